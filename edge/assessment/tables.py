"""The long tables of an assessment: the wind by month, year, season, hour, sector and height."""

import math
from collections.abc import Iterable
from datetime import tzinfo
from typing import Any

import numpy as np

from edge.assessment.site import Site
from edge.assessment.uncertainty import Z_90
from edge.study.study import Atlas, Seasons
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
from edge.wind.summary import MIN_RECORDS, Moments, Summary
from edge.wind.sums import BANDS_MS, SECONDS, SECTORS, V3, Cells
from edge.wind.weibull import Weibull

Row = dict[str, Any]

_QUARTERS: Seasons = (
    ("Dec-Feb", (12, 1, 2)),
    ("Mar-May", (3, 4, 5)),
    ("Jun-Aug", (6, 7, 8)),
    ("Sep-Nov", (9, 10, 11)),
)
_PROFILE_M = (10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 80.0, 100.0)
_MAX_MONTHS = 1200


def speed_figures(wind: Moments | None) -> Row:
    if wind is None or not wind.records:
        return dict.fromkeys(("mean_ms", "sd_ms", "calm_fraction"))
    return {"mean_ms": wind.mean_ms, "sd_ms": wind.sd_ms, "calm_fraction": wind.calm_fraction}


def weibull_figures(weibull: Weibull | None) -> Row:
    names = ("k", "c_ms", "most_probable_ms", "max_energy_ms")
    return {name: getattr(weibull, name) if weibull else None for name in names}


def _row(wind: Moments, weibull: Weibull | None, density: float) -> Row:
    return {
        "records": int(wind.records),
        **speed_figures(wind),
        "k": weibull.k if weibull else None,
        "c_ms": weibull.c_ms if weibull else None,
        "power_density_wm2": 0.5 * density * wind.mean_cube if wind.records else None,
    }


def _moments_row(wind: Moments, density: float) -> Row:
    enough = wind.records >= MIN_RECORDS
    return _row(wind, fit_without_histogram(wind) if enough else None, density)


def months(calendar: Calendar, fits: dict[int, Weibull | None], density: float) -> list[Row]:
    """The calendar months that have records."""
    rows = []
    for month, summary in calendar.months.items():
        row = _row(summary.all, fits[month], density) | weibull_figures(fits[month])
        row["energy_kwh_m2"] = row["power_density_wm2"] * MONTH_DAYS[month] * 24 / 1000
        label = {"month": month + 1, "name": MONTH_NAMES[month]}
        rows.append(label | {"days": calendar.days[month], "weight": calendar.weights[month]} | row)
    return rows


def seasons(calendar: Calendar, named: Seasons, method: str, density: float) -> list[Row]:
    """The user's seasons, or else the four quarters. Months have their weights in the year."""
    rows = []
    for name, numbers in named or _QUARTERS:
        if seen := [number - 1 for number in numbers if number - 1 in calendar.months]:
            parts = [calendar.months[month] for month in seen]
            summary = Summary.pooled(parts, [calendar.weights[month] for month in seen])
            row = _row(summary.all, fit(summary, method), density)
            rows.append({"name": name, "months": list(numbers)} | row)
    return rows


