"""Reading data: memory in each format, and how seldom clean data draw a warning."""

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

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


def writers() -> dict[str, Callable[[pd.DataFrame, str], None]]:
    import pyreadstat

    found: dict[str, Callable[[pd.DataFrame, str], None]] = {
        "CSV": pd.DataFrame.to_csv,
        ".xlsx": _write_workbook,
        "Parquet": pd.DataFrame.to_parquet,
        "Arrow": pd.DataFrame.to_feather,
        "SAS transport": pyreadstat.write_xport,
        "Stata": pyreadstat.write_dta,
        "SPSS": pyreadstat.write_sav,
    }
    if shutil.which("Rscript"):
        found |= {"R": _from_r("saveRDS"), ".sas7bdat": _from_r("haven::write_sas")}
    return found


def formats() -> Iterator[Row]:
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
    if not shutil.which("Rscript"):
        yield Row("R and .sas7bdat files", "not run: install Debian's `r-cran-haven` package")
    trialsim.simulate(PARTNER_STEP, replicates=1)  # so that compilation is not measured
    for name, write in writers().items():
        with tempfile.TemporaryDirectory() as folder:
            write(frame, path := str(Path(folder) / "patients"))
            options = "--id-column", "USUBJID", "--where", "AVISIT=Week 12"
            cost = command("analyse", PARTNER_STEP, path, *options)
        yield Row(f"Analyse a million rows: {name}", cost_of(*cost), "1 GB", cost[1] < 1000)


def _alarms(design: trialsim.Design, count: int, digits: int) -> int:
    """Of simulated trials, each at one of its looks. Dropouts and empty cells are facts."""
    found = 0
    for replicate in range(1, count + 1):
        traced = trialsim.trace(design, replicate)
        look = traced.looks.look.iloc[replicate % len(traced.looks)]
        earlier = traced.cells[(traced.cells.look < look) & (traced.cells.decision == "futility")]
        futile = list(zip(earlier.arm, earlier.subgroup, strict=True))
        rows = traced.data(look).round({"outcome": digits, "time": digits})
        said = trialsim.analyse(design, rows, look=look, futile=futile).warnings
        found += any("no data" not in text and "are missing" not in text for text in said)
    return found


def _example(name: str, scenario: int = 1, **changes: Any) -> trialsim.Design:
    """Under IND, in one of its scenarios, to which `changes` apply."""
    design = trialsim.load_design(ROOT / "configs" / f"{name}.yaml")
    chosen = design.to_dict()["scenarios"][scenario] | changes
    return design.replace({"analysers": ["IND"], "scenarios": [chosen]})


def _clean_trials() -> Iterator[tuple[str, trialsim.Design, int]]:
    """With the decimals to which their values are recorded."""
    small = {"looks": [24, 36, 48]}
    yield "Partner Step, to two decimals", _example("partner_step_t2d", 0), 2
    yield "four arms, in whole numbers", _example("adaptive_allocation"), 0
    for law in ("normal", "t", "lognormal"):
        pressure = _example("placebo_enrichment", distribution=law)
        yield f"blood pressure, {law}, in whole numbers", pressure, 0
        yield f"the same with 48 patients, {law}", pressure.replace(small), 0
    yield "binary baskets", _example("binary_basket"), 0
    yield "a rate difference", _example("binary_enrichment"), 0
    for shape in (0.5, 1, 2):
        survival = _example("survival_enrichment", shape=shape)
        yield f"survival, Weibull shape {shape}, to one decimal", survival, 1
    few = {"looks": [10, 18, 25], "recruitment.max_total": 56, "recruitment.rate": 2}
    yield (
        "survival with 25 events, in whole months",
        _example("survival_enrichment").replace(few),
        0,
    )


def false_alarms() -> Iterator[Row]:
    count = 1000
    for name, design, digits in _clean_trials():
        with warnings.catch_warnings(action="ignore"):
            share = _alarms(design, count, digits) / count
        yield Row(f"Trials with a warning: {name}", f"{share:.1%}", "2%", share < 0.02)
