"""`windmast collect`."""

import re
from typing import Any

import click

from drivers.errors import InputError
from drivers.options import Options
from edge.cli.signals import stop_on_signals
from edge.collector.main_loop import Collector
from edge.collector.open_target import open_target
from edge.collector.session import Source
from edge.collector.target import TargetDown
from edge.mqtt.settings import read_broker, read_prefix

_KEYS = re.compile(r"(?<= )(client_id|password_env|(password|ca|cert|key)_file)(?=[ ,]|\.?$)")


@click.command("collect")
@click.option("--broker", "url", required=True, metavar="URL", help="mqtt://host or mqtts://host.")
@click.option(
    "--to",
    "target",
    required=True,
    metavar="DIR|URL",
    help="A folder, for a store for each site; or postgresql://user@host/name.",
)
@click.option("--prefix", default="windmast", show_default=True, help="As the masts have it.")
@click.option("--username", metavar="NAME", help="For the broker.")
@click.option("--client-id", metavar="ID", help="For a broker that allows only certain ids.")
@click.option("--password-file", metavar="FILE", help="Holds the broker's password.")
@click.option("--password-env", metavar="NAME", help="The variable that holds it.")
@click.option("--ca-file", metavar="FILE", help="The authority that signed the broker.")
@click.option("--cert-file", metavar="FILE", help="A client certificate.")
@click.option("--key-file", metavar="FILE", help="Its key.")
@click.option(
    "--max-sites",
    type=click.IntRange(1),
    default=1000,
    show_default=True,
    metavar="N",
    help="Messages of further sites are dropped.",
)
def command(target: str, max_sites: int, **settings: Any) -> None:
    """Gather the records of every mast on a broker, and ask for any that are missing.

    It runs until SIGTERM or Ctrl-C. `windmast fleet` lists what it has gathered.
    """
    source = _source({key: value for key, value in settings.items() if value is not None})
    try:
        with open_target(target, writing=True) as opened:
            collector = Collector(source, opened, max_sites)
            stop_on_signals(collector.stop)
            collector.run()
    except TargetDown as error:
        raise InputError(str(error)) from None


def _source(settings: dict[str, Any]) -> Source:
    """By the rules of a mast's [mqtt] table, with errors that name our flags and not its keys."""
    options = Options(settings, "collect")
    try:
        broker = read_broker(options)
        return Source(broker, broker.secrets(options.where), read_prefix(options))
    except InputError as error:
        message = _KEYS.sub(lambda key: "--" + key[0].replace("_", "-"), str(error))
        raise InputError(message) from None
