"""The energy balance of a load that is fed by wind, solar panels, a battery and a generator.

    year = Balance(system, Steps.of(start, end, zone, irradiance_wm2), wind_kw).year

docs/methods.md gives the method and its sources, and docs/off-grid.md its limits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from typing import NamedTuple

import numpy as np

from edge.wind.calendar import DAY_S, HOUR_S, YEAR_H, local_seconds, month_number
from edge.wind.long_term import Correction, Reference, period_means, spread_exponent, variation
from edge.wind.records import Floats, Integers, Irradiance, Series
from edge.wind.resample import Grid, resample, year_shares
from edge.wind.sums import WEEK_S, counted
from edge.wind.system import Battery, Pump, System

LONGEST_STEP_S = 3 * HOUR_S
"""Longer means hide the lulls that a battery must bridge."""
LULL_KW = 0.1
CO2_KG_PER_L = 2.7

_SOLAR_DERATING = 0.8
_IDLE_L_PER_KWH = 0.08145
_OUTPUT_L_PER_KWH = 0.246
_LIFT_M4_PER_KWH = 367
_SIMILAR_DAYS = 5


@dataclass(frozen=True, eq=False)
class Steps:
    """The periods of a balance, in order. There may be gaps between them."""

    start: Integers
    end: Integers
    hours: Floats
    local_start: Integers
    month: Integers
    """From 0 for January."""
    year_hours: Floats
    """The hours of a typical year that each step stands for: every month weighs its days."""
    irradiance_wm2: Floats | None

    @classmethod
    def of(
        cls, start: Integers, end: Integers, zone: tzinfo, irradiance_wm2: Floats | None = None
    ) -> "Steps":
        """There must be at least one, none over `LONGEST_STEP_S`, and no NaN in the irradiance."""
        seconds = (end - start).astype(np.float64)
        local = local_seconds(start, zone)
        middle = local + (end - start) // 2
        month, year_hours = month_number(middle) % 12, YEAR_H * year_shares(middle, seconds)
        return cls(start, end, seconds / HOUR_S, local, month, year_hours, irradiance_wm2)


class Flows(NamedTuple):
    """Mean kW in each step: wind + solar + battery + generator + unserved = load + spilled."""

    load: Floats
    wind: Floats
    solar: Floats
    battery: Floats
    """Positive on discharge."""
    generator: Floats
    unserved: Floats
    spilled: Floats
    charge_kwh: Floats
    """In the battery as the step begins."""


class Year(NamedTuple):
    """The totals of a typical year."""

    load_kwh: float
    wind_kwh: float
    generator_kwh: float
    unserved_kwh: float
    spilled_kwh: float
    generator_h: float
    fuel_l: float

    @property
    def served_share(self) -> float:
        return 1 - self.unserved_kwh / self.load_kwh if self.load_kwh else 1.0

    @property
    def renewable_share(self) -> float:
        """The share of the load that is served without the generator."""
        return self.served_share - self.generator_kwh / self.load_kwh if self.load_kwh else 1.0


class Gain(NamedTuple):
    """What a turbine adds in a year to the same system without it."""

    wind_used_kwh: float
    """Its output, less the spill that it adds."""
    useful_kwh: float
    """The load that it takes from the generator or newly serves: net of the battery's losses."""
    fuel_saved_l: float

    @classmethod
    def of(cls, year: Year, without: Year) -> "Gain":
        return cls(
            wind_used_kwh=year.wind_kwh - (year.spilled_kwh - without.spilled_kwh),
            useful_kwh=(year.renewable_share - without.renewable_share) * year.load_kwh,
            fuel_saved_l=without.fuel_l - year.fuel_l,
        )


