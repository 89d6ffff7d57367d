"""The assessment. The service, the command line and the report all call this, so they agree."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from edge.assessment import tables
from edge.assessment.distribution import Distribution, power_densities
from edge.assessment.energy import Resource, Yields
from edge.assessment.site import Site, campaign_density, describe_site
from edge.assessment.uncertainty import campaign_uncertainty
from edge.study.study import Study
from edge.wind.calendar import DAY_S, MONTH_NAMES, iso
from edge.wind.campaign import RECENT_S, Campaign
from edge.wind.climate import COVERED_DAYS, Calendar, Climate, fit_months
from edge.wind.records import Series
from edge.wind.shear import known_height, measured_alpha
from edge.wind.summary import Summary
from edge.wind.sums import RECORDS, SECONDS, counted

Assessment = dict[str, Any]

LONG_TABLES = (
    *("histogram", "months", "years", "seasons", "hours", "sectors", "heights", "sensors"),
    *("turbulence", "coverage", "power_curves", "towers"),
)
_RECENT = {"24h": DAY_S, "30d": RECENT_S}
_MAX_MEAN_MS = 16
_MAX_CALM = 0.3


def assess(campaign: Campaign, study: Study) -> Assessment:
    """Assess one sensor of a campaign. The result is plain JSON, with None for the unknown."""
    sensor = campaign.choose_sensor(study.sensor) or ""
    span = campaign.spans.get(sensor)
    height_m = span.height_m if span else None
    density, alpha = campaign_density(campaign, sensor), measured_alpha(campaign, sensor)
    site = describe_site(study, height_m, density, alpha)
    result = blank(study, site, height_m) | {"sensor": sensor or None}
    result["sensors"] = tables.sensors(campaign)
    result["period"] |= _period(campaign, sensor)
    if study.sensor and sensor and sensor != study.sensor:
        result["warnings"].append(f'"{study.sensor}" has no records, so "{sensor}" is assessed.')
    if span is None or (sensor, "speeds") not in campaign.tally:
        result["warnings"] = ["There are no usable records, so there is no fit and no yield."]
        return finish(result, Yields(study, site, None))

    whole = Distribution(Summary(campaign.tally[sensor, "speeds"]), study.method or "mlm", site)
    method, weibull = whole.chosen
    calendar = Calendar.of(campaign.tally[sensor, "months"])
    fits = fit_months(calendar, method)
    year = Distribution(calendar.year(), method, site)
    recent = counted(campaign.recent.get(sensor) or Series.of(sensor, height_m, [], []))

    result |= whole.in_full() | _long_tables(campaign, sensor, study, site)
    result["period"] |= {
        "provisional": bool(calendar.missing()),
        "missing_months": calendar.missing(),
    }
    result["annual"] = year.outline()
    result["months"] = tables.months(calendar, fits, site.density_kgm3)
    result["seasons"] = tables.seasons(calendar, study.seasons, method, site.density_kgm3)
    result["monthly_power_law"] = tables.power_law(result["months"])
    for name, length_s in _RECENT.items():
        rows = recent.start >= span.end - length_s
        if rows.any():
            summary = Summary.of(recent.mean_ms[rows], (recent.end - recent.start)[rows])
            result["recent"][name] = Distribution(summary, method, site).outline()
    result["warnings"] += [*_period_warnings(result["period"]), *whole.warnings()]

    resource = None
    if weibull:
        climate = Climate.of(calendar, fits, fallback=year.chosen[1] or weibull)
        uncertainty = campaign_uncertainty(study, calendar, whole.summary.all, recent)
        resource = Resource(weibull, climate, uncertainty, year.summary)
    yields = Yields(study, site, resource)
    result["warnings"] += _nearer_sensor(campaign, sensor, yields)
    return finish(result, yields)


def brief(assessment: Assessment) -> Assessment:
    """The assessment without its long tables."""
    return {key: value for key, value in assessment.items() if key not in LONG_TABLES}


def blank(study: Study, site: Site, height_m: float | None) -> Assessment:
    """Every key of an assessment, with all that depends on the wind unknown."""

    def unknown_wind() -> Assessment:
        return {
            "speed": tables.speed_figures(None),
            "weibull": None,
            "power_density": power_densities(site, None, None, None),
        }

    period = ("start", "end", "step_s", "records", "days", "coverage", "provisional")
    return {
        "site": study.site,
        "sensor": None,
        "height_m": known_height(height_m),
        "air_density_kgm3": site.density_kgm3,
        "period": dict.fromkeys((*period, "missing_months")),
        **unknown_wind(),
        "gumbel": None,
        "annual": unknown_wind(),
        "turbines": [],
        "recent": {name: unknown_wind() for name in _RECENT},
        "monthly_power_law": None,
        "atlas": None,
        "assumptions": {
            "timezone": study.timezone,
            "air_density": site.density_source,
            "shear": asdict(site.shear),
            "losses": study.losses,
            "example_turbines": not study.candidates,
            "cost": None,
        },
        **{name: [] for name in LONG_TABLES},
        "warnings": list(site.warnings),
    }


def finish(result: Assessment, yields: Yields) -> Assessment:
    """Add all that follows from the fit: other heights, the atlas and the turbines."""
    study, site = yields.study, yields.site
    if yields.resource:
        wind, calm = yields.resource.fit, result["speed"]["calm_fraction"] or 0
        result["heights"] = tables.heights(site, wind, calm, map(yields.hub_m, yields.candidates))
        if study.atlas:
            result["atlas"] = tables.against_atlas(study.atlas, site, wind, calm)
    result["towers"] = yields.towers()
    result["power_curves"] = yields.power_curves()
    cheapest = {tower["model"]: tower["cheapest_hub_height_m"] for tower in result["towers"]}
    result["turbines"] = [
        row | {"cheapest_hub_height_m": cheapest.get(row["model"])} for row in yields.ranked()
    ]
    if any(study.price_of(candidate) is not None for candidate in yields.candidates):
        result["assumptions"]["cost"] = asdict(study.finance)
    result["warnings"] += _beyond_belief(result["speed"], result["period"]["days"])
    result["warnings"] += yields.warnings()
    return {key: _plain(value) for key, value in result.items()}


def _plain(value: Any) -> Any:
    """Python's own types, with None for NaN and numbers cut to nine digits."""
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value


