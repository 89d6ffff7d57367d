"""`windmast turbines`: the catalogue."""

import json
from dataclasses import asdict

import click

from edge.cli.output import TextColumn, columns
from edge.study.catalogue import catalogue_names, from_catalogue

_COLUMNS = [
    TextColumn("Model", "model", "s"),
    TextColumn("Rated kW", "rated_kw", "g"),
    TextColumn("Cut-in", "cut_in_ms", ".1f"),
    TextColumn("Rated", "rated_ms", ".1f"),
    TextColumn("Cut-out", "cut_out_ms", ".1f"),
    TextColumn("Hub m", "hub_height_m", "g"),
    TextColumn("Swept m2", "swept_area_m2", ",.1f"),
    TextColumn("Control", "regulation", "s"),
    TextColumn("Curve", "curve", "s"),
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
