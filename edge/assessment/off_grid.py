"""What each turbine does for an off-grid load or pump. The running logger does not load this."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.assessment import result
from edge.assessment.assess import Findings, plain, with_remarks
from edge.assessment.tables import is_typical_year
from edge.assessment.verdict import corrected
from edge.doubts import Remark
from edge.printable import duration
from edge.wind import off_grid
from edge.wind.calendar import DAY_S, MONTH_NAMES, local_seconds, month_number, month_start
from edge.wind.long_term import Reference
from edge.wind.off_grid import LONGEST_STEP_S, Balance, Gain, Steps, Year
from edge.wind.records import Floats, Irradiance, Series
from edge.wind.sums import counted
from edge.wind.system import PROFILES, System
from edge.wind.turbine import power_kw

_MIN_IRRADIANCE_COVERAGE = 0.8
_TOLERABLE_MISMATCH = 0.03
_NO_IRRADIANCE = (
    "The solar panels are left out, which overstates what wind adds: neither the source nor a "
    "reference has hourly irradiance for these months. `windmast reference` downloads it; or give "
    "a TMY3, NASA POWER or Open-Meteo file that has it as --reference."
)


class _Basis(NamedTuple):
    """What every turbine's balance shares. The speeds are at the anemometer."""

    system: System
    steps: Steps
    speeds_ms: Floats
    is_long_series: bool


def with_off_grid(
    findings: Findings,
    system: System,
    records: Series,
    reference: Reference | None,
    irradiances: Sequence[Irradiance],
) -> Findings:
    """Add each turbine's balance to an assessment, and rank the turbines by what is useful."""
    assessment, records = findings.assessment, counted(records)
    rows = [row for row in assessment["turbines"] if row["p50_kwh"] is not None]
    if not rows:
        return findings
    seconds = records.end - records.start
    if np.average(seconds > LONGEST_STEP_S, weights=seconds) > 0.5:
        text = (
            f"There is no off-grid balance: means of {duration(float(np.median(seconds)) / DAY_S)} "
            "hide the lulls that a battery must bridge, so the cost and CO2 count every kWh as "
            "useful. Give records of three hours or less, and no --average."
        )
        return findings._replace(assessment=with_remarks(assessment, [Remark(text, "averaging")]))

    records = records.take(seconds <= LONGEST_STEP_S)
    basis = _choose_basis(findings, system, records, reference, irradiances)
    without = Balance(basis.system, basis.steps, np.zeros_like(basis.speeds_ms))
    rows = [_with_figures(row, _balance(findings, basis, row), without.year) for row in rows]
    rows.sort(key=_merit)
    best = _balance(findings, basis, rows[0])
    rows += [row.copy() for row in assessment["turbines"] if row["p50_kwh"] is None]
    for rank, row in enumerate(rows, 1):
        row["rank"] = rank
    assessment = with_remarks(assessment, _remarks(findings, system, basis, best, rows[0]))
    assessment["turbines"] = plain(rows)
    assessment["assumptions"] = assessment["assumptions"].copy()
    assessment["assumptions"]["off_grid"] = plain(_system_figures(basis, without))
    return findings._replace(assessment=assessment, balance=best)


def _choose_basis(
    findings: Findings,
    system: System,
    records: Series,
    reference: Reference | None,
    irradiances: Sequence[Irradiance],
) -> _Basis:
    """The long series, or else the campaign. With panels, the first that has the irradiance."""
    correction, zone = findings.correction, findings.study.zone
    long = None
    if reference and correction and corrected(findings.assessment):
        long = off_grid.long_series(records, reference, correction)
        hours = Steps.of(records.start, records.end, zone).year_hours
        records = replace(records, mean_ms=correction.rescale(records.mean_ms, hours))
    choices = [long, records] if long else [records]
    for series in choices if system.solar_kwp else ():
        ghi_wm2 = off_grid.irradiance_during(series.start, series.end, irradiances)
        if (known := np.isfinite(ghi_wm2)).mean() >= _MIN_IRRADIANCE_COVERAGE:
            steps, speeds_ms = _in_order(findings, series.take(known), ghi_wm2[known])
            return _Basis(system, steps, speeds_ms, series is long)
    steps, speeds_ms = _in_order(findings, choices[0], None)
    return _Basis(system._replace(solar_kwp=0), steps, speeds_ms, long is not None)


def _in_order(findings: Findings, series: Series, ghi_wm2: Floats | None) -> tuple[Steps, Floats]:
    """The steps and their speeds. A TMY file's months, from different years, are put in one."""
    zone, start = findings.study.zone, series.start
    campaign, sensor = findings.campaign, series.sensor
    assert campaign is not None
    is_one_year = (series.end - start).sum() < 367 * DAY_S
    if is_one_year and is_typical_year(campaign.tally[sensor, "dates"], campaign.spans[sensor]):
        month = month_number(local_seconds(start, zone))
        start = start - month_start(month) + month_start(month % 12)
    rows = np.argsort(start, kind="stable")
    end, ghi_wm2 = start + series.end - series.start, None if ghi_wm2 is None else ghi_wm2[rows]
    return Steps.of(start[rows], end[rows], zone, ghi_wm2), series.mean_ms[rows]