def _period(campaign: Campaign, sensor: str) -> dict[str, Any]:
    period: dict[str, Any] = {"records": 0, "days": 0.0, "provisional": True}
    period["missing_months"] = list(range(1, 13))
    if span := campaign.spans.get(sensor):
        seconds = campaign.seconds(sensor)
        period |= {"start": iso(span.start), "end": iso(span.end), "days": seconds / DAY_S}
        dates = campaign.tally.get((sensor, "dates"))
        typical = dates and tables.is_typical_year(dates, span)
        period["coverage"] = min(
            seconds / (365 * DAY_S if typical else max(span.end - span.start, 1)), 1.0
        )
    if steps := campaign.tally.get((sensor, "steps")):
        period["step_s"] = int(steps.keys[np.argmax(steps.sums[:, SECONDS])])
        period["records"] = int(steps.sums[:, RECORDS].sum())
    return period


def _long_tables(campaign: Campaign, sensor: str, study: Study, site: Site) -> Assessment:
    dates, density = campaign.tally[sensor, "dates"], site.density_kgm3
    found = {
        "years": tables.years(dates, density),
        "coverage": tables.coverage(dates, campaign.spans[sensor], study.zone),
    }
    if hours := campaign.tally.get((sensor, "hours")):
        found["hours"] = tables.hours(hours, density)
    if sectors := campaign.tally.get((sensor, "sectors")):
        found["sectors"] = tables.sectors(sectors, density)
    if turbulence := campaign.tally.get((sensor, "turbulence")):
        found["turbulence"] = tables.turbulence(turbulence)
    return found


def _nearer_sensor(campaign: Campaign, sensor: str, yields: Yields) -> Iterator[str]:
    """Point to an anemometer that needs less projection to the first hub than the one in use."""
    heights = {
        name: height_m
        for name, span in campaign.spans.items()
        if (height_m := known_height(span.height_m))
        and 2 * campaign.seconds(name) >= campaign.seconds(sensor)
    }
    for hub_m in map(yields.hub_m, yields.study.candidates[:1]):
        distance = {name: abs(math.log(height_m / hub_m)) for name, height_m in heights.items()}
        nearest = min(distance, key=distance.__getitem__, default=sensor)
        if sensor in distance and distance[nearest] < distance[sensor] - 0.1:
            yield f'"{nearest}" is nearer to the {hub_m:g} m hub; --sensor chooses it.'


def _beyond_belief(speed: dict[str, Any], days: float | None) -> Iterator[str]:
    """Faults that no check on a record or a run can see. Summary figures have no `days`."""
    mean_ms, calm = speed["mean_ms"] or 0, speed["calm_fraction"] or 0
    if days is not None and days >= 7 and calm > _MAX_CALM:
        yield (
            f"{100 * calm:.0f} % of the time is calm, which lowers every figure. If the anemometer "
            "was seized or iced, leave those days out with `windmast flag`."
        )
    if (days is None or days >= 30) and mean_ms > _MAX_MEAN_MS:
        yield (
            f"A mean of {mean_ms:.1f} m/s is more than almost any site has; check the sensor's "
            "calibration, or the unit."
        )


def _period_warnings(period: dict[str, Any]) -> Iterator[str]:
    if period["provisional"]:
        names = ", ".join(MONTH_NAMES[month - 1] for month in period["missing_months"])
        yield f"Annual figures are provisional: under {COVERED_DAYS} days of records in {names}."
    if period["coverage"] < 0.9:
        yield (
            f"Usable records cover {100 * period['coverage']:.0f} % of the period; the rest is "
            "taken to be like them."
        )
    if period["step_s"] > 3600:
        yield (
            "The records are means over more than an hour, which hide the strongest winds: k is "
            "too high, and power density and yield are usually too low."
        )
    elif period["step_s"] < 60:
        yield f"The fits are of {period['step_s']} s records; power curves assume 10-minute means."
