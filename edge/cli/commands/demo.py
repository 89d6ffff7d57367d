"""`windmast demo`."""

import logging
import signal
from pathlib import Path

import click

from edge.cli.options.common import FILE
from edge.cli.signals import stop_on_signals
from edge.demo.demo import demo_service
from edge.demo.history import save_year


@click.command("demo")
@click.option(
    "--seconds", type=click.FloatRange(0.01, 1e8), metavar="N", help="End after this long."
)
@click.option("--broker", metavar="URL", help="Use this broker in place of the embedded one.")
@click.option("--save", type=FILE, metavar="DB", help="Only write the demo's year as a new store.")
def command(seconds: float | None, broker: str | None, save: Path | None) -> None:
    """Run the service on a simulated anemometer, and show what a subscriber receives."""
    if save:
        save_year(save)
        click.echo(f"Wrote a year of wind at Sand Point, Alaska, to {save}.")
        return
    logging.getLogger("edge").setLevel(logging.WARNING)
    # Until the service runs, SIGTERM unwinds as Ctrl-C does, and so leaves nothing behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with demo_service(broker, click.echo) as service:
        stop_on_signals(service.stop, signal.SIGALRM)
        signal.setitimer(signal.ITIMER_REAL, seconds or 0)
        service.run()
