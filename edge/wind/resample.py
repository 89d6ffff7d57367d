"""Time-weighted means of records over other periods, whether longer or shorter."""

from typing import NamedTuple

import numpy as np

from edge.wind.calendar import DAY_S, HOUR_S, month_number
from edge.wind.climate import Calendar
from edge.wind.records import Floats, Integers

_MINIMUM_COVERAGE = 0.5


class Grid(NamedTuple):
    """Periods of one length, which begin `offset_s` after its multiples in Unix time."""

    period_s: int
    offset_s: int = 0

    @classmethod
    def of(cls, start: Integers, end: Integers) -> "Grid":
        """Hours; or for daily records, days that begin when theirs do."""
        if not len(start) or np.median(end - start) < DAY_S - HOUR_S:
            return cls(HOUR_S)
        return cls(DAY_S, int(np.bincount((start % DAY_S).astype(np.intp)).argmax()))

    def floor(self, time: int) -> int:
        """The start of the period that holds this time."""
        return time - (time - self.offset_s) % self.period_s

    def starts(self, start: Integers, end: Integers) -> Integers:
        """The start of each period that one of these records touches."""
        first = (start - self.offset_s) // self.period_s
        last = (end - 1 - self.offset_s) // self.period_s
        touched = [np.minimum(first + n, last) for n in range((last - first).max(initial=0) + 1)]
        return np.unique(touched) * self.period_s + self.offset_s


def resample(
    start: Integers, end: Integers, values: Floats, opens: Integers, closes: Integers
) -> Floats:
    """The mean of `values` from each of `opens` to `closes`; NaN where under half is known.

    The records are in order of start. Time that two of them cover counts for the earlier.
    """
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(opens), np.nan)
    start, end = start[known], np.maximum.accumulate(end[known])
    start = np.maximum(start, np.r_[start[0], end[:-1]])
    seconds = end - start

    def integral(rate: Floats) -> Floats:
        before = np.r_[0, np.cumsum(rate * seconds)]

        def until(times: Integers) -> Floats:
            row = np.maximum(np.searchsorted(start, times, side="right") - 1, 0)
            return np.asarray(
                before[row] + rate[row] * np.clip(times - start[row], 0, seconds[row])
            )

        return until(closes) - until(opens)

    covered = integral(np.ones(len(start)))
    means = integral(values[known].astype(np.float64)) / np.maximum(covered, 1)
    return np.where(covered >= _MINIMUM_COVERAGE * (closes - opens), means, np.nan)


def year_shares(times_s: Integers, seconds: Floats) -> Floats:
    """Each period's share of a typical year, in which every month weighs its days."""
    calendar, month = Calendar.of_periods(times_s, seconds), month_number(times_s) % 12
    return np.asarray(calendar.weights[month] * seconds / (calendar.days[month] * DAY_S))
