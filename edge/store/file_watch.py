"""Noticing a store that is deleted, replaced or cut short while it is open.

SQLite would go on writing to the old file, or from its cache, without complaint.
"""

import os
from pathlib import Path

from edge.store.errors import damaged
from edge.store.maintenance import SIDE_FILES, backup, install
from edge.store.recovery import unused_name
from edge.store.store import Store


class FileWatch:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._seen = store.path.stat()

    def check(self) -> str | None:
        """If the store's name no longer leads to it: save it, close it, and return an alarm."""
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
        aside = unused_name(path, "replaced")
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
