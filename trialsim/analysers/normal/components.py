"""Clusters' components, on their way to each member's posterior.

They wait until there are enough to be handed out one member at a time, in a loop with no surprises.
"""

from typing import NamedTuple

import numpy as np

from trialsim.analysers.normal.accumulator import Accumulator, record
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner, loop
from trialsim.numeric.lanes import WIDTH, Lanes
from trialsim.support.arrays import Floats, Ints

_PLACES = 64

# Eight components for a cluster: their masses, mu's means and variances, and sigma.
Components = tuple[Lanes, Lanes, Lanes, Lanes]


class Room(NamedTuple):
    components: Floats  # (places * 4 * 8,)
    clusters: Ints  # (places + 1,): and then how many are waiting
    own: Ints  # (places,): those that hold one member
    tables: Floats  # (16, 8, 8), for the making of components
    scratch: Floats  # (20, 8)


class Backlog(NamedTuple):
    """For one arm, at one outcome precision."""

    room: Room
    accumulator: Accumulator
    first_cell: int
    information: Floats
    estimate: Floats
    weight: float


@helper
def new_room() -> Room:
    return Room(
        lanes.empty(_PLACES * 4 * WIDTH),
        np.zeros(_PLACES + 1, np.int64),
        np.empty(_PLACES, np.int64),
        lanes.empty(16 * 8 * WIDTH).reshape(16, 8, WIDTH),
        lanes.empty(20 * WIDTH).reshape(20, WIDTH),
    )


@loop
def flush(backlog: Backlog) -> None:
    waiting, clusters, own, _, scratch = backlog.room
    for k in range(backlog.information.size):
        count = 0
        y = backlog.estimate[k]
        information = backlog.information[k]
        for place in range(clusters[_PLACES]):
            own[np.uint64(count)] = 4 * place
            count += clusters[place] >> k & 1
        for row in own[:count]:
            masses = backlog.weight * lanes.load(waiting, row)
            centres = lanes.load(waiting, row + 1)
            variances = lanes.load(waiting, row + 2)
            sigmas = lanes.load(waiting, row + 3)
            keep = 1.0 / (1.0 + sigmas * information)
            means = y + keep * (centres - y)
            spreads = keep * (sigmas + keep * variances)
            record(backlog.accumulator, backlog.first_cell + k, masses, means, spreads, scratch)
    clusters[_PLACES] = 0


@inner
def push(backlog: Backlog, cluster: int, components: Components) -> None:
    clusters = backlog.room.clusters
    place = clusters[_PLACES]
    clusters[place] = cluster
    clusters[_PLACES] = place + 1
    for i, values in enumerate(components):
        lanes.store(backlog.room.components, 4 * place + i, values)
    if place + 1 == _PLACES:
        flush(backlog)
