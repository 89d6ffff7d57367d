"""Managing disk space. Old samples are deleted to make room; records never are."""

import math
import sqlite3
from collections.abc import Callable

from edge.config import Config
from edge.fault_log import Faults
from edge.service.batch import Batch
from edge.store.dates import TOLERANCE_S
from edge.store.disk import free_disk_bytes, keep_reserve
from edge.store.errors import explain
from edge.store.maintenance import reusable_bytes, reuse_log, used_bytes
from edge.store.samples import Segment, drop_oldest_samples
from edge.store.store import Store

_EXPIRE_EVERY_S = 3600
_LOW_BYTES = 16 << 20
_HEADROOM_BYTES = 256 << 10
_DROP = 1000


class DiskSpace:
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
