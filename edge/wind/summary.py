"""The histogram and moments of a set of records: the input of every fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from edge.wind.records import Floats, Integers
from edge.wind.sums import FINE_MS, RECORDS, SECONDS, Cells, V, gather, moments, speed_key

MIN_RECORDS = 10
"""A fit needs this many records that are not calm."""

_ROUNDING = 1e-11
"""A variance this small beside the squared mean is the rounding error of the sums."""


class Moments(NamedTuple):
    """One row of a tally's table: sums over some records, weighted by their seconds."""

    records: float
    seconds: float
    calm_s: float
    v: float
    v2: float
    v3: float
    ln: float
    ln2: float

    @classmethod
    def of(cls, sums: Floats) -> "Moments":
        """The total of some rows."""
        return cls(*(np.ones(len(sums)) @ sums).tolist())

    @property
    def mean_ms(self) -> float:
        return self.v / self.seconds

    @property
    def sd_ms(self) -> float:
        mean_square = self.v2 / self.seconds
        variance = mean_square - self.mean_ms**2
        return math.sqrt(variance) if variance > _ROUNDING * mean_square else 0.0

    @property
    def mean_cube(self) -> float:
        return self.v3 / self.seconds

    @property
    def calm_fraction(self) -> float:
        return self.calm_s / self.seconds

    def without_calms(self) -> "Moments":
        return self._replace(seconds=self.seconds - self.calm_s, calm_s=0.0)


@dataclass(frozen=True, eq=False)
class Summary:
    """A histogram of speeds whose bins keep their own moments. Key 0 holds the calms."""

    cells: Cells
    width_ms: float = FINE_MS

    @classmethod
    def of(cls, speeds_ms: Any, seconds: Any = 1.0, width_ms: float = FINE_MS) -> "Summary":
        """Summarise speeds that last the given seconds each."""
        speeds = np.asarray(speeds_ms, np.float64)
        weights = np.broadcast_to(np.asarray(seconds, np.float64), speeds.shape)
        return cls(gather(speed_key(speeds, FINE_MS), moments(speeds, weights)), width_ms)

    @classmethod
    def pooled(cls, parts: Sequence["Summary"], weights: Sequence[float]) -> "Summary":
        """Join summaries of one bin width, each rescaled to last its weight in seconds."""
        sums = np.concatenate([part.cells.sums for part in parts])
        scale = np.divide(weights, [part.all.seconds for part in parts])
        sums[:, SECONDS:] *= np.repeat(scale, [len(part.cells.keys) for part in parts])[:, None]
        keys: Integers = np.concatenate([part.cells.keys for part in parts])
        return cls(gather(keys, sums.T), parts[0].width_ms)

    def mapped(self, change: Callable[[Floats, Floats], Floats]) -> "Summary":
        """Move each bin's records to the speed that `change(speeds_ms, seconds)` gives it."""
        records, seconds, speed_sums = self.cells.sums[:, [RECORDS, SECONDS, V]].T
        speeds = change(np.maximum(speed_sums, 0) / seconds, seconds)
        columns = [records, *moments(speeds, seconds)[SECONDS:]]
        return Summary(gather(speed_key(speeds, FINE_MS), columns), self.width_ms)

    @cached_property
    def all(self) -> Moments:
        return Moments.of(self.cells.sums)

    @cached_property
    def bins(self) -> Floats:
        """The rows that are not calm, slowest first."""
        return self.cells.sums[self.cells.keys.searchsorted(1) :]

    @cached_property
    def non_calm(self) -> Moments:
        """The moments of the speeds that are not calm."""
        return Moments.of(self.bins)

    @property
    def can_fit(self) -> bool:
        """Whether there are enough non-calm records, and they are not all equal."""
        return self.non_calm.records >= MIN_RECORDS and self.non_calm.sd_ms > 0
