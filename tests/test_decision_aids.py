"""Calibration's shapes and shortcuts, relevant effects, and the comparison with a fixed design."""

import numpy as np
import pytest
from helpers import design, example, one_cell, row, saved
from random_designs import random_design
from scipy import stats

import trialsim
from trialsim.runner import journal
from trialsim.runner.pool import open_pool
from trialsim.search import rates, shapes
from trialsim.search.rates import Case
from trialsim.search.replay import Replay

SHAPED = {"x_E": 0, "P_E": [0.999, 0.99, 0.9]}


@pytest.mark.parametrize("seed", [0, 2, 3, 6, 9, 11, 15, 21])
def test_replayed_rates_are_those_of_a_full_run(seed):
    typed = random_design(seed) | {"analysers": ["IND"]}
    for keys in (typed["rules"], *typed["populations"].values()):
        keys.pop("PP_E", None), keys.pop("PP_F", None)
        if "x_E" in keys and seed % 3 == 0:
            keys["x_E"] = 0.7
    trial = trialsim.load_design(typed)
    cases = [Case(trial.scenarios[0])]
    with open_pool(trial, (), 1, None, None) as pool:
        replay = Replay(pool, "IND", 300)
        for critical in (1.0, 0.2, 0.5, 0.45, 1.6):
            moved = shapes.for_one(trial, "IND", shapes.shaped(trial, "IND", "keep", critical))
            whole = rates.false_positives(pool, moved, "IND", cases, 300, "")
            assert replay.rates(moved, cases, 300, "") == whole
        assert replay.memories[0].run.min() < 4


def test_the_shapes_keep_what_was_typed():
    trial = one_cell(0, rules=SHAPED)
    final, keep = (
        trialsim.calibrate(trial, 0.05, shape=shape, replicates=4000).thresholds["IND"]
        for shape in ("final", "keep")
    )
    assert final[:2] == [0.999, 0.99] and 0.94 < final[2] < 0.965
    factors = stats.norm.ppf(keep) / stats.norm.ppf(SHAPED["P_E"])
    np.testing.assert_allclose(factors, factors[-1], rtol=0.01)


def test_an_interrupted_search_resumes_to_the_same_answer(tmp_path, monkeypatch):
    trial, put, done = one_cell(0, rules=SHAPED), journal.Journal.put, []

    def counted(*arguments):
        put(*arguments)
        done.append(1)
        if len(done) == stop:
            raise KeyboardInterrupt

    def search(name):
        done.clear()
        return trialsim.calibrate(trial, replicates=2000, jobs=1, out=tmp_path / name)

    monkeypatch.setattr(journal.Journal, "put", counted)
    stop = 0
    whole, chunks = search("whole"), len(done)
    stop = chunks - 2
    with pytest.raises(KeyboardInterrupt):
        search("cut")
    assert search("cut").table.equals(whole.table) and len(done) == 2
    assert not (tmp_path / "cut" / journal.FOLDER).exists()


def test_a_cell_short_of_the_relevant_effect_is_neither_null_nor_owed():
    trial = one_cell(
        [0.01, 0.6], subgroups=["s", "t"], rules={"x_E": 0, "P_E": 0.9}, replicates=500
    )
    plain, relevant = (
        trialsim.simulate(x).summary
        for x in (trial, trial.replace({"outcome.relevant_effect": 0.3}))
    )
    assert row(plain, "power_subgroup").value < 0.3 and row(relevant, "power_subgroup").value > 0.99
    assert row(relevant, "false_positive_rate").value == 0


def test_size_names_the_cell_that_holds_it_back(cli, tmp_path):
    scenarios = [{"name": "slight", "means": [0.21, 0.8]}, {"name": "clear", "means": [0.6, 0.8]}]
    rules = {"x_E": 0.2, "P_E": 0.9, "x_F": 0.4, "P_F": 0.6}
    trial = one_cell(0, subgroups=["weak", "strong"], rules=rules, scenarios=scenarios)
    arguments = "size", saved(tmp_path, trial), "--metric", "power_subgroup", "--replicates", 300
    run = cli(*arguments)
    assert run.status == 1 and "weak" in run.err and "relevant_effect" in run.err
    assert cli(*arguments, "--scenario", "clear").status == 0


def test_the_fixed_design_is_a_z_test_on_the_same_patients():
    trial = one_cell([0.3, -0.1], subgroups=["s", "t"], looks=[200, 400], replicates=4000)
    table = trialsim.simulate(trial.replace({"rules.x_E": 0}), compare_fixed=True).comparison
    fixed, power = table[table.analyser == "fixed design"], stats.norm.sf(1.96 - 0.1 * 20)
    assert row(fixed, "sample_size").value == 400
    for metric, expected in (("power_any", power), ("covered_no_benefit", power / 2)):
        assert abs(row(fixed, metric).value - expected) < 4 * row(fixed, metric).mc_se
    assert row(table, "covered_no_benefit", analyser="IND").value < 0.02


@pytest.mark.parametrize(
    "changes, patients",
    [
        ({}, 180),
        ({"recruitment": {"max_total": 150}}, 150),
        ({"looks_by": "cell", "looks": [20, 60]}, 180),
        ({"looks_by": "cell", "looks": [20, 60], "recruitment": {"max_total": 160}}, 160),
        (
            {"looks_by": "months", "looks": [6, 24], "recruitment": {"rate": 9, "max_months": 12}},
            108,
        ),
    ],
)
def test_the_fixed_design_stops_at_the_caps(changes, patients):
    table = trialsim.simulate(example("searches/caps", **changes), compare_fixed=True).comparison
    size = row(table, "sample_size", analyser="fixed design")
    assert abs(size.value - patients) <= 4 * size.mc_se + 2  # a control stops with its arm


def test_a_report_carries_its_calibration_until_the_design_changes():
    def page(trial):
        results = trialsim.simulate(trial)
        return trialsim.write_report(results).read_text("utf-8")

    found = trialsim.calibrate(design(analysers=["IND"]), 0.1, replicates=500).design
    assert "calibrated to a one-sided false-positive rate of 10" in page(found)
    assert "has changed since" in page(found.replace({"rules.P_F": 0.9}))
