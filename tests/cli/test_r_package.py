"""The R package gives Python's results. Its own tests, in r/, run under `R CMD check`."""

import json
import os
import re
import subprocess

import pandas as pd
import pytest
from helpers import COMMAND, ROOT, tool, word_text

import trialsim

DESIGN = {
    "arms": ["NA", "drug"],
    "control": "NA",
    "subgroups": ["010", "=é"],
    "outcome": {"sd": 1 / 3},
    "looks": [40, 80],
    "rules": {"x_E": 0, "P_E": [1, 0.975]},
    "populations": {"first": {"subgroups": ["010"]}},
    "analysers": ["BHARP"],
    "scenarios": [{"name": "works", "means": {"NA": 0, "drug": [0.3, 0.4]}}],
}
SCRIPT = r"""
library(trialsim)
design <- list(
  arms = factor(c("NA", "drug")), control = "NA", subgroups = c("010", "=\u00e9"),
  outcome = list(sd = 1 / 3), looks = c(40, 80), rules = list(x_E = 0, P_E = c(1, 0.975)),
  populations = list(first = list(subgroups = "010")), analysers = "BHARP",
  scenarios = list(list(name = "works", means = rbind(`NA` = c(0, 0), drug = c(0.3, 0.4))))
)
patients <- read.csv("patients.csv", encoding = "UTF-8", na.strings = "",
                     colClasses = c("factor", "factor", "numeric"))
calibrated <- trial_calibrate(design, 0.1, replicates = 400, analysers = "BHARP")
sized <- trial_size(design, 0.7, replicates = 300)
analysis <- trial_analyse(design, patients, earlier = patients[1:40, ], out = "analysis")
tables <- list(
  summary = trial_simulate(design, replicates = 1e2, seed = 3)$summary,
  calibration = calibrated$table,
  again = trial_simulate(calibrated$design, replicates = 50)$summary,
  curve = sized$curve,
  cells = analysis$cells,
  populations = analysis$populations
)
exact <- function(x) if (is.double(x)) sprintf("%.17g", x) else x
found <- list(
  tables = lapply(tables, function(x) lapply(x, exact)),
  classes = lapply(tables, function(x) lapply(x, class)),
  words = trial_check(design), thresholds = calibrated$thresholds$BHARP, size = sized$sizes$BHARP
)
jsonlite::write_json(found, "found.json", digits = NA, na = "null")
"""
CLASSES = {"f": "numeric", "i": "integer", "b": "logical"}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    install = [tool("R"), "CMD", "INSTALL", f"--library={folder}", ROOT / "r"]
    subprocess.run(install, check=True, capture_output=True)
    return folder


def run_r(script, folder, library):
    (folder / "script.R").write_text(f"options(trialsim.command = commandArgs(TRUE))\n{script}")
    run = subprocess.run(
        [tool("Rscript"), "script.R", *COMMAND],
        cwd=folder,
        env=os.environ | {"R_LIBS": str(library), "LC_ALL": "C"},  # the least helpful locale
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.long
def test_rs_results_are_pythons(tmp_path, library):
    patients = trialsim.trace(DESIGN, 1).patients[["arm", "subgroup", "outcome"]].round(3)
    patients.loc[50, "outcome"] = None
    patients.to_csv(tmp_path / "patients.csv", index=False)
    run_r(SCRIPT, tmp_path, library)
    found = json.loads((tmp_path / "found.json").read_text("utf-8"))

    calibrated = trialsim.calibrate(DESIGN, 0.1, replicates=400)
    sized = trialsim.size(DESIGN, 0.7, replicates=300)
    analysis = trialsim.analyse(DESIGN, patients, earlier=patients[:40])
    expected = {
        "summary": trialsim.simulate(DESIGN, replicates=100, seed=3).summary,
        "calibration": calibrated.table,
        "again": trialsim.simulate(calibrated.design, replicates=50).summary,
        "curve": sized.curve,
        "cells": analysis.cells,
        "populations": analysis.populations,
    }
    for name, table in expected.items():
        assert len(table) and list(found["tables"][name]) == list(table)
        for column, values in table.items():
            theirs = found["tables"][name][column]
            if found["classes"][name][column] == ["numeric"]:
                theirs = [None if x == "NA" else float(x) for x in theirs]
            assert theirs == [None if pd.isna(x) else x for x in values]
            if values.dtype.kind in CLASSES:
                assert found["classes"][name][column] == [CLASSES[values.dtype.kind]]
    assert found["words"] == [trialsim.check(DESIGN)]
    assert found["thresholds"] == list(calibrated.thresholds["BHARP"])
    assert found["size"] == [sized.sizes["BHARP"]]
    report = word_text(tmp_path / "analysis/analysis.docx")
    assert "Read earlier[[1]] " in report and "data: 1 of 80" in report and ".rds" not in report


def test_the_two_packages_have_one_version():
    assert f"Version: {trialsim.__version__}\n" in (ROOT / "r/DESCRIPTION").read_text()


@pytest.mark.long
def test_the_manuals_example_runs(tmp_path, library):
    blocks = re.findall(r"```r\n(.*?)```", (ROOT / "docs/r.md").read_text("utf-8"), re.S)
    printed = run_r(blocks[-1], tmp_path, library)
    assert "power_subgroup" in printed and "p_efficacy" in printed
    assert (tmp_path / "final/report.docx").exists()
