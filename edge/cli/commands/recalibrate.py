"""`windmast recalibrate`."""

from collections.abc import Iterator
from typing import Any

import click

from drivers.errors import InputError
from edge.cli.options.common import Number
from edge.cli.options.scope import list_option, scope_options, show_history, stored_scope
from edge.cli.options.store import find_store, store_options
from edge.printable import plural, quoted
from edge.store import corrections
from edge.store.corrections import Scope, TransferFunction, recalibrate
from edge.store.store import Store

_SLOPE, _OFFSET = Number(1e-4, 1e3), Number(-10, 10)
_USUAL_CHANGE = 1.25


@click.command("recalibrate")
@store_options
@scope_options
@click.option("--slope", type=_SLOPE, metavar="X", help="The right slope, in m/s per Hz.")
@click.option("--offset", type=_OFFSET, metavar="V", help="The right offset, in m/s.")
@click.option("--old-slope", type=_SLOPE, metavar="X", help="The slope that they were logged with.")
@click.option("--old-offset", type=_OFFSET, metavar="V", help="The offset, likewise.")
@click.option(
    "--vane-offset",
    type=Number(-360, 360),
    metavar="DEG",
    help="Degrees to add to the directions as they were logged.",
)
@click.option("--height", type=Number(0.1, 1000), metavar="M", help="The sensor's true height.")
@click.option("--reason", metavar="TEXT", help="Why; it is kept with the store.")
@list_option
def command(show: bool, **params: Any) -> None:
    """Give stored records a new slope and offset, vane offset, or height.

    Repeating a correction changes nothing. Correct the sensor in the configuration too, for the
    records still to come.
    """
    with Store.open(find_store(params), readonly=show) as opened:
        if show:
            show_history(opened)
            return
        scope, sensors = stored_scope(params, opened), opened.sensors()
        if scope.sensor is None and len(sensors) > 1:
            raise InputError(f"say which --sensor: {quoted(sensors)}.")
        scope = scope._replace(sensor=scope.sensor or sensors[0])
        with opened.transaction():
            before_ms = corrections.mean_speed(opened, scope)
            changes = list(_apply(opened, scope, params))
            after_ms = corrections.mean_speed(opened, scope)
    if not changes:
        raise InputError("give --slope and --offset, or --vane-offset, or --height.")
    for what, changed in changes:
        click.echo(f"Corrected the {what} in {plural(changed, 'record')} of {scope}.")
    if before_ms and after_ms != before_ms:
        click.echo(f"Their mean speed went from {before_ms:.2f} to {after_ms:.2f} m/s.")
        if not 1 / _USUAL_CHANGE < after_ms / before_ms < _USUAL_CHANGE:
            click.echo(
                "Warning: calibrations seldom differ so much. If a figure was mistyped, run this "
                "again with the right one: corrections replace each other.",
                err=True,
            )


def _pair(params: dict[str, Any], prefix: str = "") -> TransferFunction | None:
    slope, offset = params[f"{prefix}slope"], params[f"{prefix}offset"]
    if (slope is None) != (offset is None):
        flag = f"--{prefix.replace('_', '-')}"
        raise InputError(f"give both {flag}slope and {flag}offset; an offset may be 0.")
    return None if slope is None else TransferFunction(slope, offset)


def _first_logged(store: Store, scope: Scope) -> TransferFunction | None:
    """The old calibration that the first correction of any of these records gave."""
    for past in corrections.history(store):
        overlaps = past.scope.start < scope.end and scope.start < past.scope.end
        if (past.kind, past.scope.sensor) == ("speed", scope.sensor) and overlaps:
            return TransferFunction(*past.detail["old"]) if past.detail["old"] else None
    return None


def _apply(store: Store, scope: Scope, params: dict[str, Any]) -> Iterator[tuple[str, int]]:
    logged, reason = _pair(params, "old_"), params["reason"]
    if new := _pair(params):
        if logged and _first_logged(store, scope) not in (None, logged):
            click.echo(
                "Warning: records that were corrected before keep the calibration given then as "
                "their old one, not --old-slope and --old-offset; --list shows it.",
                err=True,
            )
        yield "speeds", recalibrate(store, "speed", scope, logged, new, reason)
    if params["vane_offset"] is not None:
        turned = TransferFunction(1, params["vane_offset"])
        yield "direction", recalibrate(store, "vane", scope, TransferFunction(1, 0), turned, reason)
    if params["height"] is not None:
        yield "height", corrections.set_height(store, scope, params["height"], reason)
