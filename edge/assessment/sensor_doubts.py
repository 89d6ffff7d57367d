"""What a campaign's sums show about its sensors, however the records reached them."""

import math
from collections.abc import Iterator

import numpy as np

from edge.assessment.energy import Yields
from edge.doubts import Remark, Subject
from edge.quality.frozen_vane import frozen_rows
from edge.quality.limits import Checks
from edge.quality.pairs import Shadow, find_drifts, find_shadow
from edge.quality.records import UNKNOWN_ELEVATION_WARNING, reduced_pressure_warning
from edge.study.study import Study
from edge.times import iso
from edge.wind.air import is_reduced, may_be_reduced, measured_densities
from edge.wind.calendar import DAY_S
from edge.wind.campaign import Campaign
from edge.wind.records import Floats, Integers, Series
from edge.wind.shear import known_height
from edge.wind.sums import PRESSURE_STEP_PA, SECONDS, STEADY_MS

_DOUBTFUL_SHARE = 0.03
_MAX_CALM = 0.3
_MAX_DRIFTS = 3
_MIN_AIR_SHARE = 0.1


def check_sensors(campaign: Campaign, sensor: str, study: Study) -> tuple[float, list[Remark]]:
    """Return the factor that takes the mast's shadow out of the speeds, and the remarks.

    A user who names a sensor or a fit gets that alone, and so a factor of 1.
    """
    remarks = [*_drift_remarks(campaign, sensor, is_named=study.sensor == sensor)]
    remarks += _vane_remarks(campaign, sensor)
    if study.sensor or study.method or not (shadow := find_shadow(campaign, sensor)):
        return 1.0, remarks
    return shadow.gain, [*remarks, _shadow_remark(sensor, shadow)]


def choice_remarks(
    campaign: Campaign, sensor: str, calm: float, yields: Yields
) -> Iterator[Remark]:
    """Question the choice of this sensor, of whose time the share `calm` is calm."""
    if (wanted := yields.study.sensor) and sensor != wanted:
        yield Remark(f'"{wanted}" has no records, so "{sensor}" is assessed.', "sensor")
    if campaign.seconds(sensor) >= 7 * DAY_S and calm > _MAX_CALM:
        yield Remark(
            f"{100 * calm:.0f} % of the time is calm, which lowers every figure. If the anemometer "
            "was seized or iced, leave those days out with `windmast flag`.",
            "sensor",
        )
    heights = {
        name: height_m
        for name, span in campaign.spans.items()
        if (height_m := known_height(span.height_m))
        and 2 * campaign.seconds(name) >= campaign.seconds(sensor)
    }
    if sensor not in heights or not yields.study.candidates:
        return
    hub_m = yields.hub_m(yields.study.candidates[0])
    distance = {name: abs(math.log(height_m / hub_m)) for name, height_m in heights.items()}
    nearest = min(distance, key=lambda name: distance[name])
    if distance[nearest] < distance[sensor] - 0.1:
        text = f'"{nearest}" is nearer to the {hub_m:g} m hub; --sensor chooses it.'
        yield Remark(text, major=True)


def campaign_density(
    campaign: Campaign, sensor: str, study: Study
) -> tuple[float | None, list[Remark]]:
    """The mean measured density, if enough records have one, without any sea-level pressure."""
    air, elevation_m = campaign.tally.get((sensor, "air")), study.elevation_m
    if air is None or air.sums[:, SECONDS].sum() < _MIN_AIR_SHARE * campaign.seconds(sensor):
        return None, []
    (_, seconds, *weighted), pressure_pa = air.sums.T, air.keys * PRESSURE_STEP_PA
    flagged, celsius, density = np.divide(weighted, seconds)
    texts = []
    if elevation_m is not None:
        reduced = is_reduced(pressure_pa, elevation_m)
        density = np.where(reduced, measured_densities(celsius, None, None, elevation_m), density)
        if np.average(np.maximum(reduced, flagged), weights=seconds) >= _DOUBTFUL_SHARE:
            texts.append(reduced_pressure_warning(elevation_m))
    elif may_be_reduced(np.average(pressure_pa, weights=seconds)):
        texts.append(UNKNOWN_ELEVATION_WARNING)
    remarks = [Remark(text, major=True) for text in texts if study.air_density_kgm3 is None]
    return float(np.average(density, weights=seconds)), remarks


