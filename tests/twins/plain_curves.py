"""Posteriors on any likelihood by brute force, sharing no code or method with the curve engine.

θ and its mean are cut into many narrow bins, a normal gives each bin its exact probability, and
every partition is listed. The error, of second order in the bins' width, is extrapolated away.
"""

import numpy as np
from scipy import special, stats
from scipy.interpolate import CubicSpline

from twins.enumeration import partition_priors

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


def binomial(y, n, log_odds):
    return -y * np.logaddexp(0, -log_odds) - (n - y) * np.logaddexp(0, log_odds)


def fan(centre, width, count, reach=60):
    """Points that crowd about `centre`, and thin out to `reach` widths away."""
    return centre + width * np.sinh(np.linspace(-1, 1, count) * np.arcsinh(reach))


def edge(y, n):
    return np.log((y + 0.5) / (n - y + 0.5)), min(np.sqrt(1 / (y + 0.5) + 1 / (n - y + 0.5)), 1.0)


class Plain:
    """A cell whose effect is θ. `places` are centres and widths near which bins should be fine."""

    def __init__(self, log_likelihood, places):
        self.log_likelihood, self.places = log_likelihood, places

    def effects(self, edges):
        """At the bins' edges, by track; and the tracks' weights."""
        return edges[None], np.ones(1)


class Rate(Plain):
    def __init__(self, y, n, reference):
        self.shift = special.logit(reference)
        centre, width = edge(y, n)
        super().__init__(lambda t: binomial(y, n, t + self.shift), [(centre - self.shift, width)])

    def effects(self, edges):
        return special.expit(edges + self.shift)[None], np.ones(1)


class Nuisance(Plain):
    """The integral over α of exp(`control(α)` + `treated(α + θ)`), by the trapezoid rule."""

    def __init__(self, control, treated, at_control, at_treated, more=()):
        self.control, self.treated, self.spots = control, treated, (at_control, at_treated, more)
        self.places = [(at_treated[0] - at_control[0], np.hypot(at_control[1], at_treated[1]))]

    def table(self, theta):
        at_control, at_treated, more = self.spots
        theta = theta[:, None]
        parts = [fan(*place, 150, 3000) + 0 * theta for place in (at_control, *more)]
        alpha = np.sort(np.hstack([*parts, fan(*at_treated, 150, 3000) - theta]), axis=1)
        logs = self.control(alpha) + self.treated(alpha + theta)
        # Then evenly, over where the mass proved to be.
        kept = logs >= logs.max(axis=1, keepdims=True) - 22
        kept[:, 1:] |= kept[:, :-1].copy()
        kept[:, :-1] |= kept[:, 1:].copy()
        low, high = np.where(kept, alpha, np.inf).min(1), np.where(kept, alpha, -np.inf).max(1)
        alpha = np.sort(np.hstack([alpha, np.linspace(low, high, 500, axis=1)]), axis=1)
        logs = self.control(alpha) + self.treated(alpha + theta)
        peak = logs.max(axis=1, keepdims=True)
        height = np.exp(logs - peak)
        sums = np.cumsum((height[:, 1:] + height[:, :-1]) * np.diff(alpha), axis=1)
        return alpha, np.c_[np.zeros(len(alpha)), sums] + 1e-300, peak[:, 0]

    def log_likelihood(self, theta):
        _, sums, peak = self.table(theta)
        return peak + np.log(sums[:, -1])


class Controlled(Nuisance):
    def __init__(self, y, n, control_y, control_n, rate, sd, difference):
        mean, self.difference = special.logit(rate), difference
        super().__init__(
            lambda a: binomial(control_y, control_n, a) - (a - mean) ** 2 / (2 * sd**2),
            lambda a: binomial(y, n, a),
            edge(control_y, control_n) if control_n and sd > 0.3 else (mean, min(sd, 1)),
            edge(y, n),
            [(mean, sd), edge(control_y, control_n)],
        )

    def effects(self, edges):
        if not self.difference:
            return super().effects(edges)
        z, edges = np.linspace(-5, 5, 300), edges.clip(-1e4, 1e4)
        some = np.unique(np.append(edges[::8], edges[-1]))
        alpha, sums, _ = self.table(some)
        tracks = [
            np.interp(special.ndtr(z), s / s[-1], a) for a, s in zip(alpha, sums, strict=True)
        ]
        alpha = CubicSpline(some, tracks)(edges).T
        values = special.expit(alpha + edges) - special.expit(alpha)
        return values, stats.norm.pdf(z) / stats.norm.pdf(z).sum()


