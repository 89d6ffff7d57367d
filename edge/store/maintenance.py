"""Maintenance of the store's file: its size, backups and integrity checks."""

import sqlite3
from contextlib import closing
from pathlib import Path

from edge.printable import plural
from edge.store import summaries
from edge.store.disk import is_store, replacing
from edge.store.errors import StoreError, explain
from edge.store.store import Store


def used_bytes(store: Store) -> int:
    """The size of the file, less the pages that are free for reuse."""
    pages = store.scalar("PRAGMA page_count") - store.scalar("PRAGMA freelist_count")
    return int(pages * store.scalar("PRAGMA page_size"))


def reusable_bytes(store: Store) -> int:
    return int(store.scalar("PRAGMA freelist_count") * store.scalar("PRAGMA page_size"))


def reuse_log(store: Store) -> None:
    """Make the next commit overwrite the write-ahead log, which a full disk cannot lengthen."""
    store.scalar("PRAGMA wal_checkpoint(RESTART)")


def backup(store: Store, target: Path) -> int:
    """Copy one instant of a live store to a single verified file. Returns its count of records."""
    if target.exists() and (reason := _why_keep(target, store)):
        raise StoreError("refused", f"{target}: {reason}. Choose another name.")
    try:
        with (
            replacing(target, durably=True) as draft,
            closing(sqlite3.connect(draft, isolation_level=None)) as db,
        ):
            store.db.backup(db)
            copy = Store(db, draft)
            copy.scalar("PRAGMA journal_mode = DELETE")
            if (verdict := copy.scalar("PRAGMA quick_check(1)")) != "ok":
                raise StoreError(
                    "corrupt",
                    f"{store.path}: damaged ({verdict}), so no backup was made. "
                    "`windmast check --salvage` rescues what can be read.",
                )
            copy.set_meta("is_copy", True)
            return copy.record_count()
    except (sqlite3.Error, OSError) as error:
        at_fault = store.path if explain(error, target).fault == "corrupt" else target
        raise explain(error, at_fault) from error


def _why_keep(target: Path, store: Store) -> str | None:
    """Return why a backup of `store` must not overwrite this file, or None if it may."""
    if target.samefile(store.path):
        return "that is the store itself"
    if not target.stat().st_size:
        return None
    if not is_store(target):
        return "exists, and is no earlier backup"
    with Store.open(target, readonly=True) as earlier:
        if not earlier.meta("is_copy"):
            return "is a store, and no earlier backup"
        if any(seq > store.last_seq(origin) for origin, seq in earlier.highest_seqs().items()):
            return f"is a backup with records that {store.path} lacks"
    return None


def faults(store: Store) -> list[str]:
    """Describe any damage that rebuilding the summaries cannot repair."""
    if found := [text for text in store.column("PRAGMA integrity_check(5)") if text != "ok"]:
        return found
    lacking = store.last_seq() - store.count(store.id, store.last_seq()).records
    if lacking and not store.meta("collected"):
        found.append(f"the run of seq lacks {plural(lacking, 'record')}")
    if strays := store.tables["outbox"].count_where("record NOT IN (SELECT id FROM record)"):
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
