"""The fleet at a glance: a row for each mast, with those that need a visit first."""

import time
from typing import Any

from drivers.errors import InputError
from edge.assessment.assess import assess
from edge.collector.messages import Rubbish, read_figures
from edge.collector.open_target import open_target
from edge.collector.target import Mast, Target, TargetDown
from edge.study.settings import default_study, load_study
from edge.times import iso

Row = dict[str, Any]

_LEAST_SILENCE_S = 1800
_SILENT_RECORDS = 3
_URGENCY = {"offline": 0, "silent": 0, "alarm": 1, "online": 2}
_FIGURES = ("coverage", "mean_ms", "model", "hub_height_m", "annual_energy_kwh", "p50_kwh")


def read_fleet(target: str) -> list[Row]:
    """The masts of a folder or a postgresql:// URL. The longest unheard come first."""
    return survey(target)[0]


def survey(target: str) -> tuple[list[Row], dict[str, int]]:
    """The masts, and how many messages have been dropped for each reason."""
    now = time.time()
    try:
        with open_target(target, writing=False) as opened:
            rows = [_row(opened, site, mast, now) for site, mast in opened.masts().items()]
            return sorted(rows, key=_place), opened.dropped()
    except TargetDown as error:
        raise InputError(str(error)) from None


def _place(row: Row) -> tuple[int, str, str]:
    urgency = _URGENCY[row["state"]]
    return urgency, "" if urgency else row["last_heard"] or "", row["site"]


def _row(target: Target, site: str, mast: Mast, now: float) -> Row:
    found = dict.fromkeys((*_FIGURES, "records", "missing"))
    alarms = mast.alarms or []
    try:
        highest = target.highest_seqs(site)
        found |= _completeness(target, site, mast, highest)
        found |= _figures(target, site, mast, highest)
    except (InputError, Rubbish) as error:
        alarms = [f"at the office: {error}", *alarms]
    return {
        "site": site,
        "state": _state(mast, bool(alarms), now),
        "last_heard": None if mast.last_heard is None else iso(mast.last_heard),
        **found,
        "alarms": alarms,
    }


def _state(mast: Mast, alarmed: bool, now: float) -> str:
    if mast.status == "offline":
        return "offline"
    patience_s = max(_LEAST_SILENCE_S, _SILENT_RECORDS * (mast.record_s or 0))
    if now - (mast.last_heard or 0) > patience_s:
        return "silent"
    return "alarm" if alarmed else "online"


def _completeness(target: Target, site: str, mast: Mast, highest: dict[str, int]) -> Row:
    held = {store: target.count(site, store, seq).records for store, seq in highest.items()}
    made = dict(highest)
    for store, (last_seq, _) in (mast.holdings or {}).items():
        made[store] = max(last_seq, highest.get(store, 0))
    return {"records": sum(held.values()), "missing": sum(made.values()) - sum(held.values())}


def _figures(target: Target, site: str, mast: Mast, highest: dict[str, int]) -> Row:
    """The mast's own, which cost nothing, unless the office has history that the mast lacks."""
    figures = mast.figures or {}
    if figures.get("mean_ms") is not None and highest.keys() <= (mast.holdings or highest).keys():
        return figures
    campaign, study = target.campaign(site)
    return read_figures(assess(campaign, load_study(study) if study else default_study()))
