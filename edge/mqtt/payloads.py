"""Payloads: JSON in which an unknown value is null, never NaN."""

import json
import math
from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

from edge.store.identity import Stored
from edge.times import iso
from edge.wind.records import flag_names

SCHEMA = 1

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class LiveTurbine(TypedDict):
    model: str
    hub_height_m: float
    power_kw: float | None


class Live(TypedDict):
    """One sample and the open record's statistics: the payload of the `live` topic."""

    time: str
    sensor: str
    speed_ms: float | None
    direction_deg: float | None
    gust_ms: float | None
    mean_ms: float | None
    sd_ms: float | None
    power_density_wm2: float | None
    turbines: list[LiveTurbine]
    flags: list[str]


class RecordPayload(TypedDict):
    store: str
    seq: int
    revision: int
    corrected: NotRequired[str]
    sensor: str
    height_m: float | None
    start: str
    end: str
    mean_ms: float | None
    samples: int | None
    sd_ms: float | None
    min_ms: float | None
    max_ms: float | None
    gust_ms: float | None
    direction_deg: float | None
    direction_sd_deg: float | None
    air_density_kgm3: float | None
    temperature_c: float | None
    flags: list[str]


class ClockHealth(TypedDict):
    state: str
    steps: int


class StoreHealth(TypedDict):
    """All are None until the store opens."""

    store: str | None
    records: int | None
    last_seq: int | None
    holdings: dict[str, dict[str, int]] | None
    unsent_records: int | None


class SensorHealth(TypedDict):
    sensor: str
    height_m: float
    state: str
    last_reading: str | None
    readings: int
    outages: int
    errors: dict[str, int]
    last_error: str | None
    supply_v: float | None
    values: dict[str, float]


class MqttHealth(TypedDict):
    connected: bool
    protocol: str | None
    connections: int
    client_id: str


class Health(StoreHealth):
    time: str
    version: str
    ok: bool
    alarms: list[str]
    warnings: list[str]
    sensors: list[SensorHealth]
    supply_v: float | None
    undervoltage: bool | None
    clock: ClockHealth
    mqtt: MqttHealth | None
    free_disk_bytes: int | None
    samples_lost: int
    records_lost: int


def encode(content: Mapping[str, Any]) -> str:
    payload = {"schema": SCHEMA, **content}
    try:
        return _encode(payload)
    except ValueError:
        return _encode(_finite(payload))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def record_payload(stored: Stored) -> str:
    record = stored.record
    payload = RecordPayload(
        store=stored.store,
        seq=stored.seq,
        revision=stored.revision,
        sensor=record.sensor,
        height_m=record.height_m,
        start=iso(record.start),
        end=iso(record.end),
        mean_ms=record.mean_ms,
        samples=record.samples,
        sd_ms=record.sd_ms,
        min_ms=record.min_ms,
        max_ms=record.max_ms,
        gust_ms=record.gust_ms,
        direction_deg=record.direction_deg,
        direction_sd_deg=record.direction_sd_deg,
        air_density_kgm3=record.air_density_kgm3,
        temperature_c=record.temperature_c,
        flags=flag_names(record.flags),
    )
    if stored.corrected:
        payload["corrected"] = iso(stored.corrected / 1000, milliseconds=True)
    return encode(payload)
