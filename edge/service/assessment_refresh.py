"""Keeping the assessment up to date with the store."""

import math
import sqlite3
import time
from collections.abc import Callable

from edge.fault_log import Faults
from edge.store.errors import StoreError
from edge.store.store import Store
from edge.wind.campaign import Campaign

_REST = 4
"""After a refresh, rest this many times as long as it took, so that sampling comes first."""


class AssessmentRefresh:
    """Hands `use` the campaign whenever records have changed, here or in another program."""

    def __init__(
        self, use: Callable[[Store, Campaign], None], faults: Faults, monotonic: Callable[[], float]
    ) -> None:
        self.stale = True
        self.due = math.inf
        """The monotonic time at which a refresh that had to wait can be made."""
        self._use = use
        self._faults = faults
        self._monotonic = monotonic
        self._rested_at = 0.0
        """In real time, as the work is, so that a simulated month does not assess every record."""

    def refresh(self, store: Store, *, last: bool = False) -> None:
        """Raises only the store's errors. The last one before the service stops does not wait."""
        if time.monotonic() < self._rested_at and not last:
            return
        began = time.thread_time()
        try:
            self._use(store, store.campaign())
        except (sqlite3.Error, StoreError):
            raise
        except Exception as error:
            self._faults.report(
                "assessment",
                f"the assessment failed with {error!r}; logging goes on. Try `windmast check`.",
            )
        else:
            self._faults.clear("assessment", "the assessment works again.")
        self.stale = False
        rest_s = _REST * (time.thread_time() - began)
        self._rested_at, self.due = time.monotonic() + rest_s, self._monotonic() + rest_s
