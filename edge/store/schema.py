"""The store's format, and the migrations that lead to it.

A released migration never changes: add another. Users read the views `samples`, `records` and
`set_aside`; the tables behind them are private.
"""

import sqlite3
from pathlib import Path

from sqlite_utils import Database, Migrations

from edge.store.disk import APPLICATION_ID
from edge.store.errors import StoreError, damaged
from edge.store.identity import new_id

_MIGRATIONS = Migrations("windmast")

_FIRST_FLAGS = (
    "range spike stuck low_coverage icing dead inconsistent excluded future sensor_error "
    "time_uncertain clock_step samples_rejected bad_direction bad_air restored"
)
_FLAG_LIST = """(SELECT '[' || coalesce(group_concat('"' || name || '"'), '') || ']'
    FROM flag WHERE bit & ({bits}))"""
_RECORD_COLUMNS = f"""
    seq, sensor.name AS sensor, start, "end", store, revision, height_m, samples, mean_ms, sd_ms,
    min_ms, max_ms, gust_ms, direction_deg, direction_sd_deg, air_density_kgm3, temperature_c,
    {_FLAG_LIST.format(bits="flags")} AS flags"""
_FIRST_SCHEMA = f"""
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE flag (bit INTEGER PRIMARY KEY, name TEXT NOT NULL);
CREATE TABLE sensor (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE origin (id INTEGER PRIMARY KEY, store TEXT NOT NULL UNIQUE);
CREATE TABLE segment (
    id INTEGER PRIMARY KEY, boot TEXT NOT NULL, offset_s REAL NOT NULL, trust TEXT NOT NULL,
    correction_s REAL, first_record INTEGER NOT NULL, UNIQUE (boot, offset_s, trust)
);
CREATE TABLE sample (
    id INTEGER PRIMARY KEY, segment INTEGER NOT NULL, sensor INTEGER NOT NULL, time REAL NOT NULL,
    speed_ms REAL, direction_deg REAL, temperature_c REAL, pressure_pa REAL, humidity REAL,
    span_s REAL, flags INTEGER NOT NULL
);
CREATE TABLE record (
    id INTEGER PRIMARY KEY, origin INTEGER NOT NULL, seq INTEGER NOT NULL,
    revision INTEGER NOT NULL, segment INTEGER, sensor INTEGER NOT NULL, height_m REAL,
    start INTEGER NOT NULL, "end" INTEGER NOT NULL, mean_ms REAL, samples INTEGER, sd_ms REAL,
    min_ms REAL, max_ms REAL, gust_ms REAL, direction_deg REAL, direction_sd_deg REAL,
    air_density_kgm3 REAL, temperature_c REAL, flags INTEGER NOT NULL, UNIQUE (origin, seq)
);
CREATE INDEX record_by_time ON record (sensor, start);
CREATE INDEX record_revised ON record (origin, seq, revision) WHERE revision > 1;
CREATE INDEX record_in_future ON record (start) WHERE flags & 256;
CREATE TABLE outbox (record INTEGER PRIMARY KEY);
CREATE TABLE summary (
    sensor TEXT NOT NULL, name TEXT NOT NULL, key INTEGER NOT NULL, sums BLOB NOT NULL,
    PRIMARY KEY (sensor, name, key)
) WITHOUT ROWID;
CREATE TABLE corrections (
    id INTEGER PRIMARY KEY, made INTEGER NOT NULL, kind TEXT NOT NULL, sensor TEXT,
    start INTEGER, "end" INTEGER, records INTEGER NOT NULL, detail TEXT NOT NULL
);
CREATE VIEW samples AS SELECT
    time + coalesce(correction_s, 0) AS time, sensor.name AS sensor, speed_ms, direction_deg,
    {_FLAG_LIST.format(bits="flags | 1024 * (trust = 'unsynchronised' AND correction_s IS NULL)")}
    AS flags, temperature_c, pressure_pa, humidity
FROM sample CROSS JOIN sensor ON sensor.id = sample.sensor
    CROSS JOIN segment ON segment.id = sample.segment;
CREATE VIEW records AS SELECT{_RECORD_COLUMNS}
FROM record CROSS JOIN sensor ON sensor.id = record.sensor
    CROSS JOIN origin ON origin.id = record.origin
"""


