"""`windmast check`."""

from pathlib import Path
from typing import Any

import click

from drivers.errors import InputError
from edge.cli.options.store import config_in_use, find_store, store_options
from edge.config import load_checks
from edge.printable import plural
from edge.quality.limits import Checks
from edge.quality.stored import recheck_vanes
from edge.store.errors import StoreError
from edge.store.lock import claim
from edge.store.maintenance import faults, summaries_agree
from edge.store.recovery import salvage
from edge.store.store import Store


@click.command("check")
@store_options
@click.option(
    "--salvage",
    "rescue",
    is_flag=True,
    help="If the file is damaged, set it aside and copy what can be read to a new store.",
)
@click.option(
    "--recheck", is_flag=True, help="Also flag the directions of frozen vanes in its records."
)
def command(rescue: bool, recheck: bool, **params: Any) -> None:
    """Verify STORE, rebuild its summaries from its records, and clear its alarm."""
    path, config = find_store(params), config_in_use(params)
    try:
        _check(path)
    except StoreError as error:
        if not (rescue and error.fault == "corrupt"):
            raise
        try:
            with open(claim(path)):
                click.echo(salvage(path))
        except OSError as failure:
            raise InputError(
                f"{path}: cannot be salvaged ({failure.strerror}). Copy it to a folder that you "
                "may write, and salvage the copy."
            ) from failure
    if recheck:
        with Store.open(path) as opened:
            changed = recheck_vanes(opened, load_checks(config) if config else Checks())
        click.echo(f"Corrected {plural(changed, 'record')} with the direction of a frozen vane.")


def _check(path: Path) -> None:
    with Store.open(path) as store:
        with store.reading():
            found = faults(store)
        if found:
            raise StoreError(
                "corrupt",
                f"{path}: damaged ({'; '.join(found)}). Stop the service and run "
                "`windmast check --salvage`, or put back a backup.",
            )
        agreed, alarm = summaries_agree(store), store.meta("alarm")
        with store.transaction():
            if loss := store.loss_alarm():
                store.claim_id()
            store.rebuild()
            store.set_meta("alarm", None)
        if loss:
            click.echo(f"Warning: {loss}")
        click.echo(f"{path} is sound: {plural(store.record_count(), 'record')}.")
        click.echo(f"Its summaries {'were right' if agreed else 'were wrong'}, and are rebuilt.")
        if alarm:
            click.echo(f"Cleared the alarm: {alarm}")
