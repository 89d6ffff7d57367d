"""Merging records into a site's history, so that each period counts once, at its latest correction.

The rules are the same for a store and for PostgreSQL, and for records that come over the link or on
a stick. Nothing that differs is discarded. Each record is kept with the sensor name under which it
counts, which is its own unless that would mix two heights or two masts; a record that does not
count is set aside.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from itertools import combinations, count
from typing import Any, NamedTuple, Protocol

from edge.printable import quoted
from edge.store.identity import Stored, branch_id, family, is_local, is_superseded, root
from edge.times import iso
from edge.wind.records import INVALID, MISDATED, Flag, Record

_UNSURE_DATE = int(Flag.TIME_UNCERTAIN | Flag.CLOCK_STEP) | MISDATED
_PERIODS_OF_TWO_MASTS = 3
"""So many shared periods mean two masts. A new card with a slow clock can repeat two."""
_PARTIAL_SHARE = 0.9
_ROUNDING_MS = 0.006
_BLOCK = 2048


class Held(NamedTuple):
    """A record as a site's history holds it."""

    stored: Stored
    counted_as: str | None = None
    """The sensor name under which it counts; None if it is set aside."""
    edited: bool = False
    """It was corrected at the office, which raises no revision."""


class Track(NamedTuple):
    """The records of one store id, sensor and height."""

    store: str
    sensor: str
    height_m: float | None
    first_start: int


class MisdatedCopies(NamedTuple):
    """A range of imported records whose originals the mast has since moved to other dates."""

    store: str
    first_seq: int
    last_seq: int


MISDATED_COPIES_QUERY = """SELECT copy.store, min(copy.seq), max(copy.seq)
    FROM (SELECT * FROM logged WHERE substr(store, 1, 6) = 'local-' AND 0 < min_ms) AS copy
    JOIN (SELECT * FROM logged WHERE substr(store, 1, 6) != 'local-' AND revision > 1) AS original
    USING (samples, mean_ms, sd_ms, min_ms, max_ms) WHERE sd_ms > 0 AND copy.start != original.start
    GROUP BY copy.store, original.start - copy.start
    HAVING count(*) > 2 AND 10 * count(*) > max(copy.seq) - min(copy.seq) ORDER BY 1, 2, 3"""
"""Finds them in `logged`, a site's current records. A CSV has no ids, so values are compared: it
takes a dense run of exact matches, all with one shift. Calms, which are all alike, are no proof."""


class History(Protocol):
    """One site's records, within a transaction."""

    def store_ids(self) -> Iterable[str]: ...

    def numbered(self, store: str, seqs: list[int]) -> Iterable[Held]: ...

    def starting(self, starts: list[int]) -> Iterable[Held]: ...

    def starts(self) -> list[int]:
        """Every distinct start."""

    def tracks(self) -> Iterable[Track]: ...

    def misdated_copies(self) -> Iterable[MisdatedCopies]: ...

    def write(self, records: list[Held]) -> None:
        """Add these records, in place of any with the same store id and seq."""

    def load_findings(self) -> dict[str, Any] | None: ...

    def save_findings(self, findings: dict[str, Any]) -> None: ...


@dataclass
class Findings:
    """The conflicts that merging has found in a site's records. They are stored as JSON."""

    heights: dict[str, list[float]] = field(default_factory=dict)
    """By sensor. The last is the newest, and its records keep the sensor's name."""
    shared_periods: dict[str, list[int]] = field(default_factory=dict)
    """By pair of families, the first few starts at which both logged, with different values."""
    other_masts: list[str] = field(default_factory=list)
    """The families that logged beside the site's first mast."""
    misdated: list[list[Any]] = field(default_factory=list)
    """The `MisdatedCopies`, which are set aside."""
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

    def rules(self) -> object:
        """A value that changes whenever `name` or `is_obsolete` would."""
        old_heights = {sensor: known[:-1] for sensor, known in self.heights.items() if known[:-1]}
        return list(self.other_masts), old_heights, self.misdated


