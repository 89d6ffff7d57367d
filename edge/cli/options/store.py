"""How commands are told which configuration, or which store, to use."""

import os
from pathlib import Path
from typing import Any

import click

from drivers.errors import InputError
from edge.cli.options.common import FILE, combined

_USUAL_CONFIGS = (Path("windmast.toml"), Path("/etc/windmast/windmast.toml"))

references_option = click.option(
    "--references",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="A folder of references, each named for its site, as SITE.csv.",
)
config_option = click.option(
    "--config",
    type=FILE,
    metavar="FILE",
    help=f"The configuration. By default {_USUAL_CONFIGS[0]}, or else {_USUAL_CONFIGS[1]}.",
)
store_options = combined(
    click.argument("store", type=FILE, required=False),
    config_option,
    click.option("--store", "named", type=FILE, metavar="DB", help="As STORE."),
)
"""`find_store` makes these into one path."""


def find_config(config: Path | None) -> Path:
    found = config or next(filter(os.path.exists, _USUAL_CONFIGS), None)
    if found is None:
        raise InputError(
            "there is no windmast.toml here or in /etc/windmast. Name one with --config, or "
            "write one with `windmast init`."
        )
    return found


def find_store(params: dict[str, Any]) -> Path:
    store, named, config = params.get("store"), params.get("named"), params["config"]
    if sum(path is not None for path in (store, named, config)) > 1:
        raise InputError("give only one of STORE, --store and --config.")
    if path := store or named:
        return Path(path)
    from edge.config import load_config

    return load_config(find_config(config)).store_path


def config_in_use(params: dict[str, Any]) -> Path | None:
    """The configuration that was given, or else the one in which `find_store` finds the store."""
    config: Path | None = params["config"]
    return config if params.get("store") or params.get("named") else find_config(config)
