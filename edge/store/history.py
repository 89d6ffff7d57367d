"""A store as the history that records from other stores are merged into."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from edge.store import reconcile
from edge.store.identity import Held, Stored
from edge.store.reader import AS_LOGGED, FIELDS, IN_JSON, OF_ORIGIN, SET_ASIDE
from edge.store.store import Store
from edge.wind.records import Record

_MARKS = ", ".join(f"?{number}" for number in range(3, len(Record._fields) + 4))
_WRITE = f"""INSERT INTO record (origin, seq, revision, sensor, {FIELDS}) VALUES (?1, ?2, {_MARKS})
    ON CONFLICT (origin, seq) DO UPDATE SET (revision, sensor, {FIELDS}) = ({_MARKS})"""
_ROW = "(SELECT id FROM record WHERE origin = ?1 AND seq = ?2)"


def merge(store: Store, records: Sequence[Stored], *, recheck: bool = False) -> int:
    """Take in records that other stores numbered, without queueing them for the broker.

    Returns how many were new or newer.
    """
    with store.transaction():
        site = store.site or store.path.stem
        return reconcile.merge(StoreHistory(store), site, records, recheck=recheck)


def recheck(store: Store) -> None:
    """Judge a merged history again, after records were imported or corrected in place."""
    if store.findings:
        merge(store, [], recheck=True)


class StoreHistory:
    """A store's `reconcile.History`."""

    def __init__(self, store: Store) -> None:
        self._store = store

    @property
    def findings(self) -> dict[str, Any] | None:
        return self._store.findings

    def save_findings(self, findings: dict[str, Any]) -> None:
        self._store.set_meta("findings", findings)

    def store_ids(self) -> list[str]:
        return self._store.column("SELECT store FROM origin")

    def numbered(self, store: str, seqs: list[int]) -> Iterator[Held]:
        return self._store.held(f"{OF_ORIGIN} AND seq {IN_JSON}", store, json.dumps(seqs))

    def starting(self, starts: list[int]) -> Iterator[Held]:
        any_sensor = f"record.sensor IN (SELECT id FROM sensor UNION SELECT {SET_ASIDE})"
        return self._store.held(f"{any_sensor} AND start {IN_JSON}", json.dumps(starts))

    def query(self, sql: str) -> sqlite3.Cursor:
        logged = f"SELECT store, seq, revision, name AS sensor, {FIELDS} FROM {AS_LOGGED}"
        return self._store.db.execute(f"WITH logged AS ({logged}) {sql}")

    def write(self, records: list[Held]) -> None:
        store = self._store
        seqs = defaultdict(list)
        for held in records:
            seqs[held.stored.store].append(held.stored.seq)
        replaced = [old for origin in seqs for old in self.numbered(origin, seqs[origin])]
        origins = {origin: store.origin_id(origin) for origin in seqs}
        names = [name for held in records for name in (held.stored.record.sensor, held.counted_as)]
        sensors = {n: SET_ASIDE if n is None else store.sensor_id(n) for n in dict.fromkeys(names)}
        rows, versions = [], []
        for stored, counted_as, edited in records:
            key, record = (origins[stored.store], stored.seq), stored.record
            rows.append((*key, stored.revision, sensors[counted_as], *record[1:]))
            logged_sensor = None if counted_as == record.sensor else sensors[record.sensor]
            if stored.corrected or edited or logged_sensor:
                versions.append((*key, stored.corrected, edited, logged_sensor))
        with store.tracking(held.stored.record.start for held in (*records, *replaced)):
            old_keys = [(origins[old.stored.store], old.stored.seq) for old in replaced]
            store.db.executemany(f"DELETE FROM version WHERE record = {_ROW}", old_keys)
            store.db.executemany(_WRITE, rows)
            store.db.executemany(f"INSERT INTO version VALUES ({_ROW}, ?3, ?4, ?5)", versions)