class BetaControlled(Controlled):
    """Under one beta prior on the control's rate, normalised so that components can be added."""

    def __init__(self, y, n, control_y, control_n, a, b, difference):
        self.difference = difference
        Nuisance.__init__(
            self,
            lambda x: binomial(control_y + a, control_n + a + b, x) - special.betaln(a, b),
            lambda x: binomial(y, n, x),
            edge(control_y + a, control_n + a + b),
            edge(y, n),
        )


class Mixed:
    """A cell whose likelihood is the weighted sum of its parts'."""

    def __init__(self, weights, parts):
        self.weights, self.parts = weights, parts
        self.places = [place for part in parts for place in part.places]

    effects = Plain.effects

    def terms(self, theta):
        pairs = zip(self.weights, self.parts, strict=True)
        return np.array([np.log(weight) + part.log_likelihood(theta) for weight, part in pairs])

    def log_likelihood(self, theta):
        return special.logsumexp(self.terms(theta), axis=0)


def student(n, mean, ss, a, b):
    """A cell's log likelihood in its mean, with its own gamma precision integrated out."""
    return lambda x: -(a + n / 2) * np.log1p(n * (x - mean) ** 2 / (2 * b + ss)), (
        mean,
        np.sqrt((2 * b + ss) / n / (2 * a + n)),
    )


def sd_grid(scale=None, gamma=None, size=1, finest=1.0, farthest=0.0):
    """SDs and their weights, under a half-normal or a gamma on the precision."""
    if scale:
        pull = size * farthest / scale  # data this far out make the posterior of s narrow
        step, top = min(0.15, 0.6 / np.sqrt(1 + pull)), scale * np.sqrt(200 + 3 * pull)
        sds = np.exp(np.arange(np.log(min(scale, finest)) - 4, np.log(top), step))
        weights = 2 * stats.norm.pdf(sds, scale=scale) * sds * step
        weights[0] += 1 - weights.sum()
        return sds, weights
    shape, rate = gamma
    step = min(0.5, 0.9 / np.sqrt(shape + size))
    x = np.arange(np.log((shape + size + 7 * np.sqrt(shape + size) + 15) / rate), -44, -step)
    logs = shape * (x + np.log(rate)) - rate * np.exp(x) - special.gammaln(shape) + np.log(step)
    kept = logs > logs.max() - (40 if shape < 10 else 650)
    weights = np.exp(logs[kept])
    weights[-1] += special.gammainc(shape, rate * np.exp(x[kept][-1] - step / 2))
    return np.exp(-x[kept] / 2), weights


def bin_chances(edges, centres, sd):
    z = (edges - np.reshape(centres, (-1, 1))) / sd
    tail = special.ndtr(-np.abs(z))
    return np.where(z[:, 1:] * z[:, :-1] > 0, np.abs(np.diff(tail)), 1 - tail[:, 1:] - tail[:, :-1])


