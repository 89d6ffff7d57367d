"""Times as users and payloads write them."""

from datetime import UTC, datetime, timedelta, tzinfo

from drivers.errors import InputError

EARLIEST, LATEST = -(2**62), 2**62
"""The ends of a period that is left open."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso(unix_s: float, *, milliseconds: bool = False) -> str:
    """ISO 8601 in UTC, ending in Z."""
    moment = _EPOCH + timedelta(seconds=unix_s)
    return moment.isoformat(timespec="milliseconds" if milliseconds else "seconds")[:-6] + "Z"


def parse_period(start: str | None, end: str | None, zone: tzinfo) -> tuple[int, int]:
    """Unix seconds of --from and --to."""
    start_s = EARLIEST if start is None else _parse_time(start, zone, "--from")
    end_s = LATEST if end is None else _parse_time(end, zone, "--to")
    if start_s >= end_s:
        raise InputError("--to must be later than --from; a date alone means its first moment.")
    return start_s, end_s


def _parse_time(text: str, zone: tzinfo, what: str) -> int:
    """Unix seconds of an ISO date or time, which is in `zone` unless it gives an offset."""
    try:
        moment = datetime.fromisoformat(text.strip())
        return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())
    except (ValueError, OverflowError) as error:
        raise InputError(
            f'{what}: "{text}" is not a time; write 2026-03-01 or 2026-03-01T14:30Z.'
        ) from error
