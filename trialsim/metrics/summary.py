"""The tidy table of operating characteristics."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from trialsim.analysers.protocol import LEAST_ESS, WORST_RHAT
from trialsim.engine.plan import stored_plan
from trialsim.engine.state import Replicates
from trialsim.errors import warn
from trialsim.keys.scenario import WEIGHTED, Scenario
from trialsim.metrics.means import Mean, in_blocks
from trialsim.metrics.measures import measures
from trialsim.metrics.tallies import Tallies
from trialsim.spec.design import Design
from trialsim.spec.uncertainty import weights

KEYS = ["scenario", "analyser", "metric", "arm", "subgroup", "level"]
NUMBERS = ["value", "mc_se", "lower", "upper"]
OFTEN = 0.05  # the share of trials from which an unplanned ending is pointed out
FLAGS = {
    "vetoed": "a cell or population met efficacy, and was dropped all the same because futility "
    "is judged first. Unless that is meant, write 'first: efficacy' under rules.",
    "starved": "a hypothesis left the test because a stage had no new data for it. Check that "
    "every look adds outcomes in every tested population.",
}


def summarise(
    design: Design, scenario: Scenario, label: str, chunks: Iterable[Replicates], revision: int
) -> pd.DataFrame:
    """One scenario under one analyser, from its replicates in order. Memory use is constant."""
    plan = stored_plan(design, scenario, label, revision)
    means: defaultdict[int, Mean] = defaultdict(Mean)
    tallies = Tallies(design, plan)
    for block in in_blocks(chunks):
        tallies.add(block)
        latest = list(measures(design, plan, block))
        for position, measure in enumerate(latest):
            means[position].add(measure.values, measure.given)

    rows = []
    for measure, mean in zip(latest, means.values(), strict=True):
        value, error, lower, upper = mean.result()
        if measure.metric == "rmse":
            value, lower, upper = np.sqrt(np.maximum([value, lower, upper], 0.0))
            error = error / np.maximum(2 * value, 1e-300)
        counts = np.broadcast_to(mean.counted, value.shape).tolist()
        for labels, *numbers in zip(
            measure.labels(), value, error, lower, upper, counts, strict=True
        ):
            rows.append((scenario.name, label, measure.metric, *labels, *numbers))
    rows += [(scenario.name, label, *row, tallies.count) for row in tallies.rows()]
    return pd.DataFrame(rows, columns=[*KEYS, *NUMBERS, "replicates"])


def overall_rows(design: Design, summary: pd.DataFrame, revision: int) -> pd.DataFrame:
    """The metrics of the whole trial, with `null_cells` as in the tables of searches."""
    rows = summary[(summary[["arm", "subgroup", "level"]] == "").all(axis=1)]
    counts = {
        (scenario.name, label): stored_plan(design, scenario, label, revision).truth.nulls
        for scenario in design.scenarios
        for label in design.analysers
    }
    for label in design.analysers if weights(design) else ():
        counts[WEIGHTED, label] = max(counts[name, label] for name in weights(design))
    return rows.assign(
        null_cells=[counts[k] for k in zip(rows.scenario, rows.analyser, strict=True)]
    )


def warn_unmixed(scenario: str, label: str, share: float) -> None:
    if share > 0:
        warn(
            f"{label} in '{scenario}': chains had not mixed (R-hat over {WORST_RHAT} or ESS under "
            f"{LEAST_ESS}) in {100 * share:.3g}% of replicates. Raise draws, thin or warmup."
        )


def warn_exhausted(scenario: str, label: str, share: float) -> None:
    if share >= OFTEN:
        warn(
            f"{label} in '{scenario}': {share:.0%} of trials ran on until nobody was at risk, "
            "which no real trial would. Limit follow-up with recruitment.max_months, "
            "months_after_last or max_follow_up."
        )


def unstored_flags(trials: Replicates) -> dict[str, np.ndarray]:
    """By replicate, the FLAGS that apply."""
    flags = {"vetoed": trials.vetoed, "starved": trials.starved}
    return {key: values for key, values in flags.items() if values is not None}


def warn_of_flag(flag: str, scenario: str, label: str, share: float) -> None:
    if share >= OFTEN:
        warn(f"{label} in '{scenario}': in {share:.0%} of trials {FLAGS[flag]}")


def warn_about(summary: pd.DataFrame) -> None:
    for row in summary[summary.metric == "p_unmixed"].itertuples():
        warn_unmixed(row.scenario, row.analyser, row.value)
    exhausted = summary[summary.metric == "p_exhausted"]
    for row in exhausted.nlargest(1, "value").itertuples():
        warn_exhausted(row.scenario, row.analyser, row.value)
