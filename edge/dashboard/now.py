"""The wind at this moment, from the service's snapshot; or the last known, marked as stale."""

from datetime import tzinfo
from typing import Any, NamedTuple

from edge.report.filters import ago, compass, minute, number
from edge.times import iso
from edge.wind.records import Record

Message = dict[str, Any]

_UNKNOWN = dict.fromkeys(("speed_ms", "gust_ms", "mean_ms", "direction_deg", "power_density_wm2"))


class Now(NamedTuple):
    """`message` is in the form of a live payload. `others` are those of the other anemometers."""

    live: bool
    status: str
    note: str
    message: Message
    others: tuple[Message, ...] = ()

    def values(self) -> dict[str, str]:
        """The text of each place in the page that changes from second to second."""
        message, direction_deg = self.message, self.message["direction_deg"]
        known = direction_deg is not None
        values = {
            "status": self.status,
            "note": self.note,
            "speed": number(message["speed_ms"], ".1f"),
            "gust": number(message["gust_ms"], ".1f"),
            "mean": number(message["mean_ms"], ".1f"),
            "direction": f"{round(direction_deg) % 360}°" if known else number(None),
            "from": f"from the {compass(direction_deg)}" if known else "",
            "power": number(message["power_density_wm2"]),
        }
        for index, turbine in enumerate(message["turbines"]):
            values[f"turbine{index}"] = number(turbine["power_kw"], ",.2f")
        for index, other in enumerate(self.others):
            values[f"other{index}"] = number(other["speed_ms"], ".1f")
        return values


def from_snapshot(
    snapshot: dict[str, Any], wanted: str | None, zone: tzinfo, now_s: float
) -> Now | None:
    """The sensor wanted, or else the highest, of those that work. None until one gives a speed."""
    sensors = {sensor["sensor"]: sensor for sensor in snapshot["health"]["sensors"]}
    messages = [
        message
        | {
            "height_m": sensors[message["sensor"]]["height_m"],
            "works": snapshot["running"] and sensors[message["sensor"]]["state"] == "ok",
        }
        for message in snapshot["live"]
    ]
    if not messages:
        return None
    messages.sort(key=lambda m: (not m["works"], m["sensor"] != wanted, -m["height_m"]))
    main, *rest = messages
    others = tuple(other if other["works"] else other | _UNKNOWN for other in rest)
    if main["works"]:
        flagged = main["speed_ms"] is None
        note = f"The last reading was flagged: {', '.join(main['flags'])}." if flagged else ""
        return Now(True, "Live", note, main, others)
    cause = "The sensor is not answering" if snapshot["running"] else "The logger has stopped"
    note = f"{cause}. These values are from {_when(main['time'], zone, now_s)}."
    return Now(False, "Stale", note, main, others)


def from_record(record: Record | None, zone: tzinfo, now_s: float, *, running: bool) -> Now:
    """Show the last record, for when there is no live message, such as at the office."""
    cause = "No sensor has given a speed" if running else "No logger is running here"
    message: Message = _UNKNOWN | {"sensor": None, "height_m": None, "turbines": []}
    if record is None:
        return Now(False, "No data", f"{cause}, and there is no usable record to show.", message)
    message |= {key: getattr(record, key) for key in ("sensor", "height_m", "mean_ms", "gust_ms")}
    message["speed_ms"] = record.mean_ms
    if record.direction_deg is not None and 0 <= record.direction_deg <= 360:
        message["direction_deg"] = record.direction_deg
    when = _when(iso(record.end), zone, now_s)
    return Now(False, "Stale", f"{cause}. This is the last usable record, to {when}.", message)


def _when(iso_time: str, zone: tzinfo, now_s: float) -> str:
    return f"{minute(iso_time, zone)}, {ago(iso_time, now_s)}"
