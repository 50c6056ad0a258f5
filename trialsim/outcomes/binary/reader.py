"""A binary outcome's records, reduced to counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from trialsim.data.events import happened
from trialsim.data.layout import Layout
from trialsim.data.records import Records
from trialsim.errors import listing, warn
from trialsim.outcomes.base.reader import Reader
from trialsim.outcomes.binary import layouts
from trialsim.outcomes.binary.keys import Binary
from trialsim.outcomes.binary.model import BinaryModel
from trialsim.outcomes.binary.patients import Counts
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    from trialsim.spec.design import Design

_SURPRISE = 3.5  # SDs


def _warn_of_control(keys: Binary, design: Design, counts: Counts) -> None:
    n, y = (keys.model(design).scale().controls(x)[0, 0] for x in counts)
    gap = np.log((y + 0.5) / (n - y + 0.5)) - logit(keys.model(design).anchor()[0])
    sd = np.sqrt(keys.control_sd**2 + 1 / (y + 0.5) + 1 / (n - y + 0.5))
    if (far := (n > 0) & (np.abs(gap) > _SURPRISE * sd)).any():
        warn(
            f"The control's rate in {listing(np.array(design.subgroups)[far])} contradicts its "
            "prior. Check which value is the event, or change outcome.control_rate or control_sd."
        )


@dataclass(frozen=True)
class BinaryReader(Reader):
    keys: Binary
    model: BinaryModel

    def layouts(self) -> tuple[Layout, ...]:
        patients = layouts.PATIENTS._replace(keeps_missing=not self.keys.loses_dropouts)
        return patients, layouts.SUMMARIES

    def reduce(self, records: Records) -> Counts:
        if records.layout.patients:
            events = happened(records, "outcome")
            if (missing := np.isnan(events)).any():
                warn(
                    f"{records.name}, {records.places(missing)}: {missing.sum():,} missing "
                    "outcomes count as the worse outcome, under 'missing: failure'. Patients "
                    "still in follow-up must be marked instead, in a column 'pending'."
                )
            n = np.ones(events.size)
            events = np.where(missing, self.keys.better == "lower", events)
        else:
            n, events = records.numbers("n", "events")
            events = records.counts_among(n, events)
        shape = 1, len(self.design.arms), len(self.design.subgroups)
        counts = Counts(*(records.by_cell(x, shape).astype(np.int64) for x in (n, events)))
        if self.design.control and self.keys.control_prior is None:
            _warn_of_control(self.keys, self.design, counts)
        return counts

    def observed(self, cells: Counts) -> dict[str, Floats]:
        scale = self.model.scale()
        n = cells.n[0]
        events = cells.events[0]
        rates = events / np.where(n > 0, n, np.nan)
        columns = {"events": scale.treated(events), "observed_mean": scale.treated(rates)}
        if self.design.control:
            columns |= {
                "events_control": scale.controls(events),
                "control_mean": scale.controls(rates),
            }
        return columns | {"observed_effect": self.model.contrast(rates)}
