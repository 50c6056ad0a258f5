"""A Dask distributed cluster as a back end. It needs no shared file system."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

from trialsim.errors import InputError, TrialsimError
from trialsim.runner.tasks import Task

CONNECT_SECONDS = 5


@dataclass(frozen=True)
class _Cluster:
    client: Any

    @property
    def workers(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def unordered(self, function: Callable[[Task], Any], tasks: Iterable[Task]) -> Iterator[Any]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        waiting, running = iter(tasks), as_completed(loop=self.client.loop)

        def top_up() -> None:
            """Keep every worker supplied, including any that have joined since."""
            room = 3 * self.workers + 16 - running.count()
            for task in islice(waiting, max(room, 0)):
                running.add(self.client.submit(function, task, pure=False))

        try:
            top_up()
            for batch in running.batches():
                yield from (future.result() for future in batch)
                top_up()
        except KilledWorker as error:
            raise TrialsimError("one chunk killed several Dask workers; see their logs") from error
        except (CancelledError, OSError, RuntimeError) as error:
            raise TrialsimError(
                f"lost the Dask cluster ({error!r}); is its scheduler running?"
            ) from error


@contextmanager
def connect(address: str) -> Iterator[_Cluster]:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install trialsim with its 'cluster' extra"
        ) from None
    try:  # Dask takes a blank address as a wish for a new cluster, and hangs on a malformed one
        host, port = get_address_host_port(address, strict=False)
        if not host or not 0 < port < 65536:
            raise ValueError(address)
    except (ValueError, NotImplementedError, ImportError):
        raise InputError(
            f"'{address}' is not a scheduler's address, like tcp://HOST:8786"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at '{address}' ({error}). Check the address, and that "
            "`dask scheduler` is running there."
        ) from None
    try:
        if not client.nthreads():
            logging.getLogger("trialsim").info("The scheduler has no workers yet. Waiting for one.")
        yield _Cluster(client)
    finally:
        client.close()
