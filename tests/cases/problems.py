"""Standardised data sets and analysers for the tests of posteriors."""

import numpy as np
from twins.enumeration import enumerate_posterior

from trialsim.engine.builders import Builder
from trialsim.outcomes.means import cells as continuous
from trialsim.outcomes.means.cells import Cells
from trialsim.outcomes.scale import Scale
from trialsim.spec.analyser_entries import AnalyserSpec


def effects(n, means, sd=1.0):
    """From sizes and means by (arm, subgroup), or by (row, arm, subgroup)."""
    means = np.array(means, float, ndmin=3)
    n = np.broadcast_to(n, means.shape).astype(np.int64)
    ss, unknown = np.maximum(n - 1, 0) * np.square(sd), np.full(n.shape, np.nan)
    return continuous.effects(
        Scale(1.0, 0.0, 1.0, None), Cells(n, means * (n > 0), ss, unknown, unknown)
    )


def analyser(model, **options):
    """The built-in analyser itself, with its `options`."""
    return Builder(AnalyserSpec.of(model, options)).build().analyser


def random_problem(seed, largest=4):
    """Ordinary and harsh by turns: tiny, empty and huge cells, far data, vague and tight priors."""
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    shape = one_of(1, 1, 2), int(rng.integers(1, largest + 1))
    sizes = one_of(
        [0, 1, 2, 3], [5, 10, 20], [35, 70], [0, 1, 40, 3000], [300, 1000], [10**5], [2, 10**4]
    )
    n = rng.choice(sizes, shape)
    n.flat[0] = max(n.flat[0], 2)
    sd = one_of(1, 1, 1, 0.1, 6)
    means = rng.normal(one_of(0, 0, 0.5, 5), one_of(0, 0.1, 0.3, 1), shape)
    means += sd * rng.normal(size=shape) / np.sqrt(np.maximum(n, 1))
    means.flat[-1] += one_of(0, 0, 0, 2, 8, 40)

    options = dict(
        zip(("a_cell", "b_cell"), one_of((5, 6), (5, 6), (0.3, 0.1), (200, 200)), strict=True)
    )
    between = dict(
        zip(
            ("a_between", "b_between"),
            one_of((4, 4), (4, 4), (1, 1), (0.3, 0.01), (100, 20)),
            strict=True,
        )
    )
    model = one_of("bharp", "bharp", "bharp", "blast", "blast", "bhm", "estimated", "ind")
    if model == "ind":
        options["prior_variance"] = one_of(10, 0.01, 1e6)
    elif model == "estimated":
        model = "bhm"
        options |= {"centre": "estimated", "between_sd": one_of(0.5, 0.05, 10)}
    else:
        options |= between
    if model in ("bharp", "blast"):
        within = one_of(
            (70, 0.71),
            (70, 0.71),
            (150, 1.51),
            (20, 0.21),
            (13, 1),
            (3, 0.1),
            (0.6, 0.01),
            (40, 0.004),
        )
        options |= dict(zip(("a_within", "b_within"), within, strict=True))
        priors = [{"alpha": 2}, {"alpha": 0}, {"q_prior": [1, 1e-12, 0, 1e-20]}]
        options |= one_of(*priors) if model == "bharp" else {"components": [one_of(1, 2, 3)]}
    data = effects(n, means, sd)
    points = data.estimate[0] + rng.normal(size=(2, *shape)) * sd / np.sqrt(np.maximum(n, 1))
    return model, options, data, points


def enumerated(model, fitter, data):
    options, size = fitter.options, data.n.shape[2]
    if model == "bharp":
        return enumerate_posterior("mixture", options, data, options.q_weights(size))
    if model == "blast":
        fixed = [q == min(options.components[0], size) for q in range(1, size + 1)]
        return enumerate_posterior("mixture", options, data, fixed)
    return enumerate_posterior(model, options, data)


def bracket_problem(seed, rows=40):
    """BHARP's options, data sets with enough patients for a cheap first fit, and points."""
    rng = np.random.default_rng([21, seed])

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    shape = rows, one_of(1, 1, 2, 3, 6), one_of(1, 2, 3, 4, 6, 8)
    sizes = one_of([60, 80], [15, 25], [8, 12], [0, 1, 40, 400], [300, 1000], [10**5], [3, 10**4])
    n, sd = rng.choice(sizes, shape), one_of(1, 1, 0.5, 2)
    truths = one_of([0], [0, 0.3], [0, 0.6, 1.3], [0, 0.15, 0.3, 0.5], [2, 2.3], [-3, 3])
    noise = rng.normal(size=(3, *shape)) / np.sqrt(n + 1)
    means = rng.choice(truths, shape) + sd * one_of(1, 1, 2) * noise[0]
    within = one_of((70, 2.84), (150, 1.51), (40, 0.04), (31, 3), (1000, 1), (400, 100))
    between = one_of((4, 16), (4, 16), (2, 20), (1, 1), (100, 20), (3, 0.1), (0.3, 0.01))
    names = "a_within", "b_within", "a_between", "b_between"
    options = dict(zip(names, within + between, strict=True)) | {"alpha": one_of(2, 2, 0, -3, 5)}
    return options, effects(n, means, sd), means[0] + 1.3 * noise[1:, 0]
