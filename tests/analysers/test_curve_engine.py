"""The curve engine against brute force, the normal engine and closed forms."""

import numpy as np
import pytest
from cases.curve_problems import binary, errors, random_problem
from cases.problems import analyser, effects
from helpers import design, first_few
from scipy import special
from twins import plain_curves as plain

import trialsim
from trialsim.analysers.curve import shared_variance
from trialsim.analysers.curve.prior import Prior, Spread
from trialsim.analysers.given_precision import NormalCurves
from trialsim.engine.builders import builders
from trialsim.engine.judge import make_judge
from trialsim.outcomes.binary.patients import Counts
from trialsim.support.arrays import take

KNOWN_VARIANCE = {"a_cell": 1e9, "b_cell": 1e9}


@pytest.mark.parametrize("seed", first_few(4, [*range(9), 30, 51, 432, 1058, 2299, 2392, 2458]))
def test_random_problems_against_brute_force(seed):
    probability, location = errors(*random_problem(seed))
    if probability > 3e-4 or location > 0.006:  # the twin's own error, if finer bins remove it
        probability, location = errors(*random_problem(seed), bins=1000)
    assert probability < 5e-4 and location < 0.01


@pytest.mark.long
@pytest.mark.parametrize("seed", [269, 1228, 2409, 5937])
def test_rates_that_are_piled_up_at_0_or_1(seed):
    probability, location = errors(*random_problem(seed, (binary,)), bins=1000)
    assert probability < 5e-4 and location < 0.01


def test_empty_cells_do_not_hide_a_conflict_with_the_prior():
    trial, data, cells = random_problem(1875, (binary,))
    builder = builders(trial)["bharp"]
    marginals, _ = plain.posterior("bharp", builder.spec.options, cells)
    evidence = make_judge(trial, "bharp").evidence(data)
    found = builder.build().fit(evidence, trialsim.Query(np.full((2, 1, 4), 0.144), False))
    np.testing.assert_allclose(found.below[0, 0, 0], [x[0](0.144) for x in marginals], atol=5e-4)


def test_a_control_prior_too_wide_for_the_promise_is_warned_of(tmp_path):
    def trial(sd):
        return design(
            control="a",
            outcome={"type": "binary", "control_rate": 0.3, "control_sd": sd},
            scenarios=[],
        )

    with pytest.warns(trialsim.TrialsimWarning, match="may then be out by 0.001"):
        trialsim.check(trial(10))
    rows = [f"{arm},{name},5,2" for arm in trial(10).arms for name in trial(10).subgroups]
    (path := tmp_path / "cells.csv").write_text("\n".join(["arm,subgroup,n,events", *rows]))
    said = [" ".join(trialsim.analyse(trial(sd), path, look=1).warnings) for sd in (4, 10)]
    assert ["out by 0.001" in text for text in said] == [False, True]


def test_brute_force_notices_other_data():
    trial, data, cells = random_problem(1007)
    assert errors(trial, data._replace(events=data.events + 1), cells)[0] > 0.01


def assert_close(found, expected):
    np.testing.assert_allclose(found.below, expected.below, atol=5e-4)
    for name in ("mean", "sd", "quantiles"):
        assert (np.abs(getattr(found, name) - getattr(expected, name)) < 0.01 * expected.sd).all()
    if expected.coclustering is not None:
        np.testing.assert_allclose(found.coclustering, expected.coclustering, atol=5e-4)
        np.testing.assert_allclose(found.q, expected.q, atol=5e-4)


@pytest.mark.parametrize(
    "model, options, size",
    [
        ("ind", {"prior_mean": 0.4}, 3),
        ("bhm", {}, 4),
        ("bhm", {"centre": "estimated", "prior_mean": -0.3}, 5),
        ("bhm", {"centre": "estimated"}, 100),
        ("bharp", {}, 6),
        ("bharp", {"alpha": 0}, 11),
        ("blast", {}, 5),
    ],
)
def test_given_normal_curves_the_two_engines_agree(model, options, size):
    rng = np.random.default_rng(size)
    n = np.resize([40, 0, 700, 3, 20_000], size)
    data = effects(n, rng.choice([0, 0.6], size) + rng.normal(size=size) / np.sqrt(n + 1))
    query = trialsim.Query(
        data.estimate + rng.normal(size=(2, 1, size)) / np.sqrt(n + 1), partitions=True
    )
    fitter = analyser(model, **options, **KNOWN_VARIANCE)
    old = fitter.fit(data, query)
    new = fitter.fit(NormalCurves(data.patients, data.estimate, data.n), query)
    assert_close(new, old)
    if old.partitions is not None:
        ours, theirs = (x.partitions[0, 0] for x in (new, old))
        assert ours.probability([0, 2], True) == pytest.approx(
            theirs.probability([0, 2], True), abs=5e-4
        )
        np.testing.assert_allclose(
            *([p for _, p in x.most_probable(3)] for x in (ours, theirs)), atol=5e-4
        )


