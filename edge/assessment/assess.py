"""The assessment of a campaign. The service, the library and the pages all call `assess`."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from edge.assessment import result, tables
from edge.assessment.distribution import Distribution
from edge.assessment.energy import Yields
from edge.assessment.extremes import extreme_wind, yearly_gusts
from edge.assessment.resource import Resource, long_term_figures
from edge.assessment.result import Assessment
from edge.assessment.sensor_doubts import campaign_density, check_sensors, choice_remarks
from edge.assessment.site import Site, describe_site
from edge.assessment.uncertainty import campaign_uncertainty
from edge.assessment.verdict import MIN_YIELD_DAYS, has_too_few_records, year_wm2
from edge.doubts import Remark
from edge.printable import duration
from edge.study.study import Study
from edge.wind.averaging import COARSE_STEP_S, hidden_variation
from edge.wind.calendar import DAY_S, MONTH_NAMES
from edge.wind.campaign import RECENT_S, Campaign
from edge.wind.climate import COVERED_DAYS, Calendar, FittedClimate
from edge.wind.extremes import YearOfGusts
from edge.wind.fits import fit
from edge.wind.records import Series
from edge.wind.shear import measure_shear, wind_class
from edge.wind.summary import Summary
from edge.wind.sums import counted

if TYPE_CHECKING:
    from edge.wind.long_term import Correction
    from edge.wind.off_grid import Balance

_RECENT = {"24h": DAY_S, "30d": RECENT_S}
_MAX_MEAN_MS = 16


class Findings(NamedTuple):
    """An assessment and what it was made from. Statistics have no campaign and no flags."""

    assessment: Assessment
    study: Study
    campaign: Campaign | None = None
    flags: Mapping[int, int] | None = None
    """How many of the assessed sensor's records bear each combination of flags."""
    flags_ignored: bool = False
    sources: tuple[str, ...] = ()
    """The names of the files that were read."""
    notes: Sequence[str] = ()
    """How the files were understood."""
    correction: "Correction | None" = None
    balance: "Balance | None" = None
    """That of the best turbine, with a load or a pump."""


def assess(
    campaign: Campaign,
    study: Study,
    remarks: Iterable[Remark] = (),
    correction: "Correction | None" = None,
) -> Assessment:
    """Assess one sensor of a campaign, for the long term if that sensor has a `correction`.

    `remarks` are those made while reading its records and its reference.
    """
    sensor = campaign.choose_sensor(study.sensor) or ""
    span, period = campaign.spans.get(sensor), tables.period(campaign, sensor)
    density, air_remarks = campaign_density(campaign, sensor, study)
    shear = measure_shear(campaign, sensor, study.anemometer_uncertainty)
    site = describe_site(study, span.height_m if span else None, density, shear)
    if span is None or (sensor, "speeds") not in campaign.tally:
        text = "There are no usable records, so there is no fit and no yield."
        long_term = long_term_figures(correction, None, site.density_kgm3)
        return assemble(
            {**unknown_wind(), "sensor": sensor or None, "period": period, "long_term": long_term},
            {**no_tables(), "sensors": tables.sensors(campaign)},
            Yields(study, site, None),
            [*remarks, Remark(text, major=True)],
        )

    whole = Distribution(Summary(campaign.tally[sensor, "speeds"]), study.method or "mlm", site)
    method, weibull = whole.chosen
    calendar = Calendar.of(campaign.tally[sensor, "months"])
    fits = {month: fit(summary, method) for month, summary in calendar.months.items()}
    year = Distribution(calendar.year(), method, site)
    recent = counted(campaign.recent.get(sensor) or Series.of(sensor, span.height_m, [], []))
    period["provisional"], period["missing_months"] = bool(calendar.missing()), calendar.missing()

    dates, density = campaign.tally[sensor, "dates"], site.density_kgm3
    gain, sensor_remarks = check_sensors(campaign, sensor, study)
    outline, annual, resource = whole.outline(every_fit=True), year.outline(), None
    if weibull:
        fitted = FittedClimate.of(calendar, fits, fallback=year.chosen[1] or weibull)
        uncertainty = campaign_uncertainty(study, calendar, whole.summary.all, recent, span.end)
        resource = Resource(weibull, whole.summary.all.calm_fraction, fitted, uncertainty)
        variation = hidden_variation(campaign.tally[sensor, "steps"], dates)
        resource = resource.with_records(study, year, variation)
        if resource.steadier:
            annual = year.outline(best_wm2=resource.climate.power_density_wm2(density))
        if correction and correction.applied:
            resource = resource.for_long_term(study, whole, correction, variation)
    long_term = long_term_figures(correction, resource, density)
    # A site has one class: that of the long term, or else of its year.
    if long_term and (long_term_wm2 := long_term["power_density_wm2"]):
        annual["power_density"]["wind_class"] = wind_class(long_term_wm2, site.height_m)
    outline["power_density"]["wind_class"] = annual["power_density"]["wind_class"]
    yields = Yields(study, site, resource and resource.scaled(gain))

    long_tables: result.WindTables = {
        "histogram": whole.histogram(),
        "months": tables.months(calendar, fits, density),
        "years": tables.years(dates, density),
        "seasons": tables.seasons(calendar, study.seasons, method, density),
        "hours": tables.hours(campaign.tally.get((sensor, "hours")), density),
        "sectors": tables.sectors(campaign.tally.get((sensor, "sectors")), density),
        "sensors": tables.sensors(campaign),
        "turbulence": tables.turbulence(campaign.tally.get((sensor, "turbulence"))),
        "coverage": tables.coverage(dates, span, study.zone),
    }
    wind: result.Wind = {
        "sensor": sensor,
        "period": period,
        **outline,
        "gumbel": whole.gumbel(),
        "annual": annual,
        "long_term": long_term,
        "recent": {
            name: _since(recent, span.end - length_s, method, site)
            for name, length_s in _RECENT.items()
        },
        "monthly_power_law": tables.power_law(long_tables["months"]),
    }
    remarks = [
        *remarks,
        *site.remarks,
        *air_remarks,
        *sensor_remarks,
        *choice_remarks(campaign, sensor, whole.summary.all.calm_fraction, yields),
        *_period_remarks(period, is_corrected=bool(resource and resource.uncorrected)),
        *_averaging_remarks(period, resource),
        *whole.remarks(),
    ]
    return assemble(wind, long_tables, yields, remarks, yearly_gusts(campaign, sensor))


