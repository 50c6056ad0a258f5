"""The fixed design that an adaptive one is set beside."""

import pytest
from helpers import example, one_cell, row
from scipy import stats

import trialsim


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