@_MIGRATIONS()
def first_schema(db: Database) -> None:
    for statement in _FIRST_SCHEMA.split(";"):
        db.execute(statement)
    db.table("flag").insert_all(
        {"bit": 1 << place, "name": name} for place, name in enumerate(_FIRST_FLAGS.split())
    )
    db.table("origin").insert({"id": 1, "store": new_id()})
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute("PRAGMA user_version = 1")


_VERSION_COLUMNS = """record INTEGER PRIMARY KEY, corrected INTEGER NOT NULL,
    edited INTEGER NOT NULL, logged_sensor INTEGER"""
_SUPPLY_COLUMNS = (
    "start INTEGER PRIMARY KEY, mean_v REAL, min_v REAL, undervoltage INTEGER NOT NULL"
)
_SET_ASIDE = f"""SELECT{_RECORD_COLUMNS}
FROM record CROSS JOIN version ON record = record.id CROSS JOIN sensor ON sensor.id = logged_sensor
    CROSS JOIN origin ON origin.id = record.origin WHERE record.sensor = 0"""


@_MIGRATIONS()
def record_versions(db: Database) -> None:
    """`version` has a row for each record that was corrected, renamed or set aside."""
    db.execute(f"CREATE TABLE version ({_VERSION_COLUMNS})")
    db.execute(f"CREATE TABLE supply ({_SUPPLY_COLUMNS})")
    db.create_view("set_aside", _SET_ASIDE)
    names = ("past", "stuck_direction", "other_vane", "sea_level_pressure")
    db.table("flag").insert_all({"bit": 1 << n, "name": name} for n, name in enumerate(names, 16))
    # Format 1 counted the office's own corrections, but did not note which records they changed.
    db.execute(
        "INSERT INTO version SELECT id, 0, 1, NULL FROM record "
        "WHERE EXISTS (SELECT 1 FROM meta WHERE key = 'office_edits')"
    )
    db.execute("PRAGMA user_version = 2")


def read_as_current(db: sqlite3.Connection) -> None:
    """Let a read-only connection query a store of format 1, which it cannot migrate."""
    db.execute("PRAGMA temp_store = MEMORY")
    db.execute(f"CREATE TEMP TABLE version ({_VERSION_COLUMNS})")
    db.execute(f"CREATE TEMP TABLE supply ({_SUPPLY_COLUMNS})")


FORMAT_VERSION = 2
"""The number of migrations, which the last of them sets as `user_version`."""


def format_version(db: sqlite3.Connection, path: Path) -> int:
    """The store's format, or 0 for an empty file. Refuses a newer store or a foreign database."""
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    database = Database(db, execute_plugins=False, recursive_triggers=False)
    applied = len(_MIGRATIONS.applied(database))
    marked = db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
    if not (applied or marked):
        if set(database.table_names()) - {_MIGRATIONS.migrations_table}:
            raise StoreError(
                "refused", f"{path}: another program's database, not a store. Use another path."
            )
        return 0
    if max(version, applied) > FORMAT_VERSION:
        raise StoreError(
            "refused",
            f"{path}: written by a newer windmast (store format {max(version, applied)}; this one "
            f"reads up to {FORMAT_VERSION}). It was left untouched. Upgrade windmast.",
        )
    if not (applied and marked):
        raise damaged("its header and its list of migrations disagree")
    return applied


def migrate(db: sqlite3.Connection) -> None:
    """Bring a store to the present format, each step in a transaction of its own."""
    _MIGRATIONS.apply(Database(db, execute_plugins=False))
