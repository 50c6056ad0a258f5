"""Mixture priors on a control and on IND's effect, against brute force and closed forms."""

from itertools import product

import numpy as np
import pytest
from cases.curve_problems import errors
from cases.mixture_problems import KNOWN_VARIANCE, normal_mixture, random_problem
from helpers import ROOT, design, first_few, row
from scipy import special, stats
from twins import plain_curves as plain

import trialsim
from trialsim.engine.builders import builders
from trialsim.engine.judge import make_judge
from trialsim.outcomes.binary.patients import Counts
from trialsim.outcomes.means.cells import Cells
from trialsim.support.arrays import take

RBEST = ROOT / "configs/published/rbest_spondylitis.yaml"


def controlled(outcome, model, options, size=1, arms=("c", "t")):
    keys = {"arms": list(arms), "control": "c", "subgroups": list(range(size))}
    return trialsim.load_design(keys | {"outcome": outcome, "analysers": {model: options}})


def fitted(trial, cells, points=(0.0, 0.2), **query):
    ((label, builder),) = builders(trial).items()
    evidence = make_judge(trial, label).evidence(cells)
    points = np.broadcast_to(np.reshape(points, (2, 1, 1)), (2, *evidence.n.shape[1:]))
    return builder.build().fit(evidence, trialsim.Query(points, **query))


def measured(n, mean, sd=1.0):
    n, mean = np.array([n]), np.array([mean], float)
    return Cells(n, mean * (n > 0), np.maximum(n - 1, 0) * sd**2, mean * np.nan, mean * np.nan)


def assert_accurate(*problem):
    probability, location = errors(*problem)
    if probability > 3e-4 or location > 0.006:  # the twin's own error, if finer bins remove it
        probability, location = errors(*problem, bins=1000)
    assert probability < 5e-4 and location < 0.01


@pytest.mark.parametrize("seed", first_few(1, range(16)))
def test_random_mixtures_against_brute_force(seed):
    assert_accurate(*random_problem(seed))


@pytest.mark.long
@pytest.mark.parametrize("model", ["ind", "bharp"])
@pytest.mark.parametrize("effect", ["odds_ratio", "difference"])
@pytest.mark.parametrize("vague", [0, 0.001, 0.2])
def test_a_component_of_a_thousand_patients_that_the_data_contradict(model, effect, vague):
    prior = [{"weight": 1 - vague, "beta": [200, 800]}, {"weight": vague, "beta": [1, 1]}]
    outcome = {"type": "binary", "control_rate": 0.2, "effect": effect, "control_prior": prior}
    n, y = np.array([[30, 60], [400, 60]]), np.array([[14, 45], [200, 30]])
    kept = [x for x in prior if x["weight"]]
    cells = []
    for k in range(2):
        counts = y[1, k], n[1, k], y[0, k], n[0, k]
        parts = [plain.BetaControlled(*counts, *x["beta"], effect == "difference") for x in kept]
        cells.append(plain.Mixed([x["weight"] for x in kept], parts))
    assert_accurate(controlled(outcome, model, {}, 2), Counts(n[None], y[None]), cells)


@pytest.mark.long
def test_brute_force_notices_another_prior():
    trial, data, cells = random_problem(0)
    assert errors(trial.replace({"outcome.control_prior": None}), data, cells)[0] > 0.005


@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize("treated", [[0.5, 1], [0.1, 0.1], [30, 10]])
@pytest.mark.parametrize("y, control_y", [(14, 1), (0, 0), (24, 6)])
def test_two_independent_rates_against_their_integral(better, treated, y, control_y):
    trial = trialsim.load_design(RBEST).replace(
        {"outcome.better": better, "analysers.IND.beta": treated}
    )
    found = fitted(
        trial, Counts(np.array([[[6], [24]]]), np.array([[[control_y], [y]]])), (0.01, 0.2)
    )
    weights, a, b = np.transpose([[x.weight, *x.beta] for x in trial.outcome.control_prior])
    weights *= stats.betabinom.pmf(control_y, 6, a, b)
    levels = (np.arange(20_000)[:, None] + 0.5) / 20_000
    rates = stats.beta.ppf(levels, a + control_y, b + 6 - control_y)
    own = stats.beta(treated[0] + y, treated[1] + 24 - y)
    for i, point in enumerate((0.01, 0.2)):
        below = own.cdf(rates + point) if better == "higher" else own.sf(rates - point)
        assert found.below[0, i] == pytest.approx(below.mean(0) @ weights / weights.sum(), abs=5e-4)


def test_a_beta_on_the_treated_rate_beside_the_usual_control_prior():
    trial = controlled({"type": "binary", "control_rate": 0.3}, "ind", {"beta": [2, 3]})
    found = fitted(trial, Counts(np.array([[[10], [12]]]), np.array([[[2], [7]]])))
    x = np.linspace(-12, 12, 4001)
    density = stats.norm.pdf(x, special.logit(0.3), 2) * stats.binom.pmf(2, 10, special.expit(x))
    below = density @ stats.beta.cdf(special.expit(x) + 0.2, 9, 8) / density.sum()
    assert found.below[0, 1] == pytest.approx(below, abs=5e-4)


