"""The stages' tests, against scipy's and against plain maximisation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

from trialsim.outcomes.base.statistics import Strata
from trialsim.outcomes.binary.patients import Counts
from trialsim.outcomes.binary.statistics import RateStatistics, rate_on_margin
from trialsim.outcomes.means.cells import Cells
from trialsim.outcomes.means.statistics import MeanStatistics
from trialsim.outcomes.scale import Scale
from trialsim.outcomes.survival.curves import curves
from trialsim.outcomes.survival.risk import summarise
from trialsim.outcomes.survival.statistics import HazardStatistics

ALONE = Strata(np.array([True]), None)


def stage_p(statistics, before, now, null, strata=ALONE):
    null = np.array([[null]], float)
    new = statistics.tally(now, null)
    old = np.zeros_like(new) if before is None else statistics.tally(before, null)
    return statistics.stage_p(old, new, null, strata).item()


def cells_of(*samples):
    def each(statistic):
        return np.array([[[statistic(x)] for x in samples]])

    return Cells(each(len), each(np.mean), each(lambda x: len(x) * np.var(x)), None, None)


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("sign, side", [(1, "greater"), (-1, "less")])
def test_a_stage_is_the_t_test_of_the_new_outcomes_even_far_from_zero(separate, sign, side):
    rng = np.random.default_rng(1)
    control, treated = 1e6 + rng.normal(size=30), 1e6 + 3 * rng.normal(size=21)
    statistics = MeanStatistics(Scale(1.0, 0.0, sign, 0), separate)
    found = stage_p(
        statistics, cells_of(control[:9], treated[:12]), cells_of(control, treated), 0.4
    )
    test = stats.ttest_ind(
        treated[12:] - 0.4, control[9:], equal_var=not separate, alternative=side
    )
    assert found == pytest.approx(test.pvalue, rel=1e-6)


@given(
    st.integers(1, 40), st.integers(1, 40), st.floats(0, 1), st.floats(0, 1), st.floats(-0.6, 0.6)
)
def test_the_rates_on_a_margin_are_the_likeliest(n, m, share, control_share, margin):
    y, x = round(n * share), round(m * control_share)

    def misfit(rate):
        other = np.clip(rate + margin, 0, 1)
        return -(
            xlogy(x, rate) + xlogy(m - x, 1 - rate) + xlogy(y, other) + xlogy(n - y, 1 - other)
        )

    best = minimize_scalar(misfit, bounds=(max(0, -margin), min(1, 1 - margin)), method="bounded")
    found = rate_on_margin(Counts(n, y), Counts(m, x), margin)
    assert found == pytest.approx(best.x, abs=1e-4)


@pytest.mark.parametrize("ratio", [False, True])
def test_mantel_and_haenszels_test_and_ratio_are_rs(ratio):
    """R's mantelhaen.test(UCBAdmissions, correct = FALSE): X² 1.5246, odds ratio 0.9047."""
    admitted = np.array([[[89, 17, 202, 131, 94, 24], [512, 353, 120, 138, 53, 22]]])
    rejected = np.array([[[19, 8, 391, 244, 299, 317], [313, 207, 205, 279, 138, 351]]])
    counts, strata = Counts(admitted + rejected, admitted), Strata(np.ones(6, bool), None)
    statistics = RateStatistics(Scale(1.0, 0.0, -1, 0, ratio))
    p = stage_p(statistics, None, counts, int(ratio), strata)
    assert stats.norm.isf(p) ** 2 == pytest.approx(1.5246, abs=1e-4) and p < 0.5
    if ratio:
        assert statistics.observed_in(counts, strata).item() == pytest.approx(0.9047, abs=1e-4)


@pytest.mark.parametrize("sign, side", [(1, "greater"), (-1, "less")])
def test_with_no_control_a_rate_has_the_exact_test(sign, side):
    before, now = (Counts(np.array([[[n]]]), np.array([[[y]]])) for n, y in ((10, 4), (35, 11)))
    found = stage_p(RateStatistics(Scale(1.0, 0.0, sign, None)), before, now, 0.2)
    assert found == pytest.approx(stats.binomtest(7, 25, 0.2, side).pvalue)


def test_a_first_stage_is_the_log_rank_test_and_no_new_event_is_no_data():
    rng = np.random.default_rng(2)
    arm = np.arange(80) % 2
    time, event = rng.exponential(1 + 0.6 * arm), rng.random(80) < 0.8
    risks = summarise(time[None], event[None], arm[None], (2, 1), 0)
    scale = Scale(1.0, 0.0, -1, 0, True)
    statistics = HazardStatistics(scale, lambda cells: curves(scale, None, 0, cells))
    sides = (stats.CensoredData.right_censored(time[arm == a], ~event[arm == a]) for a in (1, 0))
    expected = stats.logrank(*sides, alternative="less").pvalue
    assert stage_p(statistics, None, risks, 1) == pytest.approx(expected)
    longer = summarise(np.where(event, time, time + 0.3)[None], event[None], arm[None], (2, 1), 0)
    assert np.isnan(stage_p(statistics, risks, longer, 1))
