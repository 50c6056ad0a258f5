"""One look at one trial, as tables of cells and of populations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trialsim.analysers.protocol import Analyser, Posterior, Query
from trialsim.engine.judge import ESTIMATES, Judge, estimates, probabilities
from trialsim.engine.predict import Enrolment
from trialsim.engine.rules import DECISIONS, Look, Signals, Standing, Thresholds, is_open
from trialsim.live import reasons
from trialsim.outcomes.base.patients import Cells
from trialsim.outcomes.kinds import reader_of
from trialsim.outcomes.scale import Scale
from trialsim.spec.design import Design
from trialsim.spec.sections import Criteria
from trialsim.support.arrays import Floats


@dataclass(frozen=True)
class Verdict:
    posterior: Posterior
    after: Standing
    cells: pd.DataFrame
    populations: pd.DataFrame


def _posterior(scale: Scale, thresholds: Thresholds, posterior: Posterior) -> dict[str, Any]:
    found = dict(zip(ESTIMATES, estimates(scale, posterior)[0], strict=True))
    columns = {
        name: found[name] for name in ("mean", "sd", "median", "q25", "q75", "lower", "upper")
    }
    return columns | dict(
        zip(("p_efficacy", "p_futility"), probabilities(thresholds, posterior), strict=True)
    )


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


def judge_look(
    design: Design,
    label: str,
    fitter: tuple[Judge, Analyser],
    look: Look,
    before: Standing,
    data: tuple[Cells, Enrolment],
) -> Verdict:
    """The arrays hold a batch of one."""
    (judge, analyser) = fitter
    cells = data[0]
    scale = judge.scale
    evidence = judge.evidence(cells)
    policy = judge.policy
    posterior = analyser.fit(evidence, Query(look.cells.points, partitions=True))
    own, ruling = judge.rule(
        look, before, data, posterior, lambda x: analyser.fit(evidence, Query(x, False))
    )
    position = -1 if look.final else look.index
    words = np.array(DECISIONS, object)

    def said(texts: Any) -> Any:
        return texts if judge.has_rules else None

    columns: dict[str, Any] = {"n": own.n}
    if scale.control is not None:
        columns["n_control"] = scale.controls(cells.n)
    columns |= _posterior(scale, look.cells, posterior)
    columns |= {"decision": said(words[ruling.after.cells]), "empty": evidence.n == 0}
    columns |= {"closed_earlier": ~is_open(before.cells)} | reader_of(design).observed(cells)
    columns |= _rules(design, [design.rules_for(label)], position, own, len(design.subgroups))
    if posterior.exchangeable is not None:
        columns["p_exchangeable"] = posterior.exchangeable
    columns["reason"] = said(reasons.for_cells(policy, look, before, own, ruling))
    table = _frame(design, "subgroup", design.subgroups, columns)
    if judge.pooling is None:
        return Verdict(posterior, ruling.after, table, pd.DataFrame(columns=["arm", "population"]))

    members = policy.membership(ruling.after.cells)
    names = np.array(design.subgroups)
    pooled = judge.pool(cells, members, look.populations.points, True)
    listed = [" + ".join(names[inside]) or "none" for inside in members.reshape(-1, names.size)]
    columns = {"subgroups": listed, "n": ruling.populations.n}
    if scale.control is not None:
        columns["n_control"] = (members * scale.controls(cells.n)[:, :, None]).sum(axis=-1)
    columns |= _posterior(judge.pooling.scale, look.populations, pooled)
    columns["decision"] = said(words[ruling.after.populations])
    columns["closed_earlier"] = ~is_open(before.populations)
    columns |= _rules(
        design, [*design.populations_for(label).values()], position, ruling.populations, 1
    )
    columns["reason"] = said(reasons.for_populations(policy, look, before, ruling))
    return Verdict(
        posterior, ruling.after, table, _frame(design, "population", [*design.populations], columns)
    )