def assemble(
    wind: result.Wind,
    long_tables: result.WindTables,
    yields: Yields,
    remarks: Iterable[Remark],
    gusts: Sequence[YearOfGusts] = (),
) -> Assessment:
    """Build the assessment from the wind and all that follows from it, as plain JSON values."""
    study, site, resource = yields.study, yields.site, yields.resource
    heights, atlas = [], None
    if resource:
        hubs_m = map(yields.hub_m, study.assessed)
        heights = tables.heights(site, resource.fit, resource.calm_fraction, year_wm2(wind), hubs_m)
        if study.atlas:
            atlas = tables.against_atlas(study.atlas, site, resource.fit, resource.calm_fraction)
    is_priced = any(study.price_of(candidate) is not None for candidate in study.assessed)
    remarks = [*remarks, *_wind_remarks(wind), *yields.remarks()]
    if study.system and wind["period"]["records"] is None:
        text = (
            "There is no off-grid balance: statistics do not say when the wind blows, so the cost "
            "and CO2 count every kWh as useful. Give records of three hours or less."
        )
        remarks.append(Remark(text, "averaging"))
    assessment: Assessment = {
        "site": study.site,
        "height_m": site.height_m if site.height_is_known else None,
        "air_density_kgm3": site.density_kgm3,
        **wind,
        "turbines": yields.ranked(),
        "extremes": extreme_wind(gusts, yields, estimate=not has_too_few_records(wind)),
        "atlas": atlas,
        "assumptions": {
            "timezone": study.timezone,
            "air_density": site.density_source,
            "shear": {
                "rule": site.shear.rule,
                "alpha": site.shear.alpha,
                "roughness_m": site.shear.roughness_m,
                "measured_alpha": site.shear.measured.alpha if site.shear.measured else None,
                "exponent": site.shear.exponent,
            },
            "energy": resource.basis if resource else None,
            "losses": study.losses,
            "example_turbines": not study.candidates,
            "cost": cast(result.CostAssumptions, asdict(study.finance)) if is_priced else None,
        },
        **long_tables,
        "heights": heights,
        "power_curves": yields.power_curves(),
        "towers": yields.towers,
        "doubts": [],
        "warnings": [],
        "main_warnings": [],
    }
    return with_remarks(plain(assessment), remarks)


