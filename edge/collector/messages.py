"""Reading what masts publish. Anyone on the broker can send anything, so nothing is trusted."""

import json
import sys
import time
from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from edge.collector.target import MAX_STORE_IDS, MAX_STORES, Figures
from edge.fault_log import Faults
from edge.printable import printable
from edge.store.holdings import Holding
from edge.store.identity import Stored
from edge.study.settings import SITE_ID, dump_study, load_study
from edge.wind.records import MEASURES, Flag, Record, is_trusted

Content = dict[str, Any]

RETAINED = ("status", "site", "health", "assessment")
"""The topics of a mast that the office reads, beside `record`."""

_MAX_RECORD_BYTES, _MAX_OTHER_BYTES = 16 << 10, 256 << 10
_MAX_SEQ = 2**31 - 1
_MAX_REVISIONS = 1_000_000
_MAX_NAME_LENGTH = 200
_MAX_RECORD_S = 32 * 86400
_YEAR_1900, _YEAR_9999 = -2_208_988_800, 253_370_764_800
_MAX_AHEAD_S = 366 * 86400
_MAX_MEAN_MS = 150
_MAX_HEIGHT_M = 10_000
_MAX_SUPPLY_V = 1000
_MAX_ALARMS, _MAX_ALARM_LENGTH = 5, 400

_FLAGS = {str(flag.name).lower(): int(flag) for flag in Flag}
_RANGE, _FUTURE, _RESTORED = int(Flag.RANGE), int(Flag.FUTURE), int(Flag.RESTORED)
_NUMBERS = [key for key in ("height_m", *MEASURES) if key != "samples"]


class Arrivals:
    """Messages that have arrived but are not yet stored, by site. Invalid ones are only counted."""

    def __init__(self, prefix: str, max_sites: int, faults: Faults) -> None:
        self.sites: set[str] = set()
        """The sites that count towards the limit."""
        self.records: dict[str, list[Stored]] = {}
        self.studies: dict[str, Content] = {}
        self.news: dict[str, Content] = {}
        self.dropped: Counter[str] = Counter()
        self._prefix = f"{prefix}/"
        self._max_sites = max_sites
        self._faults = faults

    def take(self, topic: str, payload: bytes, retained: bool) -> None:
        site, _, leaf = topic.removeprefix(self._prefix).rpartition("/")
        if not payload and leaf != "record":
            return  # This is how a retained message is cleared.
        now = time.time()
        try:
            self._screen(site, leaf, len(payload))
            news = self._read(site, leaf, payload, now)
        except InvalidMessage as error:
            self.drop(error.reason, 1, f"dropped a message on {topic[:200]!a}: {error}.")
            return
        self.sites.add(site)
        known = self.news.setdefault(site, {})
        # A retained message may be of any age, and "offline" comes from the broker.
        if leaf == "record" or not (retained or payload == b"offline"):
            news["last_heard"] = now
        elif "last_heard" in known:
            news["last_heard"] = max(known["last_heard"], news.get("last_heard", 0))
        if leaf == "health" and not retained:
            news["status"] = "online"
        known |= news

    def drop(self, reason: str, count: int, message: str) -> None:
        self.dropped[reason] += count
        self._faults.mention(reason, message)

    def _screen(self, site: str, leaf: str, size: int) -> None:
        if leaf not in ("record", *RETAINED) or not SITE_ID.fullmatch(site):
            raise InvalidMessage("a site id is at most 64 letters, digits, - and _", "bad_site")
        if size > (largest := _MAX_RECORD_BYTES if leaf == "record" else _MAX_OTHER_BYTES):
            raise InvalidMessage(f"it is over {largest >> 10} KiB", "oversized")
        if site not in self.sites and len(self.sites) >= self._max_sites:
            problem = f"there are {self._max_sites} sites; raise --max-sites"
            raise InvalidMessage(problem, "over_limit")

    def _read(self, site: str, leaf: str, payload: bytes, now: float) -> Content:
        """Return the fields of `Mast` that a message updates, and keep its record or study."""
        if leaf == "status":
            if payload not in (b"online", b"offline"):
                raise InvalidMessage("it is neither online nor offline")
            return {"status": payload.decode()}
        content = _read_object(payload)
        if leaf == "health":
            return _read_health(content, now)
        if leaf == "assessment":
            return {"figures": read_figures(content)}
        if leaf == "site":
            news, self.studies[site] = _read_site(content, site)
            return news
        stored, unknown = read_record(content, now)
        if unknown:
            self._faults.mention(
                "flags",
                f"{site}: a record was kept without its flag {unknown[0][:64]!a}, which this "
                "windmast does not know. Upgrade the office before the masts.",
            )
        self.records.setdefault(site, []).append(stored)
        return {}


