"""Designs and look-ups that many tests share."""

import html
import os
import re
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import docx
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import trialsim
from trialsim.data.options import Names, ReadOptions
from trialsim.data.read import read_records
from trialsim.engine.builders import builders
from trialsim.engine.plan import make_plan
from trialsim.engine.trial import run_trials
from trialsim.outcomes.kinds import reader_of
from trialsim.spec.load import to_yaml

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
PARTNER_STEP = ROOT / "configs" / "partner_step_t2d.yaml"
INPUTS = ROOT / "tests" / "inputs"
TWO_ARMS, CLEAN = INPUTS / "design.yaml", pd.read_csv(INPUTS / "clean.csv")
COMMAND = [sys.executable, "-m", "trialsim"]
EVERY_ANALYSER = {
    "BHARP": {},
    "sampled": {"model": "bharp", "engine": "rjmcmc", "draws": 300, "warmup": 100, "thin": 2},
    "BLAST": {},
    "BHM": {},
    "centred": {"model": "bhm", "centre": "estimated"},
    "IND": {},
    "EXNEX": {},
    "BART": {"trees": 20, "draws": 1000},
}
AWKWARD_NAMES = ["=SUM(A1)", "<b>", "$x_1$", "../x", "NA", "[red]", "_under"]


class Run(NamedTuple):
    status: int
    out: str
    err: str


def tool(*names):
    """The first of these programs that is installed. CI must have one, where others may skip."""
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    assert not os.environ.get("TRIALSIM_REQUIRE_TOOLS"), f"{names[0]} is not installed"
    pytest.skip(f"{names[0]} is not installed")


def word_text(path):
    """What a reader of a Word document sees, with a line for each paragraph or cell."""
    paragraphs = docx.Document(path).element.body.xpath(".//w:p")
    return "\n".join("".join(p.xpath(".//w:t/text() | .//m:t/text()")) for p in paragraphs)


def design(**changes):
    base = {
        "arms": ["a", "b"],
        "subgroups": ["s1", "s2", "s3"],
        "outcome": {"sd": 1},
        "looks": [120, 180, 240],
        "rules": {"x_E": 0.2, "P_E": 0.9, "x_F": 0.1, "P_F": 0.7},
        "analysers": ["BHARP", "IND"],
        "scenarios": [{"name": "mixed", "means": {"a": [0, 0.2, 0.5], "b": 0.7}}],
        "replicates": 40,
        "seed": 7,
    }
    return trialsim.load_design(base | changes)


def first_few(count, cases):
    """Parameters of which `make test` runs so many, and `make test-long` the rest."""
    cases = list(cases)
    return cases[:count] + [pytest.param(case, marks=pytest.mark.long) for case in cases[count:]]


def one_cell(mean, **changes):
    cell = {"arms": ["a"], "subgroups": ["s"], "analysers": ["IND"]}
    return design(**cell | {"scenarios": [{"name": "only", "means": mean}]} | changes)


def saved(folder, trial, name="design.yaml"):
    (folder / name).write_text(to_yaml(trial), "utf-8")
    return folder / name


def example(name, **changes):
    """A design from inputs/, with dotted keys changed."""
    return trialsim.load_design(INPUTS / f"{name}.yaml").replace(changes)


def trials(trial, count, label=None):
    """Replicates straight from the engine."""
    label = label or next(iter(trial.analysers))
    plan = make_plan(trial, trial.scenarios[0], label)
    return run_trials(plan, builders(trial)[label].build(), np.arange(1, count + 1))


def row(table, metric, **labels):
    """The one row with these labels. Arm, subgroup and level are empty unless given."""
    blank = {key: "" for key in ("arm", "subgroup", "level") if key in table}
    for key, value in (blank | labels | {"metric": metric}).items():
        table = table[table[key] == value]
    assert len(table) == 1, table
    return table.iloc[0]


def within_error(values, expected, errors=4.5):
    """Whether the mean of independent values is this near, in standard errors."""
    values = np.asarray(values, float)
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return bool(np.all(np.abs(values.mean(axis=0) - expected) <= errors * error + 1e-9))


def read_cells(trial, data, **options):
    request = ReadOptions.of(reader_of(trial).layouts(), **options)
    records = read_records(Names(trial.arms, trial.subgroups, {}), data, request)
    return reader_of(trial).reduce(records)


def assert_clean(cells):
    """The analysis of inputs/clean.csv."""
    assert cells.n.tolist() == cells.n_control.tolist() == [12, 12]
    assert cells["median"].round(2).tolist() == [5.37, 6.06]
    assert cells.decision.tolist() == ["inconclusive"] * 2


def report_text(results):
    """What a reader of the page sees, with its white space folded."""
    page = trialsim.write_report(results).read_text("utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def analysed(data, trial=TWO_ARMS, **options):
    return trialsim.analyse(trial, INPUTS / data if isinstance(data, str) else data, **options)


def critical_error(rate, replicates):
    """The standard error of a critical value that is read off a simulated tail."""
    return np.sqrt(rate * (1 - rate) / replicates) / norm.pdf(norm.ppf(rate))


def computed(trial, folder, **options):
    """Run, and return how many trials that took."""
    totals = []
    trialsim.simulate(
        trial, out=folder, progress=lambda _, done, total: totals.append(total), **options
    )
    return totals[0]


def assert_fault_on_last_line(cli, text, cause):
    """`cli` runs in an empty folder."""
    Path("d.yaml").write_text(text, "utf-8")
    run = cli("check", "d.yaml")
    assert run.status == 2 and cause in " ".join(run.err.split()), run.err
    assert f"d.yaml, line {len(text.splitlines())}" in run.err
