"""The faults that only the stored records show, as alarms and warnings."""

from collections.abc import Iterable
from itertools import combinations

from edge.fault_log import Faults
from edge.quality.pairs import find_drifts
from edge.quality.records import reduced_pressure_warning
from edge.wind.campaign import Campaign
from edge.wind.records import Flag, Record


def report_drifts(faults: Faults, campaign: Campaign, configured: Iterable[str]) -> None:
    """Raise an alarm for each anemometer that is drifting now."""
    sensors = [sensor for sensor in configured if sensor in campaign.spans]
    drifts = find_drifts(campaign, combinations(sensors, 2))
    present = {drift.sensor: drift for drift in drifts if drift.end is None}
    for sensor in sensors:
        if sensor in present:
            text = f"sensor {present[sensor]}. Check both anemometers' cups and bearings."
            faults.report(f"drift {sensor}", text)
        else:
            faults.clear(f"drift {sensor}", f'sensor "{sensor}" agrees with the others again.')


def report_pressure(faults: Faults, latest: Iterable[Record], elevation_m: float | None) -> None:
    if elevation_m and any(record.flags & Flag.SEA_LEVEL_PRESSURE for record in latest):
        faults.report("pressure", reduced_pressure_warning(elevation_m), warning=True)
    else:
        faults.clear("pressure", "the pressure suits the elevation again.")
