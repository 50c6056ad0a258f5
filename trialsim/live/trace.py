"""One simulated trial, look by look."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from trialsim.arrays import take
from trialsim.engine.plan import Plan, make_plan
from trialsim.engine.state import Trials
from trialsim.engine.trial import fit, run_trials
from trialsim.errors import InputError, suggest
from trialsim.live.cells import cell_table, working
from trialsim.recipes import recipes
from trialsim.runner.simulate import prepare
from trialsim.spec.design import MOST_REPLICATES, Design, with_analysers
from trialsim.spec.load import DesignLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Trace:
    """What `trace` returns."""

    design: Design = field(repr=False)
    scenario: str
    analyser: str
    replicate: int
    looks: pd.DataFrame = field(repr=False)  # look, month, screened, randomised, analysed
    cells: pd.DataFrame = field(repr=False)  # as in an Analysis, with look, randomised and truth
    patients: pd.DataFrame = field(repr=False)  # arm, subgroup, outcome, look

    def plot(self) -> "Figure":
        from trialsim.report import trial_plots

        title = (
            f"{self.design.name}: replicate {self.replicate} of '{self.scenario}' under "
            f"{self.analyser}"
        )
        return trial_plots.trace(self.design, self.analyser, self.cells, title)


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
    model = recipes(with_analysers(design, [label]), plugins)[label].build()
    plan = make_plan(design, scenarios[name], label)

    states: list[Trials] = []
    run_trials(
        plan, model, np.array([replicate]), False, lambda _, now: states.append(take(now, [0]))
    )
    looks, cells = [], []
    for look, state in enumerate(states, start=1):
        month = state.intake.look_time[0, look - 1] if plan.arrivals.rate else np.nan
        looks.append(
            (
                look,
                month,
                state.intake.screened[0],
                state.intake.randomised.sum(),
                state.cells.n.sum(),
            )
        )
        posterior = fit(plan, model, state, True)
        table = cell_table(design, plan.judge, state.cells, posterior, state.decision)
        table.insert(0, "look", look)
        table.insert(3, "randomised", plan.judge.scale.treated(state.intake.randomised).ravel())
        change = state.decision * (state.closed_at < look), state.decision
        rules = plan.judge.looks[look - 1]
        shown = working(design, label, plan.judge, rules, state.cells, posterior, change)
        cells.append(table.assign(truth=plan.truth.ravel(), **shown))
    return Trace(
        design,
        name,
        label,
        replicate,
        pd.DataFrame(looks, columns=["look", "month", "screened", "randomised", "analysed"]),
        pd.concat(cells, ignore_index=True),
        _patients(design, plan, replicate, states),
    )


def _patients(design: Design, plan: Plan, replicate: int, states: list[Trials]) -> pd.DataFrame:
    """`look` is when follow-up ended. Those never followed up have no look or outcome."""
    tables = []
    for (a, k), count in np.ndenumerate(states[-1].intake.randomised[0]):
        followed = [state.followed[0, a, k] for state in states]
        look = pd.Series(
            np.searchsorted(followed, np.arange(count), side="right") + 1, dtype="Int64"
        )
        ended = (look <= len(states)).to_numpy(bool)
        values = plan.patients.columns(replicate, a * len(design.subgroups) + k, int(count))
        columns: dict[str, Any] = {"arm": design.arms[a], "subgroup": design.subgroups[k]}
        columns |= {name: np.where(ended, x, np.nan) for name, x in values.items()}
        tables.append(pd.DataFrame(columns | {"look": look.where(ended)}))
    return pd.concat(tables).sort_values("look", kind="stable", ignore_index=True)
