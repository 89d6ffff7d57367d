"""`windmast run`."""

from pathlib import Path

import click

from edge.cli.options.store import config_option, find_config
from edge.cli.signals import stop_on_signals
from edge.config import load_config
from edge.service.clock import SystemClock
from edge.service.main_loop import Service


@click.command("run")
@config_option
def command(config: Path | None) -> None:
    """Log the wind and publish it, until SIGTERM or Ctrl-C."""
    service = Service(load_config(find_config(config)), SystemClock())
    stop_on_signals(service.stop)
    service.run()
