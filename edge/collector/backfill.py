"""Finding what is missing, and choosing when to ask for it over a metered link.

A mast's "claim" is the `Holding` that it reports for a store id. Backfill works in rounds, and
between two rounds every collector has stored all that the broker had for it. So whatever a mast
claimed at one round and the office lacks at the next is lost, not late.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from edge.collector.session import WINDOW
from edge.collector.target import Mast, SiteRecords, Target
from edge.mqtt.resend_requests import MAX_RANGES, MAX_RECORDS, ResendRequest
from edge.store.errors import StoreError
from edge.store.holdings import CHECKSUM_MODULUS, Count, Holding, Run
from edge.store.identity import is_local, root

MAX_AWAITED = WINDOW
"""Records asked for and still to come, from all masts. With more, the broker might drop some."""

_BUSY_S = 30
_FIRST_WAIT_S = 5
_MAX_WAIT_S = 86400
_MAX_UNHEARD_TRIES = 4
_PROBE_RECORDS = 20
_MIN_SHARE = 500


@dataclass
class _Shortfall:
    """What the office lacks of one store id, and the state of the requests for it."""

    claim: Holding
    lacking: int
    """The number of missing records and corrections."""
    changed_at: float
    active_at: float = -math.inf
    """When a request last went out, or a missing record last arrived."""
    tries: int = 0
    """Requests since the last one that brought at least half of what it asked for."""
    asked_at: float = -math.inf
    asked_in_full_at: float = -math.inf
    lacking_when_asked: int = 0
    expected: int = 0
    """How many records the last request should bring."""
    next_below_seq: float = math.inf
    """Requests work back from the newest gap; the next is for seqs below this."""
    heard_when_asked: float | None = None

    def update(self, claim: Holding, lacking: int, now: float) -> None:
        if lacking != self.lacking:
            self.changed_at = now
        if lacking < self.lacking:
            self.active_at = now
        if lacking > self.lacking:
            self.next_below_seq = math.inf
        self.claim, self.lacking = claim, lacking

    def awaited(self, known_at: float) -> int:
        """Return how many requested records are still expected; 0 once they stop arriving."""
        active = known_at - self.active_at < _FIRST_WAIT_S
        return max(self.expected - self._received(), 0) if active else 0

    def _answered(self) -> bool:
        """Whether half has come. Less may mean that the mast's daily allowance is spent."""
        return 2 * self._received() >= self.expected

    def due(self, mast: Mast, known_at: float) -> bool:
        """Whether to ask now. Records sent after `known_at` may still be at the broker."""
        if mast.status == "offline" or self.awaited(known_at):
            return False
        if 0 < self.expected <= self._received():
            return True
        if known_at - self.changed_at < (_BUSY_S if mast.unsent_records else 0):
            return False
        if self._answered() or self.lacking > self.lacking_when_asked:
            return True
        if self.tries >= _MAX_UNHEARD_TRIES and mast.last_heard == self.heard_when_asked:
            return False
        return known_at - self.asked_at >= min(_FIRST_WAIT_S << (self.tries - 1), _MAX_WAIT_S)

    def request(
        self, store: str, runs: list[Run], maximum: int, now: float
    ) -> ResendRequest | None:
        """Choose a request: for gaps first, and after each poor answer the next kind in turn.

        After one that brought nothing, only a few records are asked for: the mast may be
        sending thousands that the office then drops.
        """
        missing = _gaps(runs, self.claim.last_seq)
        missing = _before(missing, self.next_below_seq) or missing
        if self._answered() and self.asked_at == self.asked_in_full_at:
            self.tries = 0
        if self.tries and not self._received() and now - self.asked_in_full_at < _MAX_WAIT_S:
            missing = _newest(missing, _PROBE_RECORDS)
        else:
            missing, self.asked_in_full_at = _newest(missing, maximum), now
            self.next_below_seq = missing[-1].first if missing else math.inf
        requests = _requests(store, missing)
        checksum = sum(_length(run) * (run.corrected % CHECKSUM_MODULUS) for run in runs)
        if self.claim.checksum not in (0, checksum):
            requests += _requests_by_time(store, runs)
        if sum(_length(run) * (run.revision - 1) for run in runs) < self.claim.corrections:
            requests += _requests(store, runs)
        request = requests[self.tries % len(requests)] if requests else None
        size = sum(map(_length, request.ranges)) if request else 1
        self.tries += 1
        self.asked_at = self.active_at = now
        self.lacking_when_asked, self.expected = self.lacking, min(size, self.lacking, MAX_RECORDS)
        return request

    def _received(self) -> int:
        return max(self.lacking_when_asked - self.lacking, 0)


@dataclass
class _Review:
    """One site, as it was at the last round."""

    mast: Mast | None = None
    claims: dict[str, Holding] = field(default_factory=dict)
    complete: dict[str, tuple[Holding, int | None]] = field(default_factory=dict)
    """The claim and highest seq at which each id was last complete, which saves a recount."""
    unchecked: bool = False
    """Whether the claims are new, and so have not yet been compared with what is held."""
    shortfalls: dict[str, _Shortfall] = field(default_factory=dict)

    def update(self, held: SiteRecords, mast: Mast, now: float) -> None:
        """Compare what is held now with what the mast claimed at the last round."""
        highest, shortfalls = held.highest_seqs(), {}
        for store, claim in self.claims.items():
            if self.complete.get(store) == (claim, highest.get(store)):
                continue
            if lacking := _lacking(claim, held.count(store, claim.last_seq)):
                shortfalls[store] = self.shortfalls.get(store) or _Shortfall(claim, lacking, now)
                shortfalls[store].update(claim, lacking, now)
            else:
                self.complete[store] = claim, highest.get(store)
        self.shortfalls, self.unchecked = shortfalls, mast != self.mast
        if self.unchecked:
            self.claims, self.mast = _claims(mast, highest), mast


