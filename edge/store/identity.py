"""The identity of a record, and the ids under which a store numbers its records.

A record is known by (store id, seq), and that pair is never given out twice. Nothing on a card can
show that the card is not an old image. So a store keeps its id only while a witness in memory,
which no image holds, shows that it has lost no record; otherwise it takes a new one. In practice
that is once for each boot.
"""

import json
import os
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from edge.runtime import boot_id, runtime_files, writable
from edge.store.disk import replacing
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
    def key(self) -> tuple[str, int]:
        return self.store, self.seq

    @property
    def version(self) -> tuple[int, int]:
        """The later version is the greater. A restored store repeats revisions, but not times."""
        return self.corrected, self.revision


class Held(NamedTuple):
    """A record as a site's history holds it."""

    stored: Stored
    counted_as: str | None = None
    """The sensor name under which it counts; None if it is set aside."""
    edited: bool = False
    """It was corrected at the office, which raises no revision."""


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


class Witness:
    """Keeps the last number that the store at some path has given out since this machine booted."""

    def __init__(self, path: Path) -> None:
        self._files = runtime_files(path, "witness")
        self._own: list[tuple[float, str, int]] = []
        """This process's last note, which may not have reached a file."""

    def read(self) -> tuple[str, int]:
        """The newest store id and seq that any process has noted, or else ("", 0)."""
        notes = list(self._own)
        for file in self._files:
            with suppress(OSError, ValueError, TypeError):
                boot, monotonic, store, last_seq = json.loads(file.read_bytes())
                if boot == boot_id():
                    notes.append((float(monotonic), str(store), int(last_seq)))
        return max(notes)[1:] if notes else ("", 0)

    def write(self, store: str, last_seq: int) -> None:
        """A failure is harmless: without a witness the store takes a new id."""
        note = time.monotonic(), store, last_seq
        self._own = [note]
        with suppress(OSError), replacing(writable(self._files)) as draft, draft.open("x") as file:
            json.dump([boot_id(), *note], file)
