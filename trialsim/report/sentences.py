"""The sentences of a report: its answer, its cautions and its limitations."""

import pandas as pd

from trialsim.engine.plan import make_plan
from trialsim.keys.formatting import percent, series
from trialsim.metrics.means import wilson
from trialsim.metrics.summary import OFTEN
from trialsim.outcomes.kinds import wording_of
from trialsim.runner import manifest as manifests
from trialsim.runner.fixed import FIXED
from trialsim.spec import recruitment
from trialsim.spec.closed_test.words import uncovered
from trialsim.spec.design import Design
from trialsim.spec.provenance import CORRECTED, Calibrated, fingerprint, was_corrected
from trialsim.spec.steps.programme import programme_of

MOST_NAMED = 3
_LIMITATIONS = {
    "borrowing": "Borrowing can carry a subgroup with no effect over its threshold when "
    "its neighbours benefit.",
    "stopping": "Estimates come from each trial's last analysis, and are not adjusted for "
    "selection or early stopping.",
    "futility": "The futility rules are always followed. If they may be overruled, the "
    "false-positive rate can be higher.",
    "populations": "A population's claim is about its average patient. It may cover "
    "subgroups that do not benefit.",
    "mixture": "A population weighted by its sample is judged against the mixture of subgroups "
    "that is expected at the final look. Stopping early, or adapting the allocation, can give "
    "its estimate another; 'weights: prevalence' does not.",
    "prediction": "Predictive probabilities are a normal approximation. The error rates "
    "are right for the rule as defined.",
    "dropout": "Dropout is simulated as unrelated to the outcome.",
    "allocation": "Allocation changes over time, so a drift in outcomes would bias "
    "comparisons. No scenario has one.",
    "design prior": "Under a design prior, the false-positive rate is an average over the truths "
    "that are drawn. It is not a type I error.",
    "history": "The comparison is with historical values, which are taken as known.",
    "sharing": "Arms share their control. The simulation has that correlation; the "
    "analysis leaves it out.",
}


def _span(values: pd.Series, digits: int = 0) -> str:
    return " to ".join(dict.fromkeys(f"{x:,.{digits}f}" for x in (values.min(), values.max())))


def _by_scenario(rows: pd.DataFrame) -> str:
    if len(rows) > MOST_NAMED:
        low = rows.loc[rows.value.idxmin()]
        high = rows.loc[rows.value.idxmax()]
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


def _power(design: Design) -> tuple[str, str]:
    """The metric that says most, and what a trial does to count toward it."""
    if design.populations:
        return "power_any", "makes a true claim"
    if len(design.subgroups) > 1:
        return "power_subgroup", "finds all the effective subgroups"
    if len(design.treated) > 1:
        return "power_arm", "finds all the effective arms"
    return "power_arm", "shows the effect"


def _true_claims(design: Design, rows: pd.DataFrame) -> list[str]:
    metric, does = _power(design)
    by_label = [*rows[rows.metric == metric].groupby("analyser", sort=False)]
    said = [f"Under {label}, the trial {does} {_by_scenario(own)}." for label, own in by_label]
    return said if len(said) <= MOST_NAMED else [f"{said[0]} The table has the other analysers."]


def with_interval(share: float, lower: float, upper: float) -> str:
    return f"{share:.1%} (95% interval {lower:.1%} to {upper:.1%})"


