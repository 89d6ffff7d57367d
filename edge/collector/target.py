"""The interface of a target: the folder or database where the collector keeps records."""

import math
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol, TypedDict

from drivers.errors import InputError
from edge.store.holdings import Count, Holding, Run
from edge.store.identity import Stored, family, is_local
from edge.store.supply import SUPPLY_PERIOD_S, SupplyPeriod
from edge.wind.campaign import Campaign
from edge.wind.records import Series

MAX_STORES = 64
MAX_SENSORS = 64
"""Of one site. A store counts once, though it takes a new id at each boot. Imports do not count."""
MAX_STORE_IDS = 20_000
SITE_LIMITS = f"{MAX_STORES} stores or {MAX_SENSORS} sensors"
_USUAL_SENSORS = 8


class Figures(TypedDict):
    """The few parts of an assessment that the fleet's list shows."""

    coverage: float | None
    mean_ms: float | None
    model: str | None
    hub_height_m: float | None
    annual_energy_kwh: float | None
    p50_kwh: float | None
    long_term: bool
    doubts: list[str]


class Mast(NamedTuple):
    """A mast's last reported state. None means unknown."""

    status: str | None = None
    last_heard: float | None = None
    record_s: int | None = None
    alarms: list[str] | None = None
    unsent_records: int | None = None
    holdings: dict[str, list[int]] | None = None
    """By store id, the mast's `Holding`, from its health."""
    figures: Figures | None = None
    store: str | None = None
    """The id under which it numbers new records."""
    older_holdings: dict[str, list[int]] | None = None
    """The holdings that its health has no room for, from its `site` message."""
    supply_v: float | None = None
    undervoltage: bool | None = None

    def updated(self, news: Mapping[str, Any]) -> "Mast":
        """With some fields replaced. An old retained message cannot turn `last_heard` back."""
        times = filter(None, (self.last_heard, news.get("last_heard")))
        return self._replace(**{**news, "last_heard": max(times, default=None)})

    def claims(self) -> dict[str, Holding]:
        """What the mast says that it holds, by store id."""
        holdings = (self.older_holdings or {}) | (self.holdings or {})
        return {store: Holding(*holding) for store, holding in holdings.items()}

    def lead(self, store: str) -> int:
        """By how many records the office may be ahead of the mast's last health, an hour old."""
        if self.store not in (None, store):
            return 0
        return _USUAL_SENSORS * math.ceil(3600 / (self.record_s or 600))


class Added(NamedTuple):
    changed: int
    """Records that were new or newer."""
    refused: int
    """Records that exceeded the site's limits on stores or sensors."""


class TargetDown(InputError):
    """The database cannot be used for now. The message says why, and holds no password."""


class SiteRecords(Protocol):
    """One site's collected records. In a folder this is a `Store`, which describes each member."""

    @property
    def study(self) -> dict[str, Any] | None: ...

    @property
    def findings(self) -> dict[str, Any] | None: ...

    def highest_seqs(self) -> dict[str, int]: ...

    def count(self, store: str, last_seq: int) -> Count: ...

    def runs(self, store: str, last_seq: int) -> list[Run]: ...

    def set_aside_count(self) -> int: ...

    def campaign(self) -> Campaign: ...

    def series(self, sensor: str) -> Series: ...


class Target(Protocol):
    """A folder or a database. A `StoreError` from it concerns one site alone."""

    group: str | None = None
    """The name under which several collectors share the records, if several may write here."""

    def close(self) -> None: ...

    def masts(self) -> dict[str, Mast]:
        """Every site."""

    def dropped(self) -> dict[str, int]:
        """How many messages have been dropped, by reason."""

    def site(self, name: str) -> AbstractContextManager[SiteRecords]:
        """A site's records, to read within the block. An unknown site has none."""

    def acknowledge(self, site: str) -> list[str]:
        """Clear the alarms that merging has raised, and return them."""

    def add(self, site: str, records: list[Stored], study: dict[str, Any] | None) -> Added:
        """Merge records, and store a new study, in one durable transaction."""

    def note(self, news: Mapping[str, Mapping[str, Any]], dropped: Mapping[str, int]) -> None:
        """Update each site's `Mast` with its news, and add to the counts of dropped messages."""

    def claim_alerts(self) -> dict[str, Any] | None:
        """The saved state of the alerts, locked until `close`; None if already locked."""

    def save_alerts(self, state: dict[str, Any]) -> None: ...

    def session(self) -> AbstractContextManager[str]:
        """The name of a session on the broker, which is this collector's within the block."""

    # The rest coordinate a group. The defaults are for a collector that works alone.

    def abandoned_sessions(self) -> Iterable[str]:
        """Yield the sessions of stopped collectors, deleting each after the caller's turn."""
        return ()

    def caught_up(self) -> None:
        """Record that this collector has stored all that the broker had for it."""
        return

    def leads(self) -> bool:
        """Whether this is the one collector that asks masts for what is missing."""
        return True

    def others_caught_up(self) -> bool:
        """Whether every other collector has caught up since this last returned True."""
        return True


def reported_supply(news: Mapping[str, Any]) -> SupplyPeriod | None:
    """The row that a health message adds to the supply's history."""
    volts, undervoltage = news.get("supply_v"), bool(news.get("undervoltage"))
    if not news.get("last_heard") or (volts is None and not undervoltage):
        return None
    start = int(news["last_heard"]) // SUPPLY_PERIOD_S * SUPPLY_PERIOD_S
    return SupplyPeriod(start, volts, volts, undervoltage)


def admit(records: Iterable[Stored], stores: set[str], sensors: set[str]) -> list[Stored]:
    """The records that keep a site within its limits. Their ids and sensors join the sets."""
    admitted, families = [], {family(store) for store in stores if not is_local(store)}
    for stored in records:
        sensor, store = stored.record.sensor, stored.store
        if sensor not in sensors and len(sensors) >= MAX_SENSORS:
            continue
        if store not in stores:
            with_new = families if is_local(store) else families | {family(store)}
            if len(stores) >= MAX_STORE_IDS or len(with_new) > max(len(families), MAX_STORES):
                continue
            families = with_new
        stores.add(store)
        sensors.add(sensor)
        admitted.append(stored)
    return admitted
