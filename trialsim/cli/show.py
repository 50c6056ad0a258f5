"""The results of runs and searches, as tables for the terminal."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

import trialsim
from trialsim.cli.console import say, table
from trialsim.keys.formatting import fixed, series
from trialsim.keys.tabulated import tabulating
from trialsim.metrics.summary import overall_rows
from trialsim.outcomes.kinds import scale_of, wording_of
from trialsim.report import tables
from trialsim.runner import manifest
from trialsim.search.nulls import CAVEAT, WORST_NULL
from trialsim.spec.closed_test.words import uncovered
from trialsim.spec.describe_rules import claims_in_words
from trialsim.spec.looks.kinds import looks_of

_INTERVALS = "Brackets hold 95% Monte Carlo intervals."
_SIDE_BY_SIDE = 3  # analysers
_MAIN = (*tables.RATES, *tables.ASSURANCE, "sample_size", "duration", "p_short")


def _by_analyser(
    design: "trialsim.Design", overall: pd.DataFrame, rows: pd.DataFrame
) -> pd.DataFrame:
    """One scenario's rows of the summary, as a row for each analyser."""
    wide = tables.headline(overall, ["analyser"], tables.shown_metrics(design)).set_index(
        "analyser"
    )
    if len(design.arms) > 1:
        by_arm = rows[(rows.metric == "sample_size") & (rows.arm != "") & (rows.subgroup == "")]
        for arm, own in by_arm.groupby("arm", sort=False):
            wide[f"Mean patients in {arm}"] = list(map(tables.with_interval, own.itertuples()))
    shares = {}
    for metric, heading in (("p_claim", "Claimed: {}"), ("p_step", "Acts: step {}")):
        for (arm, level), own in rows[rows.metric == metric].groupby(["arm", "level"], sort=False):
            what = f"{level} in {arm}" if len(design.treated) > 1 else level
            shares[heading.format(what)] = own.set_index("analyser").value.map("{:.3f}".format)
    wide = wide.join(pd.DataFrame(shares))

    def mean_of_cells(metric: str, digits: int) -> list[str]:
        cells = rows[(rows.subgroup != "") & (rows.metric == metric)]
        return [fixed(x, digits) for x in cells.groupby("analyser", sort=False).value.mean()]

    rmse = "RMSE of the log ratio" if scale_of(design).ratio else "RMSE"
    wide[f"{rmse}, mean of cells"] = mean_of_cells("rmse", wording_of(design).digits())
    wide["Coverage, mean of cells"] = mean_of_cells("coverage", 3)
    return wide


def results(run: "trialsim.Results") -> None:
    design = run.design
    print(f"{design.name}: {design.replicates:,} trials of each scenario. {_INTERVALS}\n")
    overall = overall_rows(design, run.summary, manifest.revision(run.manifest))
    for name, rows in run.summary.groupby("scenario", sort=False):
        wide = _by_analyser(design, overall[overall.scenario == name], rows)
        for start in range(0, len(wide), _SIDE_BY_SIDE):
            some = wide[start : start + _SIDE_BY_SIDE]
            table(some.T.reset_index(names=""), "" if start else f"Scenario: {name}")
    if run.comparison is not None:
        level = run.manifest["comparison"]["level"]
        title = f"Beside a fixed design: all comers, one analysis, one-sided level {level:g}"
        table(tables.headline(run.comparison, ["scenario", "analyser"], separator="\n"), title, 2)


def _by_scenario(
    design: "trialsim.Design", rows: pd.DataFrame, title: str, asked: str | None = None
) -> None:
    """`asked` is a metric to show, even if this design would not."""
    metrics = tables.shown_metrics(design, _MAIN)
    if asked in tables.ASSURANCE:
        metrics[asked] = tables.TITLES[asked]
    names = rows.scenario.where(~rows.scenario.str.startswith(WORST_NULL), WORST_NULL)
    if "worst" in rows:
        names = names.where(~rows.worst | (names == WORST_NULL), names + " (the worst null found)")
    if "held" in rows:
        names += rows.held.map({True: "", False: ",\n  not calibrated for"})
        names += rows.futility.map({"ignored": ",\n  futility ignored", "followed": ""})
    table(
        tables.headline(rows.assign(scenario=names), ["scenario"], metrics, "\n"),
        title,
    )