def merge(history: History, site: str, records: Sequence[Stored], *, recheck: bool = False) -> int:
    """Add what is new or newer, and return how many records that was.

    The first merge into a history, or one with `recheck`, also judges all that was there before.
    """
    saved = history.load_findings()
    merger = _Merger(history, site, Findings(**saved or {}))
    before = asdict(merger.findings)
    changed = sum(merger.add(records[at : at + _BLOCK]) for at in range(0, len(records), _BLOCK))
    merger.settle(recheck=recheck or saved is None)
    if saved is None or asdict(merger.findings) != before:
        history.save_findings(asdict(merger.findings))
    return changed


def alarms(history: History) -> list[str]:
    """The alarms that merging has raised, and that nobody has acknowledged."""
    return list(Findings(**history.load_findings() or {}).alarms.values())


def acknowledge(history: History) -> list[str]:
    """Clear the site's alarms, and return them."""
    cleared = alarms(history)
    if findings := history.load_findings():
        history.save_findings(findings | {"alarms": {}})
    return cleared


class _Merger:
    def __init__(self, history: History, site: str, findings: Findings) -> None:
        self.findings = findings
        self._history = history
        self._site = site
        self._has_imports = any(map(is_local, history.store_ids()))
        self._findings_stale = False

    def add(self, records: Sequence[Stored]) -> int:
        versions = self._versions_of(records)
        new: dict[tuple[str, int], Stored] = {}
        starts: set[int] = set()
        changed = 0
        for stored in records:
            held = versions[root(stored.store), stored.seq]
            to_keep = self._versions_to_keep(stored, held)
            changed += bool(to_keep)
            for kept in to_keep:
                replaced = held[kept.store].stored if kept.store in held else kept
                starts |= {kept.record.start, replaced.record.start}
                self._findings_stale |= not all(map(self._has_usual_height, (kept, replaced)))
                self._has_imports |= is_local(kept.store)
                if self._has_imports and (kept.revision > 1 or is_local(kept.store)):
                    self._findings_stale = True
                held[kept.store], new[kept.store, kept.seq] = Held(kept), kept
        if new:
            self._choose_counted(sorted(starts), new)
        return changed

    def settle(self, *, recheck: bool) -> None:
        """Update the findings, and judge the whole history again whenever they change its rules."""
        while recheck or self._findings_stale:
            rules, self._findings_stale = self.findings.rules(), False
            tracks = [track for track in self._history.tracks() if not is_superseded(track.store)]
            self._find_other_masts(tracks)
            self._find_heights(tracks)
            if self._has_imports:
                self._find_misdated_copies()
            if recheck or rules != self.findings.rules():
                starts = self._history.starts()
                for at in range(0, len(starts), _BLOCK):
                    self._choose_counted(starts[at : at + _BLOCK], {})
            recheck = False

    def _has_usual_height(self, stored: Stored) -> bool:
        record = stored.record
        return (
            record.height_m is None
            or self.findings.heights.get(record.sensor) == [record.height_m]
            or family(stored.store) in self.findings.other_masts
        )

    def _versions_of(self, records: Sequence[Stored]) -> dict[tuple[str, int], dict[str, Held]]:
        """What is held under these records' numbers: by root id and seq, then by full id."""
        seqs = defaultdict(list)
        for stored in records:
            seqs[root(stored.store)].append(stored.seq)
        versions: dict[tuple[str, int], dict[str, Held]] = defaultdict(dict)
        for store in self._history.store_ids():
            if wanted := seqs.get(root(store)):
                for held in self._history.numbered(store, wanted):
                    versions[root(store), held.stored.seq][store] = held
        return versions

    def _versions_to_keep(self, new: Stored, held: dict[str, Held]) -> list[Stored]:
        """What to write for an arriving record, given those held under its number."""
        if any(
            h.stored.record == new.record and h.stored.version >= new.version for h in held.values()
        ):
            return []
        if is_superseded(new.store):
            return [_branched(new, held, superseded=True)]
        current = (one for store, one in held.items() if not is_superseded(store))
        match = next((one for one in current if _is_same_record(one, new)), None)
        if match is None:
            if new.store not in held:
                return [new]
            self.findings.alarms["reuse"] = (
                f"store {root(new.store)} gave its number {new.seq} to two records, so an old copy "
                "of it was put back. Both histories are kept, but a lost message may go unnoticed. "
                "Upgrade the mast, then merge a backup of it with `windmast import`."
            )
            return [_branched(new, held, superseded=False)]
        old = match.stored
        new = new._replace(store=old.store)
        if _follows(old, new) or (match.edited and new.version == old.version):
            return []
        if _follows(new, old) or new.record == old.record:
            return [new]
        earlier, later = (old, new) if new.version >= old.version else (new, old)
        self.findings.alarms["correction"] = (
            "records were corrected in two ways, as happens after a restore: "
            f"{_describe_pair(later, earlier)} The later correction counts; the other is kept in "
            "set_aside."
        )
        return [later, _branched(earlier, held, superseded=True)]

    def _choose_counted(self, starts: list[int], new: dict[tuple[str, int], Stored]) -> None:
        """Decide how each record with these starts counts, and write the new and the changed."""
        held = {one.stored[:2]: one for one in self._history.starting(starts)}
        held |= {key: Held(stored, stored.record.sensor) for key, stored in new.items()}
        periods = defaultdict(list)
        for one in held.values():
            periods[one.stored.record.start].append(one)
        changes = []
        for period in periods.values():
            current = [one.stored for one in period if not self.findings.is_obsolete(one.stored)]
            self._note_shared_period(current)
            for one in period:
                name = self._counted_name(one, current)
                if name != one.counted_as or one.stored[:2] in new:
                    changes.append(one._replace(counted_as=name))
        if changes:
            self._history.write(changes)

    def _counted_name(self, held: Held, period: list[Stored]) -> str | None:
        stored, name = held.stored, self.findings.name(held.stored)
        if self.findings.is_obsolete(stored):
            return None
        rivals = [
            s for s in period if _are_same_period(s, stored) and self.findings.name(s) == name
        ]
        if not rivals:
            return name
        most_samples = max(s.record.samples or 0 for s in (stored, *rivals))

        def is_partial(one: Stored) -> bool:
            return (one.record.samples or most_samples) < _PARTIAL_SHARE * most_samples

        best = min(
            (stored, *rivals), key=lambda s: (is_local(s.store), is_partial(s), -s.corrected, s[:2])
        )
        if best is stored:
            return name
        outdated_import = is_local(stored.store) and best.revision > 1
        harmless = is_partial(stored) or outdated_import or _is_copy(stored.record, best.record)
        if held.counted_as is not None and not harmless:
            self.findings.alarms["overlap"] = (
                f"two stores hold different records of one period: {_describe_pair(best, stored)} "
                "The first counts, and the other is kept in set_aside. Check that no two masts "
                f'have the site id "{self._site}", and check the mast\'s clock.'
            )
        return None

    def _note_shared_period(self, period: list[Stored]) -> None:
        """Record a period that two families logged differently, as evidence of two masts."""
        if len(period) < 2:
            return
        logged = defaultdict(list)
        for stored in period:
            record = stored.record
            if record.samples and not record.flags & _UNSURE_DATE and not is_local(stored.store):
                logged[family(stored.store)].append(record)
        for pair in combinations(sorted(logged), 2):
            if any(_same_wind(a, b) for a in logged[pair[0]] for b in logged[pair[1]]):
                continue
            starts = self.findings.shared_periods.setdefault("\n".join(pair), [])
            if len(starts) < _PERIODS_OF_TWO_MASTS and period[0].record.start not in starts:
                starts.append(period[0].record.start)
                self._findings_stale = True

    def _find_other_masts(self, tracks: list[Track]) -> None:
        first_starts = {}
        for track in sorted(tracks, key=lambda track: -track.first_start):
            first_starts[family(track.store)] = track.first_start
        others = self.findings.other_masts
        for key, starts in self.findings.shared_periods.items():
            pair = key.split("\n")
            if len(starts) >= _PERIODS_OF_TWO_MASTS and not set(pair) & set(others):
                first, second = sorted(pair, key=lambda mast: (first_starts[mast], mast))
                others.append(second)
                self.findings.alarms.pop("overlap", None)
                self.findings.alarms["masts"] = (
                    f'two masts have the duplicate site id "{self._site}": stores {first} and '
                    f"{second} logged at the same times. The second's records are kept apart, as "
                    f'sensors ending in "#{second}". Give each mast a new [site] id of its own.'
                )

    def _find_heights(self, tracks: list[Track]) -> None:
        heights: dict[str, list[float]] = {}
        for track in sorted(tracks, key=lambda track: (track.first_start, track.height_m or 0)):
            if track.height_m is not None and family(track.store) not in self.findings.other_masts:
                known = heights.setdefault(track.sensor, [])
                if track.height_m not in known:
                    known.append(track.height_m)
        for sensor, known in heights.items():
            if len(known) == 1:
                self.findings.alarms.pop(f"height {sensor}", None)
            elif known != self.findings.heights.get(sensor):
                self.findings.alarms[f"height {sensor}"] = (
                    f"{quoted([sensor])} has records from {known[-2]:g} m, and later from "
                    f"{known[-1]:g} m. The earlier are kept apart, as "
                    f"{quoted([f'{sensor}@{known[-2]:g}m'])}. If a height is wrong, correct it "
                    "with `windmast recalibrate --height`."
                )
        self.findings.heights = heights

    def _find_misdated_copies(self) -> None:
        misdated = list(map(list, self._history.misdated_copies()))
        if misdated and misdated != self.findings.misdated:
            self.findings.alarms["misdated"] = (
                "the mast has redated records that were also imported from a file. The mast's "
                "dates count, and the imported copies are kept in set_aside. Look for other "
                "imported records at the wrong dates, and exclude them with `windmast flag`."
            )
        self.findings.misdated = misdated


