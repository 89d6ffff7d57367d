"""Merging records into a site's history, so that each period counts once, at its latest correction.

The rules are the same for a store and for PostgreSQL, and for records that come over the link or on
a stick. Nothing that differs is discarded. Each record is kept with the sensor name under which it
counts, which is its own unless that would mix two heights or two masts; a record that does not
count is set aside.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from itertools import count
from typing import Any, Protocol

from edge.printable import quoted
from edge.store.conflicts import CLOCK_FAULTS, Conflicts, alarms, same_wind
from edge.store.identity import Held, Stored, branch_id, is_local, is_superseded, root
from edge.store.store import batched
from edge.times import iso
from edge.wind.records import INVALID, Flag, Record

_PARTIAL_SHARE = 0.9


class History(Protocol):
    """One site's records, within a transaction."""

    @property
    def findings(self) -> dict[str, Any] | None:
        """The saved `Conflicts`; None before the first merge."""

    def save_findings(self, findings: dict[str, Any]) -> None: ...

    def store_ids(self) -> Iterable[str]: ...

    def numbered(self, store: str, seqs: list[int]) -> Iterable[Held]: ...

    def starting(self, starts: list[int]) -> Iterable[Held]: ...

    def query(self, sql: str) -> Iterable[Any]:
        """Select from `logged`, which has each record as it was logged, with its identity."""

    def write(self, records: list[Held]) -> None:
        """Add these records, in place of any with the same store id and seq."""


def merge(history: History, site: str, records: Sequence[Stored], *, recheck: bool = False) -> int:
    """Add what is new or newer, and return how many records that was.

    The first merge into a history, or one with `recheck`, also judges all that was there before.
    """
    saved = history.findings
    conflicts = Conflicts(**saved or {})
    before, merger = asdict(conflicts), _Merger(history, site, conflicts)
    changed = sum(map(merger.add, batched(records)))
    merger.settle(recheck=recheck or saved is None)
    if saved is None or asdict(conflicts) != before:
        history.save_findings(asdict(conflicts))
    return changed


def acknowledge(history: History) -> list[str]:
    """Clear the site's alarms, and return them."""
    if findings := history.findings:
        history.save_findings(findings | {"alarms": {}})
    return alarms(findings)


class _Merger:
    def __init__(self, history: History, site: str, conflicts: Conflicts) -> None:
        self._history = history
        self._site = site
        self._conflicts = conflicts
        self._has_imports = any(map(is_local, history.store_ids()))
        self._stale = False
        """Whether the history may now hold conflicts that have not been found."""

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
                self._stale |= not all(map(self._conflicts.has_usual_height, (kept, replaced)))
                self._has_imports |= is_local(kept.store)
                self._stale |= self._has_imports and (kept.revision > 1 or is_local(kept.store))
                held[kept.store], new[kept.key] = Held(kept), kept
        if new:
            self._choose_counted(sorted(starts), new)
        return changed

    def settle(self, *, recheck: bool) -> None:
        """Search for conflicts, and judge the whole history again whenever they change."""
        query = self._history.query
        while recheck or self._stale:
            self._stale = False
            if self._conflicts.update(query, self._site, has_imports=self._has_imports) or recheck:
                starts = [row[0] for row in query("SELECT DISTINCT start FROM logged ORDER BY 1")]
                for block in batched(starts):
                    self._choose_counted(block, {})
            recheck = False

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
        equal = (one.stored for one in held.values() if one.stored.record == new.record)
        if any(stored.version >= new.version for stored in equal):
            return []
        if is_superseded(new.store):
            return [_branched(new, held, superseded=True)]
        current = (one for store, one in held.items() if not is_superseded(store))
        match = next((one for one in current if _is_same_record(one, new)), None)
        if match is None:
            if new.store not in held:
                return [new]
            self._conflicts.alarms["reuse"] = (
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
        self._conflicts.alarms["correction"] = (
            "records were corrected in two ways, as happens after a restore: "
            f"{_describe_pair(later, earlier)} The later correction counts; the other is kept in "
            "set_aside."
        )
        return [later, _branched(earlier, held, superseded=True)]

    def _choose_counted(self, starts: list[int], new: dict[tuple[str, int], Stored]) -> None:
        """Decide how each record with these starts counts, and write the new and the changed."""
        held = {one.stored.key: one for one in self._history.starting(starts)}
        held |= {key: Held(stored, stored.record.sensor) for key, stored in new.items()}
        periods = defaultdict(list)
        for one in held.values():
            periods[one.stored.record.start].append(one)
        changes = []
        for period in periods.values():
            current = [one.stored for one in period if not self._conflicts.is_obsolete(one.stored)]
            self._stale |= len(current) > 1 and self._conflicts.note_period(current)
            for one in period:
                name = self._counted_name(one, current)
                if name != one.counted_as or one.stored.key in new:
                    changes.append(one._replace(counted_as=name))
        if changes:
            self._history.write(changes)

    def _counted_name(self, held: Held, period: list[Stored]) -> str | None:
        stored, name = held.stored, self._conflicts.name(held.stored)
        if self._conflicts.is_obsolete(stored):
            return None
        alike = (one for one in period if _are_same_period(one, stored))
        rivals = [one for one in alike if self._conflicts.name(one) == name]
        if not rivals:
            return name
        most_samples = max(s.record.samples or 0 for s in (stored, *rivals))

        def is_partial(one: Stored) -> bool:
            return (one.record.samples or most_samples) < _PARTIAL_SHARE * most_samples

        def rank(one: Stored) -> tuple[object, ...]:
            return is_local(one.store), is_partial(one), -one.corrected, one.store, one.seq

        if (best := min(stored, *rivals, key=rank)) is stored:
            return name
        outdated_import = is_local(stored.store) and best.revision > 1
        harmless = is_partial(stored) or outdated_import or _is_copy(stored.record, best.record)
        if held.counted_as is not None and not harmless:
            self._conflicts.alarms["overlap"] = (
                f"two stores hold different records of one period: {_describe_pair(best, stored)} "
                "The first counts, and the other is kept in set_aside. Check that no two masts "
                f'have the site id "{self._site}", and check the mast\'s clock.'
            )
        return None


def _is_same_record(held: Held, new: Stored) -> bool:
    """Whether both are versions of one record. A restored mast of format 1 reuses numbers."""
    old = held.stored
    revised = old.revision != new.revision or held.edited
    if (old.record.sensor, old.record.samples) != (new.record.sensor, new.record.samples):
        return False
    if old.record.start == new.record.start:
        return revised or new.revision > 1
    may_be_redated = (old.record.flags | new.record.flags) & Flag.TIME_UNCERTAIN
    same_mean = old.record.mean_ms == new.record.mean_ms
    return bool(old.corrected or new.corrected or (revised and (may_be_redated or same_mean)))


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
    return not (a.record.flags | b.record.flags) & CLOCK_FAULTS or same_wind(a.record, b.record)


def _is_copy(copy: Record, original: Record) -> bool:
    """Whether to count the original in place of the copy loses nothing, not even an exclusion."""
    loses_exclusion = copy.flags & Flag.EXCLUDED and not original.flags & INVALID
    return same_wind(copy, original) and not loses_exclusion


def _describe_pair(first: Stored, second: Stored) -> str:
    means = first.record.mean_ms, second.record.mean_ms
    speeds = " and ".join("no speed" if mean is None else f"{mean:.2f} m/s" for mean in means)
    return f"{quoted([first.record.sensor])} at {iso(first.record.start)} has {speeds}."
