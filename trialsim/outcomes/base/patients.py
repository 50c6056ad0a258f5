"""How the engine draws an outcome's patients, and what it reads of their statistics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast

from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from trialsim.outcomes.drift import Drift

OUTCOME_STREAM = 0  # the purpose that patients' own random numbers are drawn under


class Cells(Protocol):
    """A named tuple of statistics by (row, arm, subgroup, ...), the control arm included."""

    @property
    def n(self) -> Ints:
        """The patients who are analysed."""


class CountedCells(Cells, Protocol):
    """Those of an outcome that `has_events`."""

    @property
    def events(self) -> Ints: ...


class TimedCells(CountedCells, Protocol):
    """Those of a timed outcome, of which the engine and the predictive rules read more."""

    @property
    def exposure(self) -> Floats:
        """Months at risk."""


def as_counted(cells: Cells) -> CountedCells:
    return cast(CountedCells, cells)


def as_timed(cells: Cells) -> TimedCells:
    """For code that runs only under a timed outcome."""
    return cast(TimedCells, cells)


class Followed(NamedTuple):
    """A batch of trials at one look, by trial first."""

    replicate: Ints
    # For outcomes at a fixed delay, by cell: who had finished follow-up before, and who has now.
    start: Ints
    stop: Ints
    drift: Drift
    # For timed outcomes:
    now: Floats
    patients: Ints  # how many there are
    entry: Floats  # by patient, in order of entry
    cell: Ints
    wait: Floats  # from `draw_waits`

    @property
    def spans(self) -> tuple[Ints, Ints, Ints]:
        """Which patients are new, as kernels take them."""
        return self.replicate, self.start, self.stop


class Patients(Protocol):
    """One scenario's patients. Patient j of a cell is the same however the trial is run.

    Its true values are by trial first, with one row for them all unless they are uncertain.
    """

    def observe(self, followed: Followed, cells: Any) -> Cells:
        """The statistics at this look. `cells` are the last look's, and may be reused."""

    def columns(self, replicate: int, cell: int, months: Floats, drift: Floats) -> dict[str, Any]:
        """A cell's first patients, after so much follow-up and drift, as `analyse` reads them."""


class TimedPatients(Patients, Protocol):
    def draw_waits(
        self, replicate: Ints, cell: Ints, start: Ints, stop: Ints, drift: Floats, wait: Floats
    ) -> None:
        """From `start` to `stop` in each trial: months to the event, or minus to censoring.

        `drift` is by order of entry.
        """