def _is_same_record(held: Held, new: Stored) -> bool:
    """Whether both are versions of one record. A restored mast of format 1 reuses numbers."""
    old = held.stored
    revised = old.revision != new.revision or held.edited
    if (old.record.sensor, old.record.samples) != (new.record.sensor, new.record.samples):
        return False
    if old.record.start == new.record.start:
        return revised or new.revision > 1
    may_be_redated = (old.record.flags | new.record.flags) & Flag.TIME_UNCERTAIN
    same_wind = old.record.mean_ms == new.record.mean_ms
    return bool(old.corrected or new.corrected or (revised and (may_be_redated or same_wind)))


def _follows(later: Stored, earlier: Stored) -> bool:
    """Whether one version may be a correction of the other."""
    return later.revision > earlier.revision and later.corrected >= earlier.corrected


def _branched(stored: Stored, held: dict[str, Held], *, superseded: bool) -> Stored:
    ids = (branch_id(stored.store, number, superseded=superseded) for number in count(1))
    return stored._replace(store=next(store for store in ids if store not in held))


def _are_same_period(a: Stored, b: Stored) -> bool:
    """Whether two records with one start and name are of the same period.

    After a clock is set back, they can be different wind that bears the same date.
    """
    if a.store == b.store:
        return False
    return not (a.record.flags | b.record.flags) & _UNSURE_DATE or _same_wind(a.record, b.record)


def _same_wind(a: Record, b: Record) -> bool:
    pairs = (a.mean_ms, b.mean_ms), (a.sd_ms, b.sd_ms)
    return all(x is None or y is None or abs(x - y) < _ROUNDING_MS for x, y in pairs)


def _is_copy(copy: Record, original: Record) -> bool:
    """Whether to count the original in place of the copy loses nothing, not even an exclusion."""
    return _same_wind(copy, original) and bool(
        original.flags & INVALID or not copy.flags & Flag.EXCLUDED
    )


def _describe_pair(first: Stored, second: Stored) -> str:
    speeds = " and ".join(
        f"{'no speed' if one.record.mean_ms is None else f'{one.record.mean_ms:.2f} m/s'}"
        for one in (first, second)
    )
    return f"{quoted([first.record.sensor])} at {iso(first.record.start)} has {speeds}."
