"""A measuring campaign: all that an assessment needs to know of its records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

from edge.wind.calendar import DAY_S
from edge.wind.records import MISDATED, Series
from edge.wind.sums import OTHER, OWN, RECORDS, SECONDS, Cells, Tally, combine, pair_table, tally

RECENT_S = 30 * DAY_S
_BLOCK = 16_384


class Span(NamedTuple):
    """A sensor's height, and the time from its first record to its last, flagged or not."""

    height_m: float | None
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Campaign:
    """The sums over every record; and by sensor, its span and its last 30 days."""

    tally: Tally
    spans: dict[str, Span]
    recent: dict[str, Series]
    main: str | None = None
    """The sensor that the source puts first."""

    @classmethod
    def from_series(
        cls, series: Sequence[Series], zone: tzinfo, only: str | None = None
    ) -> "Campaign":
        """Sum the records. With `only`, sum just what an assessment of that sensor needs."""
        spans, recent = {}, {}
        for one in series:
            dated = one.flags & MISDATED == 0
            if dated.any():
                span = Span(one.height_m, int(one.start[dated].min()), int(one.end[dated].max()))
                spans[one.sensor] = span
                recent[one.sensor] = one.take(dated & (one.start >= span.end - RECENT_S))
        sums: Tally = {}
        for block in _blocks(series):
            sums = combine(sums, tally(block, zone, only if only in spans else None))
        return cls(sums, spans, recent, only)

    def seconds(self, sensor: str) -> float:
        """Return the total duration of the sensor's usable records."""
        steps = self.tally.get((sensor, "steps"))
        return float(steps.sums[:, SECONDS].sum()) if steps else 0.0

    def pair(self, sensor: str, other: str, kind: str = "") -> Cells | None:
        """A table of two sensors' concurrent speeds, with `sensor`'s column before `other`'s."""
        first, second = sorted((sensor, other))
        cells = self.tally.get((first, pair_table(second, kind)))
        if cells is None or first == sensor:
            return cells
        return Cells(cells.keys, cells.sums[:, [RECORDS, SECONDS, OTHER, OWN]])

    def choose_sensor(self, wanted: str | None = None) -> str | None:
        """Return `wanted`, the main sensor, or else the highest with half the most data."""
        for sensor in (wanted, self.main):
            if sensor in self.spans:
                return sensor
        seconds = {sensor: self.seconds(sensor) for sensor in sorted(self.spans)}
        return max(
            (sensor for sensor in seconds if 2 * seconds[sensor] >= max(seconds.values())),
            key=lambda sensor: (self.spans[sensor].height_m or 0, seconds[sensor]),
            default=None,
        )


def _blocks(series: Sequence[Series]) -> Iterator[list[Series]]:
    """Split the records by time, because summing them takes several times their memory."""
    cuts = sorted({start for one in series for start in one.start[_BLOCK::_BLOCK].tolist()})
    bounds = [pairwise([0, *one.start.searchsorted(cuts), len(one)]) for one in series]
    for block in zip(*bounds, strict=True):
        yield [one.take(slice(*rows)) for one, rows in zip(series, block, strict=True)]
