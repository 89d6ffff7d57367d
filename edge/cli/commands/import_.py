"""`windmast import`."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from drivers.errors import InputError
from edge.cli.options.common import FILE, Number
from edge.cli.options.files import file_options, show_remarks, take_file_options
from edge.cli.options.store import config_in_use, config_option, find_store
from edge.collector.open_target import is_database_url
from edge.config import load_checks
from edge.files.importer import add_to_store, prepared
from edge.files.options import FileOptions, Progress
from edge.files.read import Dataset, scan_files
from edge.printable import plural, printable
from edge.store.disk import is_store
from edge.store.history import recheck
from edge.store.store import Store
from edge.study.settings import default_study, dump_study

_BAR_STEPS = 1000


@click.command("import")
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE...")
@click.option("--store", metavar="DB|DIR|URL", help="The store; it is made if need be.")
@click.option("--site", metavar="ID", help="The site that a carried store belongs to.")
@config_option
@click.option("--sensor", metavar="NAME", help="The name under which to store the main speed.")
@click.option("--height", type=Number(0.1, 1000), metavar="M", help="Of the main speed.")
@click.option("--elevation", type=Number(-500, 9000), metavar="M", help="For air density.")
@click.option("--no-send", is_flag=True, help="Do not queue the records for the MQTT broker.")
@file_options
def command(files: tuple[Path, ...], sensor: str | None, no_send: bool, **params: Any) -> None:
    """Add logger files to a store: every new record, or on any failure none.

    The service may be running. It will send the new records to its broker, over what may be a
    metered link, unless you give --no-send.

    A FILE that is a mast's store or backup is merged into the office's store, folder or database.
    """
    options = take_file_options(params)
    options = replace(options, height_m=params["height"], elevation_m=params["elevation"])
    target = params["store"] or str(find_store(params))
    if any(map(is_store, files)):
        if sensor is not None or no_send:
            raise InputError("a store has no use for --sensor or --no-send; leave it out.")
        options.refuse("a store has")
        _merge_stores(files, target, params["site"])
        return
    if params["site"] is not None:
        raise InputError("--site is for a carried store; leave it out.")
    if is_database_url(target) or Path(target).is_dir():
        raise InputError(
            "logger files go into one store. Give --store DIR/SITE.db, or import them into a new "
            "store and then import that."
        )
    if config := config_in_use(params):
        options = replace(options, checks=load_checks(config))
    _import_files(files, Path(target), options, sensor, send=not no_send)


def _merge_stores(files: Sequence[Path], target: str, site: str | None) -> None:
    from edge.collector.carried import merge_carried

    if not all(map(is_store, files)):
        raise InputError("import stores and logger files in separate commands.")
    for path in files:
        click.echo("\n".join(map(printable, merge_carried(path, target, site))))


def _import_files(
    files: Sequence[Path], path: Path, options: FileOptions, sensor: str | None, *, send: bool
) -> None:
    if sensor is not None and (not sensor.strip() or printable(sensor, 64) != sensor):
        raise InputError("--sensor needs a name of 1 to 64 printable characters.")
    with _bar("Reading") as progress, scan_files(files, options, progress) as scanned:
        progress(1)
        if scanned.frequencies:
            raise InputError(
                f"{files[0]}: a .tab or .lib table has no records to import; `assess` reads it."
            )
        if "speed" in options.roles:
            scanned.keep_main_only()
        with (
            _bar("Storing") as progress,
            prepared(scanned, progress) as parts,
            Store.open(path, create=True) as store,
            store.transaction(),
        ):
            if store.study is None and not store.sensors():
                _describe_site(store, scanned)
            imported = add_to_store(store, scanned, parts, sensor, send=send)
            recheck(store)
    show_remarks(scanned)
    added = imported.added.total()
    click.echo(
        f"Added {plural(added, 'record')} to {path}; {imported.repeated:,} were there already, and "
        f"{imported.conflicts:,} were left out as conflicts."
    )
    if added and send:
        click.echo(
            "They are queued for the MQTT broker, if this store's service has one. On a metered "
            "link, import with --no-send."
        )


def _describe_site(store: Store, files: Dataset) -> None:
    """Keep what the files say of the site, so that the store is assessed as they would be."""
    study = replace(
        default_study(),
        timezone=files.timezone or "UTC",
        elevation_m=files.elevation_m,
        latitude_deg=files.latitude,
        longitude_deg=files.longitude,
    )
    store.set_study(dump_study(study), study.timezone)


@contextmanager
def _bar(label: str) -> Iterator[Progress]:
    """A progress bar that only goes forward, and is finished as soon as it is full."""
    bar = click.progressbar(length=_BAR_STEPS, label=label, file=sys.stderr)

    def advance(share: float) -> None:
        if not bar.finished and (steps := round(share * _BAR_STEPS) - bar.pos) > 0:
            bar.update(steps)
            if bar.finished:
                bar.render_finish()

    bar.render_progress()
    try:
        yield advance
    finally:
        if not bar.finished:
            bar.render_finish()
