"""Opening a store, and reading its settings and records."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np
from sqlite_utils import Database

from edge.store.connection import connect
from edge.store.errors import explain
from edge.store.identity import Stored
from edge.store.reconcile import Held
from edge.times import EARLIEST, LATEST
from edge.wind.campaign import Span
from edge.wind.records import MISDATED, Record, Series

FIELDS = ", ".join(f'"{name}"' for name in Record._fields[1:])
_MEASURED = ", ".join(f'"{name}"' for name in Record._fields[2:])
_VERSIONED = (
    "record CROSS JOIN origin ON origin.id = origin LEFT JOIN version ON record = record.id"
)
_SELECT = f"""SELECT record.id, store, seq, revision, coalesce(corrected, 0), name, {FIELDS}
    FROM {_VERSIONED} CROSS JOIN sensor ON sensor.id = sensor"""
_SELECT_HELD = f"""SELECT counted.name, edited, store, seq, revision, coalesce(corrected, 0),
    logged.name, {FIELDS} FROM {_VERSIONED} LEFT JOIN sensor AS counted ON counted.id = sensor
    CROSS JOIN sensor AS logged ON logged.id = coalesce(logged_sensor, sensor)"""

SET_ASIDE = 0
"""The `sensor` of a record that does not count. No sensor has this id, so no query finds it."""


def _stored(row: Sequence[Any]) -> Stored:
    store, seq, revision, corrected, *fields = row
    return Stored(store, seq, revision, Record(*fields), corrected)


class Reader:
    """One SQLite file. Leaving a `with` block closes it and explains any error of SQLite's."""

    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self.db = db
        self.path = path

    @classmethod
    def open(
        cls, path: Path, *, create: bool = False, readonly: bool = False, wait_s: float = 60
    ) -> Self:
        """Open a store. `wait_s` is how long to wait for another writer."""
        try:
            return cls(connect(path, create=create, readonly=readonly, wait_s=wait_s), path)
        except (sqlite3.Error, OSError) as error:
            raise explain(error, path) from error

    @cached_property
    def tables(self) -> Database:
        """The same connection through sqlite-utils, for work that is off the logger's hot path."""
        return Database(self.db, execute_plugins=False, recursive_triggers=False)

    def close(self) -> None:
        self.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self.close()
        if isinstance(error, sqlite3.Error):
            raise explain(error, self.path) from error

    def scalar(self, sql: str, *parameters: object) -> Any:
        """The first value of a query, or None. For this package's modules."""
        row = self.db.execute(sql, parameters).fetchone()
        return row[0] if row else None

    @property
    def origin(self) -> int:
        """The row of the table `origin` that holds `id`."""
        return int(self.meta("origin") or 1)

    @property
    def id(self) -> str:
        """The id under which this store numbers its new records."""
        return str(self.scalar("SELECT store FROM origin WHERE id = ?", self.origin))

    def data_version(self) -> int:
        """A number that changes when another program commits."""
        return int(self.scalar("PRAGMA data_version"))

    def meta(self, key: str) -> Any:
        """A JSON value kept with the store, or None."""
        return json.loads(self.scalar("SELECT value FROM meta WHERE key = ?", key) or "null")

    @property
    def study(self) -> dict[str, Any] | None:
        """The site's settings, as `dump_study` wrote them."""
        study: dict[str, Any] | None = self.meta("study")
        return study

    @property
    def references(self) -> tuple[Path, ...]:
        """The file of `[reference]`, if the mast had one when it last logged to this store."""
        return tuple(map(Path, self.meta("references") or ()))

    @property
    def site(self) -> str | None:
        """The site id in the store's settings, if they have one."""
        site: str | None = (self.study or {}).get("site", {}).get("id")
        return site

    @property
    def timezone(self) -> str:
        """The zone of the summaries' months and hours."""
        return str(self.meta("timezone") or "UTC")

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Every query in the block sees the store as it was at one instant."""
        if self.db.in_transaction:
            yield
            return
        self.db.execute("BEGIN")
        try:
            yield
        finally:
            self.db.rollback()

    def select(self, where: str, *values: object) -> Iterator[tuple[int, Stored]]:
        """(row id, record) for an SQL condition. For this package's modules."""
        for row in self.db.execute(f"{_SELECT} WHERE {where}", values):
            yield row[0], _stored(row[1:])

    def held(self, where: str, *values: object) -> Iterator[Held]:
        """Like `select`, but as the records were logged, and with those that are set aside."""
        for counted_as, edited, *row in self.db.execute(f"{_SELECT_HELD} WHERE {where}", values):
            yield Held(_stored(row), counted_as, bool(edited))

    def records(
        self, sensor: str | None = None, start: int = EARLIEST, end: int = LATEST
    ) -> Iterator[Stored]:
        """The records that start in [start, end), in order of time."""
        where, *values = self._period(sensor, start, end)
        return (stored for _, stored in self.select(f"{where} ORDER BY start, record.id", *values))

    def series(self, sensor: str, start: int = EARLIEST, end: int = LATEST) -> Series:
        """One sensor's records that start in [start, end), as columns."""
        return self._series(sensor, self.height(sensor), *self._period(sensor, start, end))

    def sensors(self) -> list[str]:
        """The sensors that have records, in the order that they were first stored."""
        rows = self.db.execute(
            "SELECT name FROM sensor WHERE EXISTS (SELECT 1 FROM record WHERE sensor = sensor.id) "
            "ORDER BY id"
        )
        return [row[0] for row in rows]

    def height(self, sensor: str) -> float | None:
        """The height in the sensor's newest record."""
        where, *values = self._period(sensor, EARLIEST, LATEST)
        height_m: float | None = self.scalar(
            f"SELECT height_m FROM record WHERE {where} ORDER BY start DESC LIMIT 1", *values
        )
        return height_m

    def last_seq(self, store: str | None = None) -> int:
        """The highest seq under a store id, which by default is this store's own."""
        query = "SELECT max(seq) FROM record WHERE origin = (SELECT id FROM origin WHERE store = ?)"
        return int(self.scalar(query, store or self.id) or 0)

    def spans(self) -> dict[str, Span]:
        """Each sensor's height and its first and last instants, leaving out misdated records."""
        spans = {}
        for sensor in self.sensors():
            where, *values = self._period(sensor, EARLIEST, LATEST)
            dated = f"FROM record WHERE {where} AND NOT flags & {MISDATED} ORDER BY start"
            start = self.scalar(f"SELECT start {dated} LIMIT 1", *values)
            if start is not None:
                end = self.scalar(f'SELECT "end" {dated} DESC LIMIT 1', *values)
                spans[sensor] = Span(self.height(sensor), start, end)
        return spans

    def _series(self, sensor: str, height_m: float | None, where: str, *values: object) -> Series:
        rows = self.db.execute(
            f"SELECT {_MEASURED} FROM record WHERE {where} ORDER BY start, id", values
        )
        names = Record._fields[2:]
        table = np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, len(names))
        return Series.of(sensor, height_m, **dict(zip(names, table.T, strict=True)))

    @staticmethod
    def _period(sensor: str | None, start: int, end: int) -> tuple[str, *tuple[object, ...]]:
        during = "start >= ? AND start < ?"
        if sensor is None:
            return f"sensor IN (SELECT id FROM sensor) AND {during}", start, end
        return f"sensor = (SELECT id FROM sensor WHERE name = ?) AND {during}", sensor, start, end
