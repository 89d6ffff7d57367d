"""`windmast report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from drivers.errors import InputError
from edge.cli.assessment_text import doubts_text
from edge.cli.options.sources import assess_sources, source_options
from edge.cli.output import require_report_extra, write_output

_PAGE_SUFFIXES = (".html", ".htm")


@click.command()
@source_options
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, allow_dash=True),
    default="report.html",
    show_default=True,
    metavar="FILE.html",
    help="Where to write the page; - for standard output.",
)
def command(output: Path, **params: Any) -> None:
    """Write the assessment, with charts, as one HTML page that opens offline.

    \b
    windmast report windmast.db -o report.html
    windmast report mast.csv --height 10 --site "Hill Farm" --price-per-kw 4000 -o report.html
    """
    require_report_extra("report", "jinja2", "matplotlib")
    from edge.report.page import report_page

    _check_output(output, [*params["sources"], *map(Path, params["reference"])])
    findings = assess_sources(params, count_flags=True)
    if findings.assessment["doubts"]:
        click.echo(doubts_text(findings.assessment), err=True)
    write_output([report_page(findings), "\n"], output)
    if str(output) != "-":
        click.echo(f"Wrote {output}.")


def _check_output(output: Path, sources: Sequence[Path]) -> None:
    """Refuse to overwrite anything but an earlier report."""
    if output.is_dir():
        raise InputError(f"{output}: is a folder. Name a file, such as {output / 'report.html'}.")
    if output.is_file() and output.stat().st_size:
        is_source = any(path.exists() and path.samefile(output) for path in sources)
        if is_source or output.suffix.lower() not in _PAGE_SUFFIXES:
            raise InputError(f"{output}: exists, and is no earlier report. Choose another name.")