def _hierarchy(o, model, edges, curves, places):
    middle, size = (edges[1:] + edges[:-1]) / 2, len(curves)
    sds, weights = sd_grid(o.between_sd, None, size, places[:, 1].min(), np.abs(places[:, 0]).max())
    if o.has_gamma():
        sds, weights = sd_grid(gamma=(o.a_between, o.b_between), size=size)
    centres = bin_chances(edges, o.prior_mean, np.sqrt(o.prior_variance))[0]
    means = middle[centres > 0]
    centres = centres[centres > 0]
    if getattr(o, "centre", "") == "zero":
        means, centres = np.zeros(1), np.ones(1)
    share, own = np.ones((size, 1)), np.zeros(curves.shape)
    if model == "exnex":
        share = np.broadcast_to(o.weight, size)[:, None]
        own = (1 - share) * curves * bin_chances(edges, o.own_mean, np.sqrt(o.own_variance))
    mass, alone = np.zeros(curves.shape), np.zeros(size)
    for sd, weight in zip(sds, weights, strict=True):
        chances = bin_chances(edges, means, sd)
        cells = share * (curves @ chances.T) + own.sum(axis=1, keepdims=True)
        for k in range(size):
            others = weight * centres * np.delete(cells, k, axis=0).prod(axis=0)
            mass[k] += share[k] * curves[k] * (others @ chances) + own[k] * others.sum()
            alone[k] += own[k].sum() * others.sum()
    return mass, {"exchangeable": 1 - alone / mass.sum(axis=1)}


def _mixture(o, q_weights, edges, curves):
    middle, size = (edges[1:] + edges[:-1]) / 2, len(curves)
    sds, weights = sd_grid(gamma=(o.a_within, o.b_within), size=size)
    spreads, shared = sd_grid(gamma=(o.a_between, o.b_between), size=size)
    centres = np.vstack([bin_chances(edges, 0, spread) for spread in spreads])
    blurred = np.array([curves @ bin_chances(edges, middle, sd).T for sd in sds])  # (s, cell, mu)
    cavity, q, pairs = np.zeros(blurred.shape), np.zeros(size), np.zeros((size, size))
    for partition, by_q in partition_priors(size, q_weights).items():
        scores = np.array(
            [centres @ (weights @ blurred[:, list(c)].prod(axis=1)) for c in partition]
        )
        q += by_q * (evidence := shared @ scores.prod(axis=0))
        for i, cluster in enumerate(partition):
            pairs[np.ix_(cluster, cluster)] += by_q.sum() * evidence
            prior = by_q.sum() * (shared * np.delete(scores, i, axis=0).prod(axis=0)) @ centres
            for k in cluster:
                others = blurred[:, [j for j in cluster if j != k]].prod(axis=1)
                cavity[:, k] += weights[:, None] * others * prior
    mass = curves * sum(
        c @ bin_chances(edges, middle, sd) for c, sd in zip(cavity, sds, strict=True)
    )
    return mass, {"q": q / q.sum(), "coclustering": pairs / q.sum()}


def normals(o):
    """IND's prior, as weights, means and SDs."""
    if getattr(o, "prior", None):
        return [(x.weight, *x.normal) for x in o.prior]
    return [(1, o.prior_mean, np.sqrt(o.prior_variance))]


def _masses(model, o, cells, edges):
    middle = (edges[1:] + edges[:-1]) / 2
    logs = np.array([cell.log_likelihood(middle) for cell in cells])
    if model == "ind":
        logs += np.log(np.diff(edges)) + special.logsumexp(
            [np.log(w) + stats.norm.logpdf(middle, m, s) for w, m, s in normals(o)], axis=0
        )
    curves = np.exp(logs - logs.max(axis=1, keepdims=True))
    if model == "ind":
        return curves, {}
    if model in ("bhm", "exnex"):
        return _hierarchy(o, model, edges, curves, np.array([c.places[0] for c in cells]))
    size = len(cells)
    if model == "blast":
        return _mixture(
            o, [q == min(o.components[0], size) for q in range(1, size + 1)], edges, curves
        )
    return _mixture(o, o.q_weights(size), edges, curves)


def _index(places):
    """θ as a smooth function of a bin's number, from 0 to 1: fine near each of the places."""
    (low, high), *places = places
    points = np.unique([fan(*place, 4000, 1e12 / place[1]) for place in places]).clip(low, high)
    points = np.unique(points)
    near = sum(np.arctan((points - c) / (3 * w)) for c, w in places) / len(places)
    far = sum(np.arcsinh((points - c) / w) for c, w in places) / len(places)
    index = 0.5 * (near - near[0]) / np.ptp(near) + 0.5 * (far - far[0]) / np.ptp(far)
    return lambda share: np.interp(share, index, points)


