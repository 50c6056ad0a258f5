"""One simulated trial, look by look."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from trialsim.engine.builders import builders
from trialsim.engine.plan import Plan, make_plan
from trialsim.engine.state import Trials
from trialsim.engine.trial import data_of, history
from trialsim.errors import InputError, listing, suggest
from trialsim.live.cells import OneLook, joined
from trialsim.runner.simulate import prepare
from trialsim.spec.design import MOST_REPLICATES, Design, with_analysers
from trialsim.spec.load import DesignLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Trace:
    """What `trace` returns."""

    design: Design = field(repr=False)  #: that was simulated
    scenario: str  #: its name
    analyser: str  #: its label
    replicate: int  #: from 1
    looks: pd.DataFrame = field(repr=False)  #: look, month, screened, randomised, analysed
    cells: pd.DataFrame = field(repr=False)  #: as in an Analysis, with look, randomised and truth
    patients: pd.DataFrame = field(repr=False)  #: arm, subgroup, outcome, look

    populations: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  #: likewise
    _data: dict[int, pd.DataFrame] = field(default_factory=dict, repr=False)
    steps: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  #: as in an Analysis
    test: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  #: likewise

    def data(self, look: int) -> pd.DataFrame:
        """The patients as they stood at one of the trial's looks, for `analyse`."""
        if look not in self._data:
            raise InputError(
                f"this trial had the looks {listing(map(str, self._data))}, not {look}"
            )
        return self._data[look]

    def plot(self) -> "Figure":
        """A forest plot of each look."""
        from trialsim.report import trial_plots

        title = (
            f"{self.design.name}: replicate {self.replicate} of '{self.scenario}' under "
            f"{self.analyser}"
        )
        return trial_plots.trace(self.design, self.cells, self.populations, title)


def trace(
    design: DesignLike,
    replicate: int,
    *,
    scenario: str | None = None,
    analyser: str | None = None,
    seed: int | None = None,
    plugins: Sequence[str | Path] = (),
) -> Trace:
    """Replay one replicate of a run, numbered from 1, without running the others.

    `scenario` and `analyser` default to the design's first.
    """
    design = prepare(design, [analyser] if analyser else None, seed=seed)
    label = next(iter(design.analysers))
    scenarios = {entry.name: entry for entry in design.scenarios}
    name = next(iter(scenarios)) if scenario is None else scenario
    if name not in scenarios:
        raise InputError(f"the design has no scenario '{name}'; {suggest(name, scenarios)}")
    if not 1 <= replicate <= MOST_REPLICATES:
        raise InputError(f"replicates are numbered from 1 to {MOST_REPLICATES:,}, not {replicate}")
    model = builders(with_analysers(design, [label]), plugins)[label].build()
    plan = make_plan(design, scenarios[name], label)

    moments = history(plan, model, replicate)
    truth = plan.truth_of(np.array([replicate]))
    looks = []
    cells = []
    populations = []
    verdicts = []
    data = {}
    for moment in moments:
        number = moment.look.index + 1
        trial = moment.trials
        intake = trial.intake
        month = float(moment.month[0])
        looks.append(
            (number, month, intake.screened[0], intake.randomised.sum(), trial.cells.n.sum())
        )
        seen = data_of(plan, trial, moment.month)
        verdict = OneLook(design, label, plan.judge, moment.look, trial.standing, seen).verdict(
            model
        )
        verdicts.append(verdict)
        table = verdict.cells.drop(columns="closed_earlier")
        table.insert(0, "look", number)
        table.insert(3, "randomised", plan.judge.scale.treated(intake.randomised).ravel())
        table.insert(list(table).index("empty") + 1, "truth", truth.effects.ravel())
        cells.append(table)
        if plan.judge.pooling:
            members = plan.judge.policy.members_in(verdict.after)
            effects = truth.of_populations(members).effect
            populations.append(verdict.populations.assign(look=number, truth=effects.ravel()))
        data[number] = _patients(design, plan, trial, month)
    return Trace(
        design,
        name,
        label,
        replicate,
        pd.DataFrame(looks, columns=["look", "month", "screened", "randomised", "analysed"]),
        pd.concat(cells, ignore_index=True),
        data[max(data)] if plan.timed else _with_looks(data),
        pd.concat(populations, ignore_index=True) if populations else pd.DataFrame(),
        data,
        joined([verdict.steps for verdict in verdicts]),
        joined([verdict.test for verdict in verdicts]),
    )


def _patients(design: Design, plan: Plan, state: Trials, month: float) -> pd.DataFrame:
    """Cell by cell, in order of entry."""
    tables = []
    intake = state.intake
    patients = plan.patients_of(state.replicate)
    drift = intake.drift(plan.drift)
    for cell, ((a, k), count) in enumerate(np.ndenumerate(intake.randomised[0])):
        columns: dict[str, Any] = {"arm": design.arms[a], "subgroup": design.subgroups[k]}
        shifts = drift.of_cell(cell, count)
        if plan.timed:
            entry = intake.entry[0, : intake.size[0]][intake.cell[0, : intake.size[0]] == cell]
            values = patients.columns(state.replicate[0], cell, month - entry, shifts)
            columns |= {"entry": entry, **values, "trial_month": month}
        else:
            pending = np.arange(count) >= state.followed[0, a, k]
            values = patients.columns(state.replicate[0], cell, np.zeros(count), shifts)
            columns |= {name: np.where(pending, np.nan, x) for name, x in values.items()}
            columns["pending"] = pending.astype(int)
            if plan.judge.steps and plan.judge.steps.programme.reads_month:
                columns["trial_month"] = month
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _with_looks(data: dict[int, pd.DataFrame]) -> pd.DataFrame:
    """`look` is when follow-up ended. Those never followed up have no look or outcome."""
    last = data[max(data)]
    rank = last.groupby(["arm", "subgroup"]).cumcount()
    look = pd.Series(pd.NA, last.index, "Int64")
    cell = pd.MultiIndex.from_frame(last[["arm", "subgroup"]])
    for number, then in reversed(data.items()):
        finished = (1 - then.pending).groupby([then.arm, then.subgroup]).sum().reindex(cell)
        look[rank.to_numpy() < finished.fillna(0).to_numpy()] = number
    table = last.drop(columns=["pending", "trial_month"], errors="ignore").assign(look=look)
    return table.sort_values("look", kind="stable", ignore_index=True)
