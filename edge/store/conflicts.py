"""The conflicts in a site's merged records, and the names that keep masts and heights apart."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

from edge.printable import quoted
from edge.store.identity import Stored, family, is_local, is_superseded
from edge.wind.records import MISDATED, Flag, Record

CLOCK_FAULTS = int(Flag.TIME_UNCERTAIN | Flag.CLOCK_STEP) | MISDATED
"""With any of these flags, two records with one start may be of different periods."""

_PERIODS_OF_TWO_MASTS = 3
"""So many shared periods mean two masts. A new card with a slow clock can repeat two."""
_ROUNDING_MS = 0.006

_TRACKS = "SELECT store, sensor, height_m, min(start) FROM logged GROUP BY 1, 2, 3"
_CURRENT = "SELECT * FROM logged WHERE replace(store, '~old', '') = store"
_MISDATED_COPIES = f"""SELECT copy.store, min(copy.seq), max(copy.seq)
    FROM ({_CURRENT} AND substr(store, 1, 6) = 'local-' AND 0 < min_ms) AS copy
    JOIN ({_CURRENT} AND substr(store, 1, 6) != 'local-' AND revision > 1) AS original
    USING (samples, mean_ms, sd_ms, min_ms, max_ms) WHERE sd_ms > 0 AND copy.start != original.start
    GROUP BY copy.store, original.start - copy.start
    HAVING count(*) > 2 AND 10 * count(*) > max(copy.seq) - min(copy.seq) ORDER BY 1, 2, 3"""
"""A CSV has no ids, so values are compared: it takes a dense run of exact matches, all with one
shift. Calms, which are all alike, are no proof."""

Query = Callable[[str], Iterable[Any]]


class _Track(NamedTuple):
    """The records of one store id, sensor and height."""

    store: str
    sensor: str
    height_m: float | None
    first_start: int


@dataclass
class Conflicts:
    """What merging has found in a site's records. It is saved as JSON, named `findings`."""

    heights: dict[str, list[float]] = field(default_factory=dict)
    """By sensor. The last is the newest, and its records keep the sensor's name."""
    shared_periods: dict[str, list[int]] = field(default_factory=dict)
    """By pair of families, the first few starts at which both logged, with different values."""
    other_masts: list[str] = field(default_factory=list)
    """The families that logged beside the site's first mast."""
    misdated: list[list[Any]] = field(default_factory=list)
    """Store id, first and last seq of imported records whose originals the mast has redated."""
    alarms: dict[str, str] = field(default_factory=dict)
    """By kind. Each lasts until it is acknowledged."""

    def name(self, stored: Stored) -> str:
        """The sensor name that keeps a record apart from other masts and other heights."""
        sensor, height_m = stored.record.sensor, stored.record.height_m
        if self.other_masts and (mast := family(stored.store)) in self.other_masts:
            return f"{sensor}#{mast}"
        if height_m in self.heights.get(sensor, [])[:-1]:
            return f"{sensor}@{height_m:g}m"
        return sensor

    def is_obsolete(self, stored: Stored) -> bool:
        """Whether a later correction has replaced this record, or its original's date."""
        return is_superseded(stored.store) or any(
            stored.store == store and first <= stored.seq <= last
            for store, first, last in self.misdated
        )

    def has_usual_height(self, stored: Stored) -> bool:
        """Whether this record leaves `heights` as they are."""
        record = stored.record
        return (
            record.height_m is None
            or self.heights.get(record.sensor) == [record.height_m]
            or family(stored.store) in self.other_masts
        )

    def note_period(self, period: list[Stored]) -> bool:
        """Note if two families logged one period differently. Returns whether that is news."""
        logged, is_news = defaultdict(list), False
        for stored in period:
            record = stored.record
            if record.samples and not record.flags & CLOCK_FAULTS and not is_local(stored.store):
                logged[family(stored.store)].append(record)
        for pair in combinations(sorted(logged), 2):
            if not any(same_wind(a, b) for a in logged[pair[0]] for b in logged[pair[1]]):
                starts = self.shared_periods.setdefault("\n".join(pair), [])
                if len(starts) < _PERIODS_OF_TWO_MASTS and period[0].record.start not in starts:
                    starts.append(period[0].record.start)
                    is_news = True
        return is_news

    def update(self, query: Query, site: str, *, has_imports: bool) -> bool:
        """Search a whole history. Returns whether `name` or `is_obsolete` has changed."""
        before = self._rules()
        tracks = [_Track(*row) for row in query(_TRACKS) if not is_superseded(row[0])]
        tracks.sort(key=lambda track: (track.first_start, track.height_m or 0))
        self._find_other_masts(tracks, site)
        self._find_heights(tracks)
        if has_imports:
            self._find_misdated_copies(query)
        return self._rules() != before

    def _rules(self) -> object:
        old_heights = {sensor: known[:-1] for sensor, known in self.heights.items() if known[:-1]}
        return list(self.other_masts), old_heights, self.misdated

    def _find_other_masts(self, tracks: list[_Track], site: str) -> None:
        first_starts = {family(track.store): track.first_start for track in reversed(tracks)}
        for key, starts in self.shared_periods.items():
            pair = key.split("\n")
            if len(starts) >= _PERIODS_OF_TWO_MASTS and set(pair).isdisjoint(self.other_masts):
                first, second = sorted(pair, key=lambda mast: (first_starts[mast], mast))
                self.other_masts.append(second)
                self.alarms.pop("overlap", None)
                self.alarms["masts"] = (
                    f'two masts have the duplicate site id "{site}": stores {first} and '
                    f"{second} logged at the same times. The second's records are kept apart, as "
                    f'sensors ending in "#{second}". Give each mast a new [site] id of its own.'
                )

    def _find_heights(self, tracks: list[_Track]) -> None:
        heights: dict[str, list[float]] = {}
        for store, sensor, height_m, _ in tracks:
            is_new = height_m not in heights.get(sensor, [])
            if height_m is not None and is_new and family(store) not in self.other_masts:
                heights.setdefault(sensor, []).append(height_m)
        for sensor, known in heights.items():
            if len(known) == 1:
                self.alarms.pop(f"height {sensor}", None)
            elif known != self.heights.get(sensor):
                self.alarms[f"height {sensor}"] = (
                    f"{quoted([sensor])} has records from {known[-2]:g} m, and later from "
                    f"{known[-1]:g} m. The earlier are kept apart, as "
                    f"{quoted([f'{sensor}@{known[-2]:g}m'])}. If a height is wrong, correct it "
                    "with `windmast recalibrate --height`."
                )
        self.heights = heights

    def _find_misdated_copies(self, query: Query) -> None:
        misdated = list(map(list, query(_MISDATED_COPIES)))
        if misdated and misdated != self.misdated:
            self.alarms["misdated"] = (
                "the mast has redated records that were also imported from a file. The mast's "
                "dates count, and the imported copies are kept in set_aside. Look for other "
                "imported records at the wrong dates, and exclude them with `windmast flag`."
            )
        self.misdated = misdated


def alarms(findings: dict[str, Any] | None) -> list[str]:
    """The alarms in saved `Conflicts`, which nobody has yet acknowledged."""
    return list(Conflicts(**findings or {}).alarms.values())


def same_wind(a: Record, b: Record) -> bool:
    """Whether two records agree, but for the rounding of an export."""
    pairs = (a.mean_ms, b.mean_ms), (a.sd_ms, b.sd_ms)
    return all(x is None or y is None or abs(x - y) < _ROUNDING_MS for x, y in pairs)
