"""Long-term correction of a campaign against a reference series (measure-correlate-predict).

    reference = Reference.of(reference_series, since=campaign_start)
    correction = correct(Overlap.of(site_series, reference), reference)

x is the reference's speed and y the site's. docs/methods.md gives the method.
"""

import enum
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.wind.calendar import DAY_S, FULL_YEAR_DAYS, HOUR_S, month_number
from edge.wind.climate import Calendar
from edge.wind.records import Floats, Integers, Series
from edge.wind.resample import Grid, resample, year_shares
from edge.wind.sums import SECTORS, Cells, counted, gather

MINIMUM_CORRELATION = 0.3
GOOD_CORRELATION = 0.6
MINIMUM_DAYS = 7
CALIBRATED_DAYS = 30
"""The uncertainty is too small for a shorter overlap."""
LONG_YEARS = 10
STDM_EXPONENT = 1.086
"""Weibull k is (sd / mean) to the power of minus this (Justus and others 1978)."""

_NO_SECTOR = SECTORS
_MAX_IMBALANCE = 0.25
"""A calendar that lacks three months in a row has more."""
_PADDING = 12
_MINIMUM_VARIANCE = 1e-6
_LAGS = np.arange(-14, 15)
_HARMLESS_LAG_S = 2 * HOUR_S
_LAG_GAIN = 0.05
_MAXIMUM_STEP = 1.5
"""No climate changes its mean wind by this factor; a unit or an instrument can."""


class Weakness(enum.Enum):
    """A reason to doubt a correction. `Correction.applied` says whether it was too grave."""

    NO_OVERLAP = enum.auto()
    """No day is in both series. Means over more than a day are in neither."""
    SHORT_OVERLAP = enum.auto()
    """Under `CALIBRATED_DAYS` are shared, or under half of the campaign and under a year."""
    SHORT_REFERENCE = enum.auto()
    """Under `LONG_YEARS`, or with a season missing, or no longer than the campaign."""
    POOR_CORRELATION = enum.auto()
    """The daily means correlate under `GOOD_CORRELATION`."""
    CLOCK_OFFSET = enum.auto()
    """The series agree much better when one is shifted by `Correction.lag_s`."""
    SCALE_CHANGE = enum.auto()
    """The reference's yearly means step up or down at `Correction.step_year`."""


