"""The tables of an assessment: its period, and the wind by month, hour, sector and height."""

import math
from collections.abc import Iterable
from datetime import tzinfo

import numpy as np

from edge.assessment import result
from edge.assessment.site import Site
from edge.assessment.uncertainty import Z_90
from edge.study.study import Atlas, Seasons
from edge.times import iso
from edge.wind.calendar import (
    DAY_S,
    MONTH_DAYS,
    MONTH_NAMES,
    local_seconds,
    month_number,
    month_start,
)
from edge.wind.campaign import Campaign, Span
from edge.wind.climate import Calendar
from edge.wind.fits import fit, fit_without_histogram, straight_line
from edge.wind.shear import wind_class
from edge.wind.summary import Moments, Summary
from edge.wind.sums import BANDS_MS, RECORDS, SECONDS, SECTORS, Cells
from edge.wind.weibull import Weibull

_QUARTERS: Seasons = (
    ("Dec-Feb", (12, 1, 2)),
    ("Mar-May", (3, 4, 5)),
    ("Jun-Aug", (6, 7, 8)),
    ("Sep-Nov", (9, 10, 11)),
)
_PROFILE_M = (10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 80.0, 100.0)
_MAX_MONTHS = 1200


def speed_figures(wind: Moments | None) -> result.Speed:
    if wind is None or not wind.records:
        return result.blank(result.Speed)
    return {"mean_ms": wind.mean_ms, "sd_ms": wind.sd_ms, "calm_fraction": wind.calm_fraction}


def _row(wind: Moments, weibull: Weibull | None, density: float) -> result.WindRow:
    return {
        "records": int(wind.records),
        "mean_ms": wind.mean_ms,
        "sd_ms": wind.sd_ms,
        "calm_fraction": wind.calm_fraction,
        "k": weibull.k if weibull else None,
        "c_ms": weibull.c_ms if weibull else None,
        "power_density_wm2": 0.5 * density * wind.mean_cube,
    }


def period(campaign: Campaign, sensor: str) -> result.Period:
    span, seconds = campaign.spans.get(sensor), campaign.seconds(sensor)
    steps, dates = campaign.tally.get((sensor, "steps")), campaign.tally.get((sensor, "dates"))
    coverage = None
    if span:
        span_s = 365 * DAY_S if dates and is_typical_year(dates, span) else span.end - span.start
        coverage = min(seconds / max(span_s, 1), 1.0)
    return {
        "start": iso(span.start) if span else None,
        "end": iso(span.end) if span else None,
        "step_s": int(steps.keys[np.argmax(steps.sums[:, SECONDS])]) if steps else None,
        "records": int(steps.sums[:, RECORDS].sum()) if steps else 0,
        "days": seconds / DAY_S,
        "coverage": coverage,
        "provisional": True,
        "missing_months": list(range(1, 13)),
    }


def months(
    calendar: Calendar, fits: dict[int, Weibull | None], density: float
) -> list[result.Month]:
    """The calendar months that have records."""
    rows: list[result.Month] = []
    for month, summary in calendar.months.items():
        weibull = fits[month]
        row = _row(summary.all, weibull, density)
        rows.append(
            {
                "month": month + 1,
                "name": MONTH_NAMES[month],
                "days": calendar.days[month],
                "weight": calendar.weights[month],
                **row,
                "most_probable_ms": weibull.most_probable_ms if weibull else None,
                "max_energy_ms": weibull.max_energy_ms if weibull else None,
                "energy_kwh_m2": row["power_density_wm2"] * MONTH_DAYS[month] * 24 / 1000,
            }
        )
    return rows


def seasons(calendar: Calendar, named: Seasons, method: str, density: float) -> list[result.Season]:
    """The user's seasons, or else the four quarters. Months have their weights in the year."""
    rows: list[result.Season] = []
    for name, numbers in named or _QUARTERS:
        if seen := [number - 1 for number in numbers if number - 1 in calendar.months]:
            parts = [calendar.months[month] for month in seen]
            summary = Summary.pooled(parts, [calendar.weights[month] for month in seen])
            row = _row(summary.all, fit(summary, method), density)
            rows.append({"name": name, "months": list(numbers), **row})
    return rows


