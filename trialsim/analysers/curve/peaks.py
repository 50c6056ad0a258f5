"""Which of a mixture's peaks need nodes of their own."""

import numpy as np

from trialsim.support.arrays import Bools, Floats

_NEGLIGIBLE = 30.0  # a log weight this far under the greatest
_NEAR = 2.0  # of a peak's own widths, within which another's nodes serve it
_WIDER = 1.3  # unless that other is wider by more than this factor


def distinct(centres: Floats, widths: Floats, log_weights: Floats) -> Floats:
    """From (..., peak) to (..., peak, 2): centres and widths, the heaviest first.

    Nodes crowd where peaks overlap, so one that a heavier one covers is given an infinite width.
    """
    order = np.argsort(-log_weights, axis=-1, kind="stable")
    centres, widths, log_weights = (
        np.take_along_axis(np.broadcast_to(values, order.shape), order, axis=-1)
        for values in (centres, widths, log_weights)
    )
    kept = np.where(log_weights >= log_weights[..., :1] - _NEGLIGIBLE, widths, np.inf)
    for k in range(1, order.shape[-1]):
        is_near = np.abs(centres[..., :k] - centres[..., [k]]) <= _NEAR * widths[..., [k]]
        is_covered = (is_near & (kept[..., :k] <= _WIDER * widths[..., [k]])).any(axis=-1)
        kept[..., k][is_covered] = np.inf
    return np.stack([centres, kept], axis=-1)


def outlined(peaks: Floats, falls: Bools) -> Floats:
    """Of `distinct` peaks. The narrowest sets how finely the priors' SDs must be resolved."""
    return np.stack([peaks[..., 0, 0], peaks[..., 1].min(axis=-1), falls], axis=-1)