class Backfill:
    """Compares each mast's claims with what the target holds, and requests the difference."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._reviews: defaultdict[str, _Review] = defaultdict(_Review)
        self._round_at = -math.inf

    def round(
        self,
        now: float,
        ask: Callable[[str, ResendRequest], None],
        unwritable: Collection[str] = (),
    ) -> None:
        """Send the requests that are due, except to sites whose stores cannot be written."""
        masts = {s: mast for s, mast in self._target.masts().items() if s not in unwritable}
        shortfalls = []
        for site, mast in masts.items():
            review = self._reviews[site]
            if review.unchecked or mast != review.mast:
                with suppress(StoreError), self._target.site(site) as held:
                    review.update(held, mast, now)
            shortfalls += [(site, store, one) for store, one in review.shortfalls.items()]
        known_at, self._round_at = self._round_at, now
        room = MAX_AWAITED - sum(shortfall.awaited(known_at) for *_, shortfall in shortfalls)
        share = max(MAX_AWAITED // max(len(shortfalls), 1), _MIN_SHARE)
        # Those never asked go first, so that masts which do not answer cannot hold up the rest.
        for site, store, shortfall in sorted(shortfalls, key=lambda item: item[2].asked_at):
            if room >= min(shortfall.lacking, share) and shortfall.due(masts[site], known_at):
                with suppress(StoreError):
                    with self._target.site(site) as held:
                        runs = held.runs(store, shortfall.claim.last_seq)
                    if request := shortfall.request(store, runs, share, now):
                        ask(site, request)
                    shortfall.heard_when_asked = masts[site].last_heard
                    room -= shortfall.expected


def _claims(mast: Mast, highest: dict[str, int]) -> dict[str, Holding]:
    """Return what the mast can send, by its own report: not replaced cards or forged numbers.

    Local records are left at the mast, unless some have been carried to the office.
    """
    if not mast.holdings:
        sendable = (store for store in highest if store == root(store) and not is_local(store))
        return {store: Holding(highest[store], 0) for store in sendable}
    claims = {}
    for store, claim in mast.claims().items():
        seen = highest.get(store, 0)
        if 0 < seen - claim.last_seq <= mast.lead(store):
            claims[store] = claim._replace(last_seq=seen)
        elif seen or not is_local(store):
            claims[store] = claim
    return claims


def _lacking(claim: Holding, held: Count) -> int:
    """Count the missing records and corrections. After a restore, only the checksum may differ."""
    lacking = claim.last_seq - held.records + max(claim.corrections - held.corrections, 0)
    return lacking or int(claim.checksum not in (0, held.checksum))


def _length(run: tuple[int, ...]) -> int:
    return run[1] - run[0] + 1


def _before(gaps: list[Run], seq: float) -> list[Run]:
    return [gap._replace(last=int(min(gap.last, seq - 1))) for gap in gaps if gap.first < seq]


def _newest(gaps: list[Run], count: int) -> list[Run]:
    """The parts of the gaps that hold their last `count` records, as far as a request can."""
    parts = []
    for gap in reversed(gaps[-MAX_RANGES:]):
        if count > 0:
            parts.append(gap._replace(first=max(gap.first, gap.last - count + 1)))
            count -= _length(gap)
    return parts


def _gaps(runs: list[Run], last_seq: int) -> list[Run]:
    """What lies between the runs, from 1 to `last_seq`, as runs of revision 0."""
    firsts = [1, *(run.last + 1 for run in runs)]
    lasts = [*(run.first - 1 for run in runs), last_seq]
    return [Run(first, last, 0) for first, last in zip(firsts, lasts, strict=True) if first <= last]


def _requests(store: str, runs: Iterable[Run]) -> list[ResendRequest]:
    """Requests for any higher revision than these runs have, so that nothing held is sent again."""
    by_revision = defaultdict(list)
    for run in runs:
        by_revision[run.revision].append(run)
    return [
        ResendRequest(store, [run[:2] for run in some], revision + 1)
        for revision, alike in sorted(by_revision.items())
        for some in _request_groups(alike)
    ]


def _requests_by_time(store: str, runs: list[Run]) -> list[ResendRequest]:
    """Requests for any later correction, whatever its revision."""
    revision = max((run.revision for run in runs), default=0) + 1
    return [
        ResendRequest(store, [run[:2] for run in some], revision, [run.corrected for run in some])
        for some in _request_groups(runs)
    ]


def _request_groups(runs: list[Run]) -> list[list[Run]]:
    """Groups that fit a request. Lost corrections leave the longest runs, so those go first."""
    runs = sorted(runs, key=_length, reverse=True)
    return [sorted(runs[at : at + MAX_RANGES]) for at in range(0, len(runs), MAX_RANGES)]
