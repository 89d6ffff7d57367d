"""A folder with an ordinary store for each site, and a JSON file of the masts' last state."""

import json
import logging
import os
import resource
import socket
import sqlite3
from collections import Counter, OrderedDict
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from edge.collector.target import Added, Mast, Target, admit, reported_supply
from edge.store.connection import connect_in_memory
from edge.store.disk import install, remove, replacing
from edge.store.errors import StoreError, explain
from edge.store.history import StoreHistory, merge
from edge.store.identity import Stored
from edge.store.lock import claim
from edge.store.reconcile import acknowledge
from edge.store.store import Store
from edge.store.supply import add_supply
from edge.study.settings import SITE_ID, default_study, dump_study, load_study

_FLEET_FILE, _ALERTS_FILE = ".fleet.json", ".alerts.json"
_MAX_OPEN = 256
_FILES_PER_STORE, _OTHER_FILES = 3, 32
_LOCK_WAIT_S = 0.2

_log = logging.getLogger(__name__)


class Folder(Target):
    """One collector writes a folder, and any number of programs read it."""

    def __init__(self, path: Path, *, writing: bool) -> None:
        self._path = path
        self._writing = writing
        self._open = OrderedDict[str, tuple[Store, int]]()
        """Each open store and its file's inode, least recently used first."""
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        self._max_open = min(max((files - _OTHER_FILES) // _FILES_PER_STORE, 1), _MAX_OPEN)
        self._lock = self._claim() if writing else None
        self._masts, self._dropped = self._read_fleet_file()
        self._no_records = Store(connect_in_memory(), path)

    def close(self) -> None:
        self._no_records.close()
        for site in list(self._open):
            self._close(site)
        if self._lock is not None:
            os.close(self._lock)

    def masts(self) -> dict[str, Mast]:
        return dict(self._masts)

    def dropped(self) -> dict[str, int]:
        return dict(self._dropped)

    @contextmanager
    def site(self, name: str, *, create: bool = False) -> Iterator[Store]:
        """The site's store, or else an empty one. Any fault in the block becomes a `StoreError`."""
        path = self._path / f"{name}.db"
        try:
            if create and not path.exists():
                self._create(name, path)
            yield self._opened(name, path) if create or path.exists() else self._no_records
        except (sqlite3.Error, OSError) as error:
            self._close(name)
            raise explain(error, path) from error

    def acknowledge(self, site: str) -> list[str]:
        with Store.open(self._path / f"{site}.db") as store, store.transaction():
            return acknowledge(StoreHistory(store))

    def add(self, site: str, records: list[Stored], study: dict[str, Any] | None) -> Added:
        with self.site(site, create=True) as store, store.transaction():
            store.set_collected(True)
            if study is not None:
                store.set_study(study, load_study(study).timezone)
            admitted = admit(records, set(store.highest_seqs()), set(store.sensors()))
            return Added(merge(store, admitted), len(records) - len(admitted))

    def note(self, news: Mapping[str, Mapping[str, Any]], dropped: Mapping[str, int]) -> None:
        for site, changes in news.items():
            self._masts[site] = self._masts.get(site, Mast()).updated(changes)
            if supply := reported_supply(changes):
                with suppress(StoreError), self.site(site) as store:
                    if store is not self._no_records:
                        add_supply(store, [supply])
        self._dropped.update(dropped)
        masts = {site: mast._asdict() for site, mast in self._masts.items()}
        # Writing the stores reports a disk fault, and the masts repeat their state.
        with suppress(OSError), replacing(self._path / _FLEET_FILE) as draft:
            draft.write_text(json.dumps({"masts": masts, "dropped": self._dropped}))

    def claim_alerts(self) -> dict[str, Any]:
        """No lock is needed with one collector. A lost or damaged file only repeats an alert."""
        with suppress(FileNotFoundError, ValueError):
            if isinstance(state := json.loads((self._path / _ALERTS_FILE).read_bytes()), dict):
                return state
        return {}

    def save_alerts(self, state: dict[str, Any]) -> None:
        with replacing(self._path / _ALERTS_FILE, durably=True) as draft:
            draft.write_text(json.dumps(state))

    def session(self) -> AbstractContextManager[str]:
        return nullcontext(f"{socket.gethostname()}:{self._path.resolve()}")

    def _claim(self) -> int:
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            if not os.access(self._path, os.W_OK):
                raise PermissionError(0, "Permission denied")
            return claim(self._path / ".fleet")
        except StoreError:
            raise InputError(
                f"{self._path}: another collector is writing to this folder. Stop it first; "
                "only a postgresql:// target takes several at once."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot keep stores there ({error.strerror}). Give --to a folder "
                "that this user may write."
            ) from error

    def _read_fleet_file(self) -> tuple[dict[str, Mast], Counter[str]]:
        try:
            stems = [path.stem for path in self._path.iterdir() if path.suffix == ".db"]
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be listed ({error.strerror}). Name the folder that "
                "`windmast collect --to` writes."
            ) from error
        stored = {stem: Mast() for stem in stems if SITE_ID.fullmatch(stem)}
        try:
            saved = json.loads((self._path / _FLEET_FILE).read_bytes())
            masts = {site: Mast(**fields) for site, fields in saved["masts"].items()}
            dropped = Counter[str](saved["dropped"])
        except FileNotFoundError:
            return stored, Counter()
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            _log.warning("%s is unreadable; the collector makes it anew.", self._path / _FLEET_FILE)
            return stored, Counter()
        # A starting collector forgets the sites whose stores were taken away.
        kept = {site: mast for site, mast in masts.items() if site in stored or not self._writing}
        return stored | kept, dropped

    def _opened(self, site: str, path: Path) -> Store:
        inode = path.stat().st_ino
        if site in self._open and self._open[site][1] != inode:
            self._close(site)
        if site not in self._open:
            if len(self._open) >= self._max_open:
                self._close(next(iter(self._open)))
            store = Store.open(path, readonly=not self._writing, wait_s=_LOCK_WAIT_S)
            self._open[site] = store, inode
        self._open.move_to_end(site)
        return self._open[site][0]

    def _create(self, site: str, path: Path) -> None:
        """Create it under another name first, so that nobody finds half a store."""
        self._close(site)
        partial = self._path / ".new"
        remove(partial)
        remove(path)
        with Store.open(partial, create=True) as store:
            store.set_study(dump_study(replace(default_study(), site=site)), "UTC")
        install(partial, path)

    def _close(self, site: str) -> None:
        if site in self._open:
            self._open.pop(site)[0].close()
