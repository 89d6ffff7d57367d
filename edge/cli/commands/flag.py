"""`windmast flag`."""

from typing import Any

import click

from drivers.errors import InputError
from edge.cli.options.scope import list_option, scope_options, show_history, stored_scope
from edge.cli.options.store import find_store, store_options
from edge.printable import plural
from edge.store import corrections
from edge.store.store import Store


@click.command("flag")
@store_options
@scope_options
@click.option("--reason", metavar="TEXT", help="Why; it is kept with the store.")
@click.option(
    "--restore/--exclude", help="Take the records back in, or leave them out (the default)."
)
@list_option
def command(reason: str | None, restore: bool, show: bool, **params: Any) -> None:
    """Leave a period out of the statistics, or restore it. No value is altered or deleted.

    --restore undoes your exclusions. In a period that has none, it overrules the checks.
    """
    with Store.open(find_store(params), readonly=show) as opened:
        if show:
            show_history(opened)
            return
        if all(params[name] is None for name in ("sensor", "start", "end")):
            raise InputError("say which records, with --from and --to, or with --sensor.")
        scope = stored_scope(params, opened)
        if restore:
            changed = corrections.restore(opened, scope, reason)
        elif reason and reason.strip():
            changed = corrections.exclude(opened, scope, reason)
        else:
            raise InputError('say why, as in --reason "mast lowered"; it is kept with the store.')
        done = "Restored" if restore else "Excluded"
        click.echo(f"{done} {plural(changed, 'record')} of {scope}.")
        if restore and (flagged := corrections.count(opened, scope, left_out=True)):
            click.echo(
                f"The checks still leave out {flagged:,}. Restoring again overrules them, except "
                "for impossible speeds."
            )