def _drift_remarks(campaign: Campaign, sensor: str, *, is_named: bool) -> Iterator[Remark]:
    """Compare the assessed sensor with the others. Choosing it settles a fault of its twin's."""
    spans = campaign.spans
    pairs = [(sensor, other) for other in sorted(spans) if other != sensor]
    for drift in find_drifts(campaign, pairs)[:_MAX_DRIFTS]:
        cure = "Inspect both, and leave out the faulty one's records with `windmast flag`"
        if drift.sensor == sensor:
            cure = f"The yield rests on it. {cure}, or choose another with --sensor"
        is_twin = drift.sensor != sensor and spans[drift.sensor].height_m == spans[sensor].height_m
        about: Subject | None = None if is_named and is_twin else "sensor"
        yield Remark(f"The anemometer {drift}. {cure}.", about, major=True)


def _shadow_remark(sensor: str, shadow: Shadow) -> Remark:
    lees = {sensor: shadow.lee_deg, shadow.other: shadow.other_lee_deg}
    shaded = " and ".join(
        f'"{name}" from {lee:.0f}°' for name, lee in lees.items() if np.isfinite(lee)
    )
    return Remark(
        f'The mast shades {shaded}, so the yield combines "{sensor}" with "{shadow.other}", which '
        f"changes its speed by {100 * (shadow.gain - 1):+.1f} %; --sensor takes one alone.",
        major=True,
    )


def _vane_remarks(campaign: Campaign, sensor: str) -> Iterator[Remark]:
    """Report a frozen vane: where the records are flagged, and where no check has seen them."""
    if (cells := campaign.tally.get((sensor, "vane"))) is None:
        return
    _, total_s, flagged_s, replaced_s, east, north = cells.sums.T
    days, used_s = cells.keys, total_s - flagged_s
    outcomes = {
        "The wind rose wrongly counts that direction; `windmast check --recheck` takes it out of a "
        "store": used_s * _frozen_days(days, used_s, east, north),
        "The wind rose is of the other times only, which may have had other winds; the speeds are "
        "kept": flagged_s,
        "The next vane's directions are used there": replaced_s,
    }
    for outcome, seconds in outcomes.items():
        if len(affected := days[seconds > 0.5]):
            first, last = (iso(int(day) * DAY_S)[:10] for day in affected[[0, -1]])
            share = seconds.sum() / total_s.sum()
            amount = f"{100 * share:.0f}" if share >= 0.01 else "under 1"
            yield Remark(
                f'The vane of "{sensor}" was frozen for {amount} % of the wind, between {first} '
                f"and {last}. {outcome}. Inspect the vane and its wiring.",
                "direction" if share >= _DOUBTFUL_SHARE else None,
            )


def _frozen_days(days: Integers, seconds: Floats, east: Floats, north: Floats) -> Floats:
    """Put each day's wind through the check on records. A day that varied continues no run."""
    is_steady = np.hypot(east, north) > seconds * (1 - 1e-9)
    daily = Series.of(
        "",
        None,
        days * DAY_S,
        days * DAY_S + np.round(seconds),
        mean_ms=np.where(seconds > 0.5, 2 * STEADY_MS, 0),
        direction_deg=np.degrees(np.arctan2(east, north)) % 360,
        direction_sd_deg=np.where(is_steady, 0, np.nan),
    )
    return np.asarray(frozen_rows(daily, Checks.stuck_s) & is_steady, np.float64)
