"""The posteriors by brute force: every partition listed, on wide and dense grids, in plain numpy.

It shares no code with the kernels. Cluster likelihoods come from Bayes' rule at a point, and the
prior on partitions from counting labellings.
"""

import itertools
from math import lgamma

import numpy as np
from scipy.special import logsumexp, ndtr

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


def partition_priors(size, q_weights):
    """{partition: P(partition, q) by q}, from the Dirichlet-multinomial law of the labels."""
    priors = {}
    for q, weight in enumerate(np.array(q_weights) / sum(q_weights), start=1):
        for labels in itertools.product(range(q), repeat=size) if weight else ():
            groups = [tuple(k for k in range(size) if labels[k] == j) for j in range(q)]
            log_p = lgamma(q) - lgamma(q + size) + sum(lgamma(len(g) + 1) for g in groups)
            partition = tuple(sorted(group for group in groups if group))
            priors.setdefault(partition, np.zeros(size))[q - 1] += weight * np.exp(log_p)
    return priors


def gamma_grid(shape, rate, extra_shape, extra_rate):
    """Precisions and log weights, wide enough for any data that add this much shape or rate."""
    step = min(0.4, 0.8 / np.sqrt(shape + extra_shape))
    tail = 22 / (shape - 1 if shape > 1.1 else shape)
    low = np.log(shape / (rate + extra_rate)) - min(7 / np.sqrt(shape) + tail, 90)
    high = np.log((shape + extra_shape + 7 * np.sqrt(shape + extra_shape) + 22) / rate)
    x = np.arange(low, high, step)
    return np.exp(x), shape * (x + np.log(rate)) - rate * np.exp(x) - lgamma(shape) + np.log(step)


def grids(model, o, y):
    """For the precision of cluster means (tau), and for the variance within clusters (sigma)."""
    room = len(y) / 2, np.sum(y**2) / 2
    if model == "ind":
        return (np.array([1 / o.prior_variance]), np.zeros(1)), (np.zeros(1), np.zeros(1))
    if model == "bhm" and o.centre == "estimated":
        pull = np.sqrt(np.sum(y**2)) / o.between_sd
        step = min(0.1, 0.3 / np.sqrt(len(y) + pull))
        sd = o.between_sd * np.exp(np.arange(-22, np.log(8 + 3 * np.sqrt(pull)), step))
        weights = (
            np.log(sd * step / o.between_sd * np.sqrt(2 / np.pi)) - (sd / o.between_sd) ** 2 / 2
        )
        return (np.array([1 / o.prior_variance]), np.zeros(1)), (sd**2, weights)
    tau = gamma_grid(o.a_between, o.b_between, *room)
    if model == "bhm":
        return tau, (np.zeros(1), np.zeros(1))
    within, weights = gamma_grid(o.a_within, o.b_within, *room)
    return tau, (1 / within, weights)


def cluster(members, n, y, precision, tau, sigma):
    """By (tau, sigma): the log likelihood, and mu's posterior mean and variance."""
    seen = [k for k in members if n[k] > 0]
    variances = sigma[:, None] + 1 / (precision * n[seen])
    total = (1 / variances).sum(axis=1) + tau[:, None]
    mean = (y[seen] / variances).sum(axis=1) / total
    # By Bayes' rule at mu = its posterior mean: p(y) = p(y | mu) p(mu) / p(mu | y).
    fit = -0.5 * (np.log(variances) + (y[seen] - mean[..., None]) ** 2 / variances).sum(axis=2)
    return fit + 0.5 * (np.log(tau[:, None] / total) - tau[:, None] * mean**2), mean, 1 / total


