"""A real trial's data at each of its looks so far, judged in turn."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialsim.analysers.protocol import Analyser
from trialsim.data.options import Names, ReadOptions
from trialsim.data.read import read_records
from trialsim.data.records import Records
from trialsim.engine.judge import Data, Judge
from trialsim.engine.predict import Enrolment
from trialsim.engine.standing import Standing, State
from trialsim.errors import AnalysisError, InputError, listing, warn
from trialsim.live import earlier, follow_up, stages
from trialsim.live.cells import OneLook, Verdict, joined
from trialsim.live.follow_up import Pending
from trialsim.live.progress import Progress
from trialsim.outcomes.base.patients import Cells, as_counted
from trialsim.outcomes.kinds import reader_of
from trialsim.spec.design import Design, factors
from trialsim.support.arrays import Bools

_DECIDED = ["look", "arm", "name", "decision", "reason"]
_IN_ORDER = "Each file must hold all the data so far, and --earlier must give them in order."


class Snapshot(NamedTuple):
    """The data as they stood at one look."""

    records: Records
    cells: Cells
    month: float | None


class Judged(NamedTuple):
    """One look, under one analyser."""

    progress: Progress
    verdict: Verdict


def read(design: Design, data: Any, options: ReadOptions, month: float | None = None) -> Snapshot:
    records = read_records(Names(design.arms, design.subgroups, factors(design)), data, options)
    cells = reader_of(design).reduce(records)
    return Snapshot(records, cells, follow_up.trial_month(records, month))


def aligned(design: Design, snapshots: Sequence[Snapshot]) -> list[Snapshot]:
    cells = reader_of(design).aligned([snapshot.cells for snapshot in snapshots])
    return [x._replace(cells=own) for x, own in zip(snapshots, cells, strict=True)]


def _named(design: Design, cells: Bools) -> str:
    """Of a batch of one, with the control."""
    return listing(f"{design.arms[a]}:{design.subgroups[k]}" for a, k in np.argwhere(cells[0]))


def _counts(design: Design, cells: Cells) -> dict[str, Any]:
    """Those that can only rise, by what they are of."""
    if not design.outcome.has_events:
        return {"outcomes": cells.n}
    events = as_counted(cells).events
    if design.outcome.timed:
        return {"patients": cells.n, "events": events}
    return {"outcomes": cells.n, "events": events, "outcomes with no event": cells.n - events}


def check_order(design: Design, snapshots: Sequence[Snapshot]) -> None:
    """A test's stage is the difference between two files, so there they must not contradict."""
    for first, second in pairwise(snapshots):
        later = _counts(design, second.cells)
        for what, counts in _counts(design, first.cells).items():
            if not (fewer := later[what] < counts).any():
                continue
            cause = (
                f"{second.records.name} has fewer {what} than {first.records.name} in "
                f"{_named(design, fewer)}. {_IN_ORDER}"
            )
            if design.test or second.cells.n.sum() < first.cells.n.sum():
                raise InputError(cause)
            warn(cause)
            break


@dataclass(frozen=True)
class Monitor:
    """Under one analyser. Looks are numbered from 1."""

    design: Design
    label: str
    judge: Judge
    analyser: Analyser

    def _progress(self, snapshot: Snapshot, before: Standing) -> Progress:
        records, cells, month = snapshot
        return Progress(self.design, self.judge, records, cells, before, month)

    def _month(self, progress: Progress, look: int) -> float:
        month = progress.month
        if month is None:
            month = progress.looks.known_month(look - 1)
        steps = self.judge.steps.programme.at(look - 1) if self.judge.steps else ()
        if month is None and (step := next((x for x in steps if x.reads_month), None)):
            raise InputError(
                f"{progress.records.name}: step {step.index + 1} reads the trial's month. Give it "
                "in a column 'trial_month', or for the latest data with --month."
            )
        return np.nan if month is None else month

    def verdict(self, progress: Progress, look: int, pending: Pending = None) -> Verdict:
        judge = self.judge
        n = progress.cells.n
        enrolment = Enrolment(n, np.zeros_like(n))
        if judge.horizon and look < len(judge.looks):
            enrolment = follow_up.enrolment(progress, look, pending)
        data = Data(progress.cells, enrolment, np.array([self._month(progress, look)]))
        case = OneLook(self.design, self.label, judge, judge.looks[look - 1], progress.before, data)
        try:
            verdict = case.verdict(self.analyser)
        except AnalysisError as error:
            raise AnalysisError(f"the analyser '{self.label}' failed: {error}") from error
        if len(starved := verdict.test[verdict.test.result == stages.NO_DATA]):
            warn(
                f"{progress.records.name} has too little that is new at look {look} for "
                f"{listing(starved.arm + ':' + starved.population)}, which so left the test."
            )
        return verdict

    def _after(self, past: Sequence[Judged]) -> Standing:
        return past[-1].verdict.after if past else self.judge.start(1)

    def replay(self, snapshots: Sequence[Snapshot]) -> list[Judged]:
        past: list[Judged] = []
        for look, snapshot in enumerate(snapshots, start=1):
            progress = self._progress(snapshot, self._after(past))
            past.append(Judged(progress, self.verdict(progress, look)))
        return past

    def latest(self, past: Sequence[Judged], now: Snapshot, named: earlier.Named) -> Progress:
        """The latest data, after the replayed looks and any decisions that the user has named."""
        self._warn_if_overruled(past, now.cells)
        return self._progress(
            now, earlier.standing(self.design, self.judge, named, self._after(past))
        )

    def _warn_if_overruled(self, past: Sequence[Judged], now: Cells) -> None:
        """The trial may not have done what its rules say, and the replay follows the rules."""
        design = self.design
        for look, (progress, verdict) in enumerate(past, start=1):
            if not verdict.after.going.any():
                warn(
                    f"Under {self.label} the trial ended at look {look}, so later data change no "
                    "decision."
                )
                return
            closed = progress.before.cells.recruiting & ~verdict.after.cells.recruiting
            grew = self.judge.scale.with_controls(closed, False) & (now.n > progress.randomised)
            has_unseen = design.recruitment.delay and progress.records.pending is None
            if grew.any() and not has_unseen:
                warn(
                    f"Under {self.label}, look {look} closed {_named(design, grew)}, but more "
                    "patients have entered there since. The decision was taken to stand."
                )


def _changed(table: pd.DataFrame, kind: str, before: State, after: State) -> pd.DataFrame:
    rows = table[(before.decisions() != after.decisions()).ravel()]
    return rows.rename(columns={kind: "name"}).reindex(columns=_DECIDED)


def decisions(past: Sequence[Judged]) -> pd.DataFrame:
    """The cells and populations whose standing each replayed look changed."""
    tables = [pd.DataFrame(columns=_DECIDED)]
    for look, (progress, verdict) in enumerate(past, start=1):
        before = progress.before
        after = verdict.after
        cells = _changed(verdict.cells, "subgroup", before.cells, after.cells)
        pooled = _changed(verdict.populations, "population", before.populations, after.populations)
        tables += [cells.assign(look=look), pooled.assign(look=look)]
    return joined(tables)
