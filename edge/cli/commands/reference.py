"""`windmast reference`."""

import os
import re
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import click

from drivers.errors import InputError
from edge.cli.options.common import FILE
from edge.cli.options.store import config_option, find_config
from edge.config import load_reference_path, load_study_file
from edge.printable import plural
from edge.reference.download import open_reference, update
from edge.reference.services import SERVICES

_URL = re.compile(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?([/?][!-~]*)?", re.ASCII)


@click.command("reference")
@config_option
@click.option(
    "-o", "--output", type=FILE, metavar="FILE", help="By default the file of [reference]."
)
@click.option(
    "--service",
    type=click.Choice(list(SERVICES)),
    help="By default that of the existing file, or else open-meteo.",
)
@click.option("--url", metavar="URL", help="Another address for that service, such as a mirror.")
@click.option(
    "--years",
    type=click.IntRange(1, 80),
    default=20,
    show_default=True,
    metavar="N",
    help="How many whole years a new file goes back.",
)
def command(
    config: Path | None, output: Path | None, service: str | None, url: str | None, years: int
) -> None:
    """Download hourly wind and irradiance for the site's position, or add the new days.

    This sends the position, rounded to 0.01 degrees, to the service.
    """
    config = find_config(config)
    study = load_study_file(config)
    if study.latitude_deg is None or study.longitude_deg is None:
        raise InputError(f"{config}: give latitude_deg and longitude_deg in [site].")
    path = output or load_reference_path(config)
    if path is None:
        raise InputError(f"name the file with -o, or with `file` in [reference] of {config}.")
    if not os.access(path.resolve().parent, os.W_OK):
        raise InputError(f"cannot write in {path.resolve().parent}; name another file with -o.")
    if url is not None and not _URL.fullmatch(url):
        raise InputError("--url must be an address that begins with http:// or https://.")
    series = open_reference(path, service, study.latitude_deg, study.longitude_deg)
    source, before = SERVICES[series.service], len(series.rows)
    url = url or source.url

    say = partial(click.echo, err=True)
    say(f"Asking {urlsplit(url).hostname} for {series.origin}. Licence: {source.licence}")
    update(series, path, url, datetime.now(UTC).date(), years, say)
    first, last = series.span()
    added = plural(len(series.rows) - before, "hour")
    click.echo(f"Added {added}. {path} runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}.")
    if missing := (last - first) // timedelta(hours=1) + 1 - len(series.rows):
        click.echo(f"The service had no wind for {plural(missing, 'hour')} of that time.")