class Arm:
    def __init__(self, model, options, n, y, q_weights):
        self.n, self.y, everyone = n, y, tuple(range(len(n)))
        (self.tau, self.log_tau), (self.sigma, self.log_sigma) = grids(model, options, y)
        if model == "mixture":
            self.priors = partition_priors(len(n), q_weights)
        elif model == "bhm" and options.centre == "estimated":
            self.priors = {(everyone,): np.ones(1)}
        else:
            self.priors = {tuple((k,) for k in everyone): np.ones(1)}
        self.clusters = sorted({members for partition in self.priors for members in partition})

    def at(self, precision):
        """Each cluster's fit, its log marginal by tau, and the log joint by (partition, tau)."""
        fits = {
            S: cluster(S, self.n, self.y, precision, self.tau, self.sigma) for S in self.clusters
        }
        marginals = {S: logsumexp(fit[0] + self.log_sigma, axis=1) for S, fit in fits.items()}
        joint = [
            np.log(prior.sum()) + self.log_tau + sum(marginals[S] for S in partition)
            for partition, prior in self.priors.items()
        ]
        return fits, marginals, np.array(joint)

    def posterior(self, precisions, weights):
        parts, partitions = [[] for _ in self.n], np.zeros(len(self.priors))
        for precision, weight in zip(precisions, weights, strict=True):
            fits, marginals, joint = self.at(precision)
            joint = weight * np.exp(joint - logsumexp(joint))
            partitions += joint.sum(axis=1)
            for S, (fit, mean, variance) in fits.items():
                by_tau = joint[[S in partition for partition in self.priors]].sum(axis=0)
                mass = by_tau[:, None] * np.exp(fit + self.log_sigma - marginals[S][:, None])
                for k in S:
                    keep = 1 / (1 + self.sigma * precision * self.n[k])
                    spread = keep * self.sigma + keep**2 * variance
                    columns = np.array(
                        [mass, keep * mean + (1 - keep) * self.y[k], np.sqrt(spread)]
                    )
                    parts[k].append(columns[:, mass * (1 + spread) > 1e-11])
        return [Mixture(*np.hstack(part)) for part in parts], dict(
            zip(self.priors, partitions, strict=True)
        )


class Mixture:
    def __init__(self, weights, means, sds):
        self.weights, self.means, self.sds = weights, means, sds
        self.mean = weights @ means / weights.sum()
        self.sd = np.sqrt(weights @ (sds**2 + (means - self.mean) ** 2))

    def density(self, x):
        z = (x - self.means) / self.sds
        return self.weights @ (np.exp(-(z**2) / 2) / self.sds) / np.sqrt(2 * np.pi)

    def cdf(self, x):
        return self.weights @ ndtr((x - self.means) / self.sds)


def enumerate_posterior(model, options, data, q_weights=None):
    """For each arm of the first row: the arm, its cells' mixtures, and {partition: probability}."""
    n, y = data.n[0], data.estimate[0]
    arms = [Arm(model, options, *cells, q_weights) for cells in zip(n, y, strict=True)]
    shape, rate = options.a_cell + data.df[0] / 2, options.b_cell + data.ss[0] / 2
    precisions, log_mass = gamma_grid(shape, rate, n.size / 2, np.sum(n * y**2) / 2)

    def evidence(i):
        return log_mass[i] + sum(logsumexp(arm.at(precisions[i])[2]) for arm in arms)

    # Look at some 60 nodes first, and at all of them only between those that come near the best.
    stride = max(len(precisions) // 60, 1)
    coarse = {i: evidence(i) for i in range(len(precisions) - 1, -1, -stride)}
    peaks = [
        i
        for i, value in coarse.items()
        if value > max(coarse.values()) - 25
        or value >= max(coarse.get(i + d, -np.inf) for d in (-stride, stride))
    ]
    near = sorted(
        {j for i in peaks for j in range(max(i - stride, 0), min(i + stride + 1, len(precisions)))}
    )
    fine = np.array([coarse[i] if i in coarse else evidence(i) for i in near])
    weights = np.exp(fine - logsumexp(fine))
    kept = weights * np.maximum(precisions[near][weights.argmax()] / precisions[near], 1) > 1e-9
    return [(arm, *arm.posterior(precisions[near][kept], weights[kept])) for arm in arms]


def errors(posterior, points, enumerated):
    """The largest error in any probability, and in any mean, SD or quantile in posterior SDs."""
    probability, location = [0.0], [0.0]
    for a, (arm, cells, partitions) in enumerate(enumerated):
        for k, cell in enumerate(cells):
            probability += [
                posterior.below[0, i, a, k] - cell.cdf(points[i, a, k]) for i in range(2)
            ]
            finite = np.isfinite(posterior.sd[0, a, k])
            if finite:
                location += [
                    (posterior.mean[0, a, k] - cell.mean) / cell.sd,
                    posterior.sd[0, a, k] / cell.sd - 1,
                ]
            for level, x in zip(LEVELS, posterior.quantiles[0, :, a, k], strict=True):
                miss = cell.cdf(x) - level
                if finite:
                    location.append(miss / cell.density(x) / cell.sd)
                else:
                    probability.append(miss)
        if posterior.q is not None:
            size = len(cells)
            q, counts, pairs = np.zeros(size), np.zeros(size), np.zeros((size, size))
            for partition, p in partitions.items():
                q += p * arm.priors[partition] / arm.priors[partition].sum()
                counts[len(partition) - 1] += p
                for members in partition:
                    pairs[np.ix_(members, members)] += p
            probability += [*(posterior.q[0, a] - q), *(posterior.clusters[0, a] - counts)]
            probability += [*(posterior.coclustering[0, a] - pairs).ravel()]
    return np.abs(probability).max(), np.abs(location).max()
