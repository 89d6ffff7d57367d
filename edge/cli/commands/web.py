"""`windmast web`."""

import signal
import sys
from pathlib import Path

import click

from drivers.errors import InputError
from edge.cli.options.common import FILE
from edge.cli.options.store import config_option, find_config, references_option
from edge.cli.output import require_report_extra
from edge.config import load_config
from edge.store.store import Store


@click.command("web")
@click.argument("source", required=False)
@config_option
@click.option("--store", type=FILE, metavar="DB", help="As SOURCE.")
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    metavar="ADDRESS",
    help="0.0.0.0 lets anyone on the network look.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    show_default=True,
    metavar="N",
    help="0 takes any free one.",
)
@references_option
def command(
    source: str | None,
    config: Path | None,
    store: Path | None,
    host: str,
    port: int,
    references: Path | None,
) -> None:
    """Serve the dashboard of a mast, or of a collector's fleet. It only reads.

    SOURCE is a store, a collector's folder or a postgresql:// URL.
    """
    require_report_extra("web", "flask", "jinja2", "matplotlib", "waitress")
    from edge.dashboard import server
    from edge.dashboard.app import fleet_app, site_app
    from edge.dashboard.fleet_view import FleetView
    from edge.dashboard.site_view import SiteView

    if sum(given is not None for given in (source, store, config)) > 1:
        raise InputError("give only one of SOURCE, --store and --config.")
    source = str(store) if store else source
    if source and ("://" in source or "password=" in source or Path(source).is_dir()):
        app = fleet_app(FleetView(source, references))
    elif references:
        raise InputError("--references is for a fleet; a mast's is [reference] in its settings.")
    elif source is None:
        settings = load_config(find_config(config))
        own = (settings.reference_path,) if settings.reference_path else ()
        app = site_app(SiteView(settings.store_path, settings.study, own))
    else:
        # A configuration's store may not exist yet. One that is named outright must.
        Store.open(Path(source), readonly=True).close()
        app = site_app(SiteView(Path(source)))
    with server.listen(host, port) as listener:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        if not server.is_private(listener):
            click.echo("There is no password: whoever reaches this address can look.", err=True)
        click.echo(f"Dashboard: {server.url(listener)}")
        server.serve(app, listener)
