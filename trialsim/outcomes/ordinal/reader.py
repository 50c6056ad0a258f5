"""An ordinal outcome's records, reduced to counts by level."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from typing import Any

import numpy as np

from trialsim.data.layout import Layout
from trialsim.data.names import Unmatched, match_names
from trialsim.data.records import Records
from trialsim.errors import InputError, listing, warn
from trialsim.outcomes.base.reader import Reader
from trialsim.outcomes.base.wording import Levels
from trialsim.outcomes.means.observed import observed
from trialsim.outcomes.means.reader import CovariateReader, with_covariates
from trialsim.outcomes.means.terms import aligned
from trialsim.outcomes.ordinal.curves import paired
from trialsim.outcomes.ordinal.keys import Ordinal
from trialsim.outcomes.ordinal.model import OrdinalModel
from trialsim.outcomes.ordinal.tables import Tables
from trialsim.support.arrays import Floats, Ints

_PATIENTS = Layout(patients=True, required=("outcome",))
_REVERSED = 9.0  # the log likelihood by which the planned shares must fit better backwards


@dataclass(frozen=True)
class OrdinalReader(Reader):
    keys: Ordinal
    model: OrdinalModel

    def layouts(self) -> tuple[Layout, ...]:
        return (with_covariates(_PATIENTS, self.keys),)

    def _levels(self, records: Records) -> Ints:
        column = records.columns["outcome"]
        try:
            found = match_names([column], self.keys.levels, "level", strict=False)
        except Unmatched as error:
            raise InputError(f"{records.name}, row {records.rows[error.index]}: {error}") from None
        name = column.names(column.fields[column.codes[found.argmin()]])[0][:60]
        records.refuse(
            found < 0,
            f"{column.title}: '{name}' is none of the levels {listing(self.keys.levels, 30)}. "
            f"If it marks a missing value, add --missing {shlex.quote(name)}",
        )
        return found

    def _warn_if_reversed(self, records: Records, counts: Floats) -> None:
        """A treatment may change the picture, so only a control can show this."""
        control = self.model.scale().control
        if self.keys.shares is None or control is None:
            return
        logs = np.log(0.9 * self.model.planned() + 0.1 / len(self.keys.levels))
        if (counts[control] * (logs[:, ::-1] - logs)).sum() > _REVERSED:
            warn(
                f"{records.name}: the controls' levels fit outcome.shares far better backwards. "
                f"Check that '{self.keys.levels[0]}' is the best level, in the design and the data."
            )

    def reduce(self, records: Records) -> Tables:
        levels = self._levels(records)
        shape = 1, len(self.design.arms), len(self.design.subgroups), len(self.keys.levels)
        places = records.cells * shape[-1] + levels
        counts = np.bincount(places, minlength=int(np.prod(shape))).reshape(shape)
        self._warn_if_reversed(records, counts[0].astype(float))
        utility = None
        if self.keys.covariates:
            reader = CovariateReader(self.design, self.model.scale())
            utility = reader.reduce(records, np.array(self.keys.utilities)[levels])
        return Tables(counts.sum(axis=-1), counts.astype(float), utility)

    def aligned(self, looks: list[Tables]) -> list[Tables]:
        if not self.keys.covariates:
            return looks
        pairs = zip(looks, aligned([cells.utility for cells in looks]), strict=True)
        return [cells._replace(utility=utility) for cells, utility in pairs]

    def by_level(self, cells: Tables) -> Levels:
        return Levels(self.keys.levels, cells.counts[0].astype(np.int64))

    def observed(self, cells: Tables) -> dict[str, Any]:
        scale = self.model.scale()
        pairs = paired(scale, cells.counts[0]).reshape(-1, 2, len(self.keys.levels))
        texts = [[" ".join(f"{n:.0f}" for n in side) for side in pair] for pair in pairs]
        columns = {"by_level": [treated for _, treated in texts]}
        if self.design.control:
            columns["control_by_level"] = [control for control, _ in texts]
        if self.keys.by_utility:
            return columns | observed(
                self.design, scale, cells.as_means(np.array(self.keys.utilities))
            )
        return columns | {"observed_effect": self.model.statistics().observed(cells)[0]}
