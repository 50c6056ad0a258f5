"""One look at one trial, as tables of cells and of populations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trialsim.analysers.protocol import Analyser, Posterior, Query
from trialsim.engine.decisions import DECISIONS
from trialsim.engine.judge import ESTIMATES, Data, Judge, estimates, probabilities
from trialsim.engine.rules import Look, Ruling, Signals, Thresholds
from trialsim.engine.standing import Standing, State
from trialsim.live.reasons import reasons
from trialsim.outcomes.kinds import reader_of
from trialsim.outcomes.scale import Scale
from trialsim.spec.design import Design
from trialsim.spec.sections import Criteria
from trialsim.support.arrays import Bools, Floats

_SHOWN = ("mean", "sd", "median", "q25", "q75", "lower", "upper")


@dataclass(frozen=True)
class Verdict:
    posterior: Posterior
    after: Standing
    cells: pd.DataFrame
    populations: pd.DataFrame


def _posterior(scale: Scale, thresholds: Thresholds, posterior: Posterior) -> dict[str, Any]:
    found = dict(zip(ESTIMATES, estimates(scale, posterior)[0], strict=True))
    efficacy, futility = probabilities(thresholds, posterior)
    return {name: found[name] for name in _SHOWN} | {"p_efficacy": efficacy, "p_futility": futility}


def _rules(
    design: Design, columns: Sequence[Criteria | None], look: int, signals: Signals, width: int
) -> dict[str, Any]:
    """The boundaries and thresholds in force, and any predictive probabilities."""

    def values(key: str) -> Floats:
        found = [design.rule_values(criteria, key) if criteria else None for criteria in columns]
        absent = np.full((len(design.treated), width), np.nan)
        return np.hstack([absent if x is None else x[look] for x in found])

    found = {key: values(key) for key in ("x_E", "P_E", "x_F", "P_F")}
    for name, key, p in (
        ("pp_as_randomised", "PP_E", signals.as_randomised),
        ("pp_at_end", "PP_F", signals.at_end),
    ):
        if any(getattr(criteria, key, None) is not None for criteria in columns):
            found |= {name: p, key: np.where(np.isnan(p[0]), np.nan, values(key))}
    return found


def _frame(
    design: Design, kind: str, names: Sequence[str], columns: dict[str, Any]
) -> pd.DataFrame:
    labels = {
        "arm": np.repeat(design.treated, len(names)),
        kind: np.tile(names, len(design.treated)),
    }
    return pd.DataFrame(labels | {k: x if x is None else np.ravel(x) for k, x in columns.items()})


def _decisions(judge: Judge, state: State) -> Any:
    return np.array(DECISIONS, object)[state.decisions()] if judge.has_rules else None


@dataclass(frozen=True)
class OneLook:
    """One trial, about to be judged by one analyser. The arrays hold a batch of one."""

    design: Design
    label: str
    judge: Judge
    look: Look
    before: Standing
    data: Data

    @property
    def _position(self) -> int:
        """Of this look's values among the design's."""
        return -1 if self.look.final else self.look.index

    def _reasons(self, thresholds: Thresholds, signals: Signals, after: State) -> Any:
        return (
            reasons(self.judge.policy, thresholds, signals, after) if self.judge.has_rules else None
        )

    def _cells(self, posterior: Posterior, ruling: Ruling, empty: Bools) -> pd.DataFrame:
        design = self.design
        scale = self.judge.scale
        columns: dict[str, Any] = {"n": ruling.cells.n}
        if design.control:
            columns["n_control"] = scale.controls(self.data.cells.n)
        columns |= _posterior(scale, self.look.cells, posterior)
        columns["decision"] = _decisions(self.judge, ruling.after.cells)
        columns["empty"] = empty
        columns["closed_earlier"] = ~self.before.cells.live
        columns |= reader_of(design).observed(self.data.cells)
        rules = [design.rules_for(self.label)]
        columns |= _rules(design, rules, self._position, ruling.cells, len(design.subgroups))
        if posterior.exchangeable is not None:
            columns["p_exchangeable"] = posterior.exchangeable
        columns["reason"] = self._reasons(self.look.cells, ruling.cells, ruling.after.cells)
        return _frame(design, "subgroup", design.subgroups, columns)

    def _populations(self, ruling: Ruling) -> pd.DataFrame:
        design = self.design
        judge = self.judge
        if judge.pooling is None:
            return pd.DataFrame(columns=["arm", "population"])
        thresholds = self.look.populations
        members = judge.policy.membership(ruling.after.cells.dropped)
        pooled = judge.pool(self.data.cells, members, thresholds.points, True)
        names = np.array(design.subgroups)
        listed = [" + ".join(names[inside]) or "none" for inside in members.reshape(-1, names.size)]

        columns: dict[str, Any] = {"subgroups": listed, "n": ruling.populations.n}
        if design.control:
            controls = judge.scale.controls(self.data.cells.n)
            columns["n_control"] = (members * controls[:, :, None]).sum(axis=-1)
        columns |= _posterior(judge.pooling.scale, thresholds, pooled)
        columns["decision"] = _decisions(judge, ruling.after.populations)
        columns["closed_earlier"] = ~self.before.populations.live
        criteria = [*design.populations_for(self.label).values()]
        columns |= _rules(design, criteria, self._position, ruling.populations, 1)
        columns["reason"] = self._reasons(thresholds, ruling.populations, ruling.after.populations)
        return _frame(design, "population", [*design.populations], columns)

    def verdict(self, analyser: Analyser) -> Verdict:
        evidence = self.judge.evidence(self.data.cells)

        def refit(points: Floats) -> Posterior:
            return analyser.fit(evidence, Query(points, False))

        posterior = analyser.fit(evidence, Query(self.look.cells.points, partitions=True))
        ruling = self.judge.rule(self.look, self.before, self.data, posterior, refit)
        cells = self._cells(posterior, ruling, empty=evidence.n == 0)
        return Verdict(posterior, ruling.after, cells, self._populations(ruling))
