"""`windmast assess`: how good is the wind, which turbine, at what cost, and how sure."""

import json
from typing import Any

import click

from edge.cli.assessment_text import as_text, warnings_text
from edge.cli.options.sources import assess_sources, source_options


@click.command()
@source_options
@click.option("--full", is_flag=True, help="Add the long tables, and every assumption.")
@click.option("--json", "as_json", is_flag=True, help="Print the whole assessment as JSON.")
def command(full: bool, as_json: bool, **params: Any) -> None:
    """Assess a store, logger files or published statistics.

    \b
    windmast assess windmast.db
    windmast assess mast.csv --height 10 --turbine bergey-excel-10 --hub-height 30
    windmast assess --mean 6.59 --sd 2.16 --height 50 --turbine jacobs-29-20
    """
    assessment = assess_sources(params).assessment
    if as_json:
        click.echo(json.dumps(assessment, indent=2, allow_nan=False))
        return
    click.echo(as_text(assessment, full=full))
    if warnings := warnings_text(assessment, full=full):
        click.echo(f"\n{warnings}", err=True)