@dataclass(frozen=True, eq=False)
class Reference:
    """A reference series, reduced to its long-term sums and the means that a campaign can meet."""

    grid: Grid
    start: Integers
    speed_ms: NDArray[np.float32]
    sector: NDArray[np.int8]
    long_term: dict[int, Floats]
    """N, sum X and sum X^2 by sector, for hourly and for daily means, by period in seconds."""
    days: float
    all_seasons: bool
    yearly_ms: dict[int, float]
    """The mean of each nearly complete calendar year."""

    @classmethod
    def of(cls, series: Series, since: int | None = None, weigh_months: bool = True) -> "Reference":
        """Reduce a series. Its hourly or daily means are kept only from the time `since` on.

        Without `weigh_months`, the long term is the series as it stands, not a typical year.
        """
        series = _usable(series)
        grid = Grid.of(series.start, series.end)
        start, speed = period_means(series, grid)
        sector = _sectors(series, start, grid)
        long_term = {grid.period_s: _long_term_sums(start, speed, sector, grid, weigh_months)}
        if grid.period_s == HOUR_S:
            days, daily = period_means(series, Grid(DAY_S))
            sectors = np.full(len(days), _NO_SECTOR)
            long_term[DAY_S] = _long_term_sums(days, daily, sectors, Grid(DAY_S), weigh_months)
        middle, seconds = start + grid.period_s // 2, np.full(len(start), float(grid.period_s))
        years, sums = gather(month_number(middle) // 12 + 1970, [seconds, seconds * speed])
        months = Calendar.of_periods(middle, seconds)
        kept = start >= (-math.inf if since is None else since - 2 * DAY_S)
        return cls(
            grid=grid,
            start=start[kept],
            speed_ms=speed[kept].astype(np.float32),
            sector=sector[kept].astype(np.int8),
            long_term=long_term,
            days=float(seconds.sum() / DAY_S),
            all_seasons=len(start) > 0 and (not weigh_months or months.imbalance < _MAX_IMBALANCE),
            yearly_ms={
                int(year): float(total / length)
                for year, (length, total) in zip(years, sums, strict=True)
                if length > FULL_YEAR_DAYS * DAY_S
            },
        )

    def grid_for(self, site: Series) -> Grid:
        """The periods to compare with this site: days if either is daily, and otherwise hours."""
        return Grid.of(site.start, site.end) if self.grid.period_s == HOUR_S else self.grid

    def speeds_from(self, start: Integers, period_s: int) -> Floats:
        """The mean over each of these periods, or NaN. The cost depends on their span alone."""
        first, last = start.min(initial=2**62) - DAY_S, start.max(initial=0) + period_s
        near = slice(*self.start.searchsorted([first, last]))
        own, speed = self.start[near], self.speed_ms[near].astype(np.float64)
        return resample(own, own + self.grid.period_s, speed, start, start + period_s)


@dataclass(frozen=True, eq=False)
class Overlap:
    """Sums over the periods that a site and a reference share.

    The overlaps of consecutive stretches of a campaign add up to that of the whole, if they are
    cut between periods: on a whole hour, or where the days of a daily series begin.
    """

    period_s: int
    site_s: float
    """The length of the site's usable records, shared or not."""
    sectors: Floats
    """By sector: n, sum x, y, x^2, y^2 and xy, and the sum of the site's records' mean squares."""
    lags: Floats
    """The first six of those sums, by lag of the reference and by hour of the day."""
    days: Cells
    """n, sum x and sum y, by day since 1970."""

    @classmethod
    def of(cls, site: Series, reference: Reference, grid: Grid | None = None) -> "Overlap":
        """Stretches that are to be added need the same `grid`."""
        site = _usable(site)
        grid = grid or reference.grid_for(site)
        period_s = grid.period_s
        start, y = period_means(site, grid)

        lags = np.zeros((len(_LAGS), 24, 6))
        for row, lag in enumerate(_LAGS):
            if period_s == HOUR_S or abs(lag) <= 1:
                x = reference.speeds_from(start + lag * period_s, period_s)
                lags[row] = _sum_by(start // HOUR_S % 24, 24, _products(x, y))

        x = reference.speeds_from(start, period_s)
        shared = np.isfinite(x)
        start, x, y = start[shared], x[shared], y[shared]
        sector = np.full(len(start), _NO_SECTOR)
        if period_s == HOUR_S:
            sector[:] = reference.sector[reference.start.searchsorted(start)]
        squares = resample(site.start, site.end, site.mean_ms**2, start, start + period_s)
        return cls(
            period_s=period_s,
            site_s=float((site.end - site.start).sum()),
            sectors=_sum_by(sector, SECTORS + 1, [*_products(x, y), squares]),
            lags=lags,
            days=gather((start + period_s // 2) // DAY_S, [np.ones(len(x)), x, y]),
        )

    def __add__(self, other: "Overlap") -> "Overlap":
        if not (self.site_s and other.site_s):
            return self if self.site_s else other
        if self.period_s != other.period_s:
            raise ValueError("sums of hourly and of daily means cannot be added")
        days = np.r_[self.days.keys, other.days.keys]
        return Overlap(
            period_s=self.period_s,
            site_s=self.site_s + other.site_s,
            sectors=self.sectors + other.sectors,
            lags=self.lags + other.lags,
            days=gather(days, np.r_[self.days.sums, other.days.sums].T),
        )


class DailyMeans(NamedTuple):
    """The days that both series cover for at least twelve hours."""

    start: Integers
    reference_ms: Floats
    site_ms: Floats


@dataclass(frozen=True, eq=False)
class Correction:
    """The site's long-term wind, and how far it can be trusted."""

    applied: bool
    """If False, the campaign's own figures stand, and there is no mean, sd or yearly mean."""
    problems: tuple[Weakness, ...]
    years: float
    """The length of the reference, without its gaps."""
    daily: DailyMeans
    correlation: float | None = None
    """Of the daily means."""
    lag_s: int = 0
    """How much later the reference's clock stamps the same weather, if it seems to."""
    mean_ms: float = math.nan
    sd_ms: float = math.nan
    """Of means as long as the site's own records."""
    yearly_ms: tuple[tuple[int, float], ...] = ()
    """Each complete year of the reference, with its mean scaled to the site."""
    step_year: int | None = None

    @property
    def concurrent_days(self) -> int:
        return len(self.daily.start)

    def rescale(self, speeds_ms: Floats, weights: Floats | None = None) -> Floats:
        """Measured speeds, or a histogram's, moved to the long-term mean and spread."""
        stretched = speeds_ms ** spread_exponent(self.sd_ms / self.mean_ms, speeds_ms, weights)
        return np.asarray(stretched * self.mean_ms / np.average(stretched, weights=weights))

    def uncertainty(self, more_days: int = 0) -> float:
        """The sd of ln(long-term mean speed): now, or when the overlap has run `more_days` on.

        It needs an overlap with some wind. Where no correction is applied, r counts as 0.
        """
        more = DAY_S * np.arange(1, more_days + 1, dtype=np.int64)
        start = np.r_[self.daily.start, self.daily.start[-1] + more]
        imbalance = Calendar.of_periods(start, DAY_S).imbalance
        sampling = (0.09 * imbalance) ** 2 + variation(self.daily.site_ms) ** 2 / len(start)
        explained = self.correlation**2 if self.applied and self.correlation else 0
        return math.sqrt(0.035**2 + (1 - explained) * sampling)


def correct(overlap: Overlap, reference: Reference) -> Correction:
    """Predict the long-term wind from the sums, and judge whether the prediction can be used."""
    days, sums = overlap.days
    full = sums[:, 0] * overlap.period_s >= DAY_S / 2
    daily = DailyMeans(days[full] * DAY_S, *(sums[full, 1:] / sums[full, :1]).T)
    shared_days, site_days, years = len(daily.start), overlap.site_s / DAY_S, reference.days / 365
    representative = reference.all_seasons and reference.days > site_days

    problems = []
    if not shared_days:
        problems.append(Weakness.NO_OVERLAP)
    elif shared_days < max(CALIBRATED_DAYS, min(site_days / 2, 365)):
        problems.append(Weakness.SHORT_OVERLAP)
    if years and (years < LONG_YEARS or not representative):
        problems.append(Weakness.SHORT_REFERENCE)
    if step_year := _step_year(reference.yearly_ms):
        problems.append(Weakness.SCALE_CHANGE)
    if shared_days < MINIMUM_DAYS or step_year:
        return Correction(False, tuple(problems), years, daily, step_year=step_year)

    sums = np.sum(_products(daily.reference_ms, daily.site_ms), axis=1)
    correlation = float(_statistics(sums).correlation)
    if correlation < GOOD_CORRELATION:
        problems.append(Weakness.POOR_CORRELATION)
    if lag_s := _clock_offset_s(overlap):
        problems.append(Weakness.CLOCK_OFFSET)
    judged = Correction(False, tuple(problems), years, daily, correlation, lag_s)
    enough = shared_days >= min(site_days / 4, 365)
    if correlation < MINIMUM_CORRELATION or not representative or not enough:
        return judged

    long_term = reference.long_term[overlap.period_s]
    mean_ms, sd_ms = _predict(overlap.sectors, long_term)
    scale = float(mean_ms * long_term[:, 0].sum() / long_term[:, 1].sum())
    yearly = tuple((year, scale * mean) for year, mean in reference.yearly_ms.items())
    return replace(judged, applied=True, mean_ms=mean_ms, sd_ms=sd_ms, yearly_ms=yearly)


def _step_year(yearly_ms: dict[int, float]) -> int | None:
    """The first year after the largest step in the yearly means, if it is too large for weather."""
    logs = np.log(np.maximum(list(yearly_ms.values()), 0.01))
    steps = [abs(logs[:split].mean() - logs[split:].mean()) for split in range(1, len(logs))]
    if max(steps, default=0) < math.log(_MAXIMUM_STEP):
        return None
    return list(yearly_ms)[int(np.argmax(steps)) + 1]


def period_means(series: Series, grid: Grid) -> tuple[Integers, Floats]:
    """The start and mean speed of each period that is at least half recorded."""
    start = grid.starts(series.start, series.end)
    speed = resample(series.start, series.end, series.mean_ms, start, start + grid.period_s)
    return start[np.isfinite(speed)], speed[np.isfinite(speed)]


def variation(speeds_ms: Floats, weights: Floats | None = None) -> float:
    """The coefficient of variation: the standard deviation over the mean."""
    mean = np.average(speeds_ms, weights=weights)
    return float(np.sqrt(np.average((speeds_ms - mean) ** 2, weights=weights)) / mean)


def spread_exponent(wanted: float, speeds_ms: Floats, weights: Floats | None = None) -> float:
    """The power that gives Weibull-like speeds the coefficient of variation `wanted`."""
    return math.pow(wanted / variation(speeds_ms, weights), STDM_EXPONENT)


def _usable(series: Series) -> Series:
    series = counted(series)
    too_long = series.end - series.start > DAY_S + HOUR_S
    return series.take(~too_long) if too_long.any() else series


def _sectors(series: Series, start: Integers, grid: Grid) -> Integers:
    """The sector of each hour's mean direction. Sector 0 is centred on north."""
    if grid.period_s != HOUR_S:
        return np.full(len(start), _NO_SECTOR)
    angle = series.direction_rad()
    east, north = (
        resample(series.start, series.end, part(angle), start, start + HOUR_S)
        for part in (np.sin, np.cos)
    )
    # Rounding keeps a direction on a sector's edge from falling to either side by chance.
    degrees = np.degrees(np.arctan2(east, north)).round(3)
    sector = np.floor(degrees * SECTORS / 360 + 0.5) % SECTORS
    return np.asarray(np.nan_to_num(sector, nan=_NO_SECTOR), np.int64)


def _long_term_sums(
    start: Integers, speed: Floats, sector: Integers, grid: Grid, weigh_months: bool
) -> Floats:
    weights = np.full(len(start), float(grid.period_s))
    if weigh_months and len(start):
        weights = year_shares(start + grid.period_s // 2, weights)
    return _sum_by(sector, SECTORS + 1, [weights, weights * speed, weights * speed**2])


def _products(x: Floats, y: Floats) -> list[Floats]:
    """The terms of n, sum x, y, x^2, y^2 and xy. They are 0 where x is NaN."""
    known = np.isfinite(x)
    x, y = np.where(known, x, 0), y * known
    return [known.astype(np.float64), x, y, x * x, y * y, x * y]


def _sum_by(keys: Integers, count: int, columns: list[Floats]) -> Floats:
    rows = keys.astype(np.intp)
    return np.array([np.bincount(rows, column, count) for column in columns], np.float64).T


class _Statistics(NamedTuple):
    mean_x: Floats
    mean_y: Floats
    variance_x: Floats
    variance_y: Floats
    covariance: Floats

    @property
    def correlation(self) -> Floats:
        return np.clip(self.covariance / np.sqrt(self.variance_x * self.variance_y), -1, 1)


def _statistics(sums: Floats) -> _Statistics:
    """Means and population variances, from the sums of `_products` along the last axis."""
    x, y, xx, yy, xy = np.moveaxis(sums[..., 1:6] / np.maximum(sums[..., :1], 1), -1, 0)
    variance_x, variance_y = np.maximum([xx - x * x, yy - y * y], _MINIMUM_VARIANCE)
    return _Statistics(x, y, variance_x, variance_y, xy - x * y)


def _predict(concurrent: Floats, long_term: Floats) -> tuple[float, float]:
    """The long-term mean and sd, with a slope halfway between regression and variance ratio."""
    total = concurrent.sum(axis=0)
    seen = long_term[:, 0] > 0
    short = _statistics((concurrent + _PADDING * total / total[0])[seen])
    weight, speeds, squares = long_term[seen].T
    mean_x = speeds / weight
    variance_x = squares / weight - mean_x**2

    ratio = np.sqrt(short.variance_y / short.variance_x)
    slope = (1 + np.maximum(short.correlation, 0)) / 2 * ratio
    means = np.maximum(short.mean_y + slope * (mean_x - short.mean_x), 0.3 * short.mean_y)
    variances = short.variance_y + slope**2 * (variance_x - short.variance_x)
    mean = np.average(means, weights=weight)
    mean_square = np.average(variances + means**2, weights=weight)

    # Records have a larger mean square than their hourly or daily means, as in the overlap.
    *_, squared_means, _, squared_records = total
    mean_square *= squared_records / squared_means
    return float(mean), math.sqrt(max(mean_square - mean**2, _MINIMUM_VARIANCE))


def _clock_offset_s(overlap: Overlap) -> int:
    """The lag at which the series agree best, if it is large and clearly better than none.

    Two places with right clocks may have their daily peak at different hours, which gives a
    false lag. So departures from the mean daily cycle must agree better at that lag too.
    """
    plain = _statistics(overlap.lags.sum(axis=1)).correlation
    by_hour, counts = _statistics(overlap.lags), overlap.lags[..., 0]
    parts = by_hour.variance_x, by_hour.variance_y, by_hour.covariance
    variance_x, variance_y, covariance = (counts * parts).sum(axis=-1)
    departures = covariance / np.sqrt(np.maximum(variance_x * variance_y, _MINIMUM_VARIANCE))
    best, none = int(np.argmax(plain + departures)), len(_LAGS) // 2
    lag_s = int(_LAGS[best]) * overlap.period_s
    gain = min(plain[best] - plain[none], departures[best] - departures[none])
    chance = 2 / math.sqrt(counts[none].sum())
    clear = gain >= max(_LAG_GAIN, chance) and departures[best] >= MINIMUM_CORRELATION
    return lag_s if clear and abs(lag_s) > _HARMLESS_LAG_S else 0
