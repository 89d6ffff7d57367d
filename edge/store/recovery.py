"""Recovering from a store file that is damaged, or is deleted or replaced while in use."""

import json
import os
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from edge.store.connection import PAGE_BYTES, connect_read_only
from edge.store.disk import SIDE_FILES, free_disk_bytes, install, remove
from edge.store.errors import damaged
from edge.store.identity import new_id
from edge.store.lock import load_recovery_data
from edge.store.maintenance import backup
from edge.store.pages import leaf_rows
from edge.store.reader import SET_ASIDE
from edge.store.store import Store
from edge.zones import parse_zone

_TYPES: dict[str, type | tuple[type, ...]] = {"INTEGER": int, "REAL": (int, float), "TEXT": str}


class FileWatch:
    """Detects a deleted, replaced or truncated file, to which SQLite would go on writing."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._seen = store.path.stat()

    def check(self) -> str | None:
        """If the path now names another file or none, save and close the store; return an alarm."""
        try:
            found = self._store.path.stat()
        except FileNotFoundError:
            found = None
        if found is None or not os.path.samestat(found, self._seen):
            return self._save(put_back=found is None)
        # Only a VACUUM shrinks a sound store.
        if found.st_size < self._seen.st_size:
            self._store.scalar("PRAGMA shrink_memory")
            if self._store.scalar("PRAGMA quick_check(1)") != "ok":
                raise damaged("it was cut short")
        self._seen = found
        return None

    def _save(self, *, put_back: bool) -> str:
        path = self._store.path
        path.parent.mkdir(parents=True, exist_ok=True)
        aside = _unused_name(path, "replaced")
        backup(self._store, aside)
        self._store.close()
        for suffix in SIDE_FILES:
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        if put_back:
            install(aside, path)
        what = "deleted, and has been put back" if put_back else f"replaced; it is now {aside.name}"
        return (
            f"{path} was {what}. Stop the service before you move its store. `windmast check` "
            "clears this alarm."
        )


def salvage(path: Path, progress: Callable[[], None] = lambda: None) -> str:
    """Copy a damaged store's readable rows to a new one, and return an alarm that says so.

    The new store has a new id, since the last numbers that the old one gave out may be lost.
    Rescued records keep their old id and numbers. The damaged file stays in place until its
    successor is whole, so after a power cut the rescue starts again.
    """
    aside = _unused_name(path, "damaged")
    rescue = Path(f"{path}.rescue")
    remove(rescue)
    with Store.open(rescue, create=True) as new, closing(connect_read_only(path, 1)) as old:
        with suppress(sqlite3.Error):
            # This makes SQLite read a file that is shorter than its header says.
            old.execute("PRAGMA writable_schema = ON")
        with new.transaction():
            _copy_records(path, old, new, progress)
        if (free_disk_bytes(path) or 0) > 2 * path.stat().st_size:
            _copy(old, new, "sample", progress)
            last = new.scalar("SELECT max(id) FROM sample") or 0
            recorded = new.meta("last_recorded_sample") or last
            new.set_meta("last_recorded_sample", min(last, recorded))
        alarm = (
            f"{path} was damaged, and was set aside as {aside.name}; {new.record_count()} records "
            "were rescued into a new store. Replace the card, then run `windmast check`."
        )
        new.set_meta("alarm", alarm)
    for suffix in ("", *SIDE_FILES):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    install(rescue, path)
    return alarm


def _unused_name(path: Path, why: str) -> Path:
    """Return a free name, such as windmast.db.damaged-1, for a store that is set aside."""
    names = (Path(f"{path}.{why}-{number}") for number in count(1))
    return next(name for name in names if not name.exists())


def _copy_records(
    path: Path, old: sqlite3.Connection, new: Store, progress: Callable[[], None]
) -> None:
    new.db.execute("DELETE FROM origin")
    for table in ("origin", "sensor", "segment", "corrections", "version", "supply"):
        _copy(old, new, table, progress)
    if not _copy(old, new, "record", progress):
        _scan_pages(path, new, progress)
    recovery = load_recovery_data(path)
    _insert(new, "origin", recovery.origin)
    _insert(new, "sensor", recovery.sensor)
    _repair_records(new)
    if not _copy(old, new, "outbox", progress):
        maybe_unsent = "SELECT id FROM record WHERE id >= ?"
        new.db.execute(f"INSERT OR IGNORE INTO outbox {maybe_unsent}", (recovery.sent_below,))
    new.db.execute("DELETE FROM outbox WHERE record NOT IN (SELECT id FROM record)")
    with suppress(sqlite3.Error, ValueError, TypeError, KeyError, InputError):
        meta = {key: json.loads(value) for key, value in old.execute("SELECT * FROM meta")}
        for key in meta.keys() - {"timezone", "is_copy"}:
            new.set_meta(key, meta[key])
        parse_zone(meta["timezone"])
        new.set_meta("timezone", meta["timezone"])
    earlier = new.scalar("SELECT store FROM origin WHERE id IN (?, 1) ORDER BY id DESC", new.origin)
    new.set_meta("origin", new.origin_id(new_id(earlier)))
    new.rebuild()


def _repair_records(new: Store) -> None:
    """Drop the rescued records that make no sense, and name the sensors and ids that were lost."""
    new.db.execute(
        'DELETE FROM record WHERE NOT (start < "end" AND abs(start) < 1e11 AND "end" < 1e11 '
        "AND flags BETWEEN 0 AND (SELECT sum(bit) FROM flag))"
    )
    # A set-aside record that has lost its `version` row has no sensor. It never counted.
    named = "SELECT record FROM version WHERE logged_sensor IN (SELECT id FROM sensor)"
    new.db.execute(f"DELETE FROM record WHERE sensor = {SET_ASIDE} AND id NOT IN ({named})")
    new.db.execute("DELETE FROM version WHERE record NOT IN (SELECT id FROM record)")
    for table, column in (("sensor", "name"), ("origin", "store")):
        new.db.execute(
            f"INSERT INTO {table} (id, {column}) SELECT DISTINCT {table}, 'lost-' || {table} "
            f"FROM record WHERE {table} > 0 AND {table} NOT IN (SELECT id FROM {table})"
        )


def _copy(old: sqlite3.Connection, new: Store, table: str, progress: Callable[[], None]) -> bool:
    """Copy every row that SQLite can reach. Returns whether that was all of them."""
    whole = True
    for rows in _readable_blocks(old, table):
        whole = whole and bool(rows)
        _insert(new, table, rows)
        progress()
    return whole


def _scan_pages(path: Path, new: Store, progress: Callable[[], None]) -> None:
    """Read records from the raw pages, where a damaged B-tree no longer leads to them."""
    roots = dict(new.db.execute("SELECT name, rootpage FROM sqlite_master"))
    columns = len(new.tables["record"].columns)
    with path.open("rb") as file:
        for number, page in enumerate(iter(lambda: file.read(PAGE_BYTES), b""), 1):
            _insert(new, "record", list(leaf_rows(page, columns)))
            # Rows of these tables look alike, so they are identified by their fixed root page.
            for table in ("sensor", "origin"):
                if number == roots[table]:
                    _insert(new, table, list(leaf_rows(page, 2)))
            progress()


def _insert(new: Store, table: str, rows: Sequence[Sequence[Any]]) -> None:
    """Insert the rows whose values are of the right types, unless they are there already."""
    kinds = [_TYPES[column.type] for column in new.tables[table].columns] if rows else []
    sound = [
        row
        for row in rows
        if len(row) == len(kinds)
        and all(v is None or isinstance(v, kind) for v, kind in zip(row, kinds, strict=True))
    ]
    if sound:
        places = ", ".join("?" * len(kinds))
        with new.transaction():
            new.db.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({places})", sound)


def _readable_blocks(old: sqlite3.Connection, table: str) -> Iterator[list[tuple[Any, ...]]]:
    """Yield blocks of rows, skipping damaged ones. An empty block marks a failed read."""
    query = f"SELECT rowid, * FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT ?"
    after, size, failures = 0, 4096, 0
    while after < 2**40:
        try:
            rows = old.execute(query, (after, size)).fetchall()
        except (sqlite3.Error, UnicodeError):
            if size > 1:
                size //= 2
                continue
            failures += 1
            # Skip one row at a time for a thousand failures, and then ever more.
            after += 2 ** max(0, (failures - 1000) // 20)
            yield []
            continue
        if not rows:
            return
        yield [row[1:] for row in rows]
        after, size, failures = max(rows[-1][0], after + 1), min(2 * size, 4096), 0
