"""Opening a store, and reading its settings and records."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import tzinfo
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np
from sqlite_utils import Database

from edge.store.connection import connect
from edge.store.errors import explain
from edge.store.holdings import CHECKSUM_MODULUS, Count, Holding, Run
from edge.store.identity import Held, Stored
from edge.times import EARLIEST, LATEST
from edge.wind.campaign import Span
from edge.wind.records import MISDATED, Record, Series
from edge.zones import parse_zone

SET_ASIDE = 0
"""The `sensor` of a record that does not count. No sensor has this id, so no query finds it."""

# Parts of queries. IN_SCOPE takes a sensor's name, or None for every sensor, a start and an end.
OF_SENSOR = "sensor = (SELECT id FROM sensor WHERE name = ?)"
OF_ORIGIN = "origin = (SELECT id FROM origin WHERE store = ?)"
_DURING = "start >= ? AND start < ?"
IN_SCOPE = f"sensor IN (SELECT id FROM sensor WHERE name = coalesce(?, name)) AND {_DURING}"
IN_JSON = "IN (SELECT value FROM json_each(?))"
FIELDS = ", ".join(f'"{name}"' for name in Record._fields[1:])
_MEASURED = ", ".join(f'"{name}"' for name in Record._fields[2:])
_VERSIONED = (
    "record CROSS JOIN origin ON origin.id = origin LEFT JOIN version ON record = record.id"
)
AS_LOGGED = f"{_VERSIONED} CROSS JOIN sensor ON sensor.id = coalesce(logged_sensor, record.sensor)"
_STORED = f"store, seq, revision, coalesce(corrected, 0), sensor.name, {FIELDS}"


def _stored(store: str, seq: int, revision: int, corrected: int, *fields: Any) -> Stored:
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

    def column(self, sql: str, *parameters: object) -> list[Any]:
        """The first value of each row of a query. For this package's modules."""
        return [row[0] for row in self.db.execute(sql, parameters)]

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
    def findings(self) -> dict[str, Any] | None:
        """The `Conflicts` that merging has found, as they were saved; None before any merge."""
        findings: dict[str, Any] | None = self.meta("findings")
        return findings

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

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)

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
        tables = f"{_VERSIONED} CROSS JOIN sensor ON sensor.id = sensor"
        query = f"SELECT record.id, {_STORED} FROM {tables} WHERE {where}"
        for row_id, *row in self.db.execute(query, values):
            yield row_id, _stored(*row)

    def held(self, where: str, *values: object) -> Iterator[Held]:
        """Like `select`, but as the records were logged, and with those that are set aside."""
        tables = f"{AS_LOGGED} LEFT JOIN sensor AS counted ON counted.id = record.sensor"
        query = f"SELECT counted.name, edited, {_STORED} FROM {tables} WHERE {where}"
        for counted_as, edited, *row in self.db.execute(query, values):
            yield Held(_stored(*row), counted_as, bool(edited))

    def records(
        self, sensor: str | None = None, start: int = EARLIEST, end: int = LATEST
    ) -> Iterator[Stored]:
        """The records that start in [start, end), in order of time."""
        where = IN_SCOPE if sensor is None else f"{OF_SENSOR} AND {_DURING}"
        rows = self.select(f"{where} ORDER BY start, record.id", sensor, start, end)
        return (stored for _, stored in rows)

    def series(self, sensor: str, start: int = EARLIEST, end: int = LATEST) -> Series:
        """One sensor's records that start in [start, end), as columns."""
        return self._series(sensor, self.height(sensor), _DURING, start, end)

    def _series(self, sensor: str, height_m: float | None, where: str, *values: object) -> Series:
        rows = self.db.execute(
            f"SELECT {_MEASURED} FROM record WHERE {OF_SENSOR} AND {where} ORDER BY start, id",
            (sensor, *values),
        )
        names = Record._fields[2:]
        table = np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, len(names))
        return Series.of(sensor, height_m, **dict(zip(names, table.T, strict=True)))

    def sensors(self) -> list[str]:
        """The sensors that have records, in the order that they were first stored."""
        has_records = "EXISTS (SELECT 1 FROM record WHERE sensor = sensor.id)"
        return self.column(f"SELECT name FROM sensor WHERE {has_records} ORDER BY id")

    def height(self, sensor: str) -> float | None:
        """The height in the sensor's newest record."""
        query = f"SELECT height_m FROM record WHERE {OF_SENSOR} ORDER BY start DESC LIMIT 1"
        height_m: float | None = self.scalar(query, sensor)
        return height_m

    def spans(self) -> dict[str, Span]:
        """Each sensor's height and its first and last instants, leaving out misdated records."""
        spans = {}
        dated = f"FROM record WHERE {OF_SENSOR} AND NOT flags & {MISDATED} ORDER BY start"
        for sensor in self.sensors():
            if (start := self.scalar(f"SELECT start {dated} LIMIT 1", sensor)) is not None:
                end = self.scalar(f'SELECT "end" {dated} DESC LIMIT 1', sensor)
                spans[sensor] = Span(self.height(sensor), start, end)
        return spans

    def record_count(self) -> int:
        """How many records count, which leaves out those that are set aside."""
        return self.tables["record"].count_where("sensor != ?", [SET_ASIDE])

    def set_aside_count(self) -> int:
        return self.tables["record"].count_where("sensor = ?", [SET_ASIDE])

    def last_seq(self, store: str | None = None) -> int:
        """The highest seq under a store id, which by default is this store's own."""
        return self.scalar(f"SELECT max(seq) FROM record WHERE {OF_ORIGIN}", store or self.id) or 0

    def highest_seqs(self) -> dict[str, int]:
        """The highest seq of each store id that has records here, the oldest id first."""
        highest = "SELECT max(seq) FROM record WHERE origin = origin.id"
        rows = self.db.execute(f"SELECT store, ({highest}) FROM origin ORDER BY id")
        return {store: seq for store, seq in rows if seq}

    def holdings(self) -> dict[str, Holding]:
        """The holding of each store id that has records here, and last that of the store's own."""
        highest, own = self.highest_seqs(), self.id
        highest[own] = highest.pop(own, 0)
        return {key: Holding(seq, *self._corrections(key, seq)) for key, seq in highest.items()}

    def count(self, store: str, last_seq: int) -> Count:
        """What is held of one store id, up to a seq."""
        query = f"SELECT count(*) FROM record WHERE {OF_ORIGIN} AND seq <= ?"
        return Count(self.scalar(query, store, last_seq), *self._corrections(store, last_seq))

    def _corrections(self, store: str, last_seq: int) -> tuple[int, int]:
        corrections, checksum = self.db.execute(
            f"SELECT sum(revision - 1), sum(corrected % {CHECKSUM_MODULUS}) "
            "FROM record INDEXED BY record_revised LEFT JOIN version ON record = record.id "
            f"WHERE {OF_ORIGIN} AND seq <= ? AND revision > 1",
            (store, last_seq),
        ).fetchone()
        return corrections or 0, checksum or 0

    def runs(self, store: str, last_seq: int) -> list[Run]:
        """The runs of one store id up to a seq, in order. Between them lie the gaps."""
        rows = self.db.execute(
            "SELECT min(seq), max(seq), revision, coalesce(corrected, 0) FROM (SELECT seq, "
            "revision, corrected, seq - row_number() OVER (PARTITION BY revision, corrected "
            f"ORDER BY seq) AS run FROM {_VERSIONED} WHERE {OF_ORIGIN} AND seq <= ?) "
            "GROUP BY revision, corrected, run ORDER BY 1",
            (store, last_seq),
        )
        return list(map(Run._make, rows))
