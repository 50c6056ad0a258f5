"""What the product says about a design, or a figure, is true of it."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, design, example, one_cell, report_text, row, saved
from scipy import stats

import trialsim
from trialsim.report import example_plot, run_plots
from trialsim.report.boundaries.solve import boundaries
from trialsim.report.examples import examples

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
    assert re.search(rf"worst null found, +{worst.value:.3f}.*\n +not calibrated for", run.out)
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


def test_flags_are_shown_as_flags(cli):
    for command, flag in (([], "--version"), (["run"], "--overwrite"), (["size"], "--hold-worst")):
        text = cli(*command, "--help").out
        assert flag in text and "bool" not in text.lower()


def test_a_calibration_that_missed_is_not_reported_as_one(cli, tmp_path):
    options = "--target", 0.025, "--shape", "final", "--replicates", 1000, "--out", "o"
    run = cli("calibrate", INPUTS / "searches/unreachable.yaml", *options)
    assert run.status == 1 and "Target missed" in run.out and "Calibrated" not in run.out
    assert "is calibrated" not in (tmp_path / "o/nearest.yaml").read_text()
    nearest = trialsim.load_design(tmp_path / "o/nearest.yaml")
    unmarked = nearest.replace({"calibration.analysers.IND.met": True})
    for trial in (nearest, unmarked):
        text = report_text(trialsim.simulate(trial))
        assert "missed its target" in text and "was calibrated" not in text
        assert "not a bound on the type I error" in text


def test_a_plugin_edited_after_calibration_voids_it(tmp_path):
    plugin = tmp_path / "mine.py"
    plugin.write_text(
        "import trialsim\n"
        "def model(data, rng):\n"
        "    return data.estimate + 1.0 * rng.normal(size=(50, 1, 1)) / data.n**0.5\n"
        "ANALYSERS = {'mine': trialsim.from_draws(model)}\n"
    )
    options = {"plugins": [plugin], "jobs": 1}
    trial = one_cell(0, analysers=["mine"], looks=[50], rules={"x_E": 0, "P_E": 0.9})
    found = trialsim.calibrate(trial, 0.2, replicates=100, **options).design
    assert "mine was calibrated" in report_text(trialsim.simulate(found, **options))
    plugin.write_text(plugin.read_text().replace("1.0", "0.3"))
    text = report_text(trialsim.simulate(found, **options))
    assert "no longer applies" in text and "was calibrated" not in text


def test_the_headline_names_each_analyser_and_bounds_nothing():
    rules = {"x_E": 0, "P_E": 0.975}
    analysers = {"strict": {"model": "ind"}, "loose": {"model": "ind", "rules": {"P_E": 0.5}}}
    scenarios = [{"name": "none", "means": 0}, {"name": "some", "means": 0.2}]
    trial = one_cell(0, looks=[200], rules=rules, analysers=analysers, scenarios=scenarios)
    results = trialsim.simulate(trial, replicates=500)
    text = report_text(results).rpartition("Main results")[2].partition("The analysers")[0]
    for label in analysers:
        rate = row(results.summary, "false_positive_rate", scenario="none", analyser=label)
        said = f"{rate.value:.1%} (95% interval {rate.lower:.1%} to {rate.upper:.1%}) under {label}"
        assert said in text and f"Under {label}, the trial shows the effect" in text
    assert "at most" not in text and "effective subgroups" not in text


@pytest.fixture(scope="module")
def two_claims():
    return trialsim.simulate(
        example("designs/two_survival_claims"), replicates=200, analysers="IND"
    )


def test_decisions_add_up_and_say_who_is_counted(two_claims):
    text = report_text(two_claims)
    shares = re.findall(r"drug (?:cutaneous|visceral) [\d.]+((?: [<>]?\d+){4}) \d+ ", text)
    totals = [sum(map(int, re.findall(r"\d+", entry))) for entry in shares]
    assert len(totals) == 6 and all(98 <= total <= 102 for total in totals)
    assert "covered by a population's claim (C)" in text and "Mean treated Mean controls" in text
    assert "weighted by their information" in text and "short of its planned size" in text


def test_a_populations_n_is_given_for_both_arms(cli):
    run = cli("analyse", INPUTS / "population/design.yaml", INPUTS / "population/cells.csv")
    assert re.search(r"n treated +n control.*\n.*\n.*low \+ high +800 +800", run.out)


def test_boundaries_are_those_of_every_rule_that_decides(two_claims):
    lines = {line.name: line.effects for line in boundaries(two_claims.design).lines}
    assert list(lines) == ["visceral", "population ‘full’", "population ‘skin’"]
    efficacy = lines["population ‘full’"][0]
    schoenfeld = np.exp(-stats.norm.ppf(0.99) * np.sqrt(4 / np.array([95, 170])))
    assert np.isnan(efficacy[0]) and efficacy[1:] == pytest.approx(schoenfeld, rel=0.01)
    assert np.isfinite(lines["visceral"]).tolist() == [[False] * 3, [True, False, False]]


def test_a_predictive_rule_has_its_boundary():
    rules = {"x_E": 0, "P_E": [1, 0.975], "PP_F": 0.2, "PP_E": 0.6, "follow_up": True}
    trial = one_cell(0, looks=[300, 900], rules=rules, recruitment={"rate": 100, "delay": 1})
    (line,) = boundaries(trial).lines
    for effect, chance, share in zip(line.effects[:, 0], (0.6, 0.2), (3 / 4, 1 / 3), strict=True):
        z = 1.96 * np.sqrt(share) + stats.norm.ppf(chance) * np.sqrt(1 - share)
        assert effect == pytest.approx(z / np.sqrt(300), rel=0.02)


def test_many_values_go_in_tables_and_one_number_in_no_figure():
    baskets = example("designs/nine_baskets", analysers=["IND"], replicates=30)
    results = trialsim.simulate(baskets)
    for text in (" ".join(trialsim.check(baskets).split()), report_text(results)):
        assert "in 'GIST'" not in text and "GCT 0.25 1% 0.25 0.25" in text
    assert re.search(r"Efficacy, if above this Look 1 .* ATC 0\.\d+", report_text(results))
    single = one_cell(0, looks=[50], rules={"x_E": 0, "P_E": 0.975})
    for trial in (baskets, single):
        assert run_plots.boundaries(trial, boundaries(trial).lines) is None
    figure = run_plots.bias(baskets, results.summary)
    assert "HCL, in ‘mostly active’" in [x.get_text() for x in figure.axes[0].get_yticklabels()]
    trials = example_plot.examples(baskets, examples(results)[1])
    assert max(len(axes.collections) for axes in trials.axes) == 1


def test_no_line_is_drawn_for_a_rule_that_is_off():
    trial = one_cell(
        0, looks=[50, 100], rules={"x_E": 0, "P_E": [1, 0.9], "x_F": 0, "P_F": [0.9, 1]}
    )
    data = pd.DataFrame({"n": [50], "mean": 0.1, "sd": 1})
    for look, drawn in ((1, "futility boundary"), (2, "efficacy boundary")):
        (legend,) = trialsim.analyse(trial, data, look=look).plot_forest().legends
        assert [x.get_text() for x in legend.get_texts() if "boundary" in x.get_text()] == [drawn]
