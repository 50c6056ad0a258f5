"""Handing chunks of work to a back end: this machine, or a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, Protocol, TypeVar

import joblib
import numpy as np

from trialsim.engine.builders import Builder, builders
from trialsim.errors import InputError, TrialsimError
from trialsim.keys.scenario import Scenario
from trialsim.runner.journal import Arrays, Journal
from trialsim.runner.local import Local
from trialsim.runner.tasks import Replicated, Task, Unit, split
from trialsim.spec.design import Design
from trialsim.support import memo

Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]  # what is being done; replicates done; replicates in all
Work = Sequence[tuple[Unit, Replicated]]
MOST_JOBS = 1024


class Backend(Protocol):
    @property
    def workers(self) -> int: ...

    def unordered(self, function: Callable[[Task], Any], tasks: Iterable[Task]) -> Iterator[Any]:
        """Results as they finish, drawing tasks only as they are needed."""


def _attempt(function: Callable[[Task], Any], task: Task) -> tuple[Task, Any]:
    """A failure comes back as a value, so that work still in hand can be finished and kept."""
    try:
        return task, function(task)
    except TrialsimError as error:
        return task, error


def _joined(chunks: dict[int, Arrays]) -> Arrays:
    """`chunks` are by their first replicate."""
    ordered = [chunks[start] for start in sorted(chunks)]
    keys = ordered[0] if ordered else ()
    return {key: np.concatenate([chunk[key] for chunk in ordered]) for key in keys}


@dataclass(frozen=True)
class Pool:
    backend: Backend
    builders: dict[str, Builder]
    progress: Progress | None
    journal: Journal | None = None

    def unit(
        self, design: Design, scenario: Scenario, label: str, stream: str | None = None
    ) -> Unit:
        """`design` may be any variant of the pool's, with the same labels and models."""
        builder = Builder(design.analysers[label], self.builders[label].file, design.subgroups)
        return Unit(design.model_copy(update={"scenarios": ()}), scenario, label, builder, stream)

    def _tasks(self, work: Work, estimates: bool) -> Iterator[Task]:
        """Unless there are units enough to go round, each is shared among the workers."""
        workers = self.backend.workers
        ways = 1 if len(work) >= 4 * workers else workers
        return (
            task for unit, span in work if len(span) for task in split(unit, span, ways, estimates)
        )

    def run(
        self, function: Callable[[Task], Result], work: Work, doing: str
    ) -> Iterator[tuple[Task, Result]]:
        """Apply `function` to every chunk of the work. After a failure, start no more."""
        total = sum(len(span) for _, span in work)
        return self._run(function, self._tasks(work, True), total, doing)

    def _run(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], total: int, doing: str
    ) -> Iterator[tuple[Task, Result]]:
        failures: list[tuple[int, TrialsimError]] = []
        done = 0
        report = self.progress or (lambda *_: None)
        report(doing, done, total)
        wanted = takewhile(lambda _: not failures, tasks)
        for task, result in self.backend.unordered(partial(_attempt, function), wanted):
            if isinstance(result, TrialsimError):
                failures.append((task.replicates[0], result))
                continue
            yield task, result
            done += len(task.replicates)
            report(doing, done, total)
        if failures:
            raise min(failures, key=lambda failure: failure[0])[1]

    def collect(self, function: Callable[[Task], Arrays], work: Work, doing: str) -> list[Arrays]:
        """Each unit's arrays, in the order of its replicates. No estimates are made."""
        by_unit: dict[int, dict[int, Arrays]] = {unit.serial: {} for unit, _ in work}
        what = function.__name__
        wanted = []
        for task in self._tasks(work, False):
            if self.journal and (kept := self.journal.get(task, what)):
                by_unit[task.unit.serial][task.replicates[0]] = kept
            else:
                wanted.append(task)
        total = sum(len(task.replicates) for task in wanted)
        for task, result in self._run(function, wanted, total, doing) if wanted else ():
            by_unit[task.unit.serial][task.replicates[0]] = result
            if self.journal:
                self.journal.put(task, what, result)
        return [_joined(chunks) for chunks in by_unit.values()]


@contextmanager
def open_pool(
    design: Design,
    plugins: Sequence[str | Path],
    jobs: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> Iterator[Pool]:
    if jobs not in (None, -1) and not (isinstance(jobs, int) and 1 <= jobs <= MOST_JOBS):
        raise InputError(f"jobs must be from 1 to {MOST_JOBS}, or -1 for every core, not {jobs}")
    found = builders(design, plugins)
    if scheduler is not None:
        from trialsim.runner.cluster import connect

        with connect(scheduler, any(builder.is_plugin for builder in found.values())) as cluster:
            yield Pool(cluster, found, progress)
        return
    # Kernels release the GIL, so threads will do. A plug-in may hold it, or not be thread-safe.
    workers = joblib.cpu_count() if jobs is None or jobs == -1 else jobs
    processes = workers > 1 and any(builder.is_plugin for builder in found.values())
    pool = Pool(Local(workers, processes), found, progress)
    if processes and design.scenarios:  # compile here, once, and let the workers load the result
        for label in design.analysers:
            unit = pool.unit(design, design.scenarios[0], label)
            _attempt(Task.run, next(split(unit, range(1, 2), 1)))
    try:
        yield pool
    finally:
        memo.forget()
