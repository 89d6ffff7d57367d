"""The wind at this moment, from the service's snapshot; or the last known, marked as stale."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

from edge.assessment.result import blank
from edge.mqtt.payloads import Live
from edge.report.filters import NO_VALUE, ago, compass, minute, number
from edge.snapshot import Snapshot
from edge.times import iso
from edge.wind.records import Record


class Latest(Live):
    """An anemometer's latest values."""

    height_m: float | None
    works: bool


class Now(NamedTuple):
    live: bool
    status: str
    note: str
    main: Latest
    others: Sequence[Latest] = ()

    def values(self) -> dict[str, str]:
        """The text of each place in the page that changes from second to second."""
        main, degrees = self.main, self.main["direction_deg"]
        values = {
            "status": self.status,
            "note": self.note,
            "speed": number(main["speed_ms"], ".1f"),
            "gust": number(main["gust_ms"], ".1f"),
            "mean": number(main["mean_ms"], ".1f"),
            "direction": NO_VALUE if degrees is None else f"{round(degrees) % 360}°",
            "from": "" if degrees is None else f"from the {compass(degrees)}",
            "power": number(main["power_density_wm2"]),
        }
        for index, turbine in enumerate(main["turbines"]):
            values[f"turbine{index}"] = number(turbine["power_kw"], ",.2f")
        for index, other in enumerate(self.others):
            values[f"other{index}"] = number(other["speed_ms"] if other["works"] else None, ".1f")
        return values


def from_snapshot(snapshot: Snapshot, wanted: str | None, zone: tzinfo, now_s: float) -> Now | None:
    """The sensor wanted, or else the highest, of those that work. None until one gives a speed."""
    health = {sensor["sensor"]: sensor for sensor in snapshot.health["sensors"]}
    if not snapshot.live:
        return None

    def with_health(live: Live) -> Latest:
        sensor = health[live["sensor"]]
        works = snapshot.running and sensor["state"] == "ok"
        return {**live, "height_m": sensor["height_m"], "works": works}

    main, *others = sorted(
        map(with_health, snapshot.live),
        key=lambda one: (not one["works"], one["sensor"] != wanted, -(one["height_m"] or 0)),
    )
    if main["works"]:
        flagged = f"The last reading was flagged: {', '.join(main['flags'])}."
        return Now(True, "Live", flagged if main["speed_ms"] is None else "", main, others)
    cause = "The sensor is not answering" if snapshot.running else "The logger has stopped"
    note = f"{cause}. These values are from {_when(main['time'], zone, now_s)}."
    return Now(False, "Stale", note, main, others)


def from_record(record: Record | None, zone: tzinfo, now_s: float, *, running: bool) -> Now:
    """Show the last record, for when there is no live message, such as at the office."""
    cause = "No sensor has given a speed" if running else "No logger is running here"
    main = blank(Latest) | {"turbines": []}
    if record is None:
        return Now(False, "No data", f"{cause}, and there is no usable record to show.", main)
    main |= {"sensor": record.sensor, "height_m": record.height_m, "gust_ms": record.gust_ms}
    main["speed_ms"] = main["mean_ms"] = record.mean_ms
    if record.direction_deg is not None and 0 <= record.direction_deg <= 360:
        main["direction_deg"] = record.direction_deg
    when = _when(iso(record.end), zone, now_s)
    return Now(False, "Stale", f"{cause}. This is the last usable record, to {when}.", main)


def _when(iso_time: str, zone: tzinfo, now_s: float) -> str:
    return f"{minute(iso_time, zone)}, {ago(iso_time, now_s)}"
