"""The mixture model by reversible-jump MCMC: the sweep, the chains and their summaries."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from trialsim.analysers.data import Effects
from trialsim.analysers.protocol import Posterior, Query
from trialsim.analysers.sampling import gibbs
from trialsim.analysers.sampling.draws import SampledPartitions, diagnose, summarise
from trialsim.analysers.sampling.jump import jump
from trialsim.analysers.sampling.state import Arm, Priors
from trialsim.analysers.sums.priors import partition_prior
from trialsim.keys.options import MixtureOptions
from trialsim.numeric.jit import helper, kernel
from trialsim.numeric.lanes import WIDTH
from trialsim.support.arrays import Floats, Ints, dense, join


class Target(NamedTuple):
    priors: Priors
    n: Floats  # (arm, subgroup)
    estimate: Floats
    log_q: Floats  # (arm, q - 1)
    q_given_count: Floats  # (arm, t - 1, q - 1); if empty, only splits and merges move q


class Chains(NamedTuple):
    """Draws, by (chain, draw, ...)."""

    effect: Floats  # (arm, subgroup)
    label: NDArray[np.int8]  # (arm, subgroup), numbered in order of first appearance
    q: Ints  # (arm,)
    precision: Floats  # (2,): the outcome precision, and sum n (estimate - effect)^2
    moves: Ints  # not by draw: (split or merge, proposed or accepted)


@helper
def _start(rng: Generator, target: Target, a: int, padded: int) -> Arm:
    """An overdispersed start: q from its prior, and components on randomly chosen estimates."""
    priors = target.priors
    size = target.n.shape[1]
    arm = Arm(
        np.empty(1, np.int64), np.empty(1), np.empty(padded), np.empty(padded), np.empty(padded),
        np.empty(size, np.int64), np.empty(size),
    )  # fmt: skip
    for j in range(padded):
        arm.weight[j] = math.exp(target.log_q[a, j]) if j < size else 0.0
        arm.centre[j] = target.estimate[a, int(rng.random() * size)]
        arm.variance[j] = priors.b_within / (priors.a_within + 1.0)
    arm.q[0] = 1 + gibbs.pick(arm.weight, size, rng.random())
    arm.between[0] = (priors.a_between + 1.0) / (priors.b_between + 1.0)
    for k in range(size):
        arm.label[k] = int(rng.random() * arm.q[0])
    return arm


@helper
def _record(arm: Arm, chains: Chains, chain: int, draw: int, a: int, names: Floats) -> None:
    chains.q[chain, draw, a] = arm.q[0]
    for j in range(arm.q[0]):
        names[j] = -1.0
    used = 0
    for k in range(arm.label.size):
        if names[arm.label[k]] < 0:
            names[arm.label[k]] = used
            used += 1
        chains.label[chain, draw, a, k] = int(names[arm.label[k]])
        chains.effect[chain, draw, a, k] = arm.effect[k]


@kernel
def _run_chain(
    rng: Generator, target: Target, warmup: int, thin: int, chains: Chains, chain: int
) -> None:
    priors = target.priors
    count, size = target.n.shape
    padded = (size + WIDTH - 1) // WIDTH * WIDTH
    arms = [_start(rng, target, a, padded) for a in range(count)]
    information = np.empty(size)
    work = np.empty((3, padded))
    precision = priors.a_precision / priors.b_precision
    for sweep in range(-warmup, chains.q.shape[1] * thin):
        kept = sweep >= 0 and sweep % thin == 0
        residual = 0.0
        for a in range(count):
            arm = arms[a]
            estimate = target.estimate[a]
            for k in range(size):
                information[k] = precision * target.n[a, k]
            if target.q_given_count.size:
                gibbs.draw_count(rng, arm, priors, target.q_given_count[a], work)
            gibbs.draw_weights(rng, arm, work)
            gibbs.draw_labels(rng, arm, information, estimate, work)
            gibbs.draw_centres(rng, arm, information, estimate, work)
            gibbs.draw_effects(rng, arm, information, estimate)
            gibbs.draw_variances(rng, arm, priors, work)
            jump(rng, arm, priors, target.log_q[a], chains.moves)
            for k in range(size):
                residual += target.n[a, k] * (estimate[k] - arm.effect[k]) ** 2
            if kept:
                _record(arm, chains, chain, sweep // thin, a, work[0])
        precision = gibbs.gamma(rng, priors.a_precision, priors.b_precision + 0.5 * residual)
        if kept:
            chains.precision[chain, sweep // thin, 0] = precision
            chains.precision[chain, sweep // thin, 1] = residual


def make_target(
    options: MixtureOptions, weights: list[tuple[float, ...]], data: Effects, row: int
) -> Target:
    """`weights` is each arm's prior on q."""
    o = options
    observations = data.df[row] + np.count_nonzero(data.n[row])
    precision = float(o.a_cell + 0.5 * observations), float(o.b_cell + 0.5 * data.ss[row])
    with np.errstate(divide="ignore"):
        log_q = np.log(weights)
    return Target(
        Priors(o.a_between, o.b_between, o.a_within, o.b_within, *precision),
        dense(data.n[row]),
        dense(data.estimate[row]),
        log_q,
        np.array([partition_prior(arm)[1] for arm in weights]),
    )


