"""A collector's masts as the dashboard shows them."""

import threading
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from markupsafe import Markup

from drivers.errors import InputError
from edge.collector.fleet import read_fleet, references_of
from edge.collector.open_target import open_target
from edge.collector.target import TargetDown
from edge.dashboard.site_view import PagePart, SiteView, render
from edge.study.settings import SITE_ID

_FRESH_S = 5
_IDLE_FACTOR = 10
_CACHED_SITES = 16


class FleetView:
    """`target` is a folder, or a postgresql:// URL, which no page shows: it may hold a password."""

    def __init__(self, target: str, references: Path | None = None) -> None:
        # A target that is misnamed is refused now; a database that is down may come back.
        with suppress(TargetDown), open_target(target, writing=False):
            pass
        self._target, self._references = target, references
        self._folder = None if "://" in target else Path(target)
        self._view = lru_cache(_CACHED_SITES)(SiteView)
        self._reading = threading.Lock()
        self._table = PagePart("", Markup())
        self._due_at = 0.0

    def poll(self) -> dict[str, Any]:
        return {"live": True, "values": {}, "parts": {"masts": self._masts().version}}

    def page(self) -> Markup:
        return render("fleet.html", parts={"masts": self._masts()})

    def part(self, name: str) -> PagePart | None:
        return self._masts() if name == "masts" else None

    def site(self, site: str) -> SiteView | None:
        """The view of one mast, where there is a store for it."""
        path = self._store(site)
        return self._view(path, None, references_of(site, self._references)) if path else None

    def _store(self, site: str) -> Path | None:
        if self._folder is None or not SITE_ID.fullmatch(site):
            return None
        path = self._folder / f"{site}.db"
        # Opening it here would, on closing, drop the locks of other threads' connections.
        return path if path.is_file() else None

    def _masts(self) -> PagePart:
        with self._reading:
            if (began := time.monotonic()) >= self._due_at:
                self._table = PagePart.of(self._read())
                ended = time.monotonic()
                self._due_at = ended + max(_FRESH_S, _IDLE_FACTOR * (ended - began))
            return self._table

    def _read(self) -> Markup:
        try:
            masts, problem = read_fleet(self._target, self._references), None
        except InputError as error:
            masts, problem = [], str(error)
        linked = {mast["site"] for mast in masts if self._store(mast["site"])}
        return render("masts.html", masts=masts, linked=linked, problem=problem, now_s=time.time())