def by_precision(n, mean, ss, control, effect, point):
    """P(effect <= point) in each subgroup under IND, as normals summed over the variance."""
    variance = np.geomspace(0.01, 300, 3000)[:, None]
    log_mass = (-(5 + np.maximum(n - 1, 0).sum() / 2) * np.log(variance) - (6 + ss / 2) / variance)[
        :, 0
    ]
    chances = []
    for k in range(n.shape[1]):
        terms = []
        for first, second in product(control, effect):
            (m, s), (t, u) = first["normal"], second["normal"]
            noise = variance[..., None] * np.diag(1 / n[:, k])
            inverse = np.linalg.inv(noise + s**2 + np.diag([0, u**2]))
            gap = mean[:, k] - [m, m + t]
            log_density = (np.log(np.linalg.det(inverse)) - inverse @ gap @ gap) / 2
            sd = np.sqrt(u**2 - u**4 * inverse[:, 1, 1])
            below = special.ndtr((point - t - u**2 * (inverse @ gap)[:, 1]) / sd)
            terms.append([np.log(first["weight"] * second["weight"]) + log_density, below])
        logs, below = np.swapaxes(terms, 0, 1)
        log_mass = log_mass + special.logsumexp(logs, axis=0)
        chances.append((special.softmax(logs, axis=0) * below).sum(axis=0))
    return np.array(chances) @ special.softmax(log_mass)


@pytest.mark.parametrize("seed", first_few(6, range(40)))
def test_an_unknown_common_variance_against_a_sum_of_normals(seed):
    rng = np.random.default_rng(seed)
    control, effect = (normal_mixture(rng, lambda *x: x[rng.integers(len(x))]) for _ in range(2))
    n = rng.choice([[1, 2, 4], [10, 30, 30], [5, 100, 300]][seed % 3], (2, 3))
    cells = measured(n, rng.normal(0.3, 0.7, (2, 3)), rng.choice([0.7, 1, 2]))
    trial = controlled({"sd": 1, "control_prior": control}, "ind", {"prior": effect}, 3)
    expected = by_precision(n, cells.mean[0], cells.ss.sum(), control, effect, 0.2)
    np.testing.assert_allclose(fitted(trial, cells).below[0, 1, 0], expected, atol=5e-4)


@pytest.mark.parametrize("model", ["bharp", "bhm", "exnex", "ind"])
def test_a_flat_control_prior_gives_the_usual_answer(model):
    cells = measured([[6, 10, 20], [8, 12, 20]], [[101, 99, 100], [98, 99.5, 96]], 5)
    outcome = {"sd": 4, "better": "lower", "reference": -1}
    flat = outcome | {"control_prior": [{"normal": [90, 4000]}]}
    usual, found = (
        fitted(controlled(x, model, {}, 3), cells, partitions=True) for x in (outcome, flat)
    )
    np.testing.assert_allclose(found.below, usual.below, atol=5e-4)
    assert (np.abs(found.quantiles - usual.quantiles) < 0.01 * usual.sd).all()
    if model == "bharp":
        np.testing.assert_allclose(found.coclustering, usual.coclustering, atol=5e-4)
        np.testing.assert_allclose(found.q, usual.q, atol=5e-4)
        ours, theirs = (x.partitions[0, 0].most_probable(3) for x in (found, usual))
        assert [x for x, _ in ours] == [x for x, _ in theirs]
        np.testing.assert_allclose([p for _, p in ours], [p for _, p in theirs], atol=5e-4)


@pytest.mark.parametrize("kind", first_few(1, ["binary", "common", "separate"]))
def test_a_data_set_has_the_same_answer_in_any_batch(kind):
    rng = np.random.default_rng(1)
    n = rng.choice([0, 3, 20, 200], (12, 3, 2))
    outcome = trialsim.load_design(RBEST).to_dict()["outcome"]
    cells = Counts(n, rng.binomial(n, 0.4))
    if kind != "binary":
        prior = [{"weight": 3, "normal": [0, 0.1]}, {"weight": 1, "normal": [0, 1]}]
        outcome = {"sd": 1, "variance": kind, "control_prior": prior}
        cells = take(measured(n, rng.normal(size=n.shape)), 0)
    trial = controlled(outcome, "blast", {}, 2, "ctu")
    together, alone = fitted(trial, cells), fitted(trial, take(cells, [7]))
    assert np.array_equal(together.below[7], alone.below[0])
    assert np.array_equal(together.quantiles[7], alone.quantiles[0])


@pytest.mark.long
def test_weighted_scenarios_that_are_the_mixture_give_exact_coverage():
    parts = {"near": (0.7, 0, 0.15), "far": (0.3, 1, 0.6)}
    prior = [{"weight": weight, "normal": [mean, sd]} for weight, mean, sd in parts.values()]
    scenarios = [
        {
            "name": name,
            "means": mean,
            "weight": weight,
            "uncertain": {"baseline_sd": sd, "own_sd": 0.5},
        }
        for name, (weight, mean, sd) in parts.items()
    ]
    trial = design(
        arms=["c", "t"],
        control="c",
        subgroups=["s"],
        outcome={"sd": 1, "control_prior": prior},
        looks=[10, 20, 40],
        analysers={"IND": KNOWN_VARIANCE | {"prior_variance": 0.25}},
        scenarios=scenarios,
    )
    summary = trialsim.simulate(trial, replicates=8000).summary
    found = row(summary, "coverage", scenario="weighted", arm="t", subgroup="s")
    assert abs(found.value - 0.95) < 4 * found.mc_se