@dataclass(frozen=True, eq=False)
class Balance:
    """A system with a turbine whose output, after losses, is `wind_kw` in each step."""

    system: System
    steps: Steps
    wind_kw: Floats

    @cached_property
    def flows(self) -> Flows:
        """Meet a deficit from the battery and then the generator; store or spill a surplus."""
        system, steps, wind = self.system, self.steps, self.wind_kw
        load = _load_kw(system, steps)
        solar = np.zeros(len(load))
        if system.solar_kwp:
            assert steps.irradiance_wm2 is not None
            solar = _SOLAR_DERATING * system.solar_kwp * np.maximum(steps.irradiance_wm2, 0) / 1000
        net = load - wind - solar
        battery, charge = _dispatch_battery(system.battery, net, steps.hours)
        deficit, spilled = np.maximum(net - battery, 0), np.maximum(battery - net, 0)
        generator = np.minimum(deficit, system.generator_kw)
        return Flows(load, wind, solar, battery, generator, deficit - generator, spilled, charge)

    @cached_property
    def year(self) -> Year:
        def total(rate: Floats) -> float:
            return float((rate * hours).sum())  # `@` would start BLAS threads, which spin.

        flows, hours = self.flows, self.steps.year_hours
        # Rounding can leave a trace of a deficit, for which no generator would start.
        running = flows.generator > 1e-9
        rates_l = _IDLE_L_PER_KWH * self.system.generator_kw + _OUTPUT_L_PER_KWH * flows.generator
        return Year(
            load_kwh=total(flows.load),
            wind_kwh=total(flows.wind),
            generator_kwh=total(flows.generator),
            unserved_kwh=total(flows.unserved),
            spilled_kwh=total(flows.spilled),
            generator_h=float(hours[running].sum()),
            fuel_l=total(rates_l * running),
        )

    def by_battery_size(self) -> dict[float, Year]:
        """The year with the system's own battery, and with others of up to four days' load."""
        system, years = self.system, {}
        sizes = {days * system.kwh_per_day for days in (0, 0.125, 0.25, 0.5, 1, 2, 4)}
        for kwh in sorted(sizes | {system.battery.kwh}):
            sized = system._replace(battery=system.battery._replace(kwh=kwh))
            years[kwh] = replace(self, system=sized).year
        return years

    def water_m3_per_day(self, pump: Pump) -> Floats:
        """By month, from a pump that takes all that would be spilled."""
        spare_kwh = kwh_per_day_by_month(self.steps, self.flows.spilled)
        return _LIFT_M4_PER_KWH * pump.efficiency / pump.head_m * spare_kwh

    def longest_lull_h(self) -> float:
        """The most recorded hours in a row under `LULL_KW`. A gap of over an hour ends a lull."""
        steps, still = self.steps, self.wind_kw < LULL_KW
        after_gap = np.r_[False, steps.start[1:] - steps.end[:-1] > HOUR_S]
        return float(np.bincount(np.cumsum(~still | after_gap), steps.hours * still).max())

    def worst_week(self) -> tuple[Integers, Flows]:
        """The start of each hour, and its flows, in the week that most needs a generator.

        If none does, it is the week that draws most on the battery. Hours in a gap are NaN.
        """
        start, end, flows = self.steps.start, self.steps.end, self.flows
        need = flows.generator + flows.unserved
        if not need.any():
            need = np.maximum(flows.battery, 0)
        total = np.r_[0, np.cumsum(need * self.steps.hours)]
        in_week = total[start.searchsorted(start + WEEK_S)] - total[:-1]
        first = max(min(start[in_week.argmax()], end[-1] - WEEK_S), start[0])
        hour = np.arange(first, min(first + WEEK_S, end[-1]), HOUR_S, dtype=np.int64)
        return hour, Flows(*(resample(start, end, values, hour, hour + HOUR_S) for values in flows))


def _load_kw(system: System, steps: Steps) -> Floats:
    """The profile's mean over each step, which may span several of its hours."""
    hourly_kw = np.tile(system.profile, 2) * system.kwh_per_day / sum(system.profile)
    opens, hour = steps.local_start % DAY_S, np.arange(48) * HOUR_S
    return resample(hour, hour + HOUR_S, hourly_kw, opens, opens + steps.end - steps.start)


def _dispatch_battery(battery: Battery, net_kw: Floats, hours: Floats) -> tuple[Floats, Floats]:
    """Its power P and charge E in each step, where E' = E - (P + loss |P|) dt."""
    loss = (1 - battery.efficiency) / (1 + battery.efficiency)
    empty, full = battery.min_charge * battery.kwh, battery.kwh
    wanted = np.clip(net_kw, -battery.kwh, battery.kwh)
    charge, charges = max(full / 2, empty), []
    for drawn in ((wanted + loss * np.abs(wanted)) * hours).tolist():
        charges.append(charge)
        charge = min(max(charge - drawn, empty), full)
    charge_kwh = np.array(charges)
    max_charge_kw = (full - charge_kwh) / ((1 - loss) * hours)
    max_discharge_kw = (charge_kwh - empty) / ((1 + loss) * hours)
    return np.clip(wanted, -max_charge_kw, max_discharge_kw), charge_kwh


