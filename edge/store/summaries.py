"""The stored tally: one row for each cell, so that a record rewrites only the cells it touches."""

import sqlite3

import numpy as np

from edge.store.errors import damaged
from edge.wind.sums import Cells, Tally, combine

_LITTLE_ENDIAN = "<f8"


def load(db: sqlite3.Connection) -> Tally:
    """Every cell. Their number hardly grows with the years."""
    tally: Tally = {}
    table = ("", "")
    # Each step seeks the next table, where DISTINCT would scan every cell.
    while table := db.execute(
        "SELECT sensor, name FROM summary WHERE (sensor, name, key) > (?, ?, 1e30) LIMIT 1", table
    ).fetchone():
        tally |= _read(db, table)
    return tally


def apply(db: sqlite3.Connection, added: Tally, removed: Tally) -> None:
    """Add one tally to the stored one, and take another from it."""
    before: Tally = {}
    for table, touched in combine(added, removed).items():
        before |= _read(db, table, touched.keys.tolist())
    try:
        after = combine(combine(before, added), removed, -1)
    except ValueError as error:
        raise damaged("a summary has the wrong width") from error
    db.executemany(
        "INSERT INTO summary VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET sums = excluded.sums",
        (
            (*table, key, row.tobytes())
            for table, (keys, sums) in after.items()
            for key, row in zip(keys.tolist(), sums.astype(_LITTLE_ENDIAN), strict=True)
        ),
    )
    for table, (keys, _) in removed.items():
        left = set(after[table].keys.tolist()) if table in after else set()
        db.executemany(
            "DELETE FROM summary WHERE sensor = ? AND name = ? AND key = ?",
            ((*table, key) for key in keys.tolist() if key not in left),
        )


def replace(db: sqlite3.Connection, tally: Tally) -> None:
    db.execute("DELETE FROM summary")
    apply(db, tally, {})


def agree(one: Tally, other: Tally) -> bool:
    """Whether two tallies are the same but for rounding."""
    return one.keys() == other.keys() and all(
        np.array_equal(cells.keys, other[table].keys)
        and cells.sums.shape == other[table].sums.shape
        and np.allclose(cells.sums, other[table].sums, rtol=1e-8, atol=1e-3)
        for table, cells in one.items()
    )


def _read(db: sqlite3.Connection, table: tuple[str, str], only: list[int] | None = None) -> Tally:
    query, values = "SELECT key, sums FROM summary WHERE sensor = ? AND name = ?", [*table]
    if only is not None:
        query += " AND key IN (SELECT value FROM json_each(?))"
        values.append(str(only))
    keys, blobs = [], bytearray()
    try:
        for key, blob in db.execute(f"{query} ORDER BY key", values):
            keys.append(key)
            blobs += blob
        if not keys:
            return {}
        sums = np.frombuffer(blobs, _LITTLE_ENDIAN).reshape(len(keys), -1)
        return {table: Cells(np.array(keys, np.int64), sums)}
    except (TypeError, ValueError) as error:
        raise damaged("a summary is unreadable") from error
