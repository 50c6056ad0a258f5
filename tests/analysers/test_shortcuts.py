"""The cheap first fit, remembered counts and tabled curves, against the fits that they save."""

from dataclasses import replace

import numpy as np
import pytest
from cases.problems import analyser, bracket_problem, effects
from helpers import design, first_few

from trialsim import Query
from trialsim.analysers.curve import solve, tabulated
from trialsim.engine.builders import builders
from trialsim.engine.judge import make_judge
from trialsim.outcomes.binary.patients import Counts
from trialsim.outcomes.ordinal.curves import ProportionalOdds
from trialsim.support import memo, shortcuts
from trialsim.support.arrays import take

FIELDS = ("below", "mean", "sd", "quantiles", "q", "coclustering", "exchangeable")


@pytest.mark.parametrize(
    "seed", first_few(25, [398, 703, 1301, 1344, 1617, 3038, 3883, *range(200)])
)
def test_a_bracket_holds_the_full_fit(seed):
    options, data, points = bracket_problem(seed)
    fitter = analyser("bharp", **options)
    if (bracket := fitter.bracket(data, points)) is None:
        assert data.df.min() < 400 or options["a_within"] < 50 or options["alpha"] < 0
        return
    below = fitter.fit(data, Query(points, False)).below
    assert ((bracket.low <= below) & (below <= bracket.high)).all()


def test_brackets_are_narrow_on_ordinary_data_and_the_same_in_any_batch():
    rng = np.random.default_rng(0)
    data = effects(80, [0, 0, 0.3, 0.3, 0.7, 0.7] + rng.normal(size=(50, 3, 6)) / 9)
    fitter, points = analyser("bharp"), np.full((2, 3, 6), 0.3)
    low, high = fitter.bracket(data, points)
    assert (high - low).max() < 0.06
    assert (fitter.bracket(take(data, [31, 4]), points).low == low[[31, 4]]).all()


def baskets(analysers, events, **outcome):
    outcome = {"type": "binary", "reference": [0.2, 0.2, 0.3, 0.2]} | outcome
    trial = design(
        arms=["a"], subgroups=list("wxyz"), outcome=outcome, analysers=analysers, scenarios=[]
    )
    ((label, builder),) = builders(trial).items()
    events = np.array(events)[:, None]
    return builder.build(), make_judge(trial, label).evidence(Counts(events * 0 + 12, events))


@pytest.mark.parametrize(
    "analysers",
    [["IND"], ["BHM"], ["BHARP"], ["BLAST"], {"EXNEX": {"weight": [0.9, 0.2, 0.9, 0.9]}}],
    ids=str,
)
def test_remembered_fits_are_the_fresh_ones_whatever_is_held(analysers, monkeypatch):
    rng = np.random.default_rng(1)
    fitter, data = baskets(analysers, rng.permuted(np.tile([1, 3, 3, 8], (30, 1)), axis=1))
    query = Query(np.array([[[0.2, 0.2, 0.2, 0.3]], [[0.4] * 4]]))
    with shortcuts.off():
        fresh = fitter.fit(data, query)
    memo.forget()
    cold, warm = fitter.fit(data, query), fitter.fit(data, query)
    memo.forget()
    monkeypatch.setattr(memo, "MOST_BYTES", 3000)
    fitter.fit(take(data, [29, 3]), query)
    forgetful = fitter.fit(data, query)
    for name in FIELDS:
        if (expected := getattr(fresh, name)) is not None:
            np.testing.assert_allclose(getattr(cold, name), expected, atol=1e-6)
            assert (getattr(cold, name) == getattr(warm, name)).all()
            assert (getattr(cold, name) == getattr(forgetful, name)).all()


def test_like_baskets_in_any_order_are_fitted_once(monkeypatch):
    solved, integrate = [], solve.integrate

    def counting(prior, problems):
        solved.append(len(problems.nodes))
        return integrate(prior, problems)

    monkeypatch.setattr(solve, "integrate", counting)
    memo.forget()
    events, query = [[2, 3, 4, 5], [5, 4, 3, 2], [3, 2, 5, 4]], Query(np.full((2, 1, 4), 0.2))
    for _ in range(2):
        fitter, data = baskets(["BHARP"], events, reference=0.2)
        means = fitter.fit(data, query).mean[:, 0]
    assert set(solved) == {1} and len(solved) <= 2  # which allows for one refinement
    assert (means.argsort() == np.argsort(events)).all()
    other, _ = baskets({"BHARP": {"alpha": 0}}, events, reference=0.2)
    assert (other.fit(data, query).mean[:, 0] != means).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_table_gives_its_curve(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([0, 1, 4, 30, 500, 10**5], (40, 2, 3))
    outcome = {"type": "binary", "control_rate": 0.3, "effect": "odds_ratio"}
    trial = design(
        control="a", outcome=outcome | {"control_sd": [0.2, 2, 10][seed % 3]}, scenarios=[]
    )
    counts = Counts(n, rng.binomial(n, rng.choice([0, 0.03, 0.4, 1], n.shape)))
    curves = make_judge(trial, next(iter(trial.analysers))).evidence(counts)
    if seed > 3:
        levels = rng.multinomial(n.clip(1, 500), [0.05, 0.5, 0.25, 0.2]).astype(float)
        curves = ProportionalOdds(n[:, 1] + 1, levels[:, 1], n[:, 0] + 1, levels[:, 0], 0)
    theta = curves.outline()[..., :1] + np.sinh(np.linspace(-6, 6, 97))
    exact = curves.log_likelihood(theta)
    found = tabulated.log_likelihood(replace(curves, tabulated=True), theta)
    assert (found != exact).any()
    matters = exact > exact.max(axis=-1, keepdims=True) - 20
    heights = np.exp(exact - exact.max(axis=-1, keepdims=True))
    assert (np.abs(found - exact) * heights).max() < 1e-4
    assert np.abs(found - exact)[matters].max() < 0.2
