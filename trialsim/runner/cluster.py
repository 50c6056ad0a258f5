"""A Dask distributed cluster as a back end. It needs no shared file system."""

import logging
import math
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import trialsim
from trialsim.errors import InputError, TrialsimError, warn
from trialsim.runner.tasks import Task
from trialsim.support import source

CONNECT_SECONDS = 5
POLL_SECONDS = 1.0
REMIND_SECONDS = 300.0
_NO_WORKERS = (
    "The Dask scheduler has no workers. Waiting: the work goes on as soon as one joins. Or press "
    "Ctrl-C and repeat the command later, and it will resume where it stopped."
)


def _remote_call() -> Callable[[bytes, str], tuple[bytes, str]]:
    """What workers run: it gives a pickled result, or else what went wrong.

    A nested function travels by value, and the work travels as bytes. So the scheduler needs no
    trialsim, and a worker with another can say so before it tries to unpickle anything.
    """
    version = trialsim.__version__

    def trialsim_chunk(work: bytes, wanted: str) -> tuple[bytes, str]:
        from importlib import import_module, util

        if not util.find_spec("trialsim"):
            return b"", f"has no trialsim. Install trialsim {version} on every worker."
        package = import_module("trialsim")
        theirs = package.__version__
        digest = package.source.digest() if hasattr(package, "source") else "unknown"
        if digest != wanted:
            return b"", (
                f"has trialsim {theirs} (source {digest}), but this machine has {version} (source "
                f"{wanted}). Install the same everywhere, and restart the workers."
            )
        try:
            function, task = pickle.loads(work)
            return pickle.dumps(function(task)), ""
        except Exception as error:
            return b"", f"failed with {type(error).__name__}: {error}"

    return trialsim_chunk


def _mismatches(client: Any) -> list[str]:
    """The versions that Dask needs to be alike, where they are not."""
    found = []
    with suppress(Exception):  # the scheduler may be gone, or too unlike to answer
        versions = client.get_versions(check=False)
        others = {
            "the scheduler": [versions["scheduler"]],
            "a worker": versions["workers"].values(),
        }
        for package, parts in (("python", 2), ("dask", 3), ("distributed", 3)):
            ours = versions["client"]["packages"][package].split(".")[:parts]
            for who, machines in others.items():
                for machine in machines:
                    if (theirs := str(machine["packages"][package]).split(".")[:parts]) != ours:
                        here = ".".join(ours)
                        there = ".".join(theirs)
                        found.append(f"{package} is {here} here and {there} on {who}")
    return list(dict.fromkeys(found))


@dataclass(frozen=True)
class _Cluster:
    client: Any
    mismatches: list[str]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except TrialsimError:
            raise
        except (Exception, CancelledError) as error:
            if mismatches := _mismatches(self.client) or self.mismatches:
                cause = (
                    f"the Dask cluster failed, and its versions differ: {'; '.join(mismatches)}. "
                    "Install the same everywhere, and restart it."
                )
            elif isinstance(error, KilledWorker):
                cause = "one chunk killed several Dask workers; see their logs"
            elif isinstance(error, OSError | CancelledError) or self.client.status != "running":
                cause = f"lost the Dask cluster ({error!r}); is its scheduler running?"
            else:
                cause = f"the Dask cluster failed with {type(error).__name__}: {error}"
            raise TrialsimError(cause) from error

    def threads(self) -> list[int]:
        """Of each worker."""
        with self._explained():
            return list(self.client.nthreads().values())

    @property
    def workers(self) -> int:
        return max(sum(self.threads()), 1)

    def watch(self, done: threading.Event) -> None:
        """Workers may come and go, as under a batch queue, so wait for them, but not silently."""
        said = -math.inf
        with suppress(TrialsimError):  # a lost scheduler is reported by the work itself
            while not done.wait(POLL_SECONDS):
                if self.threads():
                    said = -math.inf
                elif time.monotonic() - said > REMIND_SECONDS:
                    said = time.monotonic()
                    logging.getLogger("trialsim").warning(_NO_WORKERS)

    def unordered(self, function: Callable[[Task], Any], tasks: Iterable[Task]) -> Iterator[Any]:
        import cloudpickle
        from distributed import as_completed

        waiting = iter(tasks)
        call = _remote_call()
        running = as_completed(loop=self.client.loop)

        def top_up() -> None:
            """Keep every worker supplied, including any that have joined since."""
            room = 3 * self.workers + 16 - running.count()
            for task in islice(waiting, max(room, 0)):
                work = cloudpickle.dumps((function, task))
                running.add(self.client.submit(call, work, source.digest(), pure=False))

        with self._explained():
            top_up()
            for batch in running.batches():
                for result, failure in (future.result() for future in batch):
                    if failure:
                        raise TrialsimError(f"a Dask worker {failure}")
                    yield pickle.loads(result)
                top_up()


@contextmanager
def connect(address: str, plugins: bool) -> Iterator[_Cluster]:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
        from distributed.versions import VersionMismatchWarning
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
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"cannot reach a Dask scheduler at '{address}' ({error}). Check the address, and that "
            "`dask scheduler` is running there, in the same version as here."
        ) from None
    done = threading.Event()
    try:
        cluster = _Cluster(client, _mismatches(client))
        threading.Thread(target=cluster.watch, args=[done], daemon=True).start()
        if cluster.mismatches:
            warn(f"The Dask cluster's versions differ: {'; '.join(cluster.mismatches)}.")
        if plugins and max(cluster.threads(), default=1) > 1:
            logging.getLogger("trialsim").info(
                "A worker runs a plug-in on one thread at a time. To use every core, start "
                "workers with --nworkers auto --nthreads 1."
            )
        yield cluster
    finally:
        done.set()
        client.close()