def with_remarks(assessment: Assessment, remarks: Iterable[Remark]) -> Assessment:
    """Return a copy with these added to its doubts and warnings."""
    remarks, extended = list(remarks), assessment.copy()
    doubts = {doubt["text"]: doubt["about"] for doubt in assessment["doubts"]}
    doubts |= {remark.text: remark.about for remark in remarks if remark.about}
    every = [*doubts, *assessment["warnings"], *(remark.text for remark in remarks)]
    major = [*assessment["main_warnings"], *(remark.text for remark in remarks if remark.major)]
    extended["doubts"] = [{"about": about, "text": text} for text, about in doubts.items()]
    extended["warnings"] = list(dict.fromkeys(every))
    extended["main_warnings"] = [text for text in dict.fromkeys(major) if text not in doubts]
    return extended


def unknown_wind() -> result.Wind:
    return {
        "sensor": None,
        "period": result.blank(result.Period),
        **_unknown_outline(),
        "gumbel": None,
        "annual": _unknown_outline(),
        "long_term": None,
        "recent": {name: _unknown_outline() for name in _RECENT},
        "monthly_power_law": None,
    }


def no_tables() -> result.WindTables:
    return cast(result.WindTables, {name: [] for name in result.WindTables.__annotations__})


def _unknown_outline() -> result.Outline:
    speed, power_density = result.blank(result.Speed), result.blank(result.PowerDensity)
    return {"speed": speed, "weibull": None, "power_density": power_density}


def _since(records: Series, start: int, method: str, site: Site) -> result.Outline:
    rows = records.start >= start
    if not rows.any():
        return _unknown_outline()
    summary = Summary.of(records.mean_ms[rows], (records.end - records.start)[rows])
    return Distribution(summary, method, site).outline()


def plain(value: Any) -> Any:
    """Convert to Python's own types, with None for NaN and numbers cut to nine digits."""
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    return value


def _wind_remarks(wind: result.Wind) -> Iterator[Remark]:
    mean_ms, days = wind["speed"]["mean_ms"] or 0, wind["period"]["days"]
    if (days is None or days >= 30) and mean_ms > _MAX_MEAN_MS:
        yield Remark(
            f"A mean of {mean_ms:.1f} m/s is more than almost any site has; check the sensor's "
            "calibration, or the unit.",
            "unit",
        )
    if days is not None and 0 < days < MIN_YIELD_DAYS:
        yield Remark(f"Under {MIN_YIELD_DAYS} days of records are too little data for a yield.")
    elif wind["power_density"]["wind_class"] == 1:
        yield Remark("The wind is in class 1, which is too poor for a turbine as a rule.")


def _period_remarks(period: result.Period, *, is_corrected: bool) -> Iterator[Remark]:
    coverage = period["coverage"] or 0
    if period["missing_months"] and not is_corrected:
        names = ", ".join(MONTH_NAMES[month - 1] for month in period["missing_months"])
        yield Remark(
            f"Annual figures are provisional: under {COVERED_DAYS} days of records in {names}."
        )
    if coverage < 0.9:
        yield Remark(
            f"Usable records cover {100 * coverage:.0f} % of the period; the rest is taken to be "
            "like them.",
            major=True,
        )


def _averaging_remarks(period: result.Period, resource: Resource | None) -> Iterator[Remark]:
    step_s = period["step_s"] or 0
    if resource and resource.basis == "restored":
        yield Remark(
            "Daily or monthly means hide the strong winds that give the energy. The yield and the "
            "class assume a usual spread about each mean, and P90 is wider for it. Hourly or "
            "10-minute records would settle it.",
            "averaging",
        )
    elif step_s >= COARSE_STEP_S and resource:
        yield Remark(
            "The fit is of daily or monthly means, which hide the strong winds, so the class and "
            "the yield are probably much too low. Leave out --method and --average to correct it.",
            "averaging",
        )
    elif step_s > 3600:
        yield Remark(
            f"The records are {duration(step_s / DAY_S)} long. Means over more than an hour hide "
            "the strongest winds: k is too high, and power density and yield are usually too low.",
            major=True,
        )
    elif step_s < 60:
        yield Remark(f"The fits are of {step_s} s records; power curves assume 10-minute means.")