def years(dates: Cells, density: float) -> list[Row]:
    rows = []
    for year in sorted(set((dates.keys // 12).tolist())):
        wind = Moments.of(dates.sums[dates.keys // 12 == year])
        rows.append(
            {"year": 1970 + year, "days": wind.seconds / DAY_S} | _moments_row(wind, density)
        )
    return rows


def is_typical_year(dates: Cells, span: Span) -> bool:
    """Whether the records are twelve whole months picked from different years, as in a TMY file."""
    days = dates.sums[:, SECONDS] / DAY_S
    whole: list[int] = np.sort(dates.keys[days > 25] % 12).tolist()
    span_days = (span.end - span.start) / DAY_S
    return whole == list(range(12)) and float(days.sum()) < 367 and span_days > 2 * 365


def coverage(dates: Cells, span: Span, zone: tzinfo) -> list[Row]:
    """Every month from the first record to the last, with the share of it that is usable."""
    first, last = month_number(local_seconds(np.array([span.start, span.end - 1]), zone)).tolist()
    numbers = np.arange(max(first, last - _MAX_MONTHS), last + 2)
    lengths = np.diff(month_start(numbers)).tolist()
    seen = dict(zip(dates.keys.tolist(), map(Moments._make, dates.sums.tolist()), strict=True))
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


def hours(cells: Cells, density: float) -> list[Row]:
    return [
        {"hour": hour} | _moments_row(Moments(*sums), density)
        for hour, sums in zip(cells.keys.tolist(), cells.sums.tolist(), strict=True)
    ]


def sectors(cells: Cells, density: float) -> list[Row]:
    """All twelve. Shares are of the time that had both a wind and a direction."""
    sums = np.zeros((SECTORS * len(BANDS_MS), cells.sums.shape[1]))
    sums[cells.keys] = cells.sums
    total = Moments.of(sums)
    return [
        {
            "direction_deg": sector * 360 / SECTORS,
            "frequency": bands[:, SECONDS].sum() / total.seconds,
            "energy_share": bands[:, V3].sum() / total.v3,
            "bands": [
                {"from_ms": from_ms, "frequency": seconds / total.seconds}
                for from_ms, seconds in zip(BANDS_MS, bands[:, SECONDS].tolist(), strict=True)
            ],
        }
        | _moments_row(Moments.of(bands), density)
        for sector, bands in enumerate(sums.reshape(SECTORS, len(BANDS_MS), -1))
    ]


def turbulence(cells: Cells) -> list[Row]:
    """Intensity, sd over mean, by speed; beside it the limit of IEC 61400-1 category A."""
    rows = []
    for speed, (records, seconds, first, second) in zip(
        cells.keys.tolist(), cells.sums.tolist(), strict=True
    ):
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


def sensors(campaign: Campaign) -> list[Row]:
    """Every anemometer, over its own records."""
    rows = []
    for name, span in sorted(campaign.spans.items()):
        dates = campaign.tally.get((name, "dates"))
        wind = Moments.of(dates.sums) if dates else None
        label = {"sensor": name, "height_m": span.height_m}
        rows.append(label | {"records": int(wind.records) if wind else 0} | speed_figures(wind))
    return rows


def _at_height(wind: Weibull, calm: float, density: float) -> Row:
    return wind._asdict() | {
        "mean_ms": (1 - calm) * wind.mean_ms,
        "power_density_wm2": (1 - calm) * wind.power_density_wm2(density),
    }


def heights(site: Site, wind: Weibull, calm: float, hubs_m: Iterable[float]) -> list[Row]:
    """The fit carried up the tower by the chosen rule, and the mean speed by every rule."""
    rows = []
    for height_m in sorted({*_PROFILE_M, site.height_m, *hubs_m}):
        by_rule = {
            r: site.shear.extrapolate(wind, site.height_m, height_m, r) for r in site.shear.rules()
        }
        row: Row = {"height_m": height_m}
        row |= _at_height(by_rule[site.shear.rule], calm, site.density_kgm3)
        row["wind_class"] = wind_class(row["power_density_wm2"], height_m)
        row["mean_ms_by_rule"] = {rule: (1 - calm) * w.mean_ms for rule, w in by_rule.items()}
        rows.append(row)
    return rows


def against_atlas(atlas: Atlas, site: Site, wind: Weibull, calm: float) -> Row:
    """The site at the atlas's height. Differences are fractions of the atlas's figures."""
    ours = _at_height(
        site.shear.extrapolate(wind, site.height_m, atlas.height_m), calm, site.density_kgm3
    )
    theirs = _at_height(Weibull(atlas.k, atlas.c_ms), 0, site.density_kgm3)
    difference = {name: ours[name] / theirs[name] - 1 for name in ours}
    return {"height_m": atlas.height_m, "site": ours, "atlas": theirs, "difference": difference}


def power_law(monthly: list[Row]) -> Row | None:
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
