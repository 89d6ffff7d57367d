"""The estimators of Weibull k and c, the Gumbel fit, and the measures of fit.

All use the speeds that are not calm. A new estimator is a function and a line in `FITS`.
"""

import math
from collections.abc import Callable
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from edge.wind.records import Floats, as_numbers
from edge.wind.summary import MIN_RECORDS, Moments, Summary
from edge.wind.sums import LN, LN2, SECONDS, V
from edge.wind.weibull import EULER, Gumbel, Weibull

_MIN_K, _MAX_K = 0.1, 1e7
_MAX_BINS = 100


def fit_standard_deviation(mean_ms: ArrayLike, sd_ms: ArrayLike) -> Weibull:
    """Fit by k = (sd/mean)^-1.086 (Justus and others 1978), which holds for 1 <= k <= 10.

    Arrays, such as twelve monthly means, give a `Weibull` whose k and c are arrays.
    """
    mean = as_numbers(mean_ms)
    return Weibull.with_mean((as_numbers(sd_ms) / mean) ** -1.086, mean)


def fit_moments(mean_ms: float, sd_ms: float) -> Weibull:
    """The method of moments, in the closed form of Okakwu and others (2023)."""
    return Weibull.with_mean((0.9874 * mean_ms / sd_ms) ** 1.0983, mean_ms)


def fit_rayleigh(mean_ms: float, sd_ms: float) -> Weibull:
    """Take k as 2, whatever the spread."""
    return Weibull.with_mean(2.0, mean_ms)


def fit_power_density(summary: Summary) -> Weibull:
    """From the energy pattern factor, mean(v^3) / mean(v)^3."""
    wind = summary.non_calm
    return Weibull.with_mean(1 + 3.69 / (wind.mean_cube / wind.mean_ms**3) ** 2, wind.mean_ms)


def fit_log_moments(summary: Summary) -> Weibull:
    """From the mean and variance of ln v."""
    wind = summary.non_calm
    mean = wind.ln / wind.seconds
    k = math.sqrt(1.645 / (wind.ln2 / wind.seconds - mean**2))
    return Weibull(k, math.exp(mean + EULER / k))


def fit_maximum_likelihood(summary: Summary) -> Weibull:
    """Solve sum(v^k ln v) / sum(v^k) - mean(ln v) = 1/k by Halley's method on the histogram.

    A bin whose ln v has mean m and variance s^2 gives mean(v^k) = e^km (1 + k^2 s^2 / 2), so the
    result barely depends on the bins' width.
    """
    bins, wind = summary.bins, summary.non_calm
    mean_ln = bins[:, LN] / bins[:, SECONDS]
    scatter = bins[:, LN2] - bins[:, LN] * mean_ln
    top_ln = float(mean_ln[-1])
    below_top = mean_ln - top_ln  # Powers of v over the highest v cannot overflow.

    k, low, high = fit_log_moments(summary).k, 0.0, math.inf
    for _ in range(100):
        powers = np.exp(k * below_top)
        powers_ln = powers * mean_ln
        sums, sums_ln = (powers @ bins).tolist(), (powers_ln @ bins).tolist()
        # With weights v^k, the cumulants of ln v are the equation's derivatives in k.
        m1, m2, m3 = (x / sums[SECONDS] for x in (sums[LN], sums[LN2], sums_ln[LN2]))
        variance, skew = max(m2 - m1**2, 0), m3 - 3 * m1 * m2 + 2 * m1**3
        # The mean of k^2 s^2 / 2, and the same times ln v.
        width = k * k / 2 * max(m2 - sums_ln[LN] / sums[SECONDS], 0)
        width_ln = k * k / 2 * float(powers_ln @ scatter) / sums[SECONDS]
        mean = (m1 + width_ln + 2 * width / k) / (1 + width)
        residual, slope = mean - wind.ln / wind.seconds - 1 / k, variance + 1 / k**2
        step = residual / slope
        if abs(step) < 0.1 * k:  # Near the root, Halley's factor improves on Newton's step.
            step /= 1 - min(max(step * (skew - 2 / k**3) / (2 * slope), -0.5), 0.5)
        error_after_step = abs(step / k) * ((step / k) ** 2 + width)
        if error_after_step < 1e-8:
            break
        low, high = (low, k) if residual > 0 else (k, high)
        k = k - step if low < k - step < high else (low + high) / 2
    # c^k = mean(v^k), which Taylor's series carries over the last step.
    log_mean = k * top_ln + math.log(sums[SECONDS] * (1 + width) / wind.seconds)
    log_mean += step * (step * variance / 2 - mean)
    return Weibull(k - step, math.exp(log_mean / (k - step)))


def fit_least_squares(summary: Summary) -> Weibull:
    """The line of ln(-ln(1 - F)) against ln v."""
    seconds = summary.bins[:, SECONDS]
    y = np.log(-np.log1p(-_cumulative(seconds)))
    k, intercept = straight_line(summary.bins[:, LN] / seconds, y, seconds)
    return Weibull(k, math.exp(-intercept / k))


def fit_wasp(summary: Summary) -> Weibull:
    """Keep mean(v^3) and the share of speeds above the mean, as the WAsP program does."""
    wind, seconds = summary.non_calm, summary.bins[:, SECONDS]
    above = (summary.bins[:, V] / seconds - wind.mean_ms) / summary.width_ms + 0.5
    target = math.log(-math.log(float(seconds @ above.clip(0, 1)) / wind.seconds))
    log_ratio = math.log(wind.mean_ms**3 / wind.mean_cube)
    low, high = _MIN_K / 2, _MAX_K * 2
    for _ in range(45):
        k = math.sqrt(low * high)
        too_small = k / 3 * (log_ratio + math.lgamma(1 + 3 / k)) > target
        low, high = (k, high) if too_small else (low, k)
    return Weibull(k, math.cbrt(wind.mean_cube / math.gamma(1 + 3 / k)))