class InvalidMessage(Exception):
    """A message to drop. `reason` is the word under which it is counted."""

    def __init__(self, problem: str, reason: str = "malformed") -> None:
        super().__init__(problem)
        self.reason = reason


def _read_object(payload: bytes) -> Content:
    try:
        content = json.loads(payload)
    except (ValueError, RecursionError):
        raise InvalidMessage("it is not JSON") from None
    if not isinstance(content, dict):
        raise InvalidMessage("it is not a JSON object")
    if _integer(content.get("schema", 1), "schema", 1, _MAX_SEQ) > 1:
        raise InvalidMessage("its schema is newer than this windmast; upgrade it", "newer_schema")
    return content


def read_record(content: Content, now: float) -> tuple[Stored, list[str]]:
    """The record, and the names of any flags that a store has no place for."""
    get = content.get
    if "mean_ms" not in content:
        raise InvalidMessage("mean_ms is missing")
    names = _list(get("flags"), "flags", str)
    unknown = [name for name in names if name not in _FLAGS]
    record = Record(
        sensor=_name(get("sensor"), "sensor"),
        start=int(_time(get("start"), "start")),
        end=int(_time(get("end"), "end")),
        samples=_count(get("samples"), "samples"),
        flags=sum({_FLAGS.get(name, 0) for name in names}),
        **{key: _number(get(key), key) for key in _NUMBERS},
    )
    if unknown and not _has_plausible_mean(record):
        # The flag that we cannot keep is probably the one that made it invalid.
        record = record._replace(flags=record.flags & ~_RESTORED | _RANGE)
    _check(record, now)
    seq = _integer(get("seq"), "seq", 1, _MAX_SEQ)
    revision = _integer(get("revision"), "revision", 1, _MAX_REVISIONS)
    corrected = 0
    if get("corrected") is not None and revision > 1:
        corrected = max(round(1000 * _time(get("corrected"), "corrected")), 0)
    return Stored(_name(get("store"), "store"), seq, revision, record, corrected), unknown


def _has_plausible_mean(record: Record) -> bool:
    """Only the mean is judged: an impossible gust or spread is left out when it is summed."""
    return 0 <= (record.mean_ms or 0) <= _MAX_MEAN_MS


def _check(record: Record, now: float) -> None:
    """Refuse what would spoil an assessment. A mast sends such values only with a flag."""
    dated_wrongly = record.flags & _FUTURE and not record.flags & _RESTORED
    if not _YEAR_1900 <= record.start < (_YEAR_9999 if dated_wrongly else now + _MAX_AHEAD_S):
        raise InvalidMessage("it starts before 1900, or over a year from now", "impossible")
    if not 0 < record.end - record.start <= _MAX_RECORD_S:
        raise InvalidMessage("it does not end after its start and within 32 days", "impossible")
    if not 0 <= (record.height_m or 0) <= _MAX_HEIGHT_M:
        raise InvalidMessage(f"height_m is outside 0 to {_MAX_HEIGHT_M}", "impossible")
    if is_trusted(record.flags) and not _has_plausible_mean(record):
        raise InvalidMessage(f"an unflagged mean is outside 0 to {_MAX_MEAN_MS}", "impossible")


def _read_health(content: Content, now: float) -> Content:
    alarms = _list(content.get("alarms"), "alarms", str)[:_MAX_ALARMS]
    news: Content = {
        "alarms": [printable(alarm, _MAX_ALARM_LENGTH) for alarm in alarms],
        "unsent_records": _count(content.get("unsent_records"), "unsent_records"),
        "supply_v": _number(content.get("supply_v"), "supply_v"),
        "undervoltage": content.get("undervoltage") is True,
    }
    if not 0 <= (news["supply_v"] or 0) <= _MAX_SUPPLY_V:
        raise InvalidMessage(f"supply_v is outside 0 to {_MAX_SUPPLY_V}", "impossible")
    if content.get("time") is not None:
        news["last_heard"] = min(max(int(_time(content["time"], "time")), 0), now)
    holdings = _table(content.get("holdings"), "holdings")
    if len(holdings) > MAX_STORES:
        raise InvalidMessage(f"it names over {MAX_STORES} stores", "over_limit")
    if holdings:
        news["holdings"] = _holdings(holdings)
        news["store"] = None if content.get("store") is None else _name(content["store"], "store")
    return news


