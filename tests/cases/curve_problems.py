"""Seeded random problems for the curve engine, ordinary and harsh by turns."""

from functools import partial

import numpy as np
from twins import plain_curves as plain

import trialsim
from trialsim.engine.builders import builders
from trialsim.engine.judge import make_judge
from trialsim.outcomes.binary.patients import Counts
from trialsim.outcomes.means.cells import Cells
from trialsim.outcomes.survival.risk import summarise


def model_options(one_of, size):
    model = one_of("ind", "bhm", "bhm", "exnex", "exnex", "bharp", "bharp", "blast")
    mean = one_of(
        {},
        {},
        {"prior_mean": -1.34, "prior_variance": 100},
        {"prior_variance": 0.01},
        {"prior_variance": 1e4},
    )
    gammas = [(4, 16), (2, 20), (1, 1), (100, 20), (0.3, 0.01), (0.0005, 5e-6)]
    gamma = dict(zip(("a_between", "b_between"), one_of(*gammas), strict=True))
    if model == "ind":
        return model, mean
    if model in ("bhm", "exnex"):
        options = (
            {"centre": "estimated"}
            if model == "bhm"
            else {"weight": one_of(0.5, 0.9, [1, 0, 0.3, 0.5][:size])}
        )
        options |= mean | one_of({}, {}, {"between_sd": 0.05}, {"between_sd": 10}, gamma, gamma)
        return model, one_of(
            options, options, options, {"centre": "zero"} | gamma if model == "bhm" else options
        )
    within = one_of((70, 2.84), (70, 2.84), (150, 1.51), (3, 0.1), (0.6, 0.01), (40, 0.04))
    options = dict(zip(("a_within", "b_within"), within, strict=True)) | one_of({}, gamma)
    return model, options | (
        {"components": one_of(1, 2)} if model == "blast" else one_of({}, {"alpha": 0})
    )


def binary(rng, one_of, n, control):
    rates = plain.special.expit(rng.normal(one_of(-1, 0, -4, 2), one_of(0, 0.2, 0.7, 2), n.shape))
    y = rng.binomial(n, rates)
    y.flat[-1] = one_of(y.flat[-1], y.flat[-1], 0, n.flat[-1])
    rate, sd, effect = (
        one_of(0.2, 0.5, 0.03),
        one_of(2, 2, 0.2, 10),
        one_of("difference", "odds_ratio"),
    )
    if not control:
        cells = [plain.Rate(*pair, rate) for pair in zip(y[0], n[0], strict=True)]
        return {"type": "binary", "reference": rate}, Counts(n[None], y[None]), cells
    cells = [
        plain.Controlled(y[1, k], n[1, k], y[0, k], n[0, k], rate, sd, effect == "difference")
        for k in range(n.shape[1])
    ]
    outcome = {"type": "binary", "control_rate": rate, "control_sd": sd, "effect": effect}
    return outcome, Counts(n[None], y[None]), cells


def _separate(rng, one_of, n, control):
    sd = np.exp(rng.normal(0, one_of(0, 0.5, 1.5), n.shape))
    mean = rng.normal(0.3, one_of(0, 0.3, 1.5), n.shape) + sd * rng.normal(size=n.shape) / np.sqrt(
        n + 1
    )
    ss, cells = np.maximum(n - 1, 0) * sd**2, []
    for k in range(n.shape[1]):
        if not n[:, k].all():
            cells.append(plain.Plain(np.zeros_like, [(0, 1)]))
            continue
        curves, places = zip(
            *map(plain.student, n[:, k], mean[:, k], ss[:, k], [1, 1], [1, 1]), strict=True
        )
        cells.append(
            plain.Nuisance(*curves, *places) if control else plain.Plain(curves[0], list(places))
        )
    data = Cells(*(x[None] for x in (n, mean * (n > 0), ss, ss * np.nan, ss * np.nan)))
    return {"sd": 1, "variance": "separate"}, data, cells


