"""Writing to the store, and recovering when the card is full, locked, read-only or damaged."""

import errno
import math
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from edge.config import Config
from edge.fault_log import Faults
from edge.service.batch import Batch
from edge.store.dates import TOLERANCE_S
from edge.store.disk import free_disk_bytes, keep_reserve, release_reserve
from edge.store.errors import StoreError, explain
from edge.store.lock import claim, load_recovery_data, save_recovery_data
from edge.store.maintenance import reusable_bytes, reuse_log, used_bytes
from edge.store.recovery import FileWatch, salvage
from edge.store.samples import Segment, drop_oldest_samples
from edge.store.store import Store
from edge.study.settings import dump_study

_LOCK_WAIT_S = 0.02
_LAST_WAIT_S = 10
_FIRST_RETRY_S = 1
_POLL_S = 5
_FAILING_S, _LOCKED_S = 3, 300
"""How long the store may fail, or be locked, before records are numbered in memory."""
_CARD_FAULTS = (errno.EROFS, errno.ENOSPC, errno.EIO)
_EXPIRE_EVERY_S = 3600
_LOW_BYTES = 16 << 20
_HEADROOM_BYTES = 256 << 10
_DROP = 1000


class StoreWriter:
    """Owns the store. Retries storage errors, and raises only if the file must not be touched."""

    def __init__(
        self,
        config: Config,
        faults: Faults,
        progress: Callable[[], None],
        on_first_open: Callable[[Store], None],
    ) -> None:
        self.store: Store | None = None
        self.due = -math.inf
        """The monotonic time of the next commit."""
        self.failure = ""
        """Why the store last could not be used."""
        self._config = config
        self._path = config.store_path
        self._faults = faults
        self._progress = progress
        self._on_first_open = on_first_open
        self._data_version: int | None = None
        self._lock: int | None = None
        self._opened = False
        self._retry_at = -math.inf
        self._retry_s = _FIRST_RETRY_S
        self._poll_at = -math.inf
        self._use_memory_at = math.inf
        self._space = DiskSpace(config, faults, progress)
        self._watch: FileWatch | None = None
        self._alarm: str | None = None

    @contextmanager
    def guard(self, now: float) -> Iterator[None]:
        """Turn a failure of the store within the block into a fault, and go on."""
        try:
            yield
        except (sqlite3.Error, StoreError, OSError) as raised:
            error = explain(raised, self._path)
            if error.fault == "refused":
                raise
            self.due = self._retry_at = now + self._retry_s
            self._retry_s = min(2 * self._retry_s, 5 if error.fault == "locked" else 120)
            timeout_s = _LOCKED_S if error.fault == "locked" else _FAILING_S
            self._use_memory_at = min(self._use_memory_at, now + timeout_s)
            self.failure = str(error)
            self._faults.report("store", f"{error} Records are held in memory and still sent.")
            if error.fault not in ("locked", "full"):
                self._close_store()
            if error.fault == "full":
                release_reserve(self._path)
            if error.fault == "corrupt":
                self._salvage(now)

    def ready(self, now: float) -> Store | None:
        """The store, opened if need be, unless it has only just failed."""
        if now < self._retry_at:
            return None
        if self.store is None:
            with self.guard(now):
                self._open(now)
        return self.store if now >= self._retry_at else None

    def commit(self, batch: Batch, now: float, segment: Segment) -> bool:
        """Write the batch if it is due. Returns whether records were added or changed."""
        if self._write(batch, now, segment):
            return True
        return now >= self._use_memory_at and batch.write_to_memory(self._path)

    def _write(self, batch: Batch, now: float, segment: Segment) -> bool:
        urgent, changes_records = batch.urgent, batch.changes_records
        if not (urgent or now >= self.due) or (store := self.ready(now)) is None:
            return False
        self.due = now + self._config.commit_s
        with self.guard(now):
            self._space.write(store, batch)
            self._retry_s, self._use_memory_at = _FIRST_RETRY_S, math.inf
            self._faults.clear("store", f"{self._path}: writing again.")
            if urgent:
                self._space.prune(store, now, segment)
                save_recovery_data(store)
        return changes_records and not batch.urgent

    def changed_elsewhere(self, now: float) -> bool:
        """Whether another program has written to the store, or it was opened anew."""
        before = self._data_version
        if now >= self._poll_at and (store := self.ready(now)) is not None:
            self._poll_at = now + _POLL_S
            with self.guard(now):
                self._data_version = store.data_version()
                self._check_file()
        return before != self._data_version

    def flush(self, batch: Batch, now: float) -> None:
        """Write before stopping, waiting longer for a lock. Try again after a salvage."""
        with self.guard(now):
            self._check_file()
        for _ in range(2):
            self._retry_at = -math.inf
            if (batch.urgent or batch.samples or batch.supply) and (
                store := self.ready(now)
            ) is not None:
                with self.guard(now):
                    store.wait_for_writers(_LAST_WAIT_S)
                    self._space.write(store, batch)

    def close(self) -> None:
        self._close_store()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _open(self, now: float) -> None:
        self._claim(now)
        store = self.store = Store.open(self._path, create=True, wait_s=_LOCK_WAIT_S)
        try:
            if not self._opened:
                self._check_heights(store)
            store.set_study(dump_study(self._config.study), self._config.study.timezone)
            store.set_reference(self._config.reference_path)
            store.set_collected(False)
            if not self._opened:
                self._on_first_open(store)
            if self._alarm:
                store.set_meta("alarm", self._alarm)
            save_recovery_data(store)
            self._watch, self._alarm = FileWatch(store), None
        except BaseException:
            self._close_store()
            raise
        self._opened = True

    def _check_file(self) -> None:
        if self._watch is not None and (alarm := self._watch.check()):
            self._alarm = alarm
            self._faults.mention("moved", alarm)
            self.close()  # The lock may have gone with the store, so it is taken afresh.

    def _claim(self, now: float) -> None:
        if self._lock is not None:
            return
        # SQLite takes an empty file for a new database, but one that we had used was emptied.
        used = bool(load_recovery_data(self._path).origin)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            if self._path.is_dir():
                raise IsADirectoryError(errno.EISDIR, "it is a folder")
        except OSError as error:
            if error.errno in _CARD_FAULTS:
                raise
            raise StoreError(
                "refused",
                f"{self._config.path}, [store]: cannot keep the store at {self._path} "
                f"({error.strerror}). Set path to a file in a folder that this user may write.",
            ) from error
        self._lock = claim(self._path)
        if used and self._path.exists() and not self._path.stat().st_size:
            self._salvage(now)
        elif used and not self._path.exists():
            self._faults.mention("moved", f"{self._path} has gone, so a new store is begun.")

    def _check_heights(self, store: Store) -> None:
        for sensor in self._config.sensors:
            stored_m = store.height(sensor.name)
            if stored_m not in (None, sensor.height_m):
                raise StoreError(
                    "refused",
                    f'{self._config.path}, sensor "{sensor.name}": height_m = {sensor.height_m:g}, '
                    f"but its stored records are from {stored_m:g} m. If it was moved, give it a "
                    "new name. If the old height was wrong, correct it with `windmast recalibrate "
                    "--sensor NAME --height M`.",
                )

    def _salvage(self, now: float) -> None:
        try:
            self._faults.mention("salvage", salvage(self._path, self._progress))
            self.due = self._retry_at = -math.inf
        except (sqlite3.Error, StoreError, OSError) as error:
            self._retry_at = self.due = now + 600
            self.failure = f"{self._path} is damaged, and no new store can be made: {error}"
            self._faults.report("store", self.failure)

    def _close_store(self) -> None:
        if self.store is not None:
            self.store.close()
            self.store = self._watch = self._data_version = None


