"""The identity of a record, and the ids under which a store numbers its records.

A record is known by (store id, seq), and that pair is never given out twice. Nothing on a card can
show that the card is not an old image. So a store keeps its id only while a witness in memory,
which no image holds, shows that it has lost no record; otherwise it takes a new one. In practice
that is once for each boot.
"""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from edge.runtime import boot_id, writable
from edge.wind.records import Record

_LOCAL = "local-"
_BRANCH, _SUPERSEDED = "~", "~old"
_OUR_ID = re.compile(r"[0-9a-f]{16}")


class Stored(NamedTuple):
    """One version of a record, with its identity."""

    store: str
    seq: int
    revision: int
    record: Record
    corrected: int = 0
    """When this revision was made, in Unix milliseconds. 0 for the first, or if unknown."""

    @property
    def version(self) -> tuple[int, int]:
        """The later version is the greater. A restored store repeats revisions, but not times."""
        return self.corrected, self.revision


def new_id(earlier: str | None = None) -> str:
    """A random id, in the family of an earlier one if that is given."""
    if earlier is not None and _OUR_ID.fullmatch(earlier):
        return family(earlier) + os.urandom(4).hex()
    return os.urandom(8).hex()


def family(store: str) -> str:
    """The prefix that all the ids of one store, its copies and its backups have in common."""
    store = root(store)
    return store[:8] if _OUR_ID.fullmatch(store) else store


def new_local_id() -> str:
    """An id for imported records that stay off the link."""
    return _LOCAL + new_id()


def is_local(store: str) -> bool:
    return store.startswith(_LOCAL)


def branch_id(store: str, number: int, *, superseded: bool) -> str:
    """The id under which an office keeps a second record with the same store id and seq."""
    return f"{root(store)}{_SUPERSEDED if superseded else _BRANCH}{number}"


def root(store: str) -> str:
    """The id that the mast gave, without the suffix of a branch."""
    return re.sub(rf"({_SUPERSEDED}|{_BRANCH})\d+$", "", store)


def is_superseded(store: str) -> bool:
    return store.startswith(root(store) + _SUPERSEDED)


class Witness(NamedTuple):
    """The last number that the store at some path has given out since this machine booted."""

    monotonic: float
    store: str
    last_seq: int


def read_witness(files: list[Path], own: Witness | None) -> Witness | None:
    """The newest of the witnesses on file and the caller's own, which may not have been written."""
    found = [own] if own else []
    for file in files:
        with suppress(OSError, ValueError, TypeError):
            boot, monotonic, store, last_seq = json.loads(file.read_bytes())
            if boot == boot_id():
                found.append(Witness(float(monotonic), str(store), int(last_seq)))
    return max(found, default=None)


def write_witness(files: list[Path], witness: Witness) -> None:
    """A failure is harmless: without a witness the store takes a new id."""
    file = writable(files)
    partial = Path(f"{file}.{os.getpid()}")
    with suppress(OSError):
        try:
            with partial.open("x") as opened:
                json.dump([boot_id(), *witness], opened)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