def _highest(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Each analyser's row with the highest value, the highest first."""
    own = rows[rows.metric == metric].sort_values("value", ascending=False, kind="stable")
    return own.drop_duplicates("analyser")


def _false_claims(rows: pd.DataFrame) -> list[str]:
    highest = _highest(rows, "false_positive_rate")
    each = [
        f"{with_interval(x.value, x.lower, x.upper)} under {x.analyser}, in ‘{x.scenario}’"
        for x in highest.itertuples()
    ]
    if not each:
        return []
    if len(each) > MOST_NAMED:
        each = [f"{each[0]}. It is lower under the other analysers"]
    return [f"In these scenarios, the highest rate of false claims is {'; '.join(each)}."]


def _size(design: Design, rows: pd.DataFrame, summary: pd.DataFrame) -> str:
    """Over all the analysers."""
    largest = summary[summary.level == "1"].groupby("metric").value.max()
    mean = (
        f"On average a trial randomises {_span(rows.value[rows.metric == 'sample_size'])} patients"
    )
    most = f"The largest had {largest['sample_size_quantile']:,.0f}"
    if len(durations := rows.value[rows.metric == "duration"]):
        mean += f" and lasts {_span(durations)} months"
        most += f", and the longest took {largest['duration_quantile']:,.0f} months"
    return f"{mean}. {most}."


def _often(rows: pd.DataFrame, metric: str, what: str) -> list[str]:
    highest = _highest(rows, metric).head(1)
    return [
        f"{what} in {x.value:.0%} of trials under {x.analyser}, in ‘{x.scenario}’."
        for x in highest[highest.value >= OFTEN].itertuples()
    ]


def findings(design: Design, overall: pd.DataFrame, summary: pd.DataFrame) -> list[str]:
    """Each is true of every analyser, or names the one."""
    rows = overall.dropna(subset="value")
    return [
        *_true_claims(design, rows),
        *_false_claims(rows),
        _size(design, rows, summary),
        *_often(rows, "p_short", "The final analysis comes short of its planned size"),
    ]


def cautions(design: Design, overall: pd.DataFrame, manifest: manifests.Manifest) -> list[str]:
    said = _often(
        overall, "p_exhausted", "With no limit set, follow-up lasts until nobody is at risk"
    )
    if manifests.revision(manifest) < CORRECTED and was_corrected(design):
        said.append(
            "An earlier release stored these trials. Populations and the end of a trial have been "
            "corrected since, and the design below is described as it now runs. Run it again "
            "before you rely on these figures."
        )
    return said


def unmixed(summary: pd.DataFrame) -> list[str]:
    rows = summary[(summary.metric == "p_unmixed") & (summary.value > 0)]
    return [
        f"{label}: the chains had not mixed in up to {percent(share)} of a scenario's trials."
        for label, share in rows.groupby("analyser", sort=False).value.max().items()
    ]


def against_fixed(design: Design, comparison: pd.DataFrame) -> list[str]:
    """In the scenario where the two designs differ most in whom their claims cover."""
    values = comparison.set_index(["analyser", "scenario", "metric"]).value.unstack()
    label = comparison.analyser.iloc[0]
    ours = values.loc[label]
    plain = values.loc[FIXED]
    covered = ["covered_benefit", "covered_no_benefit"]
    name = (ours[covered] - plain[covered]).abs().sum(axis=1).idxmax()
    ours = ours.loc[name]
    plain = plain.loc[name]
    months = (
        f" and {ours.duration:.0f} months against {plain.duration:.0f}"
        if "duration" in ours
        else ""
    )
    return [
        f"Beside a fixed all-comers design, in ‘{name}’: claims under {label} cover "
        f"{ours.covered_benefit:.0%} "
        f"of patients rightly, against {plain.covered_benefit:.0%}, and "
        f"{ours.covered_no_benefit:.0%} "
        f"who do not benefit, against {plain.covered_no_benefit:.0%}. It takes "
        f"{ours.sample_size:,.0f} "
        f"patients against {plain.sample_size:,.0f}{months}."
    ]


def _confirmed(record: Calibrated, label: str) -> str:
    def rate(share: float) -> str:
        return with_interval(share, *wilson(min(max(share, 0), 1), max(record.replicates, 1)))

    found = record.analysers[label]
    said = (
        f"On {record.replicates:,} fresh trials of each scenario to which the target applied, the "
        f"highest rate was {rate(found.held)}."
    )
    if record.hold_worst:
        return f"{said} Those include the worst null found."
    if found.worst <= found.held:
        return f"{said} A search found no worse null."
    return f"{said} In the worst null found, to which it did not apply, it was {rate(found.worst)}."


def calibration(design: Design, manifest: manifests.Manifest) -> tuple[dict[str, str], list[str]]:
    """What calibration showed, by analyser; and a caution for each of which it is not true."""
    record = design.calibration
    said = {}
    cautions = []
    if record is None:
        return {}, []
    target = f"one-sided false-positive rate of {percent(record.target)}"
    for label in (label for label in record.analysers if label in design.analysers):
        current = fingerprint(design, label, manifests.method(manifest, label))
        if record.analysers[label].fingerprint != current:
            cautions.append(
                f"The calibration of {label} no longer applies: the design, its plug-in or the "
                "method has changed since. Calibrate it again."
            )
        elif not record.is_met(label):
            cautions.append(
                f"The calibration of {label} missed its target, a {target}. "
                f"{_confirmed(record, label)}"
            )
        else:
            binding = "binding" if record.binding else "not binding"
            said[label] = (
                f"{label} was calibrated to a {target}, with futility {binding}. "
                f"{_confirmed(record, label)}"
            )
    return said, cautions


def lacks_boundary_null(design: Design) -> bool:
    """Whether some analyser never meets a cell that is on its efficacy boundary."""
    fixed = [scenario for scenario in design.scenarios if not scenario.is_uncertain]
    return any(
        all((abs(make_plan(design, s, label).truth.margins) > 1e-9).all() for s in fixed)
        for label in design.analysers
        if design.claims(label)
    )


def limitations(design: Design) -> list[str]:
    labels = design.analysers
    criteria = [
        x for k in labels for x in (design.rules_for(k), *design.populations_for(k).values()) if x
    ]
    decides = bool(criteria or design.steps)
    unguarded = uncovered(design) if design.test else decides
    applies = {
        "borrowing": unguarded and any(spec.model != "ind" for spec in labels.values()),
        "stopping": decides and len(design.looks) > 1,
        "futility": unguarded and any(map(design.has_futility, labels)),
        "populations": design.populations,
        "mixture": len(design.looks) > 1
        and any(
            x.weights == "sample" and sum(x.members(design.subgroups)) > 1
            for x in design.populations.values()
        ),
        "prediction": any(x.predicts for x in criteria)
        or programme_of(design).reading("predictive", "predictive_now"),
        "dropout": any(recruitment.setting(design, s, "dropout") for s in design.scenarios),
        "allocation": recruitment.adapts(design) and not any(s.drift for s in design.scenarios),
        "design prior": any(scenario.is_uncertain for scenario in design.scenarios),
        "history": not design.control,
        "sharing": design.control and len(design.treated) > 1,
    }
    return [
        "The results describe these scenarios. Other true effects or recruitment will give others.",
        wording_of(design).assumptions(),
        *(text for key, text in _LIMITATIONS.items() if applies[key]),
        "This report makes no claim that the design meets any regulatory requirement.",
    ]
