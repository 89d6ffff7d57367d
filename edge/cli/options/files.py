"""The options that settle what a logger file leaves open."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from edge.files.options import FileOptions, Remarks
from edge.printable import printable
from edge.zones import parse_zone

Command = TypeVar("Command", bound=Callable[..., Any])

_OPTIONS: dict[str, dict[str, Any]] = {
    "speed_column": {"metavar": "NAME", "help": "The file's column of mean speeds."},
    "column": {
        "metavar": "ROLE=NAME",
        "multiple": True,
        "help": "The file's column for a role, such as direction=WD; gust=none drops the gusts. "
        "Repeatable.",
    },
    "unit": {
        "type": click.Choice(
            ["ms", "knots", "kmh", "mph", "km/day", "miles/day"], case_sensitive=False
        ),
        "help": "The unit of the source's speeds; else the file's own, or m/s.",
    },
    "timezone": {
        "metavar": "ZONE",
        "help": "The zone of the file's times, such as Africa/Lagos or UTC+01:00.",
    },
    "date_order": {
        "type": click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        "help": "How to read a date such as 01/02/2024.",
    },
    "stamp": {
        "type": click.Choice(["start", "end", "change"], case_sensitive=False),
        "help": "Which end of its period a row's time marks; change if a row holds until the next.",
    },
    "station": {"metavar": "ID", "help": "The station to read from a file that holds several."},
    "sheet": {"metavar": "NAME", "multiple": True, "help": "A workbook's sheet. Repeatable."},
}


def file_options(command: Command) -> Command:
    for name, settings in reversed(_OPTIONS.items()):
        command = click.option(f"--{name.replace('_', '-')}", **settings)(command)
    return command


def take_file_options(params: dict[str, Any]) -> FileOptions:
    """Remove the options of `file_options` from a command's keyword arguments."""
    given = {name: params.pop(name) for name in _OPTIONS}
    if given["timezone"] is not None:
        given["timezone"] = str(parse_zone(given["timezone"]))
    columns = tuple(pair.partition("=")[::2] for pair in given.pop("column"))
    return FileOptions(sheets=given.pop("sheet"), columns=columns, **given)


def show_remarks(remarks: Remarks) -> None:
    """Say on standard error what was understood, what is in doubt and what was assumed."""
    doubts = (f"Doubt: {doubt['text']}" for doubt in remarks.doubts)
    for line in (*remarks.notes, *doubts, *(f"Warning: {text}" for text in remarks.warnings)):
        click.echo(printable(line, 2000), err=True)