def posterior(model, o, cells, bins=400):
    """Each cell's (CDF, mean, SD) of the effect, and whatever else the model gives.

    Two rough passes find the mass. The answer is extrapolated from bins of two widths.
    """
    known = [place for cell in cells for place in cell.places] + [(0, 1)]
    if hasattr(o, "prior_variance"):
        known += [(mean, min(sd, 1)) for _, mean, sd in normals(o)]
    places = [(-1e11, 1e11), *known]
    for _ in range(2):
        edges = _index(places)(np.linspace(0, 1, bins // 2 + 1))
        mass = _masses(model, o, cells, edges)[0]
        mass /= mass.sum(axis=1, keepdims=True)
        quartiles = [np.interp([0.25, 0.5, 0.75], np.append(0, m.cumsum()), edges) for m in mass]
        reach = max(10 + np.abs(edges[:-1][(mass * (1 + edges[1:] ** 2)).max(axis=0) > 1e-9]))
        reach = max(4 * reach, 7 * np.sqrt(getattr(o, "prior_variance", 0)), 100)
        places = [(-reach, reach), *known, *((b, (c - a) / 1.5) for a, b, c in quartiles)]
    theta, coarse = _index(places), np.linspace(0, 1, bins // 2 + 1)
    (one, more), (two, finer) = (
        _masses(model, o, cells, theta(np.linspace(0, 1, count + 1))) for count in (bins // 2, bins)
    )
    one, two = (
        np.c_[np.zeros(len(x)), x.cumsum(axis=1)] / x.sum(axis=1)[:, None] for x in (one, two)
    )
    fine = np.linspace(0, 1, 6 * bins + 1)
    mass = np.diff(CubicSpline(coarse, (4 * two[:, ::2] - one) / 3, axis=1)(fine))
    mass *= np.abs(mass) > 1e-17
    marginals = [_marginal(cell, theta(fine), m) for cell, m in zip(cells, mass, strict=True)]
    return marginals, {name: (4 * finer[name] - more[name]) / 3 for name in more}


def _of_parts(cell, edges, mass):
    masses = mass * special.softmax(cell.terms((edges[1:] + edges[:-1]) / 2), axis=0)
    kept = [
        (m.sum(), part, m) for part, m in zip(cell.parts, masses, strict=True) if m.sum() > 1e-8
    ]
    found = [(weight, *_marginal(part, edges, m / weight)) for weight, part, m in kept]
    mean = sum(weight * own for weight, _, own, _ in found)
    variance = sum(weight * (sd**2 + (own - mean) ** 2) for weight, _, own, sd in found)
    return lambda x: sum(weight * cdf(x) for weight, cdf, _, _ in found), mean, np.sqrt(variance)


def _marginal(cell, edges, mass):
    if isinstance(cell, Mixed) and getattr(cell.parts[0], "difference", False):
        return _of_parts(cell, edges, mass)
    used = np.flatnonzero(np.abs(mass) > 1e-10 * getattr(cell, "difference", 0))
    edges, mass = edges[used[0] : used[-1] + 2], mass[used[0] : used[-1] + 1]
    values, weights = cell.effects(edges)
    low, high, weights = values[:, :-1], values[:, 1:], weights[:, None] * np.ones(mass.size)
    if len(values) > 1:  # each bin's tracks are offset, so that a step between tracks averages out
        offset = np.arange(mass.size) * 0.6180339887 % 1
        low, high, weights = (x[:-1] + offset * np.diff(x, axis=0) for x in (low, high, weights))
    high, weights = np.maximum(low, high) + 1e-300, weights * mass
    mean = (weights * (low + high)).sum() / 2
    variance = (weights * ((low + high) / 2 - mean) ** 2).sum()

    def cdf(x):
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            return (weights * np.nan_to_num((x - low) / (high - low), nan=1).clip(0, 1)).sum()

    return cdf, mean, np.sqrt(variance)
