"""The fleet at a glance: a row for each mast, with those that need a visit first."""

import time
from pathlib import Path

from drivers.errors import InputError
from drivers.options import suggest
from edge.assessment.result import blank
from edge.collector.messages import InvalidMessage, read_figures
from edge.collector.open_target import open_target
from edge.collector.target import Figures, Mast, SiteRecords, Target, TargetDown
from edge.printable import printable
from edge.store import conflicts
from edge.store.holdings import Count
from edge.store.identity import is_local, root
from edge.study.settings import saved_study
from edge.times import iso

_MIN_SILENCE_S = 1800
_SILENT_RECORDS = 3
_URGENCY = {"offline": 0, "silent": 0, "alarm": 1, "online": 2}
_MAST_YIELD = (
    "The long-term yield is the mast's own, without the records or corrections that only the "
    "office has. Give the site's reference with --references to include them."
)


class MastRow(Figures):
    site: str
    state: str
    last_heard: str | None
    records: int | None
    missing: int | None
    set_aside: int | None
    supply_v: float | None
    alarms: list[str]


def read_fleet(target: str, references: Path | None = None) -> list[MastRow]:
    """The masts of a folder or a postgresql:// URL. The longest unheard come first."""
    return survey(target, references)[0]


def survey(target: str, references: Path | None = None) -> tuple[list[MastRow], dict[str, int]]:
    """The masts, and how many messages have been dropped for each reason."""
    now = time.time()
    with open_target(target, writing=False) as opened:
        rows = [_row(opened, site, mast, now, references) for site, mast in opened.masts().items()]
        return sorted(rows, key=_sort_key), opened.dropped()


def acknowledge(target: str, site: str) -> list[str]:
    """Clear the alarms that merging has raised for a site, and return them."""
    with open_target(target, writing=False) as opened:
        if site not in (sites := opened.masts()):
            raise InputError(printable(f'there is no site "{site}". {suggest(site, sites)}'))
        return opened.acknowledge(site)


def references_of(site: str, folder: Path | None) -> tuple[Path, ...]:
    """A site's reference in the office's folder: SITE.csv or the like, or a folder SITE."""
    named = (path for path in folder.glob("*") if path.name.split(".")[0] == site) if folder else ()
    return tuple(sorted(named))


def _sort_key(row: MastRow) -> tuple[int, str, str]:
    urgency = _URGENCY[row["state"]]
    return urgency, "" if urgency else row["last_heard"] or "", row["site"]


def _row(target: Target, name: str, mast: Mast, now: float, references: Path | None) -> MastRow:
    figures = blank(Figures) | {"long_term": False, "doubts": []}
    records = missing = set_aside = None
    alarms = mast.alarms or []
    try:
        with target.site(name) as site:
            alarms = [*conflicts.alarms(site.findings), *alarms]
            highest, set_aside = site.highest_seqs(), site.set_aside_count()
            held = {store: site.count(store, seq) for store, seq in highest.items()}
            records = sum(count.records for count in held.values()) - set_aside
            missing, has_more = _missing(mast, highest, held), _has_more(mast, highest, held)
            figures |= _figures(site, mast.figures, references_of(name, references), has_more)
    except TargetDown:
        raise
    except (InputError, InvalidMessage) as error:
        alarms = [f"at the office: {error}", *alarms]
    return {
        "site": name,
        "state": mast_state(mast, bool(alarms), now),
        "last_heard": None if mast.last_heard is None else iso(mast.last_heard),
        **figures,
        "records": records,
        "missing": missing,
        "set_aside": set_aside,
        "supply_v": mast.supply_v,
        "alarms": alarms,
    }


def mast_state(mast: Mast, alarmed: bool, now: float) -> str:
    if mast.status == "offline":
        return "offline"
    patience_s = max(_MIN_SILENCE_S, _SILENT_RECORDS * (mast.record_s or 0))
    if now - (mast.last_heard or 0) > patience_s:
        return "silent"
    return "alarm" if alarmed else "online"


def _missing(mast: Mast, highest: dict[str, int], held: dict[str, Count]) -> int:
    """Records that were numbered to be sent, and are not at the office."""
    numbered = dict(highest)
    for store, claim in mast.claims().items():
        numbered[store] = max(claim.last_seq, highest.get(store, 0))
    return sum(
        last_seq - (held[store].records if store in held else 0)
        for store, last_seq in numbered.items()
        if store == root(store) and not is_local(store)
    )


def _has_more(mast: Mast, highest: dict[str, int], held: dict[str, Count]) -> bool:
    """Whether the office has records or corrections that the mast does not."""
    claims = mast.claims()
    return bool(claims) and any(
        store not in claims
        or seq > claims[store].last_seq + mast.lead(store)
        or held[store].corrections > claims[store].corrections
        for store, seq in highest.items()
    )


def _figures(
    site: SiteRecords, own: Figures | None, references: tuple[Path, ...], has_more: bool
) -> Figures:
    """The mast's own, which cost nothing, unless the office has more history or a reference."""
    if own and own["mean_ms"] is not None and not (references or has_more):
        return own
    from edge.sources import from_campaign  # The running collector reads no wind files.

    findings = from_campaign(site.campaign(), site.series, saved_study(site.study), references)
    office = read_figures(findings.assessment)
    if own and own.get("long_term") and not references:
        own = own | {"coverage": office["coverage"], "mean_ms": office["mean_ms"]}
        return own | {"doubts": [*own["doubts"], _MAST_YIELD]}
    return office
