"""Maintenance of the store's file: its size, backups and integrity checks."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from edge.printable import plural
from edge.store import summaries
from edge.store.errors import StoreError, explain
from edge.store.holdings import count, highest_seqs
from edge.store.reader import SET_ASIDE
from edge.store.signature import is_store
from edge.store.store import Store

SIDE_FILES = ("-wal", "-shm", "-journal")


def used_bytes(store: Store) -> int:
    """The size of the file, less the pages that are free for reuse."""
    pages = store.scalar("PRAGMA page_count") - store.scalar("PRAGMA freelist_count")
    return int(pages * store.scalar("PRAGMA page_size"))


def reusable_bytes(store: Store) -> int:
    return int(store.scalar("PRAGMA freelist_count") * store.scalar("PRAGMA page_size"))


def reuse_log(store: Store) -> None:
    """Make the next commit overwrite the write-ahead log, which a full disk cannot lengthen."""
    store.scalar("PRAGMA wal_checkpoint(RESTART)")


def remove(path: Path) -> None:
    """Delete a store that is closed, with whichever of its side files there are."""
    for suffix in ("", *SIDE_FILES):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def install(finished: Path, path: Path) -> None:
    """Rename a finished file durably, so that a power cut leaves the old file or the new."""
    _sync(finished)
    finished.replace(path)
    _sync(path.absolute().parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def backup(store: Store, target: Path) -> int:
    """Copy one instant of a live store to a single verified file. Returns its count of records."""
    if target.exists() and (reason := _why_keep(target, store)):
        raise StoreError("refused", f"{target}: {reason}. Choose another name.")
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        with closing(sqlite3.connect(partial, isolation_level=None)) as copy:
            store.db.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            if (verdict := copy.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise StoreError(
                    "corrupt",
                    f"{store.path}: damaged ({verdict}), so no backup was made. "
                    "`windmast check --salvage` rescues what can be read.",
                )
            copied = Store(copy, partial)
            copied.set_meta("is_copy", True)
            records = record_count(copied)
        install(partial, target)
    except (sqlite3.Error, OSError) as error:
        at_fault = store.path if explain(error, target).fault == "corrupt" else target
        raise explain(error, at_fault) from error
    finally:
        partial.unlink(missing_ok=True)
    return records


def _why_keep(target: Path, store: Store) -> str | None:
    """Return why a backup of `store` must not overwrite this file, or None if it may."""
    if target.samefile(store.path):
        return "that is the store itself"
    if not target.stat().st_size:
        return None
    if not is_store(target):
        return "exists, and is no earlier backup"
    held = highest_seqs(store)
    with Store.open(target, readonly=True) as earlier:
        if not earlier.meta("is_copy"):
            return "is a store, and no earlier backup"
        if any(seq > held.get(origin, 0) for origin, seq in highest_seqs(earlier).items()):
            return f"is a backup with records that {store.path} lacks"
    return None


def faults(store: Store) -> list[str]:
    """Describe any damage that rebuilding the summaries cannot repair."""
    found = [row[0] for row in store.db.execute("PRAGMA integrity_check(5)") if row[0] != "ok"]
    if found:
        return found
    held = count(store, store.id, store.last_seq()).records
    if held != store.last_seq() and not store.meta("collected"):
        found.append(f"the run of seq lacks {plural(store.last_seq() - held, 'record')}")
    if strays := store.scalar(
        "SELECT count(*) FROM outbox WHERE record NOT IN (SELECT id FROM record)"
    ):
        found.append(f"the outbox names {plural(strays, 'record')} that the store lacks")
    return found


def summaries_agree(store: Store) -> bool:
    """Whether the stored summaries are what the records give."""
    with store.reading():
        recounted = store.recount()
        try:
            return summaries.agree(store.tally(), recounted)
        except sqlite3.DatabaseError:
            return False


def record_count(store: Store) -> int:
    """How many records the store holds, leaving out those that are set aside."""
    return int(store.scalar("SELECT count(*) FROM record WHERE sensor != ?", SET_ASIDE))
