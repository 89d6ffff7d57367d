"""Opening the store's file, safely for a card that may lose power."""

import os
import sqlite3
from contextlib import suppress
from pathlib import Path

from edge.store.disk import is_disk_full, was_never_a_store
from edge.store.errors import StoreError
from edge.store.schema import FORMAT_VERSION, format_version, migrate, read_as_current

# A commit rewrites whole pages, and adds about 1 kB of samples. Small pages reduce card wear.
PAGE_BYTES = 1024
_WAL_BYTES = 4 << 20


def connect_read_only(path: Path, wait_s: float) -> sqlite3.Connection:
    """A connection that cannot write, with no check of what the file holds."""
    uri = path.absolute().as_uri() + "?mode=ro"
    # WAL needs its side files. Where there are none and none can be made, nobody is writing.
    wal = Path(f"{path}-wal")
    has_no_writer = not (os.access(path.absolute().parent, os.W_OK) or wal.exists())
    if has_no_writer or (is_disk_full(path) and not (wal.exists() and wal.stat().st_size)):
        uri += "&immutable=1"
    return sqlite3.connect(uri, uri=True, timeout=wait_s, isolation_level=None)


def connect(path: Path, *, create: bool, readonly: bool, wait_s: float) -> sqlite3.Connection:
    """A connection to a store of the present format, in autocommit mode."""
    if not create and not path.is_file():
        raise StoreError(
            "unavailable",
            f"{path}: no such store. Check the path; `windmast run` or `import` makes one.",
        )
    if was_never_a_store(path):
        raise StoreError("refused", f"{path}: another kind of file, not a store. Use another path.")
    if readonly:
        db = connect_read_only(path, wait_s)
    else:
        _match_side_files(path)
        db = sqlite3.connect(path, timeout=wait_s, isolation_level=None)
    try:
        version = format_version(db, path)
        if version == 0 and not create:
            raise StoreError("unavailable", f"{path}: the file holds no store. Check the path.")
        if not readonly:
            _prepare_to_write(db, version)
        elif version < FORMAT_VERSION:
            read_as_current(db)
        db.execute("PRAGMA cache_size = -512")
    except BaseException:
        db.close()
        raise
    return db


def connect_in_memory() -> sqlite3.Connection:
    """A connection to a new, empty store that has no file."""
    db = sqlite3.connect(":memory:", isolation_level=None)
    migrate(db)
    return db


def _match_side_files(path: Path) -> None:
    """Give -wal and -shm the store's mode: they stay read-only after it is made writable again."""
    for side in (f"{path}-wal", f"{path}-shm"):
        if not os.access(side, os.W_OK):
            with suppress(OSError):
                os.chmod(side, path.stat().st_mode)


def _prepare_to_write(db: sqlite3.Connection, version: int) -> None:
    db.execute(f"PRAGMA page_size = {PAGE_BYTES}")
    # Under NORMAL a power cut can undo a commit, and a seq already published would be used again.
    db.execute("PRAGMA synchronous = FULL")
    if version < FORMAT_VERSION:
        migrate(db)
    db.execute("PRAGMA journal_mode = WAL")
    db.execute(f"PRAGMA journal_size_limit = {_WAL_BYTES}")
    db.execute("PRAGMA secure_delete = OFF")
