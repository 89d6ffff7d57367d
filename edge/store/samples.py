"""Raw samples, and the clock segments that dated them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

from edge.store.store import Store

Trust = Literal["synchronised", "unsynchronised", "unknown"]


class Segment(NamedTuple):
    """A stretch of one boot in which the wall clock ran without a step."""

    boot: str
    offset_s: float
    """Wall time less monotonic time."""
    trust: Trust


class Sample(NamedTuple):
    """A reading with its time and its flags."""

    segment: Segment
    sensor: str
    time: float
    speed_ms: float | None
    direction_deg: float | None
    temperature_c: float | None
    pressure_pa: float | None
    humidity: float | None
    span_s: float | None
    flags: int

    @property
    def air(self) -> tuple[float | None, float | None, float | None]:
        return self.temperature_c, self.pressure_pa, self.humidity


_VALUES = ", ".join(Sample._fields[2:])
FIND_SEGMENT = "SELECT id FROM segment WHERE (boot, offset_s, trust) = (?, ?, ?)"


def segment_id(store: Store, segment: Segment) -> int:
    """The segment's row, which is made when there is none."""
    insert = (
        "INSERT INTO segment (boot, offset_s, trust, first_record) "
        "VALUES (?, ?, ?, (SELECT coalesce(max(id), 0) FROM record)) RETURNING id"
    )
    return int(store.scalar(FIND_SEGMENT, *segment) or store.scalar(insert, *segment))


def last_segment(store: Store) -> Segment | None:
    row = store.db.execute("SELECT boot, offset_s, trust FROM segment ORDER BY id DESC").fetchone()
    return Segment(*row) if row else None


def add_samples(store: Store, samples: Sequence[Sample]) -> None:
    """Columns with no value are left out, as binding None is most of an insert's time."""
    if not samples:
        return
    segments, sensors, *values = zip(*samples, strict=True)
    segment_ids = {one: segment_id(store, one) for one in dict.fromkeys(segments)}
    sensor_ids = {one: store.sensor_id(one) for one in dict.fromkeys(sensors)}
    columns: dict[str, Iterable[object]] = {
        "segment": map(segment_ids.__getitem__, segments),
        "sensor": map(sensor_ids.__getitem__, sensors),
    }
    for name, column in zip(Sample._fields[2:], values, strict=True):
        if column[0] is not None or column.count(None) < len(column):
            columns[name] = column
    store.db.executemany(
        f"INSERT INTO sample ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})",
        zip(*columns.values(), strict=True),
    )


def mark_recorded(store: Store) -> None:
    """Note that every sample so far is part of a closed record."""
    store.set_meta("last_recorded_sample", store.scalar("SELECT max(id) FROM sample"))


def unrecorded_samples(store: Store) -> list[Sample]:
    """The samples of the period that was open when the service last ran."""
    rows = store.db.execute(
        f"SELECT boot, offset_s, trust, name, {_VALUES} FROM sample "
        "CROSS JOIN segment ON segment.id = segment CROSS JOIN sensor ON sensor.id = sensor "
        "WHERE sample.id > ? ORDER BY sample.id",
        (store.meta("last_recorded_sample") or 0,),
    )
    return [Sample(Segment(*row[:3]), *row[3:]) for row in rows]


def sample_rows(store: Store, sensor: str | None, start: int, end: int) -> Iterator[dict[str, Any]]:
    """The rows of the view `samples` in [start, end), in the order that they were logged."""
    where = "sensor = coalesce(?, sensor) AND time >= ? AND time < ?"
    return store.tables["samples"].rows_where(where, [sensor, start, end])


def drop_oldest_samples(store: Store, limit: int, keep: tuple[float, float] | None = None) -> int:
    """Delete up to `limit` of the first samples stored, stopping at one dated within `keep`.

    The open period's samples stay, and one more, so that row ids never start again. Returns how
    many went.
    """
    first = store.scalar("SELECT min(id) FROM sample") or 0
    stop = min(first + limit, store.meta("last_recorded_sample") or 0)
    if keep is not None:
        kept = store.scalar(
            "SELECT sample.id FROM sample CROSS JOIN segment ON segment.id = segment "
            "WHERE sample.id < ? AND time + coalesce(correction_s, 0) BETWEEN ? AND ? "
            "ORDER BY sample.id LIMIT 1",
            stop,
            *keep,
        )
        stop = kept or stop
    return store.db.execute("DELETE FROM sample WHERE id < ?", (stop,)).rowcount