def _on_summary(method: Callable[[float, float], Weibull]) -> Callable[[Summary], Weibull]:
    return lambda summary: method(summary.non_calm.mean_ms, summary.non_calm.sd_ms)


FROM_MEAN_AND_SD = {"stdm": fit_standard_deviation, "mom": fit_moments, "rayleigh": fit_rayleigh}

FITS: dict[str, Callable[[Summary], Weibull]] = {
    "mlm": fit_maximum_likelihood,
    "pdm": fit_power_density,
    "lmm": fit_log_moments,
    "lsq": fit_least_squares,
    "wasp": fit_wasp,
    **{name: _on_summary(method) for name, method in FROM_MEAN_AND_SD.items()},
}


def _attempt(method: Callable[..., Weibull], *arguments: Any) -> Weibull | None:
    try:
        weibull = method(*arguments)
    except (ArithmeticError, ValueError):
        return None
    return weibull if _MIN_K < weibull.k < _MAX_K and 1e-9 < weibull.c_ms < 1e5 else None


def fit(summary: Summary, method: str) -> Weibull | None:
    """The named fit, or None where these speeds have none."""
    return _attempt(FITS[method], summary) if summary.can_fit else None


def fit_without_histogram(sums: Moments) -> Weibull | None:
    """`stdm`, for the tables that keep only moments."""
    wind = sums.without_calms()
    if wind.records < MIN_RECORDS or wind.seconds <= 0 or not wind.sd_ms:
        return None
    return _attempt(fit_standard_deviation, wind.mean_ms, wind.sd_ms)


def _summarise(speeds_ms: ArrayLike) -> Summary:
    speeds = np.ma.filled(np.ma.asarray(speeds_ms, np.float64), np.nan).ravel()
    if ((speeds < 0) | np.isinf(speeds)).any():
        raise ValueError("a speed is negative or infinite; use NaN for a missing one")
    return Summary.of(speeds[~np.isnan(speeds)])


def calm_fraction(speeds_ms: ArrayLike) -> float:
    """The share of the speeds that `fit_weibull` leaves out as calms. NaN is missing."""
    wind = _summarise(speeds_ms).all
    return wind.calm_fraction if wind.records else math.nan


def fit_weibull(speeds_ms: ArrayLike, method: str = "mlm") -> Weibull:
    """Fit speeds of equal duration. Zeros are calms and NaN is missing: both are left out.

    To count the calms in a power density, pass it their `calm_fraction`. Raises ValueError for an
    unknown method, or for speeds that have no fit.
    """
    if method not in FITS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(FITS)}")
    summary = _summarise(speeds_ms)
    weibull = fit(summary, method)
    if weibull is None:
        raise ValueError(
            f"no {method} fit: it needs {MIN_RECORDS} speeds that are not calm and not all the "
            f"same, and there are {summary.non_calm.records:.0f}"
        )
    return weibull


def fit_gumbel(summary: Summary) -> Gumbel | None:
    """The line of -ln(-ln F) against v (Okeniyi and others 2015)."""
    if not summary.can_fit or len(summary.bins) < 2:
        return None
    seconds = summary.bins[:, SECONDS]
    y = -np.log(-np.log(_cumulative(seconds)))
    slope, intercept = straight_line(summary.bins[:, V] / seconds, y, seconds)
    return Gumbel(-intercept / slope, 1 / slope)


def straight_line(x: Floats, y: Floats, weights: Floats | None = None) -> tuple[float, float]:
    """Least-squares slope and intercept. Raises ZeroDivisionError when no two x differ."""
    if x.min() == x.max():
        raise ZeroDivisionError("a line needs two different x")
    share = np.full(len(x), 1 / len(x)) if weights is None else weights / weights.sum()
    x_mean, y_mean = float(share @ x), float(share @ y)
    slope = float(share @ ((x - x_mean) * y)) / float(share @ (x - x_mean) ** 2)
    return slope, y_mean - slope * x_mean


def _cumulative(seconds: Floats) -> Floats:
    """F at each bin: the share of time below it, and half its own (Hazen's plotting position)."""
    shares = (np.cumsum(seconds) - seconds / 2) / seconds.sum()
    # A bin of negligible weight would round to 0 or 1, where the fits' logarithms are infinite.
    return np.asarray(shares.clip(1e-15, 1 - 1e-15))


def observed_frequencies(summary: Summary) -> Floats:
    """The share of the non-calm time in each 1 m/s bin, from 0 to the fastest record."""
    seconds = summary.bins[:, SECONDS]
    whole = (summary.bins[:, V] / seconds + 1e-7).astype(np.intp)
    return np.asarray(np.bincount(whole, seconds)[:_MAX_BINS] / seconds.sum(), np.float64)


class Goodness(TypedDict):
    rmse: float | None
    r2: float | None
    chi2: float | None
    r: float | None


def goodness_of_fit(observed: Floats, fitted: Weibull | Gumbel) -> Goodness:
    """RMSE, R^2 (which is the Nash-Sutcliffe efficiency), chi^2 and Pearson's r."""
    bins = len(observed)
    expected = -np.diff(fitted.exceedance(np.arange(bins + 1.0)))
    residual = float((observed - expected) @ (observed - expected))
    x, y = observed - observed.mean(), expected - expected.mean()
    total = float(x @ x)
    norms = math.sqrt(total * float(y @ y))
    return {
        "rmse": math.sqrt(residual / bins),
        "r2": 1 - residual / total if total > 1e-15 else None,
        "chi2": residual / (bins - 2) if bins > 2 else None,
        "r": float(x @ y) / norms if norms > 1e-15 else None,
    }
