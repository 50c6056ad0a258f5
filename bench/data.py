"""Reading data: memory in each format, and how seldom clean data draw a warning."""

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import trialsim
from bench.commands import cost_of
from bench.tools import PARTNER_STEP, ROOT, Row, command, partner_step


def _write_workbook(frame: pd.DataFrame, path: str) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for column, title in enumerate(frame):
            sheet.write_column(0, column, [title, *frame[title]])


def _from_r(function: str) -> Callable[[pd.DataFrame, str], None]:
    def write(frame: pd.DataFrame, path: str) -> None:
        frame.to_csv(path, index=False)
        script = f"p <- commandArgs(TRUE); {function}(read.csv(p), p)"
        subprocess.run(["Rscript", "-e", script, path], check=True, capture_output=True)

    return write


def formats() -> Iterator[Row]:
    import pyreadstat

    design, rng, rows = partner_step(), np.random.default_rng(0), 1_000_000
    frame = pd.DataFrame(
        {
            "USUBJID": [f"STUDY-01-{i:07}" for i in range(rows)],
            "arm": rng.choice(design.arms, rows),
            "subgroup": rng.choice(design.subgroups, rows),
            "AVISIT": "Week 12",
            "outcome": rng.normal(size=rows),
            "age": rng.integers(18, 90, rows),
        }
    )
    writers: dict[str, Callable[[pd.DataFrame, str], None]] = {
        "CSV": pd.DataFrame.to_csv,
        ".xlsx": _write_workbook,
        "Parquet": pd.DataFrame.to_parquet,
        "Arrow": pd.DataFrame.to_feather,
        "SAS transport": pyreadstat.write_xport,
        "Stata": pyreadstat.write_dta,
        "SPSS": pyreadstat.write_sav,
    }
    if shutil.which("Rscript"):
        writers |= {"R": _from_r("saveRDS"), ".sas7bdat": _from_r("haven::write_sas")}
    else:
        yield Row("R and .sas7bdat files", "not run: install Debian's `r-cran-haven` package")
    trialsim.simulate(PARTNER_STEP, replicates=1)  # so that compilation is not measured
    for name, write in writers.items():
        with tempfile.TemporaryDirectory() as folder:
            write(frame, path := str(Path(folder) / "patients"))
            options = "--id-column", "USUBJID", "--where", "AVISIT=Week 12"
            cost = command("analyse", PARTNER_STEP, path, *options)
        yield Row(f"Analyse a million rows: {name}", cost_of(*cost), "1 GB", cost[1] < 1000)


def _alarms(design: trialsim.Design, scenario: str, count: int, digits: int) -> int:
    """Of each simulated trial's last look. Counts of dropouts and empty cells are facts."""
    found = 0
    for replicate in range(1, count + 1):
        traced = trialsim.trace(design, replicate, scenario=scenario, analyser="IND")
        rows = traced.patients.dropna().round({"outcome": digits})
        said = trialsim.analyse(design, rows, look=len(traced.looks), analysers=["IND"]).warnings
        found += any("no data" not in text for text in said)
    return found


def false_alarms() -> Iterator[Row]:
    def example(name: str) -> trialsim.Design:
        return trialsim.load_design(ROOT / "configs" / f"{name}.yaml")

    placebo, works = example("placebo_enrichment"), "works in two subgroups"
    baskets = trialsim.load_design(
        {
            "arms": ["drug"],
            "subgroups": list("abcde"),
            "outcome": {"sd": 25},
            "looks": [175],
            "recruitment": {"prevalence": [6, 5, 4, 3, 2]},
            "analysers": ["IND"],
            "scenarios": [{"name": "mixed", "means": [28, 28, 10, 28, 10]}],
        }
    )
    trials = {
        "Partner Step, to two decimals": (example("partner_step_t2d"), "expected", 2),
        "blood pressure, in whole numbers": (placebo, works, 0),
        "the same with 48 patients": (placebo.replace({"looks": [24, 36, 48]}), works, 0),
        "baskets, in whole numbers": (baskets, "mixed", 0),
        "four arms, in whole numbers": (example("adaptive_allocation"), "dose response", 0),
    }
    for law in ("t", "lognormal"):
        changed = placebo.replace({f"scenarios.{works}.distribution": law})
        trials[f"blood pressure, {law} outcomes (against the model)"] = changed, works, 0
    count = 1000
    for name, (design, scenario, digits) in trials.items():
        with warnings.catch_warnings(action="ignore"):
            found = _alarms(design, scenario, count, digits)
        share, clean = found / count, "against" not in name
        yield Row(
            f"Trials with a warning: {name}",
            f"{share:.1%}",
            "2%" * clean,
            share < 0.02 if clean else None,
        )
