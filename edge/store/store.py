"""Changing records. Every change carries the summaries and the outbox with it."""

import heapq
import json
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from itertools import islice, repeat
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from edge.store import summaries
from edge.store.identity import Stored, Witness, family, is_local, new_id, new_local_id
from edge.store.reader import FIELDS, IN_JSON, IN_SCOPE, OF_SENSOR, Reader
from edge.times import EARLIEST, LATEST
from edge.wind.campaign import RECENT_S, Campaign
from edge.wind.records import Record, Series
from edge.wind.sums import TALLY_VERSION, Tally, combine, tally

T = TypeVar("T")

_BLOCK = 4096
_INSERT = f"""INSERT INTO record (origin, seq, revision, segment, sensor, {FIELDS})
    VALUES (?, ?, 1, ?{", ?" * len(Record._fields)})"""
_UPDATE = f"UPDATE record SET (revision, {FIELDS}) = ({', '.join('?' * len(Record._fields))})"


class Store(Reader):
    """Records, summaries and outbox, which agree after every commit."""

    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        super().__init__(db, path)
        self._tally: Tally | None = None
        self._data_version = 0
        self._added: Tally = {}
        self._removed: Tally = {}
        """The open transaction's changes to the summaries, which its commit writes."""
        self._local_id = new_local_id()
        self._claiming = False
        """The open transaction may assign a seq, so its commit must update the witness."""
        self._witness = Witness(path)

    def wait_for_writers(self, seconds: float) -> None:
        self.scalar(f"PRAGMA busy_timeout = {seconds * 1000:.0f}")

    def set_meta(self, key: str, value: object) -> None:
        self.db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    def set_study(self, study: dict[str, Any] | None, timezone: str) -> None:
        """Keep the site's settings. A new time zone rebuilds the summaries."""
        if (study, timezone) == (self.study, self.timezone):
            return
        with self.transaction():
            self.set_meta("study", study)
            if timezone != self.timezone:
                self.set_meta("timezone", timezone)
                self.rebuild()

    def set_reference(self, path: Path | None) -> None:
        """The path is no part of the study, since that is sent to the office."""
        if (paths := (path.absolute(),) if path else ()) != self.references:
            self.set_meta("references", list(map(str, paths)))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the block is stored, or none of it. An inner block is part of the outer one."""
        if self.db.in_transaction:
            yield
            return
        self.db.execute("BEGIN IMMEDIATE")
        try:
            if self.meta("tally_version") != TALLY_VERSION:
                self.rebuild()
            yield
            self._write_summaries()
            last = (self.id, self.last_seq()) if self._claiming else None
            self.db.execute("COMMIT")
        except BaseException:
            self._tally, self._added, self._removed = None, {}, {}
            self.db.rollback()
            raise
        finally:
            self._claiming = False
        if last is not None:
            self._witness.write(*last)

    def add(
        self, records: Iterable[Record], *, send: bool = True, segment: int | None = None
    ) -> int:
        """Number new records, store them and queue them for the broker. Returns how many.

        Records that are not to be sent are numbered under a local id, which the office ignores.
        """
        added = 0
        with self.transaction():
            for block in batched(records):
                sensors = {name: self.sensor_id(name) for name in {r.sensor for r in block}}
                with self.tracking(record.start for record in block):
                    rows = ((sensors[record.sensor], *record[1:]) for record in block)
                    added += self._insert(rows, segment, send=send)
        return added

    def add_series(self, series: Sequence[Series], *, send: bool) -> int:
        """`add` for many records at once, which are numbered in order of start."""
        if not (series := [one for one in series if len(one)]):
            return 0
        starts = np.concatenate([one.start for one in series])
        with self.transaction():
            rows = heapq.merge(*map(self._rows, series), key=itemgetter(2))
            period = int(starts.min()), int(starts.max()) + 1
            if self.scalar(f"SELECT 1 FROM record WHERE {IN_SCOPE} LIMIT 1", None, *period):
                with self.tracking(starts.tolist()):
                    return self._insert(rows, None, send=send)
            self._added = combine(self._added, tally(series, self.zone))
            return self._insert(rows, None, send=send)

    def _rows(self, series: Series) -> Iterator[tuple[Any, ...]]:
        """SQLite stores NaN as NULL, and binds it much faster than None."""
        columns = (getattr(series, name).tolist() for name in Record._fields[2:])
        constants = repeat(self.sensor_id(series.sensor)), repeat(series.height_m)
        return zip(*constants, *columns, strict=False)

    def _insert(self, rows: Iterable[tuple[Any, ...]], segment: int | None, *, send: bool) -> int:
        send = send and not self.meta("collected")
        if send:
            self.claim_id()
        store = self.id if send else self._local_id
        origin, first = self.origin_id(store), self.last_seq(store)
        numbered = ((origin, seq, segment, *row) for seq, row in enumerate(rows, first + 1))
        added = self.db.executemany(_INSERT, numbered).rowcount
        if send:
            self.db.execute(
                "INSERT INTO outbox SELECT id FROM record WHERE origin = ? AND seq > ?",
                (origin, first),
            )
        return added

    def claim_id(self) -> None:
        """Take a new id, unless the witness shows that no record was lost. Needs a transaction."""
        if self._claiming:
            return
        store, last_seq = self._witness.read()
        if store != self.id or last_seq > self.last_seq() or self.meta("is_copy"):
            if (alarm := self.loss_alarm()) and not self.meta("alarm"):
                self.set_meta("alarm", f"{alarm} `windmast check` clears this alarm.")
            self._take_new_id()
        self._claiming = True

    def loss_alarm(self) -> str | None:
        """An alarm if records have gone from this store since the machine booted."""
        store, last_seq = self._witness.read()
        is_ours = family(store) == family(self.id) and not self.meta("is_copy")
        if not is_ours or self.last_seq(store) >= last_seq:
            return None
        return (
            f"{self.path} has lost its latest records: an older copy was put back, or its -wal "
            "file was damaged. The office keeps those that were sent, and new ones get a new store "
            "id."
        )

    def _take_new_id(self) -> None:
        """Number from 1 under a new id. Empty stores from one image become separate families."""
        has_records = self.scalar("SELECT 1 FROM record LIMIT 1")
        store = new_id(self.id if has_records else None)
        if self.last_seq():
            self.set_meta("origin", self.origin_id(store))
        else:
            self.db.execute("UPDATE origin SET store = ? WHERE id = ?", (store, self.origin))
        self.set_meta("is_copy", False)

    def set_collected(self, collected: bool) -> None:
        """In a collected store only the mast raises revisions, so that its next one always wins."""
        if collected != bool(self.meta("collected")):
            self.set_meta("collected", collected)

    def revise(
        self,
        change: Callable[[Record], Record],
        sensor: str | None = None,
        start: int = EARLIEST,
        end: int = LATEST,
    ) -> int:
        """Pass the records that start in [start, end) through `change`.

        Those that it alters get a higher revision and are queued again. Returns how many.
        """
        return self.revise_where(change, IN_SCOPE, sensor, start, end)

    def revise_where(self, change: Callable[[Record], Record], where: str, *values: object) -> int:
        """`revise` for the records that an SQL condition picks. For this package's modules."""
        changed = 0
        with self.transaction():
            at_office, now_ms = bool(self.meta("collected")), time.time_ns() // 1_000_000
            rows = self.db.execute(f"SELECT id FROM record WHERE {where}", values)
            for block in batched(np.fromiter((row[0] for row in rows), np.int64)):
                chosen = self.select(f"record.id {IN_JSON}", json.dumps(list(map(int, block))))
                edits = [(row, old, change(old.record)) for row, old in chosen]
                edits = [(row, old, new) for row, old, new in edits if old.record != new]
                with self.tracking(r.start for _, old, new in edits for r in (old.record, new)):
                    for row, old, new in edits:
                        self._correct(row, old, new, None if at_office else now_ms)
                changed += len(edits)
            if changed and at_office:
                self.set_meta("office_edits", (self.meta("office_edits") or 0) + changed)
        return changed

    def set_flag(self, flag: int, where: str, *values: object) -> int:
        """Flag the records that an SQL condition picks. Returns how many changed."""
        unflagged = f"NOT flags & {flag:d} AND {where}"
        return self.revise_where(lambda r: r._replace(flags=r.flags | flag), unflagged, *values)

    def clear_flag(self, flag: int, where: str, *values: object) -> int:
        flagged = f"flags & {flag:d} AND {where}"
        return self.revise_where(lambda r: r._replace(flags=r.flags ^ flag), flagged, *values)

    def _correct(self, row: int, old: Stored, new: Record, now_ms: int | None) -> None:
        """Store a correction as a new version; with no time, as the office's edit in place."""
        revision, corrected = old.revision, old.corrected
        if now_ms is not None:
            revision, corrected = revision + 1, max(now_ms, corrected + 1)
            if not is_local(old.store):
                self.db.execute("INSERT OR IGNORE INTO outbox VALUES (?)", (row,))
        self.db.execute(f"{_UPDATE} WHERE id = ?", (revision, *new[1:], row))
        self.db.execute(
            "INSERT INTO version VALUES (?1, ?2, ?3, NULL) "
            "ON CONFLICT DO UPDATE SET corrected = ?2, edited = ?3",
            (row, corrected, now_ms is None),
        )

    def sensor_id(self, name: str) -> int:
        return self._row_id("sensor", "name", name)

    def origin_id(self, store: str) -> int:
        return self._row_id("origin", "store", store)

    def campaign(self) -> Campaign:
        """What an assessment needs: the summaries, and only the last 30 days of records."""
        with self.reading():
            spans = self.spans()
            recent = {
                sensor: self.series(sensor, span.end - RECENT_S, span.end)
                for sensor, span in spans.items()
            }
            return Campaign(self.tally(), spans, recent)

    def tally(self) -> Tally:
        """The summaries. They stay in memory until another program writes to the store."""
        with self.reading():
            self._write_summaries()
            current = self.meta("tally_version") == TALLY_VERSION
            data_version = self.data_version()
            if self._tally is None or data_version != self._data_version:
                self._tally = summaries.load(self.db) if current else self.recount()
                self._data_version = data_version
            return self._tally

    def recount(self) -> Tally:
        """The summaries as the records give them, computed a block at a time."""
        total: Tally = {}
        zone, start, sensors = self.zone, EARLIEST, self.sensors()
        later = f"SELECT start FROM record WHERE {OF_SENSOR} AND start > ? ORDER BY start"
        block_end = f"SELECT coalesce(({later} LIMIT 1 OFFSET {_BLOCK}), {LATEST})"
        while sensors and start < LATEST:
            end = min(self.scalar(block_end, sensor, start) for sensor in sensors)
            block = [self.series(sensor, start, end) for sensor in sensors]
            total, start = combine(total, tally(block, zone)), end
        return total

    def rebuild(self) -> None:
        """Replace the summaries with a recount. Call it within a transaction."""
        self._tally, self._added, self._removed = None, {}, {}
        summaries.replace(self.db, self.recount())
        self.set_meta("tally_version", TALLY_VERSION)

    @contextmanager
    def tracking(self, starts: Iterable[int]) -> Iterator[None]:
        """Update the summaries for whatever the block does to the records with these starts.

        Every sensor's records are counted, because shear compares those of the same period.
        """
        listed, zone = json.dumps(sorted(set(starts))), self.zone
        self._removed = combine(self._removed, self._tally_at(listed, zone))
        yield
        self._added = combine(self._added, self._tally_at(listed, zone))

    def _tally_at(self, starts: str, zone: tzinfo) -> Tally:
        names = self.column("SELECT name FROM sensor ORDER BY id")
        series = (self._series(name, None, f"start {IN_JSON}", starts) for name in names)
        found = [one for one in series if len(one)]
        return tally(found, zone) if found else {}

    def _write_summaries(self) -> None:
        if self._added or self._removed:
            summaries.apply(self.db, self._added, self._removed)
            if self._tally is not None:
                self._tally = combine(combine(self._tally, self._added), self._removed, -1)
            self._added, self._removed = {}, {}

    def _row_id(self, table: str, column: str, value: str) -> int:
        find = f"SELECT id FROM {table} WHERE {column} = ?"
        insert = f"INSERT INTO {table} ({column}) VALUES (?) RETURNING id"
        return int(self.scalar(find, value) or self.scalar(insert, value))


def batched(items: Iterable[T]) -> Iterator[list[T]]:
    """The items in lists that are small enough for a Pi's memory, and for a short transaction."""
    remaining = iter(items)
    while block := list(islice(remaining, _BLOCK)):
        yield block
