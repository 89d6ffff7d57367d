"""The messages that have arrived and are not yet kept, sorted by site."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from edge.collector import messages
from edge.collector.messages import Content, InvalidMessage
from edge.fault_log import Faults
from edge.store.identity import Stored
from edge.study.settings import SITE_ID

_LARGEST = {"record": 16 << 10}
_LARGEST_OTHER = 256 << 10


class Batch:
    """`take` raises nothing: what it cannot use, it counts in `dropped`."""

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
        self._readers: dict[str, Callable[[str, bytes, float], Content]] = {
            "record": self._record,
            "site": self._site,
            "status": lambda _site, payload, _now: messages.read_status(payload),
            "health": lambda _site, payload, now: messages.read_health(
                messages.read_object(payload), now
            ),
            "assessment": lambda _site, payload, _now: {
                "figures": messages.read_figures(messages.read_object(payload))
            },
        }

    def take(self, topic: str, payload: bytes, retained: bool) -> None:
        site, _, leaf = topic.removeprefix(self._prefix).rpartition("/")
        if not payload and leaf != "record":
            return  # This is how a retained message is cleared.
        now = time.time()
        try:
            self._screen(site, leaf, len(payload))
            news = self._readers[leaf](site, payload, now)
        except InvalidMessage as error:
            self.drop(error.reason, 1, f"dropped a message on {topic[:200]!a}: {error}.")
            return
        self.sites.add(site)
        known = self.news.setdefault(site, {})
        # A retained message may be of any age, and "offline" is the broker's word.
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
        if leaf not in self._readers or not SITE_ID.fullmatch(site):
            raise InvalidMessage("a site id is at most 64 letters, digits, - and _", "bad_site")
        if size > (largest := _LARGEST.get(leaf, _LARGEST_OTHER)):
            raise InvalidMessage(f"it is over {largest >> 10} KiB", "oversized")
        if site not in self.sites and len(self.sites) >= self._max_sites:
            raise InvalidMessage(
                f"there are {self._max_sites} sites; raise --max-sites", "over_limit"
            )

    def _record(self, site: str, payload: bytes, now: float) -> dict[str, Any]:
        stored, unknown = messages.read_record(messages.read_object(payload), now)
        if unknown:
            self._faults.mention(
                "flags",
                f"{site}: a record was kept without its flag {unknown[0][:64]!a}, which this "
                "windmast does not know. Upgrade the office before the masts.",
            )
        self.records.setdefault(site, []).append(stored)
        return {}

    def _site(self, site: str, payload: bytes, _now: float) -> dict[str, Any]:
        news, self.studies[site] = messages.read_site(messages.read_object(payload), site)
        return news
