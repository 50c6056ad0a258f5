"""One arm's cluster scores at every node, for questions about its partition."""

import math

import numpy as np

from trialsim.analysers.normal import clusters, effects
from trialsim.analysers.normal.model import Model
from trialsim.analysers.sums import partitions
from trialsim.analysers.sums.ranking import Tables
from trialsim.numeric.jit import kernel
from trialsim.numeric.lanes import WIDTH
from trialsim.support.arrays import Floats, dense


@kernel
def _weigh_clusters(
    model: Model, information: Floats, estimate: Floats, log_prior: Floats, rule: Floats
) -> tuple[clusters.Arm, Floats]:
    rows = partitions.state_rows(information.size)
    arm = clusters.weigh(model, information, estimate, log_prior, rule, rows)
    probability = np.empty(1 << information.size)
    effects.posterior_shares(arm, log_prior, rows, probability)
    return arm, probability


def cluster_tables(
    model: Model,
    n: Floats,
    estimate: Floats,
    log_prior: Floats,
    nodes: tuple[Floats, Floats, Floats],
) -> Tables:
    """`nodes` are the outcome precisions, their posterior weights, and the rule for sigma."""
    precisions, weights, rule = nodes
    tables = []
    offsets = []
    probability = np.zeros(1 << n.size)
    for precision, weight in zip(precisions, weights, strict=True):
        if weight < 1e-8:
            continue
        arm, share = _weigh_clusters(
            model,
            precision * n,
            dense(estimate),
            dense(log_prior),
            rule,
        )
        probability += weight * share
        scores, reach = (
            table.reshape(len(table), -1, WIDTH).swapaxes(0, 1).reshape(-1, arm.between.size)
            for table in (arm.scores, arm.reach)
        )
        if not arm.logs:
            with np.errstate(divide="ignore"):
                scores = np.log(scores)
                reach = np.log(reach)
        offset = math.log(weight) + arm.log_between - arm.log_evidence
        counts = slice(1, arm.most + 1)
        matters = (reach[counts] + log_prior[counts, None]).max(axis=0) + offset > -17
        tables.append(scores[:, matters])
        offsets.append(offset[matters])
    return Tables(dense(np.hstack(tables)), np.concatenate(offsets), probability)
