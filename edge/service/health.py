"""The health message: what a person would ask if they stood at the mast."""

from collections.abc import Iterable
from typing import Any

from edge.store.outbox import holdings, unsent_count
from edge.store.store import Store
from edge.wind.records import Flag, Record

STORE_KEYS = ("store", "records", "last_seq", "holdings", "unsent_records")

UNSYNCHRONISED = (
    "the clock is not synchronised, so rows are flagged time_uncertain. They are re-dated if "
    "network time comes before the next reboot."
)
NO_SPEED = (
    "no sensor gives a wind speed, so no records are made. Add the anemometer as a [[sensor]], or "
    "check the profile."
)
_RECORD_ALARMS = {
    Flag.STUCK: "has read one unvarying speed for a long time. Check the cups and the wiring.",
    Flag.ICING: "stands still in freezing air, and is probably iced.",
    Flag.DEAD: "has stood still for longer than any calm. Check the cups and the wiring.",
    Flag.RANGE: "gives only impossible speeds. Check its profile and scale.",
}


def store_health(store: Store) -> dict[str, Any]:
    """What the office needs to tell whether it has everything, and any lasting alarm."""
    held = holdings(store)
    return {
        "store": store.id,
        "records": sum(holding.last_seq for holding in held.values()),
        "last_seq": held[store.id].last_seq,
        "holdings": {origin: holding._asdict() for origin, holding in held.items()},
        "unsent_records": unsent_count(store),
        "alarm": store.meta("alarm"),
    }


def record_alarms(last_records: Iterable[Record]) -> list[str]:
    """Sensors that answer, but whose last record cannot be believed."""
    return [
        f'sensor "{record.sensor}" {sentence}'
        for record in last_records
        for flag, sentence in _RECORD_ALARMS.items()
        if record.flags & flag.value
    ]
