"""What the collector needs of the place where it keeps the fleet's records."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from edge.store.gaps import Count, Run
from edge.store.reader import Stored
from edge.wind.campaign import Campaign

MOST_STORES = 64
MOST_SENSORS = 64
"""Of one site."""


class Mast(NamedTuple):
    """What a mast last said of itself. None is unknown."""

    status: str | None = None
    last_heard: float | None = None
    record_s: int | None = None
    alarms: list[str] | None = None
    unsent_records: int | None = None
    holdings: dict[str, list[int]] | None = None
    """By store id, the mast's last seq and its sum of (revision - 1)."""
    figures: dict[str, Any] | None = None
    """The few numbers of its assessment that the fleet's list shows."""


class TargetDown(Exception):
    """Nothing can be kept for now. The message says why, and holds no password."""


class Target(Protocol):
    """A folder or a database. A `StoreError` from it concerns one site alone."""

    group: str | None
    """The name under which several collectors share the records, if several may write here."""

    def close(self) -> None: ...

    def masts(self) -> dict[str, Mast]:
        """Every site."""

    def dropped(self) -> dict[str, int]:
        """How many messages have been dropped, by reason."""

    def highest_seqs(self, site: str) -> dict[str, int]:
        """The highest seq held of each store id."""

    def count(self, site: str, store: str, last_seq: int) -> Count: ...

    def runs(self, site: str, store: str, last_seq: int) -> list[Run]: ...

    def campaign(self, site: str) -> tuple[Campaign, dict[str, Any] | None]:
        """The site's records for `assess`, and its study as `dump_study` wrote it."""

    def add(self, site: str, records: list[Stored], study: dict[str, Any] | None) -> int:
        """Keep records, and a new study, for good. Returns how many `admit` turned away."""

    def note(self, news: Mapping[str, Mapping[str, Any]], dropped: Mapping[str, int]) -> None:
        """Apply each site's news with `updated`, and add to the counts of dropped messages."""

    def session(self) -> AbstractContextManager[str]:
        """The name of a session on the broker, which is this collector's within the block."""

    def abandoned_sessions(self) -> Iterator[str]:
        """The sessions of collectors that have gone. Each is forgotten when the next is taken."""

    def caught_up(self) -> None:
        """Note that this collector has kept all that the broker had for it."""

    def leads(self) -> bool:
        """Whether this is the one collector that asks masts for what is missing."""

    def others_caught_up(self) -> bool:
        """Whether every other collector has caught up since this last returned True."""


def updated(mast: Mast, news: Mapping[str, Any]) -> Mast:
    """A mast with some fields replaced. An old retained message cannot turn `last_heard` back."""
    times = filter(None, (mast.last_heard, news.get("last_heard")))
    return mast._replace(**{**news, "last_heard": max(times, default=None)})


def admit(records: Iterable[Stored], stores: set[str], sensors: set[str]) -> list[Stored]:
    """The records that keep a site within its limits. Their ids and sensors join the sets."""
    admitted = []
    for stored in records:
        if (stored.store in stores or len(stores) < MOST_STORES) and (
            stored.record.sensor in sensors or len(sensors) < MOST_SENSORS
        ):
            stores.add(stored.store)
            sensors.add(stored.record.sensor)
            admitted.append(stored)
    return admitted
