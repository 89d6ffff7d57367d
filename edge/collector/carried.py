"""Merging a store or backup that was carried from a mast into the office's."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from drivers.errors import InputError
from edge.collector.open_target import is_database_url, open_target
from edge.collector.target import MAX_SENSORS, MAX_STORES, TargetDown
from edge.printable import plural, printable
from edge.store import reconcile
from edge.store.history import StoreHistory, merge
from edge.store.identity import Stored
from edge.store.outbox import queue, unsent
from edge.store.store import Store
from edge.study.settings import SITE_ID, default_study, dump_study, load_study

_BLOCK = 4096
"""Each block is a transaction, so that a running collector or service is never held up for long."""


class Merged(NamedTuple):
    destination: str
    records: int
    """How many the carried store holds."""
    changed: int
    """How many of them were new or newer."""
    alarms: list[str]


def merge_carried(path: Path, destination: str, site: str | None) -> Merged:
    """Merge into a store, a collector's folder or a postgresql:// URL. `path` is only read.

    The records belong to `site`, or by default to the site that the carried store names.
    """
    if site is not None and not SITE_ID.fullmatch(site):
        raise InputError("--site needs an id of 1 to 64 letters, digits, - and _.")
    with Store.open(path, readonly=True) as carried, carried.reading():
        merge_into = _into_database if is_database_url(destination) else _into_store
        return merge_into(carried, destination, site)


def describe(path: Path, merged: Merged) -> list[str]:
    """What a merge did, as lines for the terminal."""
    summary = (
        f"Merged {path} into {merged.destination}: {merged.changed:,} of its "
        f"{plural(merged.records, 'record')} were new or corrected."
    )
    return [printable(line) for line in (summary, *(f"Alarm: {a}" for a in merged.alarms))]


def _site_of(carried: Store, site: str | None) -> str:
    site = site or carried.site
    if site is None or not SITE_ID.fullmatch(site):
        raise InputError(
            f"{carried.path}: it names no site; say whose records these are with --site."
        )
    return site


def _study_of(carried: Store, site: str | None) -> dict[str, Any]:
    study = load_study(carried.study) if carried.study else default_study()
    return dump_study(replace(study, site=site or study.site))


def _blocks(carried: Store) -> Iterator[list[Stored]]:
    stored = (held.stored for held in carried.held("1 ORDER BY record.id"))
    return iter(lambda: list(islice(stored, _BLOCK)), [])


def _into_store(carried: Store, destination: str, site: str | None) -> Merged:
    path = Path(destination).expanduser()
    if not (path.exists() or path.suffix):
        with suppress(OSError):  # Opening the store will name the cause.
            path.mkdir(parents=True)
    if path.is_dir():
        path /= f"{_site_of(carried, site)}.db"
    if path.exists() and path.samefile(carried.path):
        raise InputError(f"{path}: that is the store itself. Name the office's with --store.")
    with Store.open(path, create=True) as store:
        if store.study is None:
            store.set_study(_study_of(carried, site), carried.timezone)
            store.set_collected(not store.sensors())
        source = site or carried.site
        if source and store.site not in (None, source):
            raise InputError(
                f'{carried.path} is of site "{source}", but {path} is of "{store.site}". Name the '
                f"right store; or if they are one site, give --site {store.site}."
            )
        changed = sum(merge(store, block) for block in _blocks(carried))
        if not store.meta("collected"):
            with store.transaction():
                queue(store, unsent(carried, -1))
        alarms = reconcile.alarms(StoreHistory(store))
    return Merged(str(path), carried.tables["record"].count, changed, alarms)


def _into_database(carried: Store, url: str, site: str | None) -> Merged:
    name, changed = _site_of(carried, site), 0
    try:
        with open_target(url, writing=True) as target:
            if target.study(name) is None:
                target.add(name, [], _study_of(carried, name))
            for block in _blocks(carried):
                added = target.add(name, block, None)
                if added.refused:
                    raise InputError(
                        f'site "{name}" would have over {MAX_STORES} stores or {MAX_SENSORS} '
                        "sensors, so the merge was stopped. Give --site another id."
                    )
                changed += added.changed
            alarms = target.conflicts(name).alarms
    except TargetDown as error:
        raise InputError(f"{error} Run this again; nothing will be doubled.") from None
    return Merged(f'site "{name}" in PostgreSQL', carried.tables["record"].count, changed, alarms)
