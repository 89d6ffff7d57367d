"""What waits in memory for the next commit."""

from collections import deque
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter

from edge.store.samples import Sample, Segment, add_samples, mark_recorded, segment_id
from edge.store.store import Store
from edge.wind.records import Record

_MOST_SAMPLES = 10_000
_MOST_RECORDS = 20_000


class Batch:
    """Bounded: while the store stays out of use, the oldest rows give way, and are counted."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self.records: deque[tuple[Segment, Record]] = deque()
        self.corrections: list[Callable[[Store], object]] = []
        """Changes to stored records, made after the rows above are stored."""
        self.samples_lost = 0
        self.records_lost = 0
        self._recorded: int | None = None
        """How many of the samples belong to closed periods, if a period has closed."""

    @property
    def urgent(self) -> bool:
        """Whether it holds more than samples, and so should not wait."""
        return self._recorded is not None or bool(self.corrections or self.records)

    def add_sample(self, sample: Sample) -> None:
        self.samples.append(sample)
        if len(self.samples) > _MOST_SAMPLES:
            self.drop_samples(_MOST_SAMPLES // 10)

    def add_records(self, records: list[Record], segment: Segment) -> None:
        self.records.extend((segment, record) for record in records)
        while len(self.records) > _MOST_RECORDS:
            self.records.popleft()
            self.records_lost += 1

    def close_period(self) -> None:
        """Every sample so far is now part of a record."""
        self._recorded = len(self.samples)

    def close_stored_period(self) -> None:
        """Every sample already in the store is now part of a record."""
        self._recorded = self._recorded or 0

    def drop_samples(self, count: int) -> None:
        self.samples_lost += len(self.samples[:count])
        del self.samples[:count]
        if self._recorded is not None:
            self._recorded = max(0, self._recorded - count)

    def write(self, store: Store) -> None:
        """Store it all in one transaction. If that fails, it is all still here."""
        with store.transaction():
            if self._recorded is not None:
                add_samples(store, self.samples[: self._recorded])
                mark_recorded(store)
            add_samples(store, self.samples[self._recorded or 0 :])
            for segment, group in groupby(self.records, itemgetter(0)):
                store.add((record for _, record in group), segment=segment_id(store, segment))
            for correct in self.corrections:
                correct(store)
        self.samples, self.records, self.corrections, self._recorded = [], deque(), [], None
