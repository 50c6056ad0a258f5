"""Each command's result, as tables for the terminal."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

import trialsim
from trialsim.cli.console import table
from trialsim.metrics.summary import overall_rows
from trialsim.report import tables
from trialsim.search.nulls import CAVEAT, WORST_NULL
from trialsim.spec.values import by_cell

_INTERVALS = "Brackets hold 95% Monte Carlo intervals."
_MAIN = (*tables.RATES, "sample_size")


def _number(value: float, digits: int) -> str:
    return "" if pd.isna(value) else f"{value:z.{digits}f}"


def results(run: "trialsim.Results") -> None:
    design = run.design
    print(f"{design.name}: {design.replicates:,} trials of each scenario. {_INTERVALS}\n")
    digits = tables.decimals(design.outcome.sd)
    for name, rows in run.summary.groupby("scenario", sort=False):
        wide = tables.headline(overall_rows(rows), ["analyser"]).set_index("analyser")
        by_arm = rows[(rows.metric == "sample_size") & (rows.arm != "") & (rows.subgroup == "")]
        for arm, own in by_arm.groupby("arm", sort=False) if design.arms[1:] else ():
            wide[f"Patients in {arm}"] = [tables.with_interval(row) for row in own.itertuples()]
        for metric, title, places in (("rmse", "RMSE", digits), ("coverage", "Coverage", 3)):
            means = rows[rows.metric == metric].groupby("analyser", sort=False).value.mean()
            wide[f"{title}, mean of cells"] = [_number(value, places) for value in means]
        for start in range(0, len(wide), 3):
            table(
                wide[start : start + 3].T.reset_index(names=""), f"Scenario: {name}" * (start == 0)
            )


def _cells(design: "trialsim.Design", cells: pd.DataFrame, title: str) -> None:
    digits = tables.decimals(design.outcome.sd)
    shown = {key: cells[key] for key in ("arm", "subgroup", "randomised", "n") if key in cells}
    shown["median"] = [_number(value, digits) for value in cells["median"]]
    ends = zip(cells.lower, cells.upper, strict=True)
    shown["95% interval"] = [
        f"{_number(low, digits)} to {_number(high, digits)}" for low, high in ends
    ]
    for key in ("p_efficacy", "p_futility"):
        if cells[key].notna().any():
            shown[f"P({key[2:]})"] = [_number(value, 3) for value in cells[key]]
    earlier = cells.get("closed_earlier", [False] * len(cells))
    flags = zip(cells.decision.fillna(""), earlier, cells["empty"], strict=True)
    shown["decision"] = [
        word + " (earlier)" * closed + " (no data)" * empty for word, closed, empty in flags
    ]
    table(pd.DataFrame(shown), title, labels=2)


def _braces(partition: Sequence[Sequence[str]]) -> str:
    text = " ".join("{" + ", ".join(cluster) + "}" for cluster in partition)
    return textwrap.fill(text, 80, break_long_words=False, break_on_hyphens=False)


def analysis(
    found: "trialsim.Analysis", partitions: pd.DataFrame, questions: Sequence[pd.DataFrame]
) -> None:
    design = found.design
    against = f" Effects are differences from the arm '{design.control}'." if design.control else ""
    print(f"{design.name}: look {found.look} of {max(len(design.looks), 1)}.{against}\n")
    for label in design.analysers:
        _cells(design, found.cells[found.cells.analyser == label], label)
        arms = found.arms[found.arms.analyser == label]
        shown = arms.assign(q=arms.chosen_q.map("{:.0f}".format, "ignore"))[
            ["arm", "decision", "q"]
        ].dropna(axis=1)
        if shown.shape[1] > 1:
            table(shown.rename(columns={"q": "q chosen"}), labels=2)
        own = partitions[partitions.analyser == label]
        if len(own) and design.subgroups[1:]:
            columns = {"arm": own.arm, "most probable partitions": own.partition.map(_braces)}
            table(
                pd.DataFrame(columns | {"probability": own.probability.map("{:.3f}".format)}),
                labels=2,
            )
        for answers in questions:
            for row in answers[answers.analyser == label].itertuples():
                print(
                    f"{row.arm}: {_braces([row.subgroups])} is a cluster with probability "
                    f"{row.exactly:.3f}, and lies within one with probability {row.together:.3f}.\n"
                )
        for row in found.diagnostics[found.diagnostics.analyser == label].itertuples():
            rates = f"; moves accepted: {row.accept_up:.1%} up, {row.accept_down:.1%} down" * bool(
                pd.notna(row.accept_up)
            )
            print(f"Largest R-hat {row.rhat:.3f}; smallest ESS {row.ess:.0f}{rates}.\n")


def trace(found: "trialsim.Trace") -> None:
    print(
        f"{found.design.name}: replicate {found.replicate} of '{found.scenario}' under "
        f"{found.analyser}.\n"
    )
    for look in found.looks.itertuples():
        when = "" if pd.isna(look.month) else f", month {look.month:.1f}"
        title = (
            f"Look {look.look}{when}: {look.screened} screened, {look.randomised} randomised, "
            f"{look.analysed} analysed"
        )
        _cells(found.design, found.cells[found.cells.look == look.look], title)


def _by_scenario(rows: pd.DataFrame, title: str) -> None:
    names = rows.scenario.where(~rows.scenario.str.startswith(WORST_NULL), WORST_NULL)
    if "worst" in rows:
        names = names.where(~rows.worst | (names == WORST_NULL), names + " (worst found)")
    if "held" in rows:
        names += rows.held.map({True: "", False: " (not held)"})
        names += rows.futility.map({"ignored": ",\n  futility ignored", "followed": ""})
    table(tables.headline(rows.assign(scenario=names), ["scenario"], _MAIN, "\n"), title)


def _worst_nulls(design: "trialsim.Design", scenarios: Sequence[Any]) -> None:
    for scenario in (s for s in scenarios if s.name.startswith(WORST_NULL)):
        means = pd.DataFrame(
            by_cell(scenario.means, design.arms, design.subgroups), design.arms, design.subgroups
        )
        table(
            means.map("{:.6g}".format).reset_index(names="", allow_duplicates=True),
            f"True means in the {scenario.name}",
        )
    print(f"{_INTERVALS}\n{CAVEAT}")


def nulls(design: "trialsim.Design", found: "trialsim.Nulls") -> None:
    for label, rows in found.table.groupby("analyser", sort=False):
        _by_scenario(rows, f"{label}, on {rows.replicates.iloc[0]:,} fresh trials of each scenario")
    _worst_nulls(design, found.scenarios)


def calibration(found: "trialsim.Calibration") -> None:
    for label, own in found.table.groupby("analyser", sort=False):
        print(f"{label}: P_E = {found.thresholds[label]}\n")
        stages = [rows for _, rows in own.groupby("calibrated_on", sort=False)]
        for rows in stages:
            first = rows.iloc[0]
            _by_scenario(
                rows,
                f"Calibrated on the {first.calibrated_on} (final P_E {first.final_P_E:.5f}); "
                f"{first.replicates:,} fresh trials",
            )
        if stages[1:]:
            both = (
                stages[0]
                .merge(stages[1], on=["scenario", "futility", "metric"])
                .dropna(subset="value_x")
            )
            for row in both[
                both.held_x & both.metric.str.startswith("power") & (both.futility == "followed")
            ].itertuples():
                print(
                    f"Holding the worst null takes {row.metric} in '{row.scenario}' from "
                    f"{row.value_x:.3f} to {row.value_y:.3f}."
                )
            print()
    _worst_nulls(found.design, found.nulls)


def sizing(found: "trialsim.Sizing") -> None:
    sizes = [(label, f"{n:,}" if n else "not reached") for label, n in found.sizes.items()]
    table(
        pd.DataFrame(sizes, columns=["analyser", "patients"]),
        f"Smallest trial with a {found.metric} of {found.power:g}",
    )
    for label, rows in found.table.groupby("analyser", sort=False):
        rules = found.design.rules_for(label)
        _by_scenario(
            rows,
            f"{label} with looks {list(found.design.looks)} and P_E = {rules and rules.P_E}, on "
            "fresh trials",
        )
    print(_INTERVALS)


def sweep(found: pd.DataFrame, settings: list[str]) -> None:
    names = found.analyser.where(found.versus == "", found.analyser + " less " + found.versus)
    for scenario, rows in found.assign(analyser=names).groupby("scenario", sort=False):
        wide = tables.headline(rows, [*settings, "analyser"], _MAIN, "\n")
        table(wide, f"Scenario: {scenario}", labels=len(settings) + 1)
    print(f"{_INTERVALS} Those of differences are paired.")