class DiskSpace:
    """Makes room on the disk by deleting old samples. Records are never deleted."""

    def __init__(self, config: Config, faults: Faults, progress: Callable[[], None]) -> None:
        self._config = config
        self._faults = faults
        self._progress = progress
        self._expire_at = -math.inf
        self._written = 0

    def write(self, store: Store, batch: Batch) -> None:
        """On a full disk, delete old samples first, and then the batch's own."""
        while True:
            try:
                waiting = len(batch.samples)
                batch.write(store)
                self._written += waiting
                return
            except sqlite3.Error as error:
                if explain(error, store.path).fault != "full":
                    raise
                self._warn("the disk is full. Free some space on it.")
                reuse_log(store)
                if not drop_oldest_samples(store, _DROP):
                    if not (batch.samples and batch.record_count):
                        raise
                    batch.drop_samples(len(batch.samples))
                self._progress()

    def prune(self, store: Store, now: float, segment: Segment) -> None:
        """Drop the samples that have expired, and those that there is no room for."""
        if now >= self._expire_at:
            self._expire(store, now, segment)
        max_bytes = (self._config.max_store_mb or math.inf) * 1e6
        free_bytes = free_disk_bytes(store.path)
        disk_low = free_bytes is not None and free_bytes < _LOW_BYTES
        if not disk_low:
            keep_reserve(store.path)
        if disk_low:
            self._warn("the disk is nearly full. Free some space on it.")
        elif used_bytes(store) > 0.9 * max_bytes:
            self._warn("the store has reached max_mb. Raise that, or keep fewer days.")
        else:
            self._faults.clear("space", f"{store.path}: there is room again.")
            return
        for _ in range(100):
            short_of_room = disk_low and reusable_bytes(store) < _HEADROOM_BYTES
            if not (short_of_room or used_bytes(store) > max_bytes):
                break
            if not drop_oldest_samples(store, _DROP // 4):
                break

    def _expire(self, store: Store, now: float, segment: Segment) -> None:
        time = now + segment.offset_s
        # Samples from the future would hold up the rest for years; but only a right clock can tell.
        latest = time + TOLERANCE_S if segment.trust == "synchronised" else math.inf
        # The pace is limited, so that a clock set years ahead cannot wipe out the samples.
        keep = time - self._config.keep_samples_days * 86400, latest
        drop_oldest_samples(store, 4 * self._written, keep)
        self._expire_at = now + min(_EXPIRE_EVERY_S, 6 * self._config.record_s)
        self._written = 0

    def _warn(self, cause: str) -> None:
        path = self._config.store_path
        self._faults.report("space", f"{path}: {cause} Old samples go; records stay.", warning=True)
