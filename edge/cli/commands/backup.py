"""`windmast backup`."""

from pathlib import Path
from typing import Any

import click

from drivers.errors import InputError
from edge.cli.options.common import FILE
from edge.cli.options.store import find_store, store_options
from edge.printable import plural
from edge.store.maintenance import backup
from edge.store.store import Store


@click.command("backup")
@store_options
@click.argument("target", type=FILE, required=False)
@click.option("-o", "--output", type=FILE, metavar="FILE", help="As TARGET.")
def command(target: Path | None, output: Path | None, **params: Any) -> None:
    """Copy STORE to the single file TARGET, and verify the copy. The service may be running."""
    if (params["named"] or params["config"]) and not (target or output):
        target = params.pop("store")
    path, copy = find_store(params), output or target
    if copy is None or (output and target):
        raise InputError("name one file for the copy: windmast backup STORE -o FILE.")
    if copy.is_dir():
        copy /= path.name
    with Store.open(path, readonly=True) as opened:
        click.echo(f"Copied {plural(backup(opened, copy), 'record')} to {copy}.")
