"""The wind at this moment, from the service's snapshot; or the last known, marked as stale."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

from edge.assessment.result import Live, LiveTurbine
from edge.report.filters import NO_VALUE, ago, compass, minute, number
from edge.times import iso
from edge.wind.records import Record


class Anemometer(NamedTuple):
    """One sensor's values as the page shows them."""

    sensor: str | None = None
    height_m: float | None = None
    works: bool = False
    speed_ms: float | None = None
    gust_ms: float | None = None
    mean_ms: float | None = None
    direction_deg: float | None = None
    power_density_wm2: float | None = None
    turbines: Sequence[LiveTurbine] = ()


class Now(NamedTuple):
    live: bool
    status: str
    note: str
    main: Anemometer
    others: Sequence[Anemometer] = ()

    def values(self) -> dict[str, str]:
        """The text of each place in the page that changes from second to second."""
        main, degrees = self.main, self.main.direction_deg
        values = {
            "status": self.status,
            "note": self.note,
            "speed": number(main.speed_ms, ".1f"),
            "gust": number(main.gust_ms, ".1f"),
            "mean": number(main.mean_ms, ".1f"),
            "direction": NO_VALUE if degrees is None else f"{round(degrees) % 360}°",
            "from": "" if degrees is None else f"from the {compass(degrees)}",
            "power": number(main.power_density_wm2),
        }
        for index, turbine in enumerate(main.turbines):
            values[f"turbine{index}"] = number(turbine["power_kw"], ",.2f")
        for index, other in enumerate(self.others):
            values[f"other{index}"] = number(other.speed_ms if other.works else None, ".1f")
        return values


def from_snapshot(
    snapshot: dict[str, Any], wanted: str | None, zone: tzinfo, now_s: float
) -> Now | None:
    """The sensor wanted, or else the highest, of those that work. None until one gives a speed."""
    health = {sensor["sensor"]: sensor for sensor in snapshot["health"]["sensors"]}
    messages: dict[str | None, Live] = {live["sensor"]: live for live in snapshot["live"]}
    if not messages:
        return None
    anemometers = [
        Anemometer(
            name,
            health[name]["height_m"],
            works=snapshot["running"] and health[name]["state"] == "ok",
            speed_ms=live["speed_ms"],
            gust_ms=live["gust_ms"],
            mean_ms=live["mean_ms"],
            direction_deg=live["direction_deg"],
            power_density_wm2=live["power_density_wm2"],
            turbines=live["turbines"],
        )
        for name, live in messages.items()
    ]
    anemometers.sort(key=lambda one: (not one.works, one.sensor != wanted, -(one.height_m or 0)))
    main, *others = anemometers
    live = messages[main.sensor]
    if main.works:
        flagged = main.speed_ms is None
        note = f"The last reading was flagged: {', '.join(live['flags'])}." if flagged else ""
        return Now(True, "Live", note, main, others)
    cause = "The sensor is not answering" if snapshot["running"] else "The logger has stopped"
    note = f"{cause}. These values are from {_when(live['time'], zone, now_s)}."
    return Now(False, "Stale", note, main, others)


def from_record(record: Record | None, zone: tzinfo, now_s: float, *, running: bool) -> Now:
    """Show the last record, for when there is no live message, such as at the office."""
    cause = "No sensor has given a speed" if running else "No logger is running here"
    if record is None:
        note = f"{cause}, and there is no usable record to show."
        return Now(False, "No data", note, Anemometer())
    degrees = record.direction_deg
    main = Anemometer(
        record.sensor,
        record.height_m,
        speed_ms=record.mean_ms,
        gust_ms=record.gust_ms,
        mean_ms=record.mean_ms,
        direction_deg=degrees if degrees is not None and 0 <= degrees <= 360 else None,
    )
    when = _when(iso(record.end), zone, now_s)
    return Now(False, "Stale", f"{cause}. This is the last usable record, to {when}.", main)


def _when(iso_time: str, zone: tzinfo, now_s: float) -> str:
    return f"{minute(iso_time, zone)}, {ago(iso_time, now_s)}"
