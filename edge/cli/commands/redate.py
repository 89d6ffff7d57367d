"""`windmast redate`."""

from typing import Any

import click

from drivers.errors import InputError
from edge.cli.options.scope import read_scope, scope_options, show_history
from edge.cli.options.store import find_store, store_options
from edge.cli.output import TextColumn, columns
from edge.printable import plural
from edge.store.dates import Move, redate, select, stretches, undo_redate
from edge.store.store import Store
from edge.times import duration_text, iso, parse_duration, parse_time

_COLUMNS = (
    TextColumn("Stretch", "number", "d"),
    TextColumn("Clock", "clock", "s"),
    TextColumn("From", "start", iso),
    TextColumn("To", "end", iso),
    TextColumn("Records", "records", ","),
    TextColumn("Flagged", "flagged", ","),
)
_SELECTORS = ("start", "end", "stretch", "flagged")


@click.command("redate")
@store_options
@scope_options
@click.option("--stretch", type=int, metavar="N", help="Only this stretch, as --list numbers it.")
@click.option("--flagged", is_flag=True, help="Only the records whose date is flagged.")
@click.option("--by", metavar="SHIFT", help="How far to move them, such as 400d or -2h30m.")
@click.option("--starts", metavar="TIME", help="In place of --by: when the first really began.")
@click.option("--undo", is_flag=True, help="Take back the last move.")
@click.option("--reason", metavar="TEXT", help="Why; it is kept with the store.")
@click.option("--list", "show", is_flag=True, help="Show the clock's stretches, and past changes.")
def command(show: bool, undo: bool, **params: Any) -> None:
    """Move records that a wrong clock dated to their right time.

    \b
    windmast redate windmast.db --list
    windmast redate windmast.db --stretch 7 --starts 2026-03-01T09:00
    """
    with Store.open(find_store(params), readonly=show) as opened:
        if show:
            lines = columns(stretches(opened), _COLUMNS) or [
                "No stretches: no record was logged here."
            ]
            click.echo("\n".join(lines))
            show_history(opened)
            return
        if undo and any(params[name] for name in (*_SELECTORS, "sensor", "by", "starts")):
            raise InputError("--undo takes back the whole of the last move; give it alone.")
        with opened.transaction():
            move = undo_redate(opened, params["reason"]) if undo else _move(opened, params)
    click.echo(
        f"Moved {plural(move.records, 'record')} by {duration_text(move.shift_s)}; the first now "
        f"starts at {iso(move.start)}.{'' if undo else ' --undo takes this back.'}"
    )


def _move(store: Store, params: dict[str, Any]) -> Move:
    if not any(params[name] for name in _SELECTORS):
        raise InputError(
            "say which records, with --stretch, --flagged, --from or --to; see --list."
        )
    if (params["by"] is None) == (params["starts"] is None):
        raise InputError("give either --by, such as --by 3d, or --starts with the right time.")
    scope = read_scope(params, store.sensors(), store.zone)
    records = select(store, scope, params["stretch"], flagged=params["flagged"])
    if not records:
        raise InputError(f"{store.path}: no such records; --list shows the stretches.")
    if params["by"] is not None:
        error_s = parse_duration(params["by"], "--by")
    else:
        first = min(record.start for record in records.values())
        error_s = parse_time(params["starts"], store.zone, "--starts") - first
    return redate(store, records, error_s, params["reason"], with_samples=not scope.sensor)
