"""Merging a store or backup that was carried from a mast into the office's.

Each block of records is a transaction, so a running collector or service is never held up for long.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from edge.collector.open_target import is_database_url, open_target
from edge.collector.target import SITE_LIMITS, TargetDown
from edge.printable import plural
from edge.store.conflicts import alarms
from edge.store.history import merge
from edge.store.identity import Stored
from edge.store.outbox import queue, unsent
from edge.store.store import Store, batched
from edge.study.settings import SITE_ID, dump_study, saved_study


def merge_carried(path: Path, destination: str, site: str | None) -> list[str]:
    """Merge into a store, a collector's folder or a postgresql:// URL. `path` is only read.

    The records belong to `site`, or by default to the site that the carried store names. Returns
    a line that says what was done, and one for each alarm.
    """
    if site is not None and not SITE_ID.fullmatch(site):
        raise InputError("--site needs an id of 1 to 64 letters, digits, - and _.")
    with Store.open(path, readonly=True) as carried, carried.reading():
        merge_into = _into_database if is_database_url(destination) else _into_store
        return merge_into(carried, destination, site or carried.site)


def _into_store(carried: Store, destination: str, site: str | None) -> list[str]:
    path = Path(destination).expanduser()
    if not (path.exists() or path.suffix):
        with suppress(OSError):  # Opening the store will name the cause.
            path.mkdir(parents=True)
    if path.is_dir():
        path /= f"{_required(carried, site)}.db"
    if path.exists() and path.samefile(carried.path):
        raise InputError(f"{path}: that is the store itself. Name the office's with --store.")
    with Store.open(path, create=True) as store:
        if store.study is None:
            store.set_study(_study_of(carried, site), carried.timezone)
            store.set_collected(not store.sensors())
        if site and store.site not in (None, site):
            raise InputError(
                f'{carried.path} is of site "{site}", but {path} is of "{store.site}". Name the '
                f"right store; or if they are one site, give --site {store.site}."
            )
        changed = sum(merge(store, block) for block in _blocks(carried))
        if not store.meta("collected"):
            with store.transaction():
                queue(store, unsent(carried, -1))
        return _report(carried, str(path), changed, alarms(store.findings))


def _into_database(carried: Store, url: str, site: str | None) -> list[str]:
    site, changed = _required(carried, site), 0
    try:
        with open_target(url, writing=True) as target, target.site(site) as held:
            if held.study is None:
                target.add(site, [], _study_of(carried, site))
            for block in _blocks(carried):
                added = target.add(site, block, None)
                if added.refused:
                    raise InputError(
                        f'site "{site}" would have over {SITE_LIMITS}, so the merge was stopped. '
                        "Give --site another id."
                    )
                changed += added.changed
            return _report(carried, f'site "{site}" in PostgreSQL', changed, alarms(held.findings))
    except TargetDown as error:
        raise InputError(f"{error} Run this again; nothing will be doubled.") from None


def _required(carried: Store, site: str | None) -> str:
    if site is not None and SITE_ID.fullmatch(site):
        return site
    raise InputError(f"{carried.path}: it names no site; say whose records these are with --site.")


def _study_of(carried: Store, site: str | None) -> dict[str, Any]:
    study = saved_study(carried.study)
    return dump_study(replace(study, site=site or study.site))


def _blocks(carried: Store) -> Iterator[list[Stored]]:
    return batched(held.stored for held in carried.held("1 ORDER BY record.id"))


def _report(carried: Store, destination: str, changed: int, raised: list[str]) -> list[str]:
    return [
        f"Merged {carried.path} into {destination}: {changed:,} of its "
        f"{plural(carried.tables['record'].count, 'record')} were new or corrected.",
        *(f"Alarm: {alarm}" for alarm in raised),
    ]
