"""Download a reference series a year at a time, or bring one up to date."""

import gzip
import json
import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from http.client import HTTPException
from pathlib import Path
from time import sleep
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit
from urllib.request import Request, urlopen

from drivers.errors import InputError
from edge import __version__
from edge.printable import printable
from edge.reference.file import ReferenceFile
from edge.reference.services import SERVICES, ReferenceHour

log = logging.getLogger(__name__)

_TIMEOUT_S = 120
_RETRY_AFTER_S = (5, 65)
"""The last wait outlasts a limit on requests per minute."""
_HEADERS = {"Accept-Encoding": "gzip", "User-Agent": f"windmast/{__version__}"}
_LINK_ERRORS = (OSError, HTTPException, EOFError, zlib.error)


def open_reference(
    path: Path, service: str | None, latitude: float, longitude: float
) -> ReferenceFile:
    """The series in `path`, which must be of this position and service, or else an empty one."""
    old = ReferenceFile.read(path)
    service = service or (old.service if old else next(iter(SERVICES)))
    wanted = ReferenceFile(service, round(latitude, 2), round(longitude, 2))
    if old and old.origin != wanted.origin:
        raise InputError(
            f"{path} is from {old.origin}, and cannot be extended from {wanted.origin}. Delete "
            "it, or name another file with -o."
        )
    return old or wanted


def update(
    series: ReferenceFile,
    path: Path,
    url: str,
    today: date,
    years: int,
    progress: Callable[[str], None],
) -> None:
    """Fetch what the series lacks up to today, and write it to `path` once it is all there.

    After a failure, the years that did arrive wait in a hidden file for the next attempt.
    """
    path = path.resolve()
    partial, held = path.with_name(f".{path.name}.part"), list(series.rows)
    with suppress(InputError):
        earlier = ReferenceFile.read(partial)
        if earlier and earlier.origin == series.origin and len(earlier.rows) > len(held):
            series.rows = earlier.rows
    spans = _spans(series, today, years)
    try:
        for number, (first, last) in enumerate(spans, 1):
            progress(f"Fetching {first} to {last} ({number} of {len(spans)}).")
            series.add(_fetch(series, url, first, last))
    except (InputError, KeyboardInterrupt):
        if series.rows != held:
            series.write(partial)
        raise
    if not series.rows:
        raise InputError(
            f"there is no wind from {series.origin} up to {today}. Check the position and this "
            "computer's date, or try another --service."
        )
    if series.rows != held:
        series.write(path)
    partial.unlink(missing_ok=True)


def _spans(series: ReferenceFile, today: date, years: int) -> list[tuple[date, date]]:
    """The first and last day of each request: one for each calendar year."""
    service = SERVICES[series.service]
    last = today - timedelta(days=service.delay_days)
    first = (
        series.next_day() if series.rows else max(date(last.year - years, 1, 1), service.first_day)
    )
    return [
        (max(first, date(year, 1, 1)), min(last, date(year, 12, 31)))
        for year in range(first.year, last.year + 1)
        if first <= last
    ]


def _fetch(series: ReferenceFile, url: str, first: date, last: date) -> list[ReferenceHour]:
    service, host = SERVICES[series.service], urlsplit(url).hostname
    position = {"latitude": f"{series.latitude:.2f}", "longitude": f"{series.longitude:.2f}"}
    query = urlencode(position | service.query(first, last), safe=",")
    body = _get(f"{url}{'&' if '?' in url else '?'}{query}")
    try:
        hours = service.parse(json.loads(body))
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"the answer from {host} is not what {series.service} should send: "
            f"{printable(cause, 200)}. Check --url, and that the network needs no login."
        ) from error
    return [hour for hour in hours if first <= hour.start.date() <= last]


def _get(url: str) -> bytes:
    """The body of the answer. A failed link and a busy service are tried again."""
    host, waits = urlsplit(url).hostname, list(_RETRY_AFTER_S)
    while True:
        try:
            with urlopen(Request(url, headers=_HEADERS), timeout=_TIMEOUT_S) as response:
                return _unpacked(response.read())
        except HTTPError as error:
            fault = f"{host} answered {error.code}: {_reason(error)}"
            if error.code != 429 and error.code < 500:
                raise InputError(
                    f"{fault}. Check the position, --url and this computer's date."
                ) from error
        except _LINK_ERRORS as error:
            fault = f"the download from {host} failed: {getattr(error, 'reason', error)}"
        if not waits:
            raise InputError(f"{fault}. Run the command again later, and it will resume.")
        log.warning("%s. Trying again in %d s.", fault, waits[0])
        sleep(waits.pop(0))


def _unpacked(body: bytes) -> bytes:
    return gzip.decompress(body) if body.startswith(b"\x1f\x8b") else body


def _reason(error: HTTPError) -> str:
    """The service's own explanation of a refusal, or else the status line's."""
    reason = error.reason
    with error, suppress(*_LINK_ERRORS, ValueError, AttributeError):
        answer = json.loads(_unpacked(error.read()))
        reason = answer.get("reason") or answer.get("messages") or answer.get("detail") or reason
    text = " ".join(map(str, reason)) if isinstance(reason, list) else str(reason)
    return printable(text, 300).rstrip(".")
