"""What the commands print."""

import re
import subprocess
import sys

from cases.designs import MARKED_UP
from helpers import AWKWARD_NAMES, INPUTS, ROOT, design, row, saved

import trialsim


def test_means_are_called_means_and_no_null_cell_is_no_rate(cli, tmp_path):
    scenarios = [{"name": "all work", "means": 0.6}, {"name": "so do these", "means": 0.5}]
    path = saved(tmp_path, design(recruitment={"rate": 9}, scenarios=scenarios))
    run = cli("run", path, "--out", "o")
    page = (tmp_path / "o/report.html").read_text("utf-8")
    assert "Mean duration (months), highest" in page and "Mean patients randomised, highest" in page
    assert re.search("False-positive rate +n/a +n/a", run.out) and "0.000<br>" not in page
    stored = trialsim.load_results(tmp_path / "o").summary
    assert row(stored, "false_positive_rate", scenario="all work", analyser="IND").value == 0
    swept = cli("sweep", path, "--vary", "rules.x_E=0.2,0.55", "--analyser", "IND").out
    assert len(re.findall(r"IND +n/a", swept)) == 3


def test_flags_are_shown_as_flags(cli):
    for command, flag in (([], "--version"), (["run"], "--overwrite"), (["size"], "--hold-worst")):
        text = cli(*command, "--help").out
        assert flag in text and "bool" not in text.lower()


def test_a_populations_n_is_given_for_both_arms(cli):
    run = cli("analyse", INPUTS / "population/design.yaml", INPUTS / "population/cells.csv")
    assert re.search(r"n treated +n control.*\n.*\n.*low \+ high +800 +800", run.out)


def test_names_stay_text_in_the_terminal_and_through_an_export(cli, tmp_path):
    path = saved(tmp_path, MARKED_UP)
    traced = cli("trace", path, "--out", "out")
    analysed = cli("analyse", path, "out/trace_patients.csv", "--out", "out")
    for run in (traced, analysed):
        assert run.status == 0 and all(name in run.out for name in AWKWARD_NAMES)


def test_help_and_check_import_nothing_heavy():
    code = (
        "import sys, trialsim, trialsim.cli.main; trialsim.check(sys.argv[1]);"
        "print({'numba', 'pandas', 'matplotlib', 'scipy'} & set(sys.modules))"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, ROOT / "configs/placebo_enrichment.yaml"],
        capture_output=True,
        text=True,
    )
    assert run.stdout.strip() == "set()"
