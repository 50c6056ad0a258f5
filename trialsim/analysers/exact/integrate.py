"""Choose quadrature rules for each data set, and refine them until the error estimate is small.

Each data set starts on the cheapest Gauss rules that should do for the outcome precision and the
within-cluster variance, and moves up a level whenever the posterior proves too far from the prior.
The choice depends on that data set alone, never on the rest of its batch.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trialsim.analysers.exact import kernel
from trialsim.analysers.exact import quadrature as quad
from trialsim.analysers.exact.model import CENTRED_AT_ZERO, CLUSTERED, Model
from trialsim.analysers.exact.partitions import LOG_ZERO
from trialsim.analysers.protocol import Posterior, Query
from trialsim.arrays import Bools, Floats, Ints, dense, put, take
from trialsim.data.effects import Effects
from trialsim.errors import AnalysisError
from trialsim.numeric.lanes import WIDTH

# On error estimates, which are cautious: the errors of ordinary data are some 30 times smaller.
_PRECISION_TOLERANCE = 3e-4
_SIGMA_TOLERANCE = 1e-4
_USUAL_FLATNESS = 30.0  # a normal has 17 at its 2.5% point
_MOST_FLATNESS = 200.0  # beyond it, a CDF error of 5e-5 moves a quantile by 1% of the SD
_STEEPEST_PRIOR = 12.0
_SCOUT_SDS = 4.5
_SCOUT_SURPRISE = (0.1, 0.3, 0.7, 1.5)  # by level: the excess in log evidence that a rule absorbs
_MOST_PRECISION_NODES = 8192
_MOST_BINS = 1 << 22
_DEFEATED = (
    "numerical integration cannot reach its stated accuracy: a prior is too vague for a cell with "
    "no data, or the data are too far from the priors. Check outcome.sd and outcome.reference, "
    "or raise the priors' shapes"
)


@dataclass(frozen=True)
class Task:
    """A batch of data sets, with the outcome precision's gamma given the within-cell data."""

    n: Floats
    estimate: Floats
    log_prior: Floats
    wanted: Bools
    shape: Floats
    rate: Floats
    seen: Floats  # the number of cells with data
    origin: Ints  # row in the caller's batch


@dataclass(frozen=True)
class Integral:
    posterior: Posterior
    precision: Floats  # (rows, 3): posterior means of the precision, its log, and `Answer.residual`
    nodes: list[tuple[Floats, Floats, Floats]]  # per row, if partitions are asked for: the
    # precisions, their posterior weights and the rule for sigma


def _first_level(shape: float, slope: float, terms: float, tolerance: float) -> int:
    if shape >= quad.LEAST_GAUSS_SHAPE:
        for level, order in enumerate(quad.ORDERS):
            if quad.gauss_error(order, shape, slope, terms) < tolerance:
                return level
    return quad.LATTICE


def _sigma_rule(model: Model, level: int) -> Floats:
    if level == quad.LATTICE:
        return np.empty((2, 0))
    nodes, log_weights = quad.gauss_rule(model.a_within, quad.ORDERS[level])
    return np.array([nodes / model.b_within, log_weights])


def _run(
    model: Model, task: Task, query: Query, nodes: tuple[Floats, Floats], rule: Floats, scouts: int
) -> kernel.Answer:
    rows, arms, size = task.n.shape
    points = np.zeros((arms, size, WIDTH))
    points[..., :2] = query.points.transpose(1, 2, 0)
    precisions, log_weights = dense(nodes[0]), dense(nodes[1])
    wanted = task.wanted & (scouts < precisions.shape[1])
    pairs = size if query.full and model.kind == CLUSTERED else 0
    shapes = [(2, arms, size), (arms, size), (arms, size), (5, arms, size), (arms, size)]
    shapes += [(arms, pairs, pairs), (), *[precisions.shape[1:]] * 3, (arms, size)]
    capacity = 1 << (128 * arms * size).bit_length()
    while capacity <= _MOST_BINS:
        arrays = [np.zeros((rows, *shape)) for shape in shapes]
        answer = kernel.Answer._make([*arrays, np.zeros(rows, bool)])
        problem = kernel.Problem(
            task.n, task.estimate, task.log_prior, wanted, precisions, log_weights, scouts,
            rule, points, query.full, capacity,
        )  # fmt: skip
        kernel.integrate(model, problem, answer)
        failed = np.isnan(answer.log_mass).any(axis=1)
        if failed.any():
            raise AnalysisError(_DEFEATED, int(task.origin[failed.argmax()]))
        if not answer.overflow.any():
            return answer
        capacity *= 4
    raise AnalysisError(_DEFEATED, int(task.origin[answer.overflow.argmax()]))


