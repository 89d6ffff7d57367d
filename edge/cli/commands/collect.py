"""`windmast collect`."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from drivers.errors import InputError
from drivers.options import Options
from edge.cli.options.common import FILE, Number
from edge.cli.signals import stop_on_signals
from edge.collector.alerts import AlertSender, AlertService
from edge.collector.main_loop import Collector
from edge.collector.open_target import open_target
from edge.collector.session import Source
from edge.mqtt.settings import read_broker, read_prefix

_NOTIFY_AFTER_S = 3600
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
@click.option("--notify", "urls", multiple=True, metavar="URL", help="An Apprise URL for alerts.")
@click.option("--notify-file", type=FILE, metavar="FILE", help="Holds such URLs, one on each line.")
@click.option(
    "--notify-after",
    type=Number(0, 30 * 86400),
    metavar="SECONDS",
    help=f"How long a fault must last first; {_NOTIFY_AFTER_S} by default.",
)
def command(
    target: str,
    max_sites: int,
    urls: tuple[str, ...],
    notify_file: Path | None,
    notify_after: float | None,
    **settings: Any,
) -> None:
    """Gather the records of every mast on a broker, and ask for any that are missing.

    It runs until SIGTERM or Ctrl-C. `windmast fleet` lists what it has gathered.
    """
    source = _source({key: value for key, value in settings.items() if value is not None})
    urls += _read_urls(notify_file) if notify_file else ()
    if notify_after is not None and not urls:
        raise InputError("--notify-after needs --notify or --notify-file.")
    services = [AlertService(url, number) for number, url in enumerate(dict.fromkeys(urls), 1)]
    after_s = _NOTIFY_AFTER_S if notify_after is None else notify_after
    with open_target(target, writing=True) as opened, ExitStack() as stack:
        collector = Collector(source, opened, max_sites)
        if services:
            sender = AlertSender(target, services, after_s, collector.link_fault)
            sender.start()
            stack.callback(sender.stop)
        stop_on_signals(collector.stop)
        collector.run()


def _read_urls(path: Path) -> tuple[str, ...]:
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except (OSError, UnicodeError) as error:
        # The name is not repeated, in case a URL was given in its place.
        cause = getattr(error, "strerror", "it is not UTF-8 text")
        raise InputError(
            f"--notify-file cannot be read ({cause}). Check its path and owner."
        ) from None
    urls = [line.strip() for line in text.splitlines()]
    if urls := [url for url in urls if url and not url.startswith("#")]:
        return tuple(urls)
    raise InputError(f"{path}: it holds no URL. Write one Apprise URL on each line.")


def _source(settings: dict[str, Any]) -> Source:
    """By the rules of a mast's [mqtt] table, with errors that name our flags and not its keys."""
    options = Options(settings, "collect")
    try:
        broker = read_broker(options)
        return Source(broker, broker.secrets(options.where), read_prefix(options))
    except InputError as error:
        message = _KEYS.sub(lambda key: "--" + key[0].replace("_", "-"), str(error))
        raise InputError(message) from None