@pytest.mark.parametrize("n, sd", [([2, 1, 3], 2.0), ([30, 0, 200], 0.7)])
def test_a_shared_unknown_variance_agrees_with_the_normal_engine(n, sd):
    data = effects([n, n[::-1]], [[0.2, 0, 1.1], [-0.4, 0, 0.3]], sd)
    query = trialsim.Query(np.full((2, 2, 3), 0.3))
    prior = Prior(0.0, 10.0, Spread(0.5), Spread(), np.ones(3))
    expected = analyser("bhm", centre="estimated").fit(data, query)
    assert_close(shared_variance.fit(prior, data, query, (5, 6)), expected)
    # EXNEX runs from BHM at a weight of 1 to IND at 0.
    for weight, limit in ((1, expected), (0, analyser("ind").fit(data, query))):
        found = (
            builders(design(analysers={"EXNEX": {"weight": weight}}))["EXNEX"]
            .build()
            .fit(data, query)
        )
        assert_close(found, limit)
        np.testing.assert_allclose(found.exchangeable, weight, atol=1e-6)


def baskets(analysers, size=3, **outcome):
    outcome = {"type": "binary", "reference": 0.2} | outcome
    return design(
        arms=["a"], subgroups=list(range(size)), outcome=outcome, analysers=analysers, scenarios=[]
    )


@pytest.mark.parametrize("model", ["IND", "BHM", "EXNEX", "BHARP", "BLAST"])
def test_a_row_has_the_same_bits_in_any_batch(model):
    rng = np.random.default_rng(0)
    trial = design(
        control="a",
        outcome={"type": "binary", "control_rate": 0.3},
        analysers=[model],
        scenarios=[],
    )
    n = rng.choice([0, 3, 40, 5000], (12, 2, 3))
    judge, fitter = make_judge(trial, model), builders(trial)[model].build()
    data, query = judge.evidence(Counts(n, rng.binomial(n, 0.3))), trialsim.Query(judge.points)
    whole = fitter.fit(data, query)
    for rows in ([5], [11, 0, 7]):
        part = fitter.fit(take(data, rows), query)
        assert all(
            (getattr(part, k) == getattr(whole, k)[rows]).all()
            for k in ("below", "sd", "quantiles")
        )


def test_dic_picks_the_clusters_that_are_there():
    trial = baskets(["BLAST"], size=6)
    judge, n = make_judge(trial, "BLAST"), np.full((2, 1, 6), 400)
    events = np.array([[[80] * 6], [[40, 40, 40, 240, 240, 240]]])
    found = (
        builders(trial)["BLAST"]
        .build()
        .fit(judge.evidence(Counts(n, events)), trialsim.Query(judge.points))
    )
    assert (found.q[:, 0].argmax(axis=1) + 1).tolist() == [1, 2]


def test_an_impossible_conflict_is_refused():
    trial = baskets({"BHM": {"prior_variance": 1e-8, "between_sd": 1e-4}}, size=2)
    judge = make_judge(trial, "BHM")
    data = judge.evidence(
        Counts(np.full((2, 1, 2), 10**6), np.array([[[200_000] * 2], [[10, 900_000]]]))
    )
    with pytest.raises(trialsim.AnalysisError, match="cannot reach its stated accuracy") as caught:
        builders(trial)["BHM"].build().fit(data, trialsim.Query(judge.points))
    assert caught.value.row == 1


def test_the_slow_twin_has_the_conjugate_answer():
    flat = analyser("ind", prior_variance=1e8).options
    ((cdf, mean, _),), _ = plain.posterior("ind", flat, [plain.Rate(7, 20, 0.5)])
    assert [cdf(0.3), mean] == pytest.approx([special.betainc(7, 13, 0.3), 0.35], abs=2e-5)
