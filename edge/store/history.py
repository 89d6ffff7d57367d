"""A store as the history that records from other stores are merged into."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from edge.store import reconcile
from edge.store.identity import Stored
from edge.store.reader import FIELDS, SET_ASIDE
from edge.store.reconcile import MISDATED_COPIES_QUERY, Held, MisdatedCopies, Track
from edge.store.store import Store
from edge.wind.records import Record

_COLUMNS = f"revision, sensor, {FIELDS}"
_WRITE = f"""INSERT INTO record (origin, seq, {_COLUMNS})
    VALUES (?, ?, ?{", ?" * len(Record._fields)}) ON CONFLICT (origin, seq) DO UPDATE
    SET ({_COLUMNS}) = (excluded.{_COLUMNS.replace(", ", ", excluded.")})"""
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
    if store.meta("findings"):
        merge(store, [], recheck=True)


def set_aside_count(store: Store) -> int:
    return int(store.scalar("SELECT count(*) FROM record WHERE sensor = ?", SET_ASIDE))


class StoreHistory:
    def __init__(self, store: Store) -> None:
        self._store = store

    def store_ids(self) -> list[str]:
        return [store for (store,) in self._store.db.execute("SELECT store FROM origin")]

    def numbered(self, store: str, seqs: list[int]) -> Iterator[Held]:
        where = "store = ? AND seq IN (SELECT value FROM json_each(?))"
        return self._store.held(where, store, json.dumps(seqs))

    def starting(self, starts: list[int]) -> Iterator[Held]:
        return self._store.held(
            f"record.sensor IN (SELECT id FROM sensor UNION SELECT {SET_ASIDE}) "
            "AND start IN (SELECT value FROM json_each(?))",
            json.dumps(starts),
        )

    def starts(self) -> list[int]:
        rows = self._store.db.execute("SELECT DISTINCT start FROM record ORDER BY start")
        return [start for (start,) in rows]

    def tracks(self) -> list[Track]:
        rows = self._store.db.execute(
            "SELECT store, name, height_m, min(start) FROM record "
            "CROSS JOIN origin ON origin.id = origin LEFT JOIN version ON record = record.id "
            "JOIN sensor ON sensor.id = coalesce(logged_sensor, record.sensor) GROUP BY 1, 2, 3"
        )
        return list(map(Track._make, rows))

    def misdated_copies(self) -> Iterator[MisdatedCopies]:
        rows = self._store.db.execute(
            "WITH logged AS (SELECT * FROM record JOIN origin ON origin.id = origin "
            f"WHERE NOT instr(store, '~old')) {MISDATED_COPIES_QUERY}"
        )
        return map(MisdatedCopies._make, rows)

    def write(self, records: list[Held]) -> None:
        store = self._store
        seqs: dict[str, list[int]] = {}
        for held in records:
            seqs.setdefault(held.stored.store, []).append(held.stored.seq)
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
            store.db.executemany(
                f"DELETE FROM version WHERE record = {_ROW}",
                [(origins[old.stored.store], old.stored.seq) for old in replaced],
            )
            store.db.executemany(_WRITE, rows)
            store.db.executemany(f"INSERT INTO version VALUES ({_ROW}, ?3, ?4, ?5)", versions)

    def load_findings(self) -> dict[str, Any] | None:
        findings: dict[str, Any] | None = self._store.meta("findings")
        return findings

    def save_findings(self, findings: dict[str, Any]) -> None:
        self._store.set_meta("findings", findings)