@lru_cache(maxsize=4096)
def _scouted_rule(shape: float, seen: float, level: int) -> Floats:
    """A Gauss rule's nodes and log weights, then a scout far out among the low precisions."""
    scout = [[shape * math.exp(-_SCOUT_SDS / math.sqrt(shape))], [0.0]]
    nodes, log_weights = np.hstack([quad.gauss_rule(shape, quad.ORDERS[level]), scout])
    # The kernel's evidence leaves out each cell's factor of sqrt(precision).
    return np.array([nodes, log_weights + 0.5 * seen * np.log(nodes / shape)])


def _gauss_nodes(task: Task, level: int) -> tuple[Floats, Floats]:
    pairs = zip(task.shape.tolist(), task.seen.tolist(), strict=True)
    rules = np.array([_scouted_rule(shape, seen, level) for shape, seen in pairs])
    return rules[:, 0] / task.rate[:, None], rules[:, 1]


def _lattice_nodes(model: Model, task: Task, query: Query, rule: Floats) -> tuple[Floats, Floats]:
    """March down from the highest plausible precision until what is left cannot matter.

    The kernel's evidence is at most 1, so the gamma density bounds the mass still to come.
    """
    shape = (task.shape + 0.5 * task.seen)[:, None]
    vague = shape[:, 0] <= quad.FINITE_VARIANCE_SHAPE
    if vague.any():
        message = "there are too few patients for so vague a prior on the outcome: raise a_cell"
        raise AnalysisError(message, int(task.origin[vague.argmax()]))
    step = np.array([[quad.lattice_step(s + 0.5)] for s in shape[:, 0]])
    top = np.array([[quad.lattice_top(s, s)] for s in shape[:, 0]])
    mode = shape / task.rate[:, None]
    masses = np.empty((len(shape), 0))
    peak = np.full(len(shape), -np.inf)
    going = np.ones(len(shape), bool)
    while going.any():
        x = top - step * np.arange(masses.shape[1], masses.shape[1] + 8)
        if masses.shape[1] > _MOST_PRECISION_NODES or x[going].min() < -200:
            raise AnalysisError(_DEFEATED, int(task.origin[going.argmax()]))
        envelope, block, part = (
            shape * (x - np.expm1(x)),
            np.full(x.shape, -np.inf),
            take(task, going),
        )
        nodes = (mode * np.exp(x))[going], envelope[going]
        block[going] = _run(model, part, query, nodes, rule, x.shape[1]).log_mass
        masses, peak = np.hstack([masses, block]), np.maximum(peak, block.max(axis=1))
        # A posterior variance can grow as 1 / precision, hence the term in x.
        going &= (x[:, -1] > -1 / shape[:, 0]) | (envelope[:, -1] - x[:, -1] > peak - 13)

    x = top - step * np.arange(masses.shape[1])
    best = np.take_along_axis(x, masses.argmax(axis=1)[:, None], axis=1)
    kept = masses + np.maximum(best - x, 0) > peak[:, None] - 20
    heaviest = np.argsort(np.where(kept, -masses, np.inf), axis=1, kind="stable")
    heaviest = heaviest[:, : kept.sum(axis=1).max()]
    x, kept = np.take_along_axis(x, heaviest, 1), np.take_along_axis(kept, heaviest, 1)
    x = np.where(kept, x, 0.0)
    return mode * np.exp(x), np.where(kept, shape * (x - np.expm1(x)), -np.inf)


