"""The `windmast` command. Each subcommand's module is imported only when it is asked for."""

import importlib
import io
import keyword
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from drivers.errors import InputError
from edge import __version__

COMMANDS = {
    "demo": "Run the whole product with no hardware.",
    "init": "Write a commented configuration.",
    "probe": "Find a sensor and show its readings.",
    "run": "Log the wind and publish it: the service.",
    "status": "Show live values and health.",
    "assess": "Assess a store, logger files or published statistics.",
    "report": "Write the assessment, with charts, as one HTML page.",
    "reference": "Download a long-term reference series for the site.",
    "web": "Serve the dashboard.",
    "import": "Add logger files to a store, or merge a carried store.",
    "export": "Write records for other tools.",
    "flag": "Exclude or restore a period.",
    "recalibrate": "Apply a new calibration from a date.",
    "redate": "Move records that a wrong clock dated.",
    "turbines": "List the turbine catalogue.",
    "backup": "Copy a store, even while it is logging.",
    "check": "Verify a store and rebuild its summaries.",
    "collect": "Gather the records of many masts.",
    "fleet": "List the collected masts, silent ones first.",
}


@contextmanager
def _without_pandas() -> Iterator[None]:
    """sqlite-utils imports pandas wherever it is installed, which would cost the logger 30 MiB."""
    hidden = "pandas" not in sys.modules
    if hidden:
        sys.modules["pandas"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if hidden:
            del sys.modules["pandas"]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = f"{cmd_name}_" if keyword.iskeyword(cmd_name) else cmd_name
        command: click.Command = importlib.import_module(f"edge.cli.commands.{module}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _without_pandas():
                return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="windmast")
def main() -> None:
    """Log the wind at a met mast, and tell whether the site is worth a turbine."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the locale.
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)
    for package in ("drivers", "edge", "firmware_bridge"):
        logging.getLogger(package).setLevel(logging.INFO)


# Our arrays are small: a thread pool for them would only cost memory and start-up time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
