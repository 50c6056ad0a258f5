"""The reversible jump: split a component in two, or merge the last one into another."""

import math

from numpy.random import Generator

from trialsim.analysers.sampling.state import Arm, Priors
from trialsim.numeric.jit import helper, inner
from trialsim.support.arrays import Floats, Ints

Component = tuple[float, float, float]  # weight, mean, variance
SPLIT = 0
MERGE = 1
_SPLIT_CHANCE = 0.6


@inner
def _split_chance(q: int, size: int) -> float:
    return 0.0 if q == size else 1.0 if q == 1 else _SPLIT_CHANCE


@inner
def _get(arm: Arm, j: int) -> Component:
    return arm.weight[j], arm.centre[j], arm.variance[j]


@inner
def _set(arm: Arm, j: int, component: Component) -> None:
    arm.weight[j], arm.centre[j], arm.variance[j] = component


@inner
def _children(parent: Component, u1: float, u2: float, u3: float) -> tuple[Component, Component]:
    """Two components with the parent's total weight, mean and variance."""
    weight, centre, variance = parent
    odds = u1 / (1.0 - u1)
    inside = (1.0 - u2 * u2) * variance
    return (
        (u1 * weight, centre - u2 * math.sqrt(variance / odds), u3 * inside / u1),
        ((1 - u1) * weight, centre + u2 * math.sqrt(variance * odds), (1 - u3) * inside / (1 - u1)),
    )


@inner
def _parent(first: Component, second: Component) -> tuple[Component, float, float, float]:
    """The inverse of `_children`."""
    weight = first[0] + second[0]
    gap = second[1] - first[1]
    u1 = first[0] / weight
    inside = u1 * first[2] + (1.0 - u1) * second[2]
    variance = inside + u1 * (1.0 - u1) * gap * gap
    u2 = gap * math.sqrt(u1 * (1.0 - u1) / variance)
    return (weight, first[1] + (1.0 - u1) * gap, variance), u1, u2, u1 * first[2] / inside


@inner
def _log_density(component: Component, effect: float) -> float:
    weight, centre, variance = component
    return math.log(weight / math.sqrt(variance)) - 0.5 * (effect - centre) ** 2 / variance


@inner
def _log_prior(component: Component, between: float, priors: Priors) -> float:
    _, centre, variance = component
    a = priors.a_within
    b = priors.b_within
    normal = 0.5 * math.log(between / (2 * math.pi)) - 0.5 * between * centre * centre
    return normal + a * math.log(b / variance) - math.lgamma(a) - math.log(variance) - b / variance


@helper
def _log_split_ratio(
    arm: Arm, priors: Priors, log_q: Floats, q: int, j: int, first: Component, second: Component
) -> float:
    """The log acceptance ratio for going from q components to q + 1, by splitting the j'th.

    The members are the subgroups labelled j or q, so this serves the merge as well.
    """
    parent, u1, _, u3 = _parent(first, second)
    size = arm.label.size
    between = arm.between[0]
    ratio = log_q[q] - log_q[q - 1] + math.log(q)  # q is the ratio of the Dirichlet densities
    ratio += _log_prior(first, between, priors) + _log_prior(second, between, priors)
    ratio -= _log_prior(parent, between, priors)
    for k in range(size):
        if arm.label[k] == j or arm.label[k] == q:
            one = _log_density(first, arm.effect[k])
            two = _log_density(second, arm.effect[k])
            ratio += max(one, two) + math.log1p(math.exp(-abs(one - two)))
            ratio -= _log_density(parent, arm.effect[k])
    balance = u1 * (1.0 - u1)
    # The Jacobian and the density of u2 share a factor of 1 - u2^2, which is left out of both.
    jacobian = parent[0] * (parent[2] / balance) ** 1.5
    proposal = 140.0 * balance**3 * 0.75 * 6.0 * u3 * (1.0 - u3)
    moves = (1.0 - _split_chance(q + 1, size)) / _split_chance(q, size)
    return ratio + math.log(jacobian * moves / proposal)


@helper
def _split(rng: Generator, arm: Arm, priors: Priors, log_q: Floats) -> bool:
    q = arm.q[0]
    j = int(rng.random() * q)
    u1 = rng.beta(4.0, 4.0)
    u2 = 2.0 * rng.beta(2.0, 2.0) - 1.0
    u3 = rng.beta(2.0, 2.0)
    first, second = _children(_get(arm, j), u1, u2, u3)
    if not -rng.standard_exponential() < _log_split_ratio(arm, priors, log_q, q, j, first, second):
        return False
    for k in range(arm.label.size):
        if arm.label[k] == j:
            odds = math.exp(
                _log_density(first, arm.effect[k]) - _log_density(second, arm.effect[k])
            )
            if rng.random() * (1.0 + odds) < 1.0:
                arm.label[k] = q
    _set(arm, j, first)
    _set(arm, q, second)
    arm.q[0] = q + 1
    return True


@helper
def _merge(rng: Generator, arm: Arm, priors: Priors, log_q: Floats) -> bool:
    q = arm.q[0] - 1
    j = int(rng.random() * q)
    first = _get(arm, j)
    second = _get(arm, q)
    if not rng.standard_exponential() > _log_split_ratio(arm, priors, log_q, q, j, first, second):
        return False
    for k in range(arm.label.size):
        if arm.label[k] == q:
            arm.label[k] = j
    _set(arm, j, _parent(first, second)[0])
    arm.q[0] = q
    return True


@helper
def jump(rng: Generator, arm: Arm, priors: Priors, log_q: Floats, moves: Ints) -> None:
    """Try one move, and count it in `moves[kind]` as (proposed, accepted)."""
    q = arm.q[0]
    if rng.random() < _split_chance(q, arm.label.size):
        if log_q[q] > -math.inf:
            moves[SPLIT, 0] += 1
            moves[SPLIT, 1] += _split(rng, arm, priors, log_q)
    elif q > 1 and log_q[q - 2] > -math.inf:
        moves[MERGE, 0] += 1
        moves[MERGE, 1] += _merge(rng, arm, priors, log_q)
