"""A binary outcome's records, reduced to counts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from trialsim.data.events import happened
from trialsim.data.options import Layout
from trialsim.data.records import Records
from trialsim.errors import listing, warn
from trialsim.outcomes.binary.patients import Counts

if TYPE_CHECKING:
    from trialsim.outcomes.binary import Binary
    from trialsim.spec.design import Design

_SURPRISE = 3.5  # SDs


def layouts(keys: Binary) -> tuple[Layout, ...]:
    return (
        Layout(
            True, ("outcome",), settings=("event_values",), keeps_missing=keys.missing == "failure"
        ),
        Layout(False, ("n", "events"), aliases=(("events", "responders"),)),
    )


def reduce(keys: Binary, design: Design, records: Records) -> Counts:
    if records.layout.patients:
        events = happened(records, "outcome")
        if (missing := np.isnan(events)).any():
            warn(
                f"{records.name}, {records.places(missing)}: {missing.sum():,} missing outcomes "
                "count as the worse outcome, under 'missing: failure'. Patients still in "
                "follow-up must be marked instead, in a column 'pending'."
            )
        n = np.ones(events.size)
        events = np.where(missing, keys.better == "lower", events)
    else:
        n, events = records.numbers("n", "events")
        events = records.counts_among(n, events)
    shape = 1, len(design.arms), len(design.subgroups)
    counts = Counts(*(records.by_cell(x, shape).astype(np.int64) for x in (n, events)))
    if design.control:
        _warn_of_control(keys, design, counts)
    return counts


def _warn_of_control(keys: Binary, design: Design, counts: Counts) -> None:
    n, y = (keys.scale(design).controls(x)[0, 0] for x in counts)
    gap = np.log((y + 0.5) / (n - y + 0.5)) - logit(keys.anchor(design)[0])
    sd = np.sqrt(keys.control_sd**2 + 1 / (y + 0.5) + 1 / (n - y + 0.5))
    if (far := (n > 0) & (np.abs(gap) > _SURPRISE * sd)).any():
        warn(
            f"The control's rate in {listing(np.array(design.subgroups)[far])} contradicts its "
            "prior. Check which value is the event, or change outcome.control_rate or control_sd."
        )
