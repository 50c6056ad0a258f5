"""Proportional odds as the textbooks write them, maximised by a general optimiser."""

import numpy as np
from scipy import optimize, special, stats
from scipy.interpolate import CubicSpline

from twins.plain_curves import Plain


def _log_likelihood(free, table, theta):
    """`free` is the first cut-point and the logarithms of the gaps. `table` is control, treated."""
    cuts = np.cumsum([free[0], *np.exp(free[1:])])
    total = 0.0
    for counts, shift in zip(table, (0, theta), strict=True):
        edges = np.array([-np.inf, *(cuts + shift), np.inf])
        # Each chance is taken from the nearer tail, where it loses no digits.
        chances = np.where(
            edges[1:] < 0, np.diff(special.expit(edges)), -np.diff(special.expit(-edges))
        )
        total += special.xlogy(counts, np.maximum(chances, 1e-300)).sum()
    return total


def profile(table, thetas):
    """At each θ in turn, starting from the last one's cut-points."""
    table = np.asarray(table, float)
    table = table[:, table.sum(axis=0) > 0]
    if table.shape[1] < 2 or not table.sum(axis=1).all():
        return np.zeros(len(thetas))
    cuts = special.logit(table.sum(axis=0).cumsum()[:-1] / table.sum())
    free = np.array([cuts[0], *np.log(np.diff(cuts))])
    found = []
    for theta in thetas:
        with np.errstate(over="ignore", invalid="ignore"):
            best = optimize.minimize(
                lambda x, theta=theta: -_log_likelihood(x, table, theta),
                free,
                jac="3-point",
                options={"gtol": 1e-7},
            )
        free = best.x
        found.append(-best.fun)
    return np.array(found)


def likeliest(tables):
    """One log ratio for several tables."""

    def loss(theta):
        return -sum(profile(table, [theta])[0] for table in tables)

    return optimize.minimize_scalar(
        loss, bounds=(-15, 15), method="bounded", options={"xatol": 1e-7}
    ).x


def cell(table):
    """For `plain_curves`: a spline through the profile, and straight lines beyond it."""
    side = np.sinh(np.linspace(0, np.arcsinh(32 / 3), 40)) * 3
    theta = np.array([*-side[:0:-1], *side])
    values = np.array([*profile(table, -side)[:0:-1], *profile(table, side)])
    spline = CubicSpline(theta, values)
    low, high = np.diff(values)[[0, -1]] / np.diff(theta)[[0, -1]]

    def log_likelihood(x):
        near = x.clip(theta[0], theta[-1])
        return spline(near) + (x - near) * np.where(x < 0, low, high).round()

    rises = np.flatnonzero(values > values.max() - 1)
    centre = theta[rises[np.abs(theta[rises]).argmin()]]
    return Plain(log_likelihood, [(centre, min(4 / np.sqrt(np.sum(table) + 1), 1))])


def rank_test(rows):
    """Van Elteren's, with strata weighted by one over their size. Rows: (stratum, treated, y)."""
    score = variance = pairs = 0
    for stratum in {stratum for stratum, _, _ in rows}:
        treated, y = np.transpose([(t, y) for s, t, y in rows if s == stratum])
        if 0 < treated.sum() < len(y):
            pairs += 1
            ranks = (stats.rankdata(y) - (len(y) + 1) / 2) / len(y)
            score += ranks @ treated
            variance += treated.sum() * (len(y) - treated.sum()) * ranks.var() / (len(y) - 1)
    return (special.ndtr(-score / np.sqrt(variance)) if variance else 0.5) if pairs else None
