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
from edge.service.pipeline import Pipeline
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
_SAMPLES_A_DROP = 1000


class StoreWriter:
    """Owns the store. Retries storage errors, and raises only if the file must not be touched."""

    def __init__(
        self, config: Config, faults: Faults, pipeline: Pipeline, progress: Callable[[], None]
    ) -> None:
        """`progress` is called during long work."""
        self.store: Store | None = None
        self.due = -math.inf
        """The monotonic time of the next commit."""
        self.failure = ""
        """Why the store last could not be used."""
        self._config = config
        self._path = config.store_path
        self._faults = faults
        self._pipeline = pipeline
        self._progress = progress
        self._space = DiskSpace(config, faults, progress)
        self._opened = False
        self._lock: int | None = None
        self._retry_at = self._poll_at = -math.inf
        self._retry_s = _FIRST_RETRY_S
        self._use_memory_at = math.inf
        self._data_version: int | None = None
        self._watch: FileWatch | None = None
        self._alarm: str | None = None
        """An alarm to be kept in the store, when that is next opened."""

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
        """Return the store, opened if need be, unless it has only just failed."""
        if self.store is None and now >= self._retry_at:
            with self.guard(now):
                self._open(now)
        return self.store if now >= self._retry_at else None

    def use(self, action: Callable[[Store], None], now: float, *, or_memory: bool = False) -> None:
        """Do something with the store if it is ready, or with the one in memory that stands in."""
        if store := (or_memory and self._pipeline.batch.memory_store) or self.ready(now):
            with self.guard(now):
                action(store)

    def commit(self, now: float) -> bool:
        """Write the batch if it is due. Returns whether records were added or changed."""
        batch = self._pipeline.batch
        urgent = batch.urgent
        changes_records = urgent and batch.changes_records
        if (urgent or now >= self.due) and (store := self.ready(now)):
            self.due = now + self._config.commit_s
            with self.guard(now):
                self._space.write(store, batch)
                self._retry_s, self._use_memory_at = _FIRST_RETRY_S, math.inf
                self._faults.clear("store", f"{self._path}: writing again.")
                if urgent:
                    self._space.prune(store, now, self._pipeline.segment)
                    save_recovery_data(store)
            if changes_records and not batch.urgent:
                return True
        return now >= self._use_memory_at and batch.write_to_memory(self._path)

    def changed_elsewhere(self, now: float) -> bool:
        """Whether another program has written to the store, or it was opened anew."""
        before = self._data_version
        if now >= self._poll_at and (store := self.ready(now)):
            self._poll_at = now + _POLL_S
            with self.guard(now):
                self._data_version = store.data_version()
                self._check_file()
        return before != self._data_version

    def flush(self, now: float) -> None:
        """Write before stopping, waiting longer for a lock. Try again after a salvage."""
        batch = self._pipeline.batch
        with self.guard(now):
            self._check_file()
        for _ in range(2):
            self._retry_at = -math.inf
            if (batch.urgent or batch.samples or batch.supply) and (store := self.ready(now)):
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
            if self._alarm:
                store.set_meta("alarm", self._alarm)
            save_recovery_data(store)
            self._watch, self._alarm = FileWatch(store), None
            if not self._opened:  # Last, since a failure after it would queue its records twice.
                self._pipeline.resume(store, now)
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
                if not drop_oldest_samples(store, _SAMPLES_A_DROP):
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
            if not drop_oldest_samples(store, _SAMPLES_A_DROP // 4):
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
