"""The samples, records and corrections that wait in memory for the next commit."""

import sqlite3
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from edge.store.connection import connect_in_memory
from edge.store.errors import StoreError
from edge.store.history import StoreHistory
from edge.store.holdings import Holding, holdings
from edge.store.identity import Stored, new_id
from edge.store.lock import load_recovery_data
from edge.store.outbox import mark_sent, queue, unsent, unsent_count
from edge.store.reconcile import Held
from edge.store.samples import Sample, Segment, add_samples, mark_recorded, segment_id
from edge.store.store import Store
from edge.store.supply import Supply, add_supply
from edge.wind.records import Record

_MAX_SAMPLES = 10_000
_MAX_SUPPLY_PERIODS = 5000

Change = Callable[[Store], object]
_MAX_RECORDS = 20_000
"""The limit on a `MemoryStore`'s own records, and on the backlog that it takes over."""


class Batch:
    """While the store cannot be written, the oldest rows are dropped at a limit, and counted."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self.records: list[tuple[Segment, Record]] = []
        self.corrections: dict[Hashable, Change] = {}
        """Changes to make once the rows above are stored. One replaces another with its key."""
        self.memory_store: MemoryStore | None = None
        """The records that were numbered while the store could not be written."""
        self.supply: deque[Supply] = deque(maxlen=_MAX_SUPPLY_PERIODS)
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

    def add_records(self, records: list[Record], segment: Segment) -> None:
        self.records += [(segment, record) for record in records]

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


class MemoryStore(Store):
    """A store in memory, which numbers and queues records while the card cannot be written.

    Its id is new, in the card's family, so its numbers never collide with the card's.

    It also takes a copy of the card's unsent records, which could not be marked as sent there.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(connect_in_memory(), path)
        self.card_holdings: dict[str, Holding] = {}
        self.unsent_on_card = 0
        """The part of the card's backlog that was not taken over."""
        self._backlog: list[tuple[str, int, int]] = []
        card_id = next((store for _, store in load_recovery_data(path).origin), None)
        with suppress(StoreError), Store.open(path, readonly=True, wait_s=0.02) as card:
            card_id, self.card_holdings = card.id, holdings(card)
            self._take_over(unsent(card, _MAX_RECORDS))
            self.unsent_on_card = unsent_count(card) - len(self._backlog)
        self.db.execute("UPDATE origin SET store = ? WHERE id = 1", (new_id(card_id),))

    def claim_id(self) -> None:
        """Its id is new, and ends with the process."""

    def _take_over(self, backlog: list[Stored]) -> None:
        with self.transaction():
            StoreHistory(self).write([Held(stored, stored.record.sensor) for stored in backlog])
            queue(self, backlog)
        self._backlog = [stored[:3] for stored in backlog]

    def drop_oldest(self) -> int:
        """Keep within bounds. Returns how many of the records dropped had not been sent."""
        oldest = "SELECT id FROM record WHERE origin = 1 AND seq <= ?"
        last_dropped = (self.last_seq() - _MAX_RECORDS,)
        lost = self.db.execute(f"DELETE FROM outbox WHERE record IN ({oldest})", last_dropped)
        self.db.execute(f"DELETE FROM record WHERE id IN ({oldest})", last_dropped)
        return lost.rowcount

    def own_records(self) -> int:
        return min(self.last_seq(), _MAX_RECORDS)

    def copy_to(self, card: Store) -> None:
        """Copy these records and their delivery state to the card. Call it in a transaction."""
        own = list(self.held("origin = 1 ORDER BY seq"))
        waiting = unsent(self, 2 * _MAX_RECORDS)
        still_unsent = {stored[:2] for stored in waiting}
        mark_sent(card, (key for key in self._backlog if key[:2] not in still_unsent))
        segments = [
            (segment_id(card, Segment(*segment)), card.origin_id(self.id), seq)
            for seq, *segment in self._segments()
        ]
        StoreHistory(card).write(own)
        card.db.executemany("UPDATE record SET segment = ? WHERE origin = ? AND seq = ?", segments)
        queue(card, (stored for stored in waiting if stored.store == self.id))

    def _segments(self) -> sqlite3.Cursor:
        return self.db.execute(
            "SELECT seq, boot, offset_s, trust FROM record JOIN segment ON segment.id = segment"
        )