def supply_kw(flows: Flows) -> dict[str, Floats]:
    """The load by what meets it. Solar counts first, so that wind shows what it adds."""
    solar = np.minimum(flows.solar, flows.load)
    return {
        "solar": solar,
        "wind": np.minimum(flows.wind, flows.load - solar),
        "battery": np.maximum(flows.battery, 0),
        "generator": flows.generator,
        "unserved": flows.unserved,
    }


def kwh_per_day_by_month(steps: Steps, power_kw: Floats) -> Floats:
    """Twelve values from January; NaN for a month with no steps."""
    energy = np.bincount(steps.month.astype(np.intp), power_kw * steps.hours, 12)
    with np.errstate(invalid="ignore"):
        return np.asarray(24 * energy / np.bincount(steps.month.astype(np.intp), steps.hours, 12))


def irradiance_during(start: Integers, end: Integers, sources: Sequence[Irradiance]) -> Floats:
    """Each period's mean, from the first source that has it, or else from another year; or NaN."""
    found, any_year = np.full(len(start), np.nan), np.full(YEAR_H, np.nan)
    for opens, closes, ghi_wm2 in sources:
        if (short := closes - opens <= LONGEST_STEP_S).any():
            source = opens[short], closes[short], ghi_wm2[short]
            found = np.where(np.isnan(found), resample(*source, start, end), found)
            hour = Grid(HOUR_S).starts(opens[short], closes[short])
            hourly = resample(*source, hour, hour + HOUR_S)
            any_year[_hour_of_year(hour[np.isfinite(hourly)])] = hourly[np.isfinite(hourly)]
    return np.where(np.isnan(found), any_year[_hour_of_year((start + end) // 2)], found)


def _hour_of_year(times_s: Integers) -> Integers:
    times = times_s.astype("datetime64[s]")
    seconds = (times - times.astype("datetime64[Y]")).astype(np.int64)
    return np.asarray(seconds // HOUR_S % YEAR_H)


def long_series(site: Series, reference: Reference, correction: Correction) -> Series | None:
    """The site's hourly wind on every day that a reference holds, from an applied correction.

    The reference gives each day's mean, stretched to the spread of the site's daily means. The
    hours are those of a measured day of about that mean. None if too few days are complete.
    """
    grid = Grid(DAY_S, reference.grid.offset_s)
    measured = _complete_days(counted(site), grid)
    if len(measured) < _SIMILAR_DAYS:
        return None
    days = grid.starts(reference.start, reference.start + reference.grid.period_s)
    means = reference.speeds_from(days, DAY_S)
    days, means = days[np.isfinite(means)], means[np.isfinite(means)]
    daily = correction.daily
    means **= spread_exponent(variation(daily.site_ms), daily.reference_ms)
    means *= correction.mean_ms / means.mean()

    # Days of about the right mean take turns, so that no one day's pattern prevails.
    measured_means = measured.mean(axis=1)
    nearest = measured_means.searchsorted(means) - _SIMILAR_DAYS // 2
    chosen = nearest.clip(0, len(measured) - _SIMILAR_DAYS) + np.arange(len(days)) % _SIMILAR_DAYS
    speeds = (measured[chosen] * (means / measured_means[chosen])[:, None]).ravel()
    start = (days[:, None] + HOUR_S * np.arange(24)).ravel()
    speeds = correction.rescale(speeds, year_shares(start, np.full(len(start), float(HOUR_S))))
    return Series.of(site.sensor, site.height_m, start, start + HOUR_S, mean_ms=speeds)


def _complete_days(site: Series, grid: Grid) -> Floats:
    """A row of 24 hourly means for each day that has them all and some wind, calmest first."""
    hour = (period_means(site, grid)[0][:, None] + HOUR_S * np.arange(24)).ravel()
    days = resample(site.start, site.end, site.mean_ms, hour, hour + HOUR_S).reshape(-1, 24)
    days = days[days.mean(axis=1) > 0]
    return np.asarray(days[days.mean(axis=1).argsort()])
