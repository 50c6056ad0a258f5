"""How an outcome reads a user's data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from trialsim.outcomes.base.keys import Outcome
from trialsim.outcomes.base.model import OutcomeModel
from trialsim.outcomes.base.patients import Cells
from trialsim.outcomes.base.wording import Levels
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

    from trialsim.data.layout import Layout
    from trialsim.data.records import Records
    from trialsim.spec.design import Design


class Unfinished(NamedTuple):
    """Who may yet be seen to have the event, by row of a user's data."""

    months: Floats  # in the trial so far
    at_risk: Floats  # 1 or 0 for a patient, or the number in a summary


@dataclass(frozen=True)
class Reader(ABC):
    design: Design
    keys: Outcome
    model: OutcomeModel

    @abstractmethod
    def layouts(self) -> tuple[Layout, ...]: ...

    @abstractmethod
    def reduce(self, records: Records) -> Cells:
        """A batch of one data set. Warns if the data contradict the model."""

    @abstractmethod
    def observed(self, cells: Any) -> dict[str, Floats]:
        """The raw data of one data set, as columns by (treated arm, subgroup)."""

    def aligned(self, looks: list[Any]) -> list[Any]:
        """The cells of one trial's files, in shapes that can be compared."""
        return looks

    def by_level(self, cells: Any) -> Levels | None:
        """The patients at each level, for an outcome that has levels."""
        return None

    def over_time(self, records: Records) -> pd.DataFrame | None:
        """The share of each cell with no event yet, for a timed outcome."""
        return None

    def unfinished(self, records: Records) -> Unfinished | None:
        """For a timed outcome."""
        return None
