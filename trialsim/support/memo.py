"""Rows of numbers that are worth working out only once, held in bounded memory.

One store serves all the threads of a process. Each value must depend on its topic and key alone,
so that what happens to be held changes nothing but the time taken.
"""

import threading
from collections.abc import Callable
from hashlib import blake2b

import numpy as np

from trialsim.support.arrays import Floats, Ints, dense

MOST_BYTES = 100_000_000  # the allocator can spend as much again, under several threads
_ENTRY_BYTES = 170  # that Python spends on an entry, beyond its numbers


class _Store:
    """In two generations. When the young one is full, the old one is forgotten."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.young: dict[bytes, bytes] = {}
        self.old: dict[bytes, bytes] = {}
        self.size = 0

    def _keep(self, key: bytes, value: bytes) -> None:
        self.size += len(key) + len(value) + _ENTRY_BYTES
        self.young[key] = value
        if self.size > MOST_BYTES // 2:
            self.old, self.young, self.size = self.young, {}, 0

    def get(self, keys: list[bytes]) -> dict[bytes, bytes]:
        with self.lock:
            found = {key: self.young[key] for key in keys if key in self.young}
            revived = {key: self.old[key] for key in keys if key not in found and key in self.old}
        self.put(revived)
        return found | revived

    def put(self, entries: dict[bytes, bytes]) -> None:
        with self.lock:
            for key, value in entries.items():
                self._keep(key, value)


_store = _Store()


def forget() -> None:
    global _store
    _store = _Store()


def _as_bytes(table: Floats) -> list[bytes]:
    rows: list[bytes] = dense(table).view(f"V{8 * table.shape[1]}").ravel().tolist()
    return rows


def recall(topic: bytes, keys: Floats, work_out: Callable[[Ints], Floats]) -> Floats:
    """A row of values for each row of `keys`, of which there is at least one.

    `work_out` is given the first position of each key that is not held, and returns their rows.
    """
    prefix = blake2b(topic, digest_size=16).digest()
    names = [prefix + row for row in _as_bytes(keys)]
    found = _store.get(names)
    missing: dict[bytes, int] = {}
    for position, name in enumerate(names):
        if name not in found:
            missing.setdefault(name, position)
    if missing:
        rows = _as_bytes(work_out(np.array(list(missing.values()))).reshape(len(missing), -1))
        new = dict(zip(missing, rows, strict=True))
        _store.put(new)
        found |= new
    return np.frombuffer(bytearray().join(map(found.__getitem__, names))).reshape(len(names), -1)