def years(dates: Cells, density: float) -> list[result.CalendarYear]:
    rows: list[result.CalendarYear] = []
    for year in sorted(set((dates.keys // 12).tolist())):
        wind = Moments.of(dates.sums[dates.keys // 12 == year])
        row = _row(wind, fit_without_histogram(wind), density)
        rows.append({"year": 1970 + year, "days": wind.seconds / DAY_S, **row})
    return rows


def is_typical_year(dates: Cells, span: Span) -> bool:
    """Whether the records are twelve whole months picked from different years, as in a TMY file."""
    days = dates.sums[:, SECONDS] / DAY_S
    whole: list[int] = np.sort(dates.keys[days > 25] % 12).tolist()
    span_days = (span.end - span.start) / DAY_S
    return whole == list(range(12)) and float(days.sum()) < 367 and span_days > 2 * 365


def coverage(dates: Cells, span: Span, zone: tzinfo) -> list[result.Coverage]:
    """Every month from the first record to the last, with the share of it that is usable."""
    first, last = month_number(local_seconds(np.array([span.start, span.end - 1]), zone)).tolist()
    numbers = np.arange(max(first, last - _MAX_MONTHS), last + 2)
    lengths = np.diff(month_start(numbers)).tolist()
    seen = _moments_by_key(dates)
    gaps_count = not is_typical_year(dates, span)
    return [
        {
            "year": 1970 + number // 12,
            "month": number % 12 + 1,
            "coverage": min(seen[number].seconds / length, 1.0) if number in seen else 0.0,
            "mean_ms": seen[number].mean_ms if number in seen else None,
        }
        for number, length in zip(numbers.tolist(), lengths, strict=False)
        if gaps_count or number in seen
    ]


def hours(cells: Cells | None, density: float) -> list[result.Hour]:
    return [
        {"hour": hour, **_row(wind, fit_without_histogram(wind), density)}
        for hour, wind in _moments_by_key(cells).items()
    ]


def _by_key(cells: Cells | None) -> dict[int, list[float]]:
    return dict(zip(cells.keys.tolist(), cells.sums.tolist(), strict=True)) if cells else {}


def _moments_by_key(cells: Cells | None) -> dict[int, Moments]:
    return {key: Moments(*sums) for key, sums in _by_key(cells).items()}


def sectors(cells: Cells | None, density: float) -> list[result.Sector]:
    """All twelve, or none. Shares are of the time that had both a wind and a direction."""
    if cells is None:
        return []
    sums = np.zeros((SECTORS * len(BANDS_MS), cells.sums.shape[1]))
    sums[cells.keys] = cells.sums
    total = Moments.of(sums)
    rows: list[result.Sector] = []
    for sector, bands in enumerate(sums.reshape(SECTORS, len(BANDS_MS), -1)):
        wind = Moments.of(bands)
        weibull = fit_without_histogram(wind)
        rows.append(
            {
                "direction_deg": sector * 360 / SECTORS,
                "frequency": wind.seconds / total.seconds,
                "energy_share": wind.v3 / total.v3,
                "bands": [
                    {"from_ms": from_ms, "frequency": seconds / total.seconds}
                    for from_ms, seconds in zip(BANDS_MS, bands[:, SECONDS].tolist(), strict=True)
                ],
                "records": int(wind.records),
                **speed_figures(wind),
                "k": weibull.k if weibull else None,
                "c_ms": weibull.c_ms if weibull else None,
                "power_density_wm2": 0.5 * density * wind.mean_cube if wind.records else None,
            }
        )
    return rows


def turbulence(cells: Cells | None) -> list[result.Turbulence]:
    """Intensity, sd over mean, by speed; beside it the limit of IEC 61400-1 category A."""
    rows: list[result.Turbulence] = []
    for speed, (records, seconds, first, second) in _by_key(cells).items():
        mean = first / seconds
        sd = math.sqrt(max(second / seconds - mean**2, 0)) if records > 1 else 0.0
        rows.append(
            {
                "speed_ms": speed,
                "records": int(records),
                "intensity": mean,
                "intensity_p90": mean + Z_90 * sd,
                "iec_a": 0.16 * (0.75 * speed + 5.6) / speed,
            }
        )
    return rows


def sensors(campaign: Campaign) -> list[result.SensorWind]:
    """Every anemometer, over its own records."""
    rows: list[result.SensorWind] = []
    for name, span in sorted(campaign.spans.items()):
        dates = campaign.tally.get((name, "dates"))
        wind = Moments.of(dates.sums) if dates else None
        records = int(wind.records) if wind else 0
        rows.append(
            {"sensor": name, "height_m": span.height_m, "records": records, **speed_figures(wind)}
        )
    return rows


def _projected(wind: Weibull, calm: float, density: float) -> result.Projected:
    return {
        "k": wind.k,
        "c_ms": wind.c_ms,
        "mean_ms": (1 - calm) * wind.mean_ms,
        "power_density_wm2": wind.power_density_wm2(density, calm),
    }


def heights(
    site: Site, wind: Weibull, calm: float, year_wm2: float, hubs_m: Iterable[float]
) -> list[result.Height]:
    """The fit at each height by the chosen rule, and the mean speed by every rule.

    The class is that of the year's power density, `year_wm2`, which grows as the fit's does.
    """
    year_over_fit = year_wm2 / wind.power_density_wm2(site.density_kgm3, calm)
    rows: list[result.Height] = []
    for height_m in sorted({*_PROFILE_M, site.height_m, *hubs_m}):
        by_rule = {rule: site.at(height_m, wind, rule) for rule in site.shear.rules()}
        row = _projected(by_rule[site.shear.rule], calm, site.density_kgm3)
        rows.append(
            {
                "height_m": height_m,
                **row,
                "wind_class": wind_class(year_over_fit * row["power_density_wm2"], height_m),
                "mean_ms_by_rule": {rule: (1 - calm) * w.mean_ms for rule, w in by_rule.items()},
            }
        )
    return rows


def against_atlas(atlas: Atlas, site: Site, wind: Weibull, calm: float) -> result.AtlasComparison:
    """The site at the atlas's height. Differences are fractions of the atlas's figures."""
    ours = _projected(site.at(atlas.height_m, wind), calm, site.density_kgm3)
    theirs = _projected(Weibull(atlas.k, atlas.c_ms), 0, site.density_kgm3)
    difference = ours.copy()
    for key in ("k", "c_ms", "mean_ms", "power_density_wm2"):
        difference[key] = ours[key] / theirs[key] - 1
    return {"height_m": atlas.height_m, "site": ours, "atlas": theirs, "difference": difference}


def power_law(monthly: list[result.Month]) -> result.PowerLaw | None:
    """Monthly power density = coefficient * mean speed ^ exponent (Ohunakin and others 2011)."""
    points = [(row["mean_ms"], row["power_density_wm2"]) for row in monthly if row["mean_ms"] > 0]
    if len(points) < 3:
        return None
    x, y = np.log(points).T
    if min(np.ptp(x), np.ptp(y)) < 1e-3:
        return None
    exponent, intercept = straight_line(x, y)
    r2 = exponent**2 * float(x.var() / y.var())
    coefficient = math.exp(intercept) if abs(intercept) < 700 else None
    return {"coefficient": coefficient, "exponent": exponent, "r2": r2}
