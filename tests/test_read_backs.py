"""What the product says about a design, or a figure, is true of it."""

import re

import pandas as pd
import pytest
from helpers import design, one_cell, row, saved

import trialsim

OFF_AT_FIRST = {"x_E": 0, "P_E": [1, 0.99, 0.98], "x_F": 0, "P_F": 0.8}


@pytest.mark.parametrize("shape", ["constant", "obrien-fleming"])
@pytest.mark.parametrize("command, name", [("calibrate", "calibrated"), ("size", "sized")])
def test_a_look_that_is_off_stays_off(cli, tmp_path, command, name, shape):
    path = saved(tmp_path, one_cell(0.2, rules=OFF_AT_FIRST))
    run = cli(command, path, "--target", 0.05, "--shape", shape, "--replicates", 500, "--out", "o")
    first, *later = trialsim.load_design(tmp_path / f"o/{name}.yaml").rules.P_E
    assert first == 1 and max(later) < 1 and "off at look 1" in run.out
    for text in (run.err, (tmp_path / f"o/{name}.yaml").read_text()):
        assert f"The shape '{shape}' replaced it" in text


def test_nothing_to_calibrate_and_a_shape_that_turns_a_look_off():
    with pytest.raises(trialsim.InputError, match="off at every look"):
        trialsim.calibrate(one_cell(0, rules={"x_E": 0, "P_E": 1}))
    with pytest.warns(trialsim.TrialsimWarning, match="at look 1 .* now off there"):
        trialsim.calibrate(one_cell(0, looks=[5, 400]), shape="obrien-fleming", replicates=500)


def test_size_shows_the_worst_null(cli, tmp_path):
    trial = design(
        arms=["a"],
        subgroups=list("stuv"),
        looks=[320],
        analysers=["BHARP"],
        rules={"x_E": 0, "P_E": 0.95},
        scenarios=[{"name": "all work", "means": 0.4}],
    )
    run = cli("size", saved(tmp_path, trial), "--target", 0.1, "--replicates", 1000, "--out", "o")
    table = pd.read_csv(tmp_path / "o/sized.csv")
    worst = row(table, "false_positive_rate", worst=True)
    assert worst.value > 0.1 and not worst.held and "--hold-worst" in run.err
    assert re.search(rf"worst null found \(not held\) +{worst.value:.3f}", run.out)
    assert re.search("all work +n/a", run.out) and (tmp_path / "o/nulls.yaml").exists()


def test_values_are_named_by_subgroup_or_by_look():
    rules = {"x_E": {"a": 0.1, "b": [1, 2, 3]}, "P_E": 0.9, "x_F": [-2, 0, 2], "P_F": [0.9, 1, 0.7]}
    results = trialsim.simulate(design(rules=rules, analysers=["IND"], replicates=2))
    page = trialsim.write_report(results).read_text("utf-8").replace("&#39;", "'")
    for text in (trialsim.check(results.design), page):
        assert "x_F is -2 in 's1', 0 in 's2' and 2 in 's3'." in text
        assert "P_F is 0.9 at look 1, off at look 2 and 0.7 at look 3." in text
        assert "x_E is for 'a', 0.1; for 'b', 1 in 's1'" in text and "by look" not in text[:3000]


def test_only_what_the_design_does_is_said():
    trial = design(
        arms=list("abcdefghijkl"),
        subgroups=["s", "t"],
        recruitment={"adaptive": "thompson"},
        analysers={
            "BLAST": {"rules": {"P_E": 0.98}},
            "BHARP": {"q_prior": [3, 2, 1], "rules": {"P_E": 0.97, "P_F": 1}},
        },
        scenarios=[],
    )
    text = trialsim.check(trial)
    assert "> 0.9." not in text and "floor of 8.33%" in text
    assert "DIC from [1, 2]," in text and "∝ [3, 2]," in text
    assert "Under BHARP: There is no futility rule." in text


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


@pytest.mark.parametrize("mark", ["\u2028", "\u2029", "\x85"])
def test_invisible_line_breaks_do_not_move_a_fault(cli, tmp_path, mark):
    text = f"# pasted{mark * 9}\narms: [a]\nsubgroups: [s]\nlooks: [9, 5]\noutcome: {{sd: 1}}\n"
    (tmp_path / "d.yaml").write_text(text + "analysers: [IND]", "utf-8")
    run = cli("check", "d.yaml")
    assert run.status == 2 and "line 4: looks" in run.err
    (tmp_path / "d.yaml").write_text(f"# was{mark}seed: 3\n{text}", "utf-8")
    assert "line 1: an invisible line break" in cli("check", "d.yaml").err
