"""Queries for the dashboard and other viewers. Each read is short, so the WAL stays small."""

import heapq
from collections.abc import Iterator
from pathlib import Path

from edge.store.errors import StoreError
from edge.store.identity import family
from edge.store.reader import OF_SENSOR
from edge.store.store import Store
from edge.times import EARLIEST
from edge.wind.records import Record

_PAGE = 2000


def edition(store: Store) -> str:
    """Text that changes when a record, the supply or a setting does, but not for a sample."""
    with store.reading():
        newest, edits = store.scalar("SELECT max(id) FROM record"), store.meta("office_edits")
        supply = store.scalar("SELECT max(start) FROM supply")
        return repr((newest, supply, store.holdings(), edits, store.study, store.timezone))


def flag_counts(store: Store, sensor: str) -> dict[int, int]:
    """How many of a sensor's records bear each combination of flags."""
    query = f"SELECT flags, count(*) FROM record WHERE {OF_SENSOR} GROUP BY flags"
    return dict(store.db.execute(query, (sensor,)))


def paged_records(path: Path, start: int = EARLIEST) -> Iterator[Record]:
    """The records from `start` on, in order of time, for a reader who may take hours over them.

    The store is closed between pages: a read left open would make the logger's WAL grow.
    """
    with Store.open(path, readonly=True) as store:
        streams = [_pages(path, store.id, sensor, start) for sensor in store.sensors()]
    return heapq.merge(*streams, key=lambda record: record.start)


def _pages(path: Path, store_id: str, sensor: str, start: int) -> Iterator[Record]:
    while page := _page(path, store_id, sensor, start):
        yield from page
        start = page[-1].start + 1


def _page(path: Path, store_id: str, sensor: str, start: int) -> list[Record]:
    """Return the next page of records. Those that share a start stay on one page."""
    page: list[Record] = []
    with Store.open(path, readonly=True) as store:
        if family(store.id) != family(store_id):
            raise StoreError("unavailable", f"{path}: replaced while it was read. Ask again.")
        for stored in store.records(sensor, start):
            if len(page) >= _PAGE and stored.record.start != page[-1].start:
                break
            page.append(stored.record)
    return page
