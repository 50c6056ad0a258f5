"""Seeded random problems under mixture priors, many of which the data contradict."""

import numpy as np
from scipy import special, stats
from twins import plain_curves as plain

import trialsim
from cases import curve_problems
from trialsim.outcomes.binary.patients import Counts
from trialsim.outcomes.means.cells import Cells

KNOWN_VARIANCE = {"a_cell": 1e9, "b_cell": 1e9}


def _weights(rng, one_of):
    return rng.dirichlet(np.full(one_of(1, 2, 2, 3, 5), one_of(0.4, 3))) + 1e-6


def normal_mixture(rng, one_of):
    """An SD of 0.03 is a thousand patients."""
    return [
        {"weight": w, "normal": [rng.normal(0.2, one_of(0.1, 1)), one_of(0.03, 0.1, 0.3, 1, 3)]}
        for w in _weights(rng, one_of)
    ]


def _beta_mixture(rng, one_of):
    def shapes():
        rate = special.expit(rng.normal(-1, one_of(0.2, 1.5)))
        own = one_of(10, 40, 150, 1000) * np.array([rate, 1 - rate])
        return one_of(*[own.clip(0.5).tolist()] * 5, [1, 1], [0.5, 0.5], [0.1, 0.3])

    return [{"weight": weight, "beta": shapes()} for weight in _weights(rng, one_of)]


def _binary(rng, one_of, n):
    y = rng.binomial(n, special.expit(rng.normal(one_of(-1, 0, -3), one_of(0, 0.5, 2), n.shape)))
    effect = one_of("difference", "odds_ratio")
    priors = [_beta_mixture(rng, one_of) for _ in n[0]]
    cells = []
    for k, prior in enumerate(priors):
        counts = y[1, k], n[1, k], y[0, k], n[0, k]
        parts = [plain.BetaControlled(*counts, *x["beta"], effect == "difference") for x in prior]
        cells.append(plain.Mixed([x["weight"] for x in prior], parts))
    outcome = {"type": "binary", "control_rate": 0.3, "effect": effect}
    return outcome | {"control_prior": dict(enumerate(priors))}, Counts(n[None], y[None]), cells


def _normal_part(n, mean, ss, component, separate):
    """The control's mean is integrated by brute force, under one component."""
    centre, sd = component["normal"]
    if not n[1]:
        return plain.Plain(np.zeros_like, [(0, 1)])
    if separate:
        control, at_control = plain.student(max(n[0], 1), mean[0], ss[0], 1, 1)
        treated, at_treated = plain.student(n[1], mean[1], ss[1], 1, 1)
    else:
        control, treated = (lambda x, i=i: -n[i] * (x - mean[i]) ** 2 / 2 for i in range(2))
        at_control, at_treated = zip(mean, np.maximum(n, 1) ** -0.5, strict=True)
    information = bool(n[0]) * at_control[1] ** -2 + sd**-2
    between = centre + (at_control[0] - centre) * (1 - sd**-2 / information), information**-0.5
    return plain.Nuisance(
        lambda x: bool(n[0]) * control(x) + stats.norm.logpdf(x, centre, sd),
        treated,
        between,
        at_treated,
        [(centre, sd), at_control],
    )


def _continuous(rng, one_of, n):
    separate = one_of(False, True)
    mean = rng.normal(0.3, one_of(0.1, 0.5, 1.5), n.shape) * (n > 0)
    ss = np.maximum(n - 1, 0) * np.exp(rng.normal(0, one_of(0, 1), n.shape))
    priors = [normal_mixture(rng, one_of) for _ in n[0]]
    cells = [
        plain.Mixed(
            [x["weight"] for x in prior],
            [_normal_part(n[:, k], mean[:, k], ss[:, k], x, separate) for x in prior],
        )
        for k, prior in enumerate(priors)
    ]
    outcome = {"sd": 1, "variance": "separate" if separate else "common"}
    data = Cells(*(x[None] for x in (n, mean, ss, ss * np.nan, ss * np.nan)))
    return outcome | {"control_prior": dict(enumerate(priors))}, data, cells


def _no_history(rng, one_of, n):
    return one_of(curve_problems.binary, curve_problems.survival)(rng, one_of, n, True)


def random_problem(seed):
    """A design, its one data set, and that data set's cells for the slow twin."""
    rng = np.random.default_rng([19, seed])

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    size = int(rng.integers(1, 4))
    sizes = one_of([0, 1, 3, 6], [6, 24], [24], [40, 90], [0, 40, 400], [300, 1000], [5, 10**4])
    maker = one_of(_binary, _binary, _binary, _continuous, _continuous, _no_history)
    outcome, data, cells = maker(rng, one_of, rng.choice(sizes, (2, size)))
    model, options = curve_problems.model_options(one_of, size)
    if maker is _no_history or rng.random() < 0.2:
        model, options = "ind", {"prior": normal_mixture(rng, one_of)}
    if outcome.get("variance") == "common":
        options = options | KNOWN_VARIANCE
    design = {"arms": ["control", "drug"], "control": "control", "subgroups": list(range(size))}
    design |= {"outcome": outcome, "analysers": {model: options}}
    return trialsim.load_design(design), data, cells