def cox(time, event, treated):
    """The logarithm of Efron's partial likelihood, as the textbooks write it."""

    def log_likelihood(beta):
        total = np.zeros_like(beta)
        for moment in np.unique(time[event]):
            at_risk, tied = time >= moment, event & (time == moment)
            total += beta * treated[tied].sum()
            for rank in range(tied.sum()):
                weights = at_risk - tied * rank / tied.sum()
                with np.errstate(divide="ignore"):
                    sides = np.log([weights[~treated].sum(), weights[treated].sum()])
                total -= np.logaddexp(sides[0], sides[1] + beta)
        return total

    return log_likelihood


def survival(rng, one_of, n, control):
    cell = np.repeat(np.arange(n.size), n.clip(0, 40).ravel())
    time = rng.exponential(12, cell.size) * np.exp(rng.normal(0, one_of(0, 0.5, 2), n.size))[cell]
    time, event = (
        one_of(time, time.round(), (time / 12).round()),
        rng.random(cell.size) < one_of(0.7, 0.1, 1),
    )
    data = summarise(
        *(np.append(x, y)[None] for x, y in ((time, -1), (event, False), (cell, 0))),
        n.shape,
        control - 1,
    )
    cells = []
    for k in range(n.shape[1]):
        own = cell % n.shape[1] == k
        events, expected = event[own].sum(), time[own].sum() * np.log(2) / 12
        if control:
            curve = cox(time[own], event[own], cell[own] > k)
            cells.append(plain.Plain(lambda theta, f=curve: f(-theta), [(0, 1.5), (0, 0.5)]))
        else:
            place = np.log((expected + 0.1) / (events + 0.5)), (events + 1) ** -0.5
            cells.append(plain.Plain(partial(_poisson, events, expected), [place]))
    return {"type": "survival", "median": 12}, data, cells


def _poisson(events, expected, theta):
    return -theta * events - expected * np.exp(np.minimum(-theta, 600))


def random_problem(seed, makers=(binary, binary, binary, _separate)):
    """A design, its one data set, and that data set's cells for the slow twin."""
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    size, control = int(rng.integers(1, 5)), one_of(False, True)
    sizes = one_of(
        [0, 1, 2, 3],
        [8, 15, 24],
        [24],
        [40, 90],
        [0, 1, 40, 3000],
        [300, 1000],
        [10**5],
        [2, 10**5],
    )
    n = rng.choice(sizes, (1 + control, size))
    outcome, data, cells = one_of(*makers)(rng, one_of, n, control)
    model, options = model_options(one_of, size)
    design = {
        "arms": ["control", "drug"][not control :],
        "control": "control" if control else None,
        "subgroups": list(range(size)),
        "outcome": outcome,
        "analysers": {model: options},
    }
    return trialsim.load_design(design), data, cells


def errors(design, data, cells, bins=400):
    """The engine's worst error in a probability, and in a location as a share of the SD."""
    ((model, builder),) = builders(design).items()
    marginals, more = plain.posterior(model, builder.spec.options, cells, bins)
    evidence, fitter = make_judge(design, model).evidence(data), builder.build()
    rough = fitter.fit(evidence, trialsim.Query(np.zeros((2, 1, len(cells)))))
    points = np.array([rough.quantiles[0, 1:3].mean(axis=0), rough.quantiles[0, 3:].mean(axis=0)])
    found = fitter.fit(evidence, trialsim.Query(points.clip(-200, 200)))
    probability, location = [0.0], [0.0]
    for k, (cdf, mean, sd) in enumerate(marginals):
        for i, point in enumerate(points[:, 0, k].clip(-200, 200)):
            if not getattr(evidence, "bounded", False) or 1e-9 < abs(point) < 1 - 1e-9:
                probability.append(found.below[0, i, 0, k] - cdf(point))
        if np.isinf(found.sd[0, 0, k]):
            continue
        location += [(found.mean[0, 0, k] - mean) / sd, found.sd[0, 0, k] / sd - 1]
        for level, quantile in zip(plain.LEVELS, found.quantiles[0, :, 0, k], strict=True):
            below, above = cdf(quantile - 0.005 * sd), cdf(quantile + 0.005 * sd)
            if not found.loose[0, 0, k]:
                location.append(0.01 * (level - (below + above) / 2) / (above - below))
    for name, expected in more.items():
        if getattr(found, name) is not None:
            probability += list(np.ravel(getattr(found, name)[0, 0] - expected))
    return np.abs(probability).max(), np.abs(location).max()