def _balance(findings: Findings, basis: _Basis, row: result.TurbineYield) -> Balance:
    """Move the speeds to the shape and the mean that the assessment found at this hub.

    Its height rule and its correction for the mast's shadow thus hold here too.
    """
    assessment, study = findings.assessment, findings.study
    fit = corrected(assessment) or assessment["weibull"]
    assert fit is not None
    speeds_ms = basis.speeds_ms ** ((fit["k"] or 1) / (row["k"] or 1))
    mean_ms = np.average(speeds_ms, weights=basis.steps.year_hours)
    speeds_ms *= (row["mean_ms"] or 0) / (mean_ms or 1)
    turbines = {one.turbine.name: one.turbine for one in study.assessed}
    density = assessment["air_density_kgm3"]
    gross_kw = power_kw(turbines[row["model"]], row["curve"], speeds_ms, density, row["k"])
    return Balance(basis.system, basis.steps, gross_kw * (1 - study.losses))


def _with_figures(row: result.TurbineYield, balance: Balance, without: Year) -> result.TurbineYield:
    row, year = row.copy(), balance.year
    if pump := balance.system.pump:
        row["water_m3_per_day"] = balance.water_m3_per_day(pump).tolist()
    if not year.load_kwh:
        return row
    gain = Gain.of(year, without)

    def per_useful_kwh(per_kwh: float | None) -> float | None:
        if per_kwh is None or gain.useful_kwh < 1e-6:
            return None
        return per_kwh * (row["p50_kwh"] or 0) / gain.useful_kwh

    row["co2_avoided_kg"] = gain.fuel_saved_l * off_grid.CO2_KG_PER_L
    row["off_grid"] = {
        **_supply(year),
        "wind_kwh": year.wind_kwh,
        "wind_used_kwh": gain.wind_used_kwh,
        "useful_kwh": gain.useful_kwh,
        "fuel_saved_l": gain.fuel_saved_l,
        "co2_saved_kg": gain.fuel_saved_l * off_grid.CO2_KG_PER_L,
        "longest_lull_h": balance.longest_lull_h(),
        "cost_per_useful_kwh": per_useful_kwh(row["cost_per_kwh"]),
        "real_cost_per_useful_kwh": per_useful_kwh(row["real_cost_per_kwh"]),
        "diesel_cost_per_kwh": _diesel_cost(balance.system, without),
    }
    return row


def _supply(year: Year) -> result.Supply:
    return {
        "served_share": year.served_share,
        "renewable_share": year.renewable_share,
        "unserved_kwh": year.unserved_kwh,
        "spilled_kwh": year.spilled_kwh,
        "generator_kwh": year.generator_kwh,
        "generator_h": year.generator_h,
        "fuel_l": year.fuel_l,
    }


def _diesel_cost(system: System, without: Year) -> float | None:
    """Of the fuel for a kWh from the generator, in the system without the turbine."""
    if system.fuel_price is None or not without.fuel_l:
        return None
    return system.fuel_price * without.fuel_l / without.generator_kwh


def _merit(row: result.TurbineYield) -> tuple[float, ...]:
    """The cheapest useful kWh first, then the most useful kWh per rated kW. A pump alone ties."""
    if (figures := row["off_grid"]) is None:
        return ()
    cost = figures["cost_per_useful_kwh"]
    return math.inf if cost is None else cost, -figures["useful_kwh"] / row["rated_kw"]


def _system_figures(basis: _Basis, without: Balance) -> result.OffGridSystem:
    system, water = basis.system, None
    if system.pump and system.solar_kwp:
        water = without.water_m3_per_day(system.pump).tolist()
    return {
        "load_kwh_per_day": system.kwh_per_day,
        "battery_kwh": system.battery.kwh,
        "generator_kw": system.generator_kw,
        "solar_kwp": system.solar_kwp,
        "pump_head_m": system.pump and system.pump.head_m,
        "long_series": basis.is_long_series,
        "days": float(basis.steps.hours.sum()) / 24,
        "months": (np.unique(basis.steps.month) + 1).tolist(),
        "without_turbine": _supply(without.year) if system.kwh_per_day else None,
        "solar_water_m3_per_day": water,
    }


def _remarks(
    findings: Findings, wanted: System, basis: _Basis, best: Balance, row: result.TurbineYield
) -> Iterator[Remark]:
    if wanted.solar_kwp != basis.system.solar_kwp:
        yield Remark(_NO_IRRADIANCE, "column")
    if len(months := np.unique(basis.steps.month)) < 12:
        yield Remark(
            f"The off-grid balance covers only {', '.join(MONTH_NAMES[m] for m in months)}, and "
            "takes the rest of the year to be the same. Another season may be far worse.",
            major=True,
        )
    if corrected(findings.assessment) and not basis.is_long_series:
        yield Remark(
            "The off-grid balance runs on the campaign, scaled to the long term. A long series "
            "takes five days with no gap and, with panels, irradiance in every season.",
            major=True,
        )
    if wanted.profile != PROFILES["flat"] and findings.study.timezone == "UTC":
        text = "The load's hours are taken to be in UTC; set timezone under [site]."
        yield Remark(text, major=True)
    p50_kwh = row["p50_kwh"] or 0
    if p50_kwh >= 1 and abs(error := best.year.wind_kwh / p50_kwh - 1) > _TOLERABLE_MISMATCH:
        yield Remark(
            f"The {row['model']}'s output in the off-grid balance differs from its P50 by "
            f"{100 * error:+.0f} %: the balance takes a series of speeds, and P50 a distribution.",
            major=True,
        )
