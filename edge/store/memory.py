"""The store that stands in while the card cannot be written."""

from contextlib import suppress
from pathlib import Path

from edge.store.connection import connect_in_memory
from edge.store.errors import StoreError
from edge.store.history import StoreHistory
from edge.store.holdings import Holding
from edge.store.identity import Held, Stored, new_id
from edge.store.lock import load_recovery_data
from edge.store.outbox import mark_sent, queue, unsent, unsent_count
from edge.store.samples import Segment, segment_id
from edge.store.store import Store

_MAX_RECORDS = 20_000
"""The limit on its own records, and on the backlog that it takes over."""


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
            card_id, self.card_holdings = card.id, card.holdings()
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
        still_unsent = {stored.key for stored in waiting}
        mark_sent(card, (key for key in self._backlog if key[:2] not in still_unsent))
        dated = "SELECT seq, boot, offset_s, trust FROM record JOIN segment ON segment.id = segment"
        segments = [
            (segment_id(card, Segment(*segment)), card.origin_id(self.id), seq)
            for seq, *segment in self.db.execute(dated)
        ]
        StoreHistory(card).write(own)
        card.db.executemany("UPDATE record SET segment = ? WHERE origin = ? AND seq = ?", segments)
        queue(card, (stored for stored in waiting if stored.store == self.id))