def _worst_nulls(design: "trialsim.Design", scenarios: Sequence[Any]) -> None:
    for scenario in (s for s in scenarios if s.name.startswith(WORST_NULL)):
        caption, values = wording_of(design).true_values(scenario)
        rows = pd.DataFrame(list(values.values()), list(values), design.subgroups)
        table(
            rows.map("{:.6g}".format).reset_index(names="", allow_duplicates=True),
            f"{caption} in the {scenario.name}",
        )
    print(f"{_INTERVALS} False-positive rates are one-sided.\n{CAVEAT}")


def nulls(design: "trialsim.Design", found: "trialsim.Nulls") -> None:
    for label, rows in found.table.groupby("analyser", sort=False):
        _by_scenario(
            design, rows, f"{label}, on {rows.replicates.iloc[0]:,} fresh trials of each scenario"
        )
    _worst_nulls(design, found.scenarios)


def _cost_of_holding_worst(
    design: "trialsim.Design", usual: pd.DataFrame, worst: pd.DataFrame
) -> None:
    both = usual.merge(worst, on=["scenario", "futility", "metric"], suffixes=("", "_after"))
    powers = tables.shown_metrics(design, tables.POWERS)
    shown = (
        both.held & both.value.notna() & both.metric.isin([*powers]) & (both.futility == "followed")
    )
    for row in both[shown].itertuples():
        print(
            f"Holding the worst null takes '{powers[row.metric].lower()}' in '{row.scenario}' from "
            f"{row.value:.3f} to {row.value_after:.3f}."
        )
    print()


def calibration(found: "trialsim.Calibration") -> None:
    for label, own in found.table.groupby("analyser", sort=False):
        with tabulating() as tabulated:
            thresholds = claims_in_words(found.design, str(label))
        say(f"{label}: P_E = {thresholds}", *tabulated.lines(), "", separator="\n")
        record = found.design.calibration
        verb = "Calibrated" if record and record.is_met(str(label)) else "Target missed"
        stages = [rows for _, rows in own.groupby("calibrated_on", sort=False)]
        for rows in stages:
            first = rows.iloc[0]
            _by_scenario(
                found.design,
                rows,
                f"{verb} on the {first.calibrated_on} (final P_E {first.final_P_E:.5f}); "
                f"{first.replicates:,} fresh trials",
            )
        if len(stages) > 1:
            _cost_of_holding_worst(found.design, *stages)
    _worst_nulls(found.design, found.nulls)


def sizing(found: "trialsim.Sizing") -> None:
    design = found.design
    unit = looks_of(found.design).unit
    sizes = [(label, f"{n:,}" if n else "not reached") for label, n in found.sizes.items()]
    metric = tables.titles(design)[found.metric].lower()
    title = f"Smallest trial with a power of {found.power:g}"
    if found.metric == "p_success":
        title = f"Smallest trial with a {metric} of {found.power:g}"
    elif metric != "power":
        title += f" ({metric})"
    table(pd.DataFrame(sizes, columns=["analyser", unit]), title)
    looks = series(map(str, looks_of(design).totals()))
    looks += f" {looks_of(design).total_unit}"
    if design.recruitment.max_total:
        looks += f", up to {design.recruitment.max_total:,} patients,"
    for label, rows in found.table.groupby("analyser", sort=False):
        with tabulating() as tabulated:
            thresholds = claims_in_words(design, str(label))
        settings = f"looks at {looks} and P_E = {thresholds}" if thresholds else f"looks at {looks}"
        title = f"{label} with {settings.rstrip(',')}, on fresh trials"
        _by_scenario(design, rows, title, found.metric)
        if tabulated.columns:
            say(*tabulated.lines()[1:], "", separator="\n")
        if limit := found.limits[str(label)]:
            print(limit, end="\n\n")
    if found.nulls:
        _worst_nulls(found.design, found.nulls)
    elif design.test and not uncovered(design):
        print(f"{_INTERVALS} The test holds its level at any size.")
    else:
        print(f"{_INTERVALS} No false-positive rate was held: add --target for that.")


def sweep(design: "trialsim.Design", found: pd.DataFrame, settings: list[str]) -> None:
    names = found.analyser.where(found.versus == "", found.analyser + " less " + found.versus)
    for scenario, rows in found.assign(analyser=names).groupby("scenario", sort=False):
        wide = tables.headline(
            rows, [*settings, "analyser"], tables.shown_metrics(design, _MAIN), "\n"
        )
        table(wide, f"Scenario: {scenario}", labels=len(settings) + 1)
    print(f"{_INTERVALS} Those of differences are paired.")