def _read_site(content: Content, site: str) -> tuple[Content, Content]:
    """Return the fields of `Mast` that a `site` message updates, and its study."""
    try:
        study = load_study(content.get("study"))
    # No error in an untrusted study may stop the collector.
    except Exception as error:
        raise InvalidMessage(printable(str(error), _MAX_ALARM_LENGTH).rstrip(".")) from None
    if study.site != site:
        raise InvalidMessage("it describes another site")
    older = _table(content.get("holdings"), "holdings")
    if len(older) > MAX_STORE_IDS:
        raise InvalidMessage(f"it names over {MAX_STORE_IDS} store ids", "over_limit")
    record_s = _count(content.get("record_s"), "record_s")
    # To save room, this message gives each holding as a list.
    named = {
        store: dict(zip(Holding._fields, _list(held, "a holding", int), strict=False))
        for store, held in older.items()
    }
    return {"record_s": record_s, "older_holdings": _holdings(named)}, dump_study(study)


def _holdings(by_store: Content) -> dict[str, list[int]]:
    holdings = {}
    for store, held in by_store.items():
        get = _table(held, "a holding").get
        holdings[_name(store, "a store id")] = [
            _integer(get("last_seq"), "last_seq", 0, _MAX_SEQ),
            _integer(get("corrections"), "corrections", 0, _MAX_SEQ),
            _integer(get("checksum", 0), "checksum", 0, 2**53),
        ]
    return holdings


def read_figures(assessment: Mapping[str, Any]) -> Figures:
    """Check the fleet's columns of an assessment. The first turbine is the one ranked best."""
    turbine: Content = next(iter(_list(assessment.get("turbines"), "turbines", dict)), {})
    doubts = _list(assessment.get("doubts"), "doubts", dict)[:_MAX_ALARMS]

    def part(key: str) -> Content:
        return _table(assessment.get(key), key)

    def figure(table: Content, key: str) -> float | None:
        if (value := _number(table.get(key), key)) and not 0 <= value < 1e12:
            raise InvalidMessage(f"{key} is out of range", "impossible")
        return value

    model = None if turbine.get("model") is None else _name(turbine["model"], "model")
    if model and part("assumptions").get("example_turbines"):
        model += " (example)"
    return {
        "coverage": figure(part("period"), "coverage"),
        "mean_ms": figure(part("speed"), "mean_ms"),
        "model": model,
        "hub_height_m": figure(turbine, "hub_height_m"),
        "annual_energy_kwh": figure(turbine, "annual_energy_kwh"),
        "p50_kwh": figure(turbine, "p50_kwh"),
        "long_term": part("long_term").get("applied") is True,
        "doubts": [printable(str(doubt.get("text")), _MAX_ALARM_LENGTH) for doubt in doubts],
    }


def _name(value: Any, key: str) -> str:
    if type(value) is str and 0 < len(value) <= _MAX_NAME_LENGTH and value.isprintable():
        return value
    raise InvalidMessage(f"{key} is not one line of at most {_MAX_NAME_LENGTH} characters")


def _number(value: Any, key: str) -> float | None:
    if value is None:
        return None
    if type(value) in (float, int) and abs(value) <= sys.float_info.max:
        return float(value)
    raise InvalidMessage(f"{key} is not a number")


def _integer(value: Any, key: str, minimum: int, maximum: int) -> int:
    if type(value) in (int, float) and minimum <= value <= maximum and not value % 1:
        return int(value)
    raise InvalidMessage(f"{key} is not a whole number from {minimum} to {maximum}")


def _count(value: Any, key: str) -> int | None:
    return None if value is None else _integer(value, key, 0, _MAX_SEQ)


def _time(value: Any, key: str) -> float:
    try:
        moment = datetime.fromisoformat(value)
        if moment.tzinfo is not None:
            return moment.timestamp()
    except (TypeError, ValueError, OverflowError):
        pass
    raise InvalidMessage(f"{key} is not an ISO 8601 time with its zone")


def _list(value: Any, key: str, kind: type) -> list[Any]:
    if value is None or (type(value) is list and all(type(item) is kind for item in value)):
        return value or []
    raise InvalidMessage(f"{key} is not a list of the right kind")


def _table(value: Any, key: str) -> Content:
    if value is None or type(value) is dict:
        return value or {}
    raise InvalidMessage(f"{key} is not an object")