def run_chains(rng: Generator, target: Target, options: MixtureOptions) -> Chains:
    kept = options.chains, options.draws
    chains = Chains(
        np.empty((*kept, *target.n.shape)),
        np.empty((*kept, *target.n.shape), np.int8),
        np.empty((*kept, len(target.n)), np.int64),
        np.empty((*kept, 2)),
        np.zeros((2, 2), np.int64),
    )
    for chain in range(options.chains):
        _run_chain(rng, target, options.warmup, options.thin, chains, chain)
    return chains


def _posterior(chains: Chains, query: Query) -> Posterior:
    arms, size = chains.effect.shape[2:]
    occupied = chains.label.max(axis=3) + 1
    watched = [chains.effect.reshape(*chains.q.shape[:2], -1), chains.q, occupied]
    rhat, ess = diagnose(np.concatenate(watched, axis=2))
    proposed, accepted = chains.moves.T
    posterior = replace(
        summarise(chains.effect.reshape(-1, arms, size), query),
        rhat=rhat,
        ess=ess,
        acceptance=(accepted / np.where(proposed > 0, proposed, np.nan))[None],
    )
    if not query.full:
        return posterior

    def shares(counts: np.ndarray) -> Floats:
        return (counts[..., None] == np.arange(1, size + 1)).mean(axis=(0, 1))[None]

    labels = np.ascontiguousarray(np.moveaxis(chains.label.reshape(-1, arms, size), 0, -1))
    pairs = [(labels == labels[:, [k]]).mean(axis=2) for k in range(size)]
    partitions = np.array([[SampledPartitions(arm.T.copy()) for arm in labels]], object)
    return replace(
        posterior,
        q=shares(chains.q),
        clusters=shares(occupied),
        coclustering=np.stack(pairs, axis=1)[None],
        partitions=partitions if query.partitions else None,
    )


def sample_mixture(
    options: MixtureOptions,
    priors: list[tuple[float, ...]],
    choice: Ints,
    data: Effects,
    query: Query,
) -> tuple[Posterior, Floats]:
    posteriors = []
    means = []
    for row, chosen in enumerate(choice):
        target = make_target(options, [priors[i] for i in chosen], data, row)
        chains = run_chains(data.rng(row), target, options)
        posteriors.append(_posterior(chains, query))
        precision, residual = chains.precision.reshape(-1, 2).T
        means.append([precision.mean(), np.log(precision).mean(), (precision * residual).mean()])
    return join(posteriors), np.array(means)
