"""The samples, records and corrections that wait in memory for the next commit."""

from collections import deque
from collections.abc import Callable, Hashable
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from edge.store.memory import MemoryStore
from edge.store.samples import Sample, Segment, add_samples, mark_recorded, segment_id
from edge.store.store import Store
from edge.store.supply import SupplyPeriod, add_supply
from edge.wind.records import Record

_MAX_SAMPLES = 10_000
_MAX_SUPPLY_PERIODS = 5000

Change = Callable[[Store], object]


class Batch:
    """While the store cannot be written, the oldest rows are dropped at a limit, and counted."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self.records: list[tuple[Segment, Record]] = []
        self.corrections: dict[Hashable, Change] = {}
        """Changes to make once the rows above are stored. One replaces another with its key."""
        self.memory_store: MemoryStore | None = None
        """The records that were numbered while the store could not be written."""
        self.supply: deque[SupplyPeriod] = deque(maxlen=_MAX_SUPPLY_PERIODS)
        self.samples_lost = 0
        self.records_lost = 0
        self._made_in_memory: dict[Hashable, Change] = {}
        self._recorded: int | None = None
        """How many of the samples belong to closed periods, if a period has closed."""

    @property
    def urgent(self) -> bool:
        """Whether it holds more than samples, and so should not wait."""
        return self._recorded is not None or self.changes_records

    @property
    def changes_records(self) -> bool:
        return bool(self.corrections or self.records or self.memory_store)

    @property
    def record_count(self) -> int:
        return len(self.records) + (self.memory_store.own_records() if self.memory_store else 0)

    def add_sample(self, sample: Sample) -> None:
        self.samples.append(sample)
        if len(self.samples) > _MAX_SAMPLES:
            self.drop_samples(_MAX_SAMPLES // 10)

    def close_period(self) -> None:
        """Note that every sample so far is now part of a record."""
        self._recorded = len(self.samples)

    def close_stored_period(self) -> None:
        """Note that every sample already in the store is now part of a record."""
        self._recorded = self._recorded or 0

    def drop_samples(self, count: int) -> None:
        self.samples_lost += len(self.samples[:count])
        del self.samples[:count]
        if self._recorded is not None:
            self._recorded = max(0, self._recorded - count)

    def write(self, store: Store) -> None:
        """Store it all in one transaction. If that fails, it is all still here."""
        with store.transaction():
            if self.urgent:
                store.claim_id()
            if self._recorded is not None:
                add_samples(store, self.samples[: self._recorded])
                mark_recorded(store)
            add_samples(store, self.samples[self._recorded or 0 :])
            add_supply(store, self.supply)
            if self.memory_store:
                self.memory_store.copy_to(store)
            self._write_records(store, self._made_in_memory | self.corrections)
        if self.memory_store:
            self.memory_store.close()
        self.samples, self.records, self._recorded, self.memory_store = [], [], None, None
        self.corrections, self._made_in_memory = {}, {}
        self.supply.clear()

    def write_to_memory(self, path: Path) -> bool:
        """Number the records in memory, so that they can be sent. Returns whether any changed."""
        if self.memory_store and not (self.records or self.corrections):
            return False
        memory = self.memory_store = self.memory_store or MemoryStore(path)
        with memory.transaction():
            self._write_records(memory, self.corrections)
            self.records_lost += memory.drop_oldest()
        self._made_in_memory |= self.corrections
        self.records, self.corrections = [], {}
        return True

    def _write_records(self, store: Store, corrections: dict[Hashable, Change]) -> None:
        for segment, group in groupby(self.records, itemgetter(0)):
            store.add((record for _, record in group), segment=segment_id(store, segment))
        for correct in corrections.values():
            correct(store)
