"""How commands are told which sensor and period to work on."""

from collections.abc import Collection
from datetime import tzinfo
from typing import Any

import click

from drivers.errors import InputError
from edge.cli.options.common import combined
from edge.printable import plural, printable, quoted
from edge.store.corrections import LogEntry, Scope, count, history
from edge.store.store import Store
from edge.times import duration_text, iso, parse_period

scope_options = combined(
    click.option("--sensor", metavar="NAME", help="Only this sensor."),
    click.option(
        "--from",
        "start",
        metavar="TIME",
        help="Records that start at this time or later, such as 2026-03-01 or 2026-03-01T14:30Z. "
        "With no offset it is the site's time.",
    ),
    click.option("--to", "end", metavar="TIME", help="Records that start before this time."),
)
list_option = click.option("--list", "show", is_flag=True, help="Show the past corrections.")


def read_scope(params: dict[str, Any], sensors: Collection[str], zone: tzinfo) -> Scope:
    sensor = params["sensor"]
    if sensor is not None and sensor not in sensors:
        raise InputError(f'--sensor "{sensor}" has no records; choose from {quoted(sensors)}.')
    return Scope(sensor, *parse_period(params["start"], params["end"], zone))


def stored_scope(params: dict[str, Any], store: Store) -> Scope:
    """The scope that the options give, which must hold some of the store's records."""
    scope = read_scope(params, store.sensors(), store.zone)
    if not count(store, scope):
        raise InputError(f"{store.path}: no records of {scope}; check --from and --to.")
    return scope


_CHANGES = {
    "exclude": "excluded",
    "restore": "restored",
    "redate": "moved by {shift}",
    "undo_redate": "moved back, by {shift},",
    "height": "set the height to {new:g} m in",
    "vane": "set the vane offset to {new[1]:g} degrees in",
    "speed": "set slope {new[0]:g} and offset {new[1]:g} in",
}


def _change_text(past: LogEntry) -> str:
    change = _CHANGES[past.kind].format(
        shift=duration_text(past.detail.get("shift_s", 0)), **past.detail
    )
    text = f"{change} {plural(past.records, 'record')}"
    if past.kind == "speed" and past.detail["old"]:
        text += " (logged with {:g} and {:g})".format(*past.detail["old"])
    return text


def show_history(store: Store) -> None:
    lines = [
        f"{iso(past.made)} {_change_text(past)} of {past.scope}: "
        f"{printable(past.detail['reason'] or 'no reason given', 500)}"
        for past in history(store)
    ]
    click.echo("\n".join(lines) or "No corrections have been made.")
