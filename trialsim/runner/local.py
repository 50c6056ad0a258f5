"""Threads or processes on this machine as a back end."""

from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

from trialsim.errors import TrialsimError
from trialsim.runner.tasks import Task

TASKS_PER_WORKER = 3  # in flight, so that a slow disk cannot fill memory with finished chunks


@dataclass(frozen=True)
class Local:
    workers: int
    processes: bool

    @contextmanager
    def _executor(self) -> Iterator[futures.Executor]:
        if not self.processes:
            threads = futures.ThreadPoolExecutor(self.workers)
            try:
                yield threads
            finally:
                threads.shutdown(wait=False, cancel_futures=True)
            return
        from joblib.externals import loky

        limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        processes = loky.get_reusable_executor(self.workers, timeout=300, env=limits)
        try:
            yield processes
        except BaseException:
            processes.shutdown(kill_workers=True)
            raise

    def unordered(self, function: Callable[[Task], Any], tasks: Iterable[Task]) -> Iterator[Any]:
        if self.workers == 1:
            yield from map(function, tasks)
            return
        waiting = iter(tasks)
        running: set[futures.Future[Any]] = set()
        try:
            with self._executor() as executor:
                while True:
                    room = TASKS_PER_WORKER * self.workers - len(running)
                    running |= {executor.submit(function, task) for task in islice(waiting, room)}
                    if not running:
                        return
                    done, running = futures.wait(running, return_when=futures.FIRST_COMPLETED)
                    yield from (future.result() for future in done)
        except futures.BrokenExecutor as error:
            raise TrialsimError(
                "a worker process died. It may have run out of memory (try fewer --jobs), been "
                "killed, or crashed in a plug-in."
            ) from error
