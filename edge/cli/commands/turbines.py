"""`windmast turbines`: the catalogue."""

import json
from dataclasses import asdict

import click

from edge.cli.output import Column, columns
from edge.study.catalogue import catalogue_names, from_catalogue

_COLUMNS = [
    Column("Model", "model", "s"),
    Column("Rated kW", "rated_kw", "g"),
    Column("Cut-in", "cut_in_ms", ".1f"),
    Column("Rated", "rated_ms", ".1f"),
    Column("Cut-out", "cut_out_ms", ".1f"),
    Column("Hub m", "hub_height_m", "g"),
    Column("Swept m2", "swept_area_m2", ",.1f"),
    Column("Control", "regulation", "s"),
    Column("Curve", "curve", "s"),
]


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with each curve and its source.")
def command(as_json: bool) -> None:
    """List the turbine catalogue, smallest first."""
    turbines = sorted(map(from_catalogue, catalogue_names()), key=lambda one: one.rated_kw)
    rows = [{"model": turbine.name} | asdict(turbine) for turbine in turbines]
    if as_json:
        click.echo(json.dumps(rows, indent=2))
        return
    click.echo("\n".join(columns(rows, _COLUMNS)))
    click.echo(
        "\nSpeeds are in m/s. The `table` curves are from NREL's turbine-models archive "
        "(BSD-3-Clause).\nFor your own turbine, give --turbine a TOML file or a CSV power curve."
    )
