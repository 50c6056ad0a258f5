"""The scenarios in which `size` must find power, and what limits it there."""

from collections.abc import Sequence

import numpy as np

from trialsim.engine.plan import make_plan
from trialsim.errors import InputError, suggest
from trialsim.keys.scenario import WEIGHTED, Scenario
from trialsim.spec.design import Design, fault
from trialsim.spec.uncertainty import reported_names, weights

OF_ANY_CLAIM = ("power_any", "p_success")  # the metrics that a population's claim counts toward
_TRUTHS = 100_000  # drawn to find the share that has a true claim to make
_BATCH_CELLS = 500_000


def behind(design: Design, names: Sequence[str]) -> list[Scenario]:
    """Those that must be simulated for these names, one of which may be the weighted average."""
    wanted = {*names, *(weights(design) if WEIGHTED in names else ())}
    return [scenario for scenario in design.scenarios if scenario.name in wanted]


def _has_power(design: Design, label: str, metric: str, name: str) -> bool:
    scenarios = behind(design, [name])
    if any(scenario.cell_sizes is not None for scenario in scenarios):
        return False
    truths = (make_plan(design, scenario, label).truth for scenario in scenarios)
    return any(x.any_owed if metric in OF_ANY_CLAIM else x.any_cell_owed for x in truths)


def powered(design: Design, label: str, metric: str, names: Sequence[str]) -> list[str]:
    """These names, once checked; or with none, those of the scenarios with something to find."""
    known = reported_names(design)
    for name in (name for name in names if name not in known):
        raise InputError(f"the design has no scenario '{name}'; {suggest(name, known)}")
    if metric not in OF_ANY_CLAIM and "" not in design.claims(label):
        raise InputError(
            f"{metric} is about claims for cells, and {label} makes none; use power_any"
        )
    for name in (name for name in names if not _has_power(design, label, metric, name)):
        raise InputError(f"the scenario '{name}' has no power to find, or has cell_sizes")
    found = [name for name in known if name in names]
    found = found or [s.name for s in design.scenarios if _has_power(design, label, metric, s.name)]
    if not found:
        cause = (
            "power needs a scenario with an effect better than x_E and "
            "relevant_effect, and no cell_sizes"
        )
        raise fault(design, ("scenarios",), cause)
    return found


def _share_true(design: Design, label: str, scenario: Scenario) -> float:
    plan = make_plan(design, scenario, label)
    count = _TRUTHS if scenario.is_uncertain else 1
    batches = max(count * plan.treated.size // _BATCH_CELLS, 1)
    replicates = np.array_split(np.arange(1, count + 1), batches)
    return float(np.concatenate([plan.truth_of(x).something_true for x in replicates]).mean())


def ceiling(design: Design, label: str, name: str) -> float:
    """The share of trials with a true claim to make. Beyond it, successes are false claims."""
    shares = weights(design) if name == WEIGHTED and weights(design) else {name: 1.0}
    return sum(shares[s.name] * _share_true(design, label, s) for s in behind(design, [name]))
