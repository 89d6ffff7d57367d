"""The history of the mast's own power supply."""

from collections.abc import Iterable
from typing import NamedTuple

from edge.store.reader import Reader
from edge.store.store import Store

SUPPLY_PERIOD_S = 600


class SupplyPeriod(NamedTuple):
    """The supply over ten minutes. The volts are None where no sensor measures them."""

    start: int
    mean_v: float | None
    min_v: float | None
    undervoltage: bool
    """Whether the Pi found its own 5 V too low."""


def add_supply(store: Store, periods: Iterable[SupplyPeriod]) -> None:
    """A period that is added twice, as across a restart, keeps its worst values."""
    store.db.executemany(
        "INSERT INTO supply VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE SET "
        "mean_v = coalesce(?2, mean_v), min_v = coalesce(min(?3, min_v), ?3, min_v), "
        "undervoltage = max(?4, undervoltage)",
        periods,
    )


def recent_supply(store: Reader, seconds: int) -> list[SupplyPeriod]:
    """The periods within so many seconds of the newest, in order."""
    rows = store.db.execute(
        "SELECT * FROM supply WHERE start > (SELECT max(start) FROM supply) - ? ORDER BY start",
        (seconds,),
    )
    return list(map(SupplyPeriod._make, rows))