def _expect(weights: Floats, values: Floats) -> Floats:
    """Row sums in a fixed order, so that padding a row with unused nodes changes no bit."""
    return (weights * values).cumsum(axis=1)[:, -1]


def _next_levels(
    model: Model,
    task: Task,
    levels: Ints,
    precisions: Floats,
    weights: Floats,
    answer: kernel.Answer,
) -> Ints:
    """Each row's levels: unchanged if its rules were good enough.

    A Gauss rule cannot see a second explanation of the data, such as noise in place of a real
    difference, that takes over at larger variances. A near one shows as more evidence at the scout
    than the slope predicts. A far one pays for its distance in prior density, so it can matter only
    if the fit found near the prior is itself poor.
    """
    outer, inner = levels
    size = task.n.shape[2]
    result = levels[None].repeat(len(weights), axis=0)
    ratio = precisions * (task.rate / task.shape)[:, None]
    # Where a CDF is flat, a quantile needs more accuracy from it than a probability does.
    strictness = (answer.flatness.max(axis=(1, 2)) / _USUAL_FLATNESS).clip(
        1, _MOST_FLATNESS / _USUAL_FLATNESS
    ) ** 2
    if outer < quad.LATTICE:
        slopes = (_expect(weights, ratio) - 1) * task.shape
        # A steep average slope comes with a wide spread of slopes over the partitions.
        steepest = zip(
            task.shape, slopes * np.sqrt(1 + np.abs(slopes) / 10), task.seen, strict=True
        )
        errors = np.array([quad.gauss_error(quad.ORDERS[outer], *row) for row in steepest])
        centre = answer.log_mass[:, 0] - np.log(np.maximum(weights[:, 0], 1e-300))
        surprise = answer.log_mass[:, -1] - centre - slopes * np.log(ratio[:, -1])
        result[
            (errors * strictness > _PRECISION_TOLERANCE) | (surprise > _SCOUT_SURPRISE[outer]), 0
        ] += 1
        misfit = -centre
        result[misfit > 4 * np.sqrt(task.shape) + 2 * task.seen, 0] = quad.LATTICE
    if inner < quad.LATTICE and model.kind == CLUSTERED:
        result[_expect(weights, answer.sigma_error) * strictness > _SIGMA_TOLERANCE, 1] += 1
        strain = task.shape[:, None] * (ratio - 1 - np.log(ratio))
        misfit = _expect(weights, answer.misfit + strain)
        result[misfit > 4 * np.sqrt(model.a_within) + 2 * size, 1] = quad.LATTICE
    return result


def _posterior(model: Model, query: Query, answer: kernel.Answer, total: Floats) -> Posterior:
    clustered = query.full and model.kind == CLUSTERED
    pairs = answer.coclustering / total[:, None, None, None]
    return Posterior(
        below=answer.below,
        mean=answer.mean,
        sd=answer.sd,
        quantiles=answer.quantiles if query.full else None,
        loose=answer.flatness > _MOST_FLATNESS,
        clusters=answer.clusters / total[:, None, None] if clustered else None,
        coclustering=np.minimum(pairs + pairs.swapaxes(2, 3) + np.eye(pairs.shape[2]), 1.0)
        if clustered
        else None,
    )


def _mark_infinite_sds(model: Model, n: Floats, sd: Floats) -> None:
    """An empty cell inherits the priors' tails, which may have no variance."""
    if model.kind in (CLUSTERED, CENTRED_AT_ZERO) and not n.all():
        shape = model.a_between + 0.5 * n.any(axis=2, keepdims=True)
        if model.kind == CLUSTERED:
            shape = np.minimum(shape, model.a_within)
        sd[(n == 0) & (shape <= quad.FINITE_VARIANCE_SHAPE)] = np.inf


