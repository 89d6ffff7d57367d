"""Payloads: JSON in which an unknown value is null, never NaN."""

import json
import math
from collections.abc import Mapping
from typing import Any

from edge.store.reader import Stored
from edge.times import iso
from edge.wind.records import flag_names

SCHEMA = 1

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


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
    return encode(
        {"store": stored.store, "seq": stored.seq, "revision": stored.revision}
        | record._asdict()
        | {"start": iso(record.start), "end": iso(record.end), "flags": flag_names(record.flags)}
    )
