"""The cell that holds a design's power back."""

import numpy as np

from trialsim.engine.decisions import COVERED, EFFICACY, FUTILITY
from trialsim.keys.scenario import Scenario
from trialsim.runner.pool import Pool
from trialsim.runner.tasks import Task
from trialsim.search.powered import OF_ANY_CLAIM
from trialsim.spec.design import Design

_LARGER = "Raise --max-size, or change the rules."
_LESS_FUTILITY = (
    "More patients will not help: ease the futility rule, set outcome.relevant_effect, or name "
    "other scenarios with --scenario."
)
_COVERED = (
    "If that claim is enough, use --metric power_any. If not, keep it from closing the cell early, "
    "or set outcome.relevant_effect."
)


def _decisions(task: Task) -> dict[str, np.ndarray]:
    return {"decision": task.run().decision}


def weakest_cell(
    pool: Pool, design: Design, label: str, scenario: Scenario, metric: str, count: int
) -> tuple[str, str]:
    """The cell that holds this power back, in words; and what to do if the power is not reached."""
    unit = pool.unit(design, scenario, label)
    (found,) = pool.collect(
        _decisions, [(unit, range(1, min(count, 2000) + 1))], f"{label}: by cell"
    )
    truth = unit.plan.truth
    decisions = found["decision"]
    if not truth.owed.any():
        return "", _LARGER
    finds = (EFFICACY, COVERED) if metric in OF_ANY_CLAIM else (EFFICACY,)
    chance = np.where(truth.owed, np.isin(decisions, finds).mean(axis=0), -1.0)
    # An arm or a subgroup needs only its best cell, and the worst of those limits the power.
    best = chance.max(axis={"power_arm": 1, "power_subgroup": 0}.get(metric), keepdims=True)
    at = np.unravel_index(np.where(truth.owed & (chance == best), chance, 2).argmin(), chance.shape)
    own = decisions[:, int(at[0]), int(at[1])]
    futile = (own == FUTILITY).mean()
    missed = 1 - chance[at]
    covered = 0.0 if COVERED in finds else (own == COVERED).mean()
    said = (
        f"The cell '{design.treated[at[0]]}:{design.subgroups[at[1]]}' in '{scenario.name}' holds "
        f"it back: with a true effect of {truth.effects[at]:.4g}, it is found in {chance[at]:.0%} "
        f"of trials, and closed for futility in {futile:.0%}."
    )
    if covered:
        said += f" In {covered:.0%} a population's claim covers it, which {metric} does not count."
    if futile > missed / 2:
        return said, _LESS_FUTILITY
    return said, _COVERED if covered > missed / 2 else _LARGER
