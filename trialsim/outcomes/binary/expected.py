"""The information about a log odds ratio that a subgroup is expected to hold."""

import numpy as np

from trialsim.support.arrays import Floats


def information(n: Floats, control_n: Floats, events: Floats, log_ratio: Floats) -> Floats:
    """At the table that has these margins and this ratio. `events` are those of both arms."""
    ratio = np.exp(log_ratio)
    # The treated events solve a quadratic. This form of its root has no cancellation at 1.
    middle = control_n - events + ratio * (n + events)
    root = np.sqrt(np.maximum(middle**2 + 4 * (1 - ratio) * ratio * n * events, 0.0))
    own = 2 * ratio * n * events / np.maximum(middle + root, 1e-300)
    table = np.stack([own, n - own, events - own, control_n - events + own])
    return 1 / (1 / np.maximum(table, 1e-12)).sum(axis=0)
