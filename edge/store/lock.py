"""The lock file: one logger to a store, and a spare copy of what a salvage would miss most."""

import fcntl
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from edge.store.errors import StoreError
from edge.store.reader import Reader
from edge.store.signature import lock_path

_COARSELY = 1000


def claim(path: Path) -> int:
    """Take the store's lock, which lasts until the returned descriptor is closed.

    The lock is the kernel's, so a crash leaves none behind. It needs no right to write, so that
    it holds on a card that has turned read-only.
    """
    descriptor = os.open(lock_path(path), os.O_RDONLY | os.O_CREAT, 0o644)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise StoreError(
            "refused",
            f"{path}: in use by a windmast that is already running. Stop that one first, or give "
            "this one another [store] path.",
        ) from None
    return descriptor


class Spare(NamedTuple):
    """Little enough to rewrite only about once a week."""

    origin: list[list[Any]]
    sensor: list[list[Any]]
    """The rows of these two tables, each of which one lost page would take."""
    sent_below: int
    """No record with a lower row id was in the outbox."""


def keep_spare(store: Reader) -> None:
    origins, sensors = (
        [list(row) for row in store.db.execute(f"SELECT * FROM {table} ORDER BY id")]
        for table in ("origin", "sensor")
    )
    first_unsent = store.scalar(
        "SELECT coalesce((SELECT min(record) FROM outbox), (SELECT max(id) FROM record), 0)"
    )
    spare = Spare(origins, sensors, first_unsent // _COARSELY * _COARSELY)
    if spare != read_spare(store.path):
        with suppress(OSError):
            lock_path(store.path).write_text(json.dumps(spare._asdict()))


def read_spare(path: Path) -> Spare:
    """What `keep_spare` kept, or an empty one."""
    try:
        return Spare(**json.loads(lock_path(path).read_bytes()))
    except (OSError, ValueError, TypeError):
        return Spare([], [], 0)
