"""The lock file, which allows one logger for each store and also holds data for a salvage."""

import fcntl
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from edge.store.disk import lock_path
from edge.store.errors import StoreError
from edge.store.reader import Reader

_OUTBOX_STEP = 1000


def claim(path: Path) -> int:
    """Take the store's lock, which lasts until the returned descriptor is closed.

    The lock is the kernel's, so a crash leaves none behind. It needs no write permission, so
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


class RecoveryData(NamedTuple):
    """A copy of what one damaged page could destroy. It changes only about once a week."""

    origin: list[list[Any]]
    sensor: list[list[Any]]
    """The rows of these two tables: the store ids and the sensors' names."""
    sent_below: int
    """Every record with a lower row id had been sent. It is rounded down, to save writes."""


def save_recovery_data(store: Reader) -> None:
    origins = list(map(list, store.db.execute("SELECT * FROM origin ORDER BY id")))
    sensors = list(map(list, store.db.execute("SELECT * FROM sensor ORDER BY id")))
    first_unsent = store.scalar(
        "SELECT coalesce((SELECT min(record) FROM outbox), (SELECT max(id) FROM record), 0)"
    )
    recovery = RecoveryData(origins, sensors, first_unsent // _OUTBOX_STEP * _OUTBOX_STEP)
    if recovery != load_recovery_data(store.path):
        with suppress(OSError):
            lock_path(store.path).write_text(json.dumps(recovery._asdict()))


def load_recovery_data(path: Path) -> RecoveryData:
    """Return the data in the lock file, or empty data if there is none."""
    try:
        return RecoveryData(**json.loads(lock_path(path).read_bytes()))
    except (OSError, ValueError, TypeError):
        return RecoveryData([], [], 0)
