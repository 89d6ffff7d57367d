"""SQLite's errors, as messages that name the cause and the cure."""

import os
import sqlite3
from pathlib import Path
from typing import Literal

from drivers.errors import InputError
from edge.store.disk import is_disk_full

Fault = Literal["full", "read_only", "locked", "corrupt", "unavailable", "refused"]


class StoreError(InputError):
    """The store cannot be used. `refused` means that the file must not be changed."""

    def __init__(self, fault: Fault, message: str) -> None:
        super().__init__(message)
        self.fault = fault


_FAULTS: dict[int, Fault] = {
    sqlite3.SQLITE_FULL: "full",
    sqlite3.SQLITE_READONLY: "read_only",
    sqlite3.SQLITE_BUSY: "locked",
    sqlite3.SQLITE_LOCKED: "locked",
    sqlite3.SQLITE_CORRUPT: "corrupt",
    sqlite3.SQLITE_NOTADB: "corrupt",
}
_CURES: dict[Fault, str] = {
    "full": "the disk is full. Free some space on it.",
    "read_only": "it cannot be written. Check its owner and permissions; a card that has turned "
    "read-only by itself needs replacing.",
    "locked": "another program is writing to it. Let that finish, or close it.",
    "corrupt": "the file is damaged, or is no store. `windmast check --salvage` rescues what can "
    "be read.",
    "unavailable": "it cannot be used. Check that its folder exists and is writable, and that the "
    "card is sound.",
}


def explain(error: Exception, path: Path) -> StoreError:
    """The `StoreError` for whatever went wrong with the store at `path`."""
    if isinstance(error, StoreError):
        return error
    fault = _FAULTS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, "unavailable")
    folder = path.absolute().parent
    if fault == "unavailable" and folder.is_dir():
        read_only = not os.access(folder, os.W_OK)
        fault = "read_only" if read_only else "full" if is_disk_full(path) else fault
    return StoreError(fault, f"{path}: {_CURES[fault]} ({error})")


def damaged(what: str) -> sqlite3.DatabaseError:
    """Return a SQLITE_CORRUPT error, for damage that SQLite itself cannot detect."""
    error = sqlite3.DatabaseError(what)
    error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
    return error
