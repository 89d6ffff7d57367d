"""Changing records. Every change carries the summaries and the outbox with it."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import tzinfo
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from edge.store import summaries
from edge.store.reader import FIELDS, Reader, Stored
from edge.store.schema import OWN_ORIGIN, new_store_id
from edge.times import EARLIEST, LATEST
from edge.wind.campaign import RECENT_S, Campaign
from edge.wind.records import Record
from edge.wind.sums import TALLY_VERSION, Tally, combine, tally
from edge.zones import parse_zone

T = TypeVar("T")

_BLOCK = 4096
_COLUMNS = f"origin, seq, revision, segment, sensor, {FIELDS}"
_INSERT = f"INSERT INTO record ({_COLUMNS}) VALUES ({', '.join('?' * (len(Record._fields) + 4))})"
_UPDATE = f"UPDATE record SET (revision, sensor, {FIELDS}) = (?{', ?' * len(Record._fields)})"


class Store(Reader):
    """Records, summaries and outbox, which agree after every commit."""

    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        super().__init__(db, path)
        self._tally: Tally | None = None
        self._data_version = 0
        self._added: Tally = {}
        self._removed: Tally = {}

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
            self.db.execute("COMMIT")
        except BaseException:
            self._tally, self._added, self._removed = None, {}, {}
            self.db.rollback()
            raise

    def add(
        self, records: Iterable[Record], *, send: bool = True, segment: int | None = None
    ) -> int:
        """Number new records, store them and queue them for the broker. Returns how many."""
        with self.transaction():
            if self.meta("is_copy"):
                self._take_new_id()
            first = self.last_seq()
            for block in _blocks(records):
                sensors = {name: self.sensor_id(name) for name in {r.sensor for r in block}}
                with self._tracking(record.start for record in block):
                    self.db.executemany(
                        _INSERT,
                        (
                            (OWN_ORIGIN, seq, 1, segment, sensors[record.sensor], *record[1:])
                            for seq, record in enumerate(block, self.last_seq() + 1)
                        ),
                    )
            if send:
                self.db.execute(
                    "INSERT INTO outbox SELECT id FROM record WHERE origin = ? AND seq > ?",
                    (OWN_ORIGIN, first),
                )
            return self.last_seq() - first

    def _take_new_id(self) -> None:
        """A backup put back in use must not give out numbers that its original already has."""
        old_id = self.id
        self.db.execute("UPDATE origin SET store = ? WHERE id = ?", (new_store_id(), OWN_ORIGIN))
        moved = (self._row_id("origin", "store", old_id), OWN_ORIGIN)
        self.db.execute("UPDATE record SET origin = ? WHERE origin = ?", moved)
        self.set_meta("is_copy", False)

    def merge(self, records: Iterable[Stored]) -> int:
        """Take in records that another store numbered; a higher revision wins.

        Returns how many were new or newer. They are not queued for the broker.
        """
        changed = 0
        with self.transaction():
            self.set_collected(True)
            for block in _blocks(records):
                changed += self._merge_block(block)
        return changed

    def set_collected(self, collected: bool) -> None:
        """In a collected store only the mast raises revisions, so that its next one always wins."""
        if collected != bool(self.meta("collected")):
            self.set_meta("collected", collected)

    def _merge_block(self, block: list[Stored]) -> int:
        newest = {(s.store, s.seq): s for s in sorted(block, key=lambda s: s.revision)}
        origins = {s: self._row_id("origin", "store", s) for s in {s.store for s in block}}
        sensors = {name: self.sensor_id(name) for name in {s.record.sensor for s in block}}
        inserts, updates, starts = [], [], []
        for store, seq, revision, record in newest.values():
            values = (sensors[record.sensor], *record[1:])
            held = self.db.execute(
                "SELECT id, revision, start FROM record WHERE origin = ? AND seq = ?",
                (origins[store], seq),
            ).fetchone()
            if held is None:
                inserts.append((origins[store], seq, revision, None, *values))
                starts.append(record.start)
            elif revision > held[1]:
                updates.append((revision, *values, held[0]))
                starts += [record.start, held[2]]
        with self._tracking(starts):
            self.db.executemany(_INSERT, inserts)
            self.db.executemany(f"{_UPDATE} WHERE id = ?", updates)
        return len(inserts) + len(updates)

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
        return self.revise_where(change, *self._period(sensor, start, end))

    def revise_where(self, change: Callable[[Record], Record], where: str, *values: object) -> int:
        """`revise` for the records that an SQL condition picks. For this package's modules."""
        changed = 0
        with self.transaction():
            step = 0 if self.meta("collected") else 1
            rows = self.db.execute(f"SELECT id FROM record WHERE {where}", values)
            for block in _blocks(np.fromiter((row[0] for row in rows), np.int64)):
                ids = json.dumps([int(row) for row in block])
                chosen = self.select("record.id IN (SELECT value FROM json_each(?))", ids)
                edits = [(row, old, change(old.record)) for row, old in chosen]
                edits = [edit for edit in edits if edit[1].record != edit[2]]
                starts = [r.start for _, old, new in edits for r in (old.record, new)]
                with self._tracking(starts):
                    for row, old, new in edits:
                        update = (old.revision + step, self.sensor_id(new.sensor), *new[1:], row)
                        self.db.execute(f"{_UPDATE} WHERE id = ?", update)
                        self.db.execute("INSERT OR IGNORE INTO outbox VALUES (?)", (row,))
                changed += len(edits)
            if changed and not step:
                self.set_meta("office_edits", (self.meta("office_edits") or 0) + changed)
        return changed

    def sensor_id(self, name: str) -> int:
        return self._row_id("sensor", "name", name)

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
        zone, start, sensors = self._zone(), EARLIEST, self.sensors()
        while start < LATEST:
            ends = [LATEST]
            for sensor in sensors:
                where, *values = self._period(sensor, start + 1, LATEST)
                query = f"SELECT start FROM record WHERE {where} ORDER BY start LIMIT 1 OFFSET ?"
                ends += self.db.execute(query, (*values, _BLOCK)).fetchone() or []
            block = [self.series(sensor, start, min(ends)) for sensor in sensors]
            total, start = combine(total, tally(block, zone)), min(ends)
        return total

    def rebuild(self) -> None:
        """Replace the summaries with a recount. Call it within a transaction."""
        self._tally, self._added, self._removed = None, {}, {}
        summaries.replace(self.db, self.recount())
        self.set_meta("tally_version", TALLY_VERSION)

    @contextmanager
    def _tracking(self, starts: Iterable[int]) -> Iterator[None]:
        """Follow, in the summaries, what the block does to the records with these starts.

        Every sensor's records are counted, because shear compares those of the same period.
        """
        listed, zone = json.dumps(sorted(set(starts))), self._zone()
        self._removed = combine(self._removed, self._tally_at(listed, zone))
        yield
        self._added = combine(self._added, self._tally_at(listed, zone))

    def _tally_at(self, starts: str, zone: tzinfo) -> Tally:
        where = "sensor = ? AND start IN (SELECT value FROM json_each(?))"
        found = []
        for row, name in self.db.execute("SELECT id, name FROM sensor").fetchall():
            if len(series := self._series(name, None, where, row, starts)):
                found.append(series)
        return tally(found, zone) if found else {}

    def _write_summaries(self) -> None:
        if self._added or self._removed:
            summaries.apply(self.db, self._added, self._removed)
            if self._tally is not None:
                self._tally = combine(combine(self._tally, self._added), self._removed, -1)
            self._added, self._removed = {}, {}

    def _zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    def _row_id(self, table: str, column: str, value: str) -> int:
        row: int | None = self.scalar(f"SELECT id FROM {table} WHERE {column} = ?", value)
        insert = f"INSERT INTO {table} ({column}) VALUES (?) RETURNING id"
        return row or int(self.scalar(insert, value))


def _blocks(items: Iterable[T]) -> Iterator[list[T]]:
    remaining = iter(items)
    while block := list(islice(remaining, _BLOCK)):
        yield block
