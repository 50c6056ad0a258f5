"""The sentences of a report: its answer, its cautions and its limitations."""

from typing import Any

import pandas as pd

from trialsim.engine.plan import make_plan
from trialsim.keys.words import percent, series
from trialsim.runner.fixed import FIXED
from trialsim.spec import schedule
from trialsim.spec.design import Design
from trialsim.spec.provenance import fingerprint

_FINDS = {
    "power_any": "makes a true claim",
    "power_subgroup": "finds all the effective subgroups",
}
_MOST_NAMED = 3
_LIMITATIONS = {
    "borrowing": "Borrowing can carry a subgroup with no effect over its threshold when "
    "its neighbours benefit.",
    "stopping": "Estimates come from each trial's last analysis, and are not adjusted for "
    "selection or early stopping.",
    "futility": "The futility rules are always followed. If they may be overruled, the "
    "false-positive rate can be higher.",
    "populations": "A population's claim is about its average patient. It may cover "
    "subgroups that do not benefit.",
    "prediction": "Predictive probabilities are a normal approximation. The error rates "
    "are right for the rule as defined.",
    "dropout": "Dropout is simulated as unrelated to the outcome.",
    "allocation": "Allocation changes over time, so a drift in outcomes, which is not "
    "simulated, would bias comparisons.",
    "history": "The comparison is with historical values, which are taken as known.",
    "sharing": "Arms share their control. The simulation has that correlation; the "
    "analysis leaves it out.",
}


def _span(values: pd.Series, digits: int = 0) -> str:
    return " to ".join(dict.fromkeys(f"{x:,.{digits}f}" for x in (values.min(), values.max())))


def _by_scenario(rows: pd.DataFrame) -> str:
    if len(rows) > _MOST_NAMED:
        low, high = rows.loc[rows.value.idxmin()], rows.loc[rows.value.idxmax()]
        least = f"in {low.value:.0%} of trials (‘{low.scenario}’)"
        return f"{least} to {high.value:.0%} (‘{high.scenario}’)"
    return series(
        f"in {row.value:.0%} of trials under ‘{row.scenario}’" for row in rows.itertuples()
    )


def lead(design: Design) -> str:
    """The analyser that the sentences and the open pictures are about."""
    return next(
        (label for label in design.analysers if design.decides(label)), next(iter(design.analysers))
    )


def sentences(design: Design, overall: pd.DataFrame, summary: pd.DataFrame) -> list[str]:
    label, said = lead(design), []
    own = overall[overall.analyser == label].dropna(subset="value")
    by_metric: dict[Any, pd.DataFrame] = dict(iter(own.groupby("metric")))
    metric = "power_any" if design.populations else "power_subgroup"
    if metric in by_metric:
        said.append(f"Under {label}, the trial {_FINDS[metric]} {_by_scenario(by_metric[metric])}.")
    if (rates := by_metric.get("false_positive_rate")) is not None:
        worst = rates.loc[rates.value.idxmax()]
        said.append(
            f"It makes a false claim in at most {100 * worst.value:.1f}% of trials in these "
            "scenarios "
            f"(‘{worst.scenario}’)."
        )
    largest = (
        summary[(summary.analyser == label) & (summary.level == "1")].groupby("metric").value.max()
    )
    size = f"On average it randomises {_span(by_metric['sample_size'].value)} patients"
    size += (
        f" and lasts {_span(by_metric['duration'].value)} months" if "duration" in by_metric else ""
    )
    longest = (
        f", and the longest took {largest['duration_quantile']:.0f} months"
        if "duration" in by_metric
        else ""
    )
    return [
        *said,
        f"{size}. The largest trial had {largest['sample_size_quantile']:,.0f}{longest}.",
    ]


def against_fixed(design: Design, comparison: pd.DataFrame) -> list[str]:
    """In the scenario where the two designs differ most in whom their claims cover."""
    values = comparison.set_index(["analyser", "scenario", "metric"]).value.unstack()
    ours, plain = values.loc[comparison.analyser.iloc[0]], values.loc[FIXED]
    covered = ["covered_benefit", "covered_no_benefit"]
    name = (ours[covered] - plain[covered]).abs().sum(axis=1).idxmax()
    ours, plain = ours.loc[name], plain.loc[name]
    months = (
        f" and {ours.duration:.0f} months against {plain.duration:.0f}"
        if "duration" in ours
        else ""
    )
    return [
        f"Beside a fixed all-comers design, under ‘{name}’: its claims cover "
        f"{ours.covered_benefit:.0%} "
        f"of patients rightly, against {plain.covered_benefit:.0%}, and "
        f"{ours.covered_no_benefit:.0%} "
        f"who do not benefit, against {plain.covered_no_benefit:.0%}. It takes "
        f"{ours.sample_size:,.0f} "
        f"patients against {plain.sample_size:,.0f}{months}."
    ]


def calibration(design: Design) -> tuple[list[str], list[str]]:
    """What calibration showed; and a caution for each analyser that has changed since."""
    record, said, stale = design.calibration, [], []
    for label, found in record.analysers.items() if record else ():
        if record is None or label not in design.analysers:
            continue
        if found.fingerprint != fingerprint(design, label):
            stale.append(
                f"{label} was calibrated, but the design has changed since. Calibrate it again."
            )
            continue
        said.append(
            f"{label} was calibrated to a one-sided false-positive rate of "
            f"{percent(record.target)}, "
            f"with futility {'' if record.binding else 'not '}binding. On "
            f"{record.replicates:,} fresh "
            f"trials the rate was at most {percent(found.held)} where it was held, and "
            f"{percent(found.worst)} in the worst null found, which was "
            f"{'held too' if record.hold_worst else 'not held'}."
        )
    return said, stale


def lacks_boundary_null(design: Design) -> bool:
    """Whether some analyser never meets a cell that is on its efficacy boundary."""
    return any(
        all((abs(make_plan(design, s, label).truth.margins) > 1e-9).all() for s in design.scenarios)
        for label in design.analysers
        if design.claims(label)
    )


def limitations(design: Design) -> list[str]:
    labels = design.analysers
    criteria = [
        x for k in labels for x in (design.rules_for(k), *design.populations_for(k).values()) if x
    ]
    applies = {
        "borrowing": criteria and any(spec.model != "ind" for spec in labels.values()),
        "stopping": criteria and design.looks[1:],
        "futility": any(x.has_futility for x in criteria),
        "populations": design.populations,
        "prediction": any(x.predicts for x in criteria),
        "dropout": any(schedule.setting(design, s, "dropout") for s in design.scenarios),
        "allocation": design.recruitment.adaptive != "none",
        "history": not design.control,
        "sharing": design.control and design.treated[1:],
    }
    return [
        "The results describe these scenarios. Other true effects or recruitment will give others.",
        design.outcome.assumptions(design),
        *(text for key, text in _LIMITATIONS.items() if applies[key]),
        "This report makes no claim that the design meets any regulatory requirement.",
    ]