def _task(
    data: Effects, query: Query, a_cell: float, b_cell: float, log_prior: Floats | None
) -> Task:
    rows, arms, size = data.n.shape
    seen = (data.n > 0).sum(axis=(1, 2), dtype=float)
    # With no estimate to explain, the outcome precision is irrelevant and any tight prior will do.
    return Task(
        n=dense(data.n),
        estimate=dense(data.estimate),
        log_prior=np.zeros((rows, arms, size + 1)) if log_prior is None else dense(log_prior),
        wanted=np.ones((rows, arms), bool) if query.arms is None else dense(query.arms, bool),
        shape=np.where(seen > 0, a_cell + 0.5 * data.df, 1e6),
        rate=np.where(seen > 0, b_cell + 0.5 * data.ss, 1e6),
        seen=seen,
        origin=np.arange(rows),
    )


def integrate(
    model: Model,
    data: Effects,
    query: Query,
    a_cell: float,
    b_cell: float,
    log_prior: Floats | None = None,
    lattices: bool = False,
) -> Integral:
    """The posterior of every data set. `lattices` forgoes the Gauss rules, for comparison."""
    whole = _task(data, query, a_cell, b_cell, log_prior)
    rows, _, size = whole.n.shape
    starts = list(zip(whole.shape.tolist(), whole.seen.tolist(), strict=True))
    first = {
        (s, c): _first_level(s, (c / 4) ** 0.5, c, 0.5 * _PRECISION_TOLERANCE)
        for s, c in set(starts)
    }
    inner = _first_level(model.a_within, 1.5, size / 2, 0.5 * _SIGMA_TOLERANCE)
    levels = np.array([(first[start], inner) for start in starts])
    # A prior that all but forbids a split sets partitions that fit well against some that do not.
    steps = whole.log_prior[..., 1:-1] - whole.log_prior[..., 2:]
    forced = (steps > _STEEPEST_PRIOR) & (whole.log_prior[..., 2:] > LOG_ZERO)
    levels[forced.any(axis=(1, 2)) | lattices] = quad.LATTICE

    result: Integral | None = None
    pending = np.arange(rows)
    while pending.size:
        level = levels[pending[0]].copy()
        alike = (levels[pending] == level).all(axis=1)
        group = pending[alike]
        task = whole if group.size == rows else take(whole, group)
        rule = _sigma_rule(model, level[1])
        if level[0] == quad.LATTICE:
            precisions, log_weights = _lattice_nodes(model, task, query, rule)
        else:
            precisions, log_weights = _gauss_nodes(task, level[0])
        scouts = int(level[0] < quad.LATTICE)
        answer = _run(model, task, query, (precisions, log_weights), rule, scouts)

        relative = np.exp(np.minimum(answer.log_mass - answer.log_mass[:, :1], 200.0))
        relative[:, relative.shape[1] - scouts :] = 0.0
        total = _expect(relative, np.ones(1))
        weights = relative / total[:, None]
        posterior = _posterior(model, query, answer, total)
        means = [_expect(weights, precisions), _expect(weights, np.log(precisions))]
        if result is None:
            spare = posterior if group.size == rows else take(posterior, np.zeros(rows, int))
            result = Integral(spare, np.empty((rows, 3)), [(rule, rule, rule)] * rows)
        if result.posterior is not posterior:
            put(result.posterior, group, posterior)
        result.precision[group] = np.transpose([*means, answer.residual / total])
        for i, row in enumerate(group if query.partitions else ()):
            result.nodes[row] = precisions[i], weights[i], rule

        levels[group] = _next_levels(model, task, level, precisions, weights, answer)
        pending = pending[~alike | (levels[pending] != level).any(axis=1)]
    assert result is not None
    _mark_infinite_sds(model, whole.n, result.posterior.sd)
    return result
