"""`windmast fleet`."""

import json
from collections.abc import Iterator
from pathlib import Path

import click

from edge.cli.options.store import references_option
from edge.cli.output import TextColumn, columns
from edge.collector.fleet import MastRow, acknowledge, survey
from edge.printable import printable

_COLUMNS = (
    TextColumn("Site", "site", "s"),
    TextColumn("State", "state", "s"),
    TextColumn("Last heard, UTC", "last_heard", lambda time: time[:16].replace("T", " ")),
    TextColumn("Coverage", "coverage", lambda share: f"{100 * share:.1f} %"),
    TextColumn("Mean m/s", "mean_ms", ".2f"),
    TextColumn("P50 kWh/yr", "p50_kwh", ",.0f"),
    TextColumn("Turbine", "model", "s"),
    TextColumn("Hub m", "hub_height_m", "g"),
    TextColumn("Supply V", "supply_v", ".1f"),
    TextColumn("Records", "records", ","),
    TextColumn("Missing", "missing", ","),
)


@click.command("fleet")
@click.argument("target", metavar="DIR|URL")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--check", is_flag=True, help="List only masts that need attention; exit 1 if any.")
@click.option("--acknowledge", "site", metavar="SITE", help="Clear its alarms about conflicts.")
@references_option
def command(
    target: str, as_json: bool, check: bool, site: str | None, references: Path | None
) -> None:
    """List the masts in a folder or database that `collect` writes, the silent ones first."""
    if site is not None:
        for alarm in acknowledge(target, site):
            click.echo(printable(f"Cleared: {alarm}"), err=True)
    rows, dropped = survey(target, references)
    troubled = [row for row in rows if row["state"] != "online"]
    if as_json:
        click.echo(json.dumps(rows, indent=2))
    elif troubled or not check:
        click.echo("\n".join(_screen(troubled if check else rows, dropped)))
    if check and troubled:
        raise SystemExit(1)


def _screen(rows: list[MastRow], dropped: dict[str, int]) -> Iterator[str]:
    yield from columns(rows, _COLUMNS) or ["No mast has been heard yet."]
    notes = [f"{row['site']}: {alarm}" for row in rows for alarm in row["alarms"]]
    notes += [f"{row['site']}, doubt: {doubt}" for row in rows for doubt in row["doubts"]]
    if corrected := [row["site"] for row in rows if row["long_term"]]:
        notes.append(f"P50 is corrected to the long term at: {', '.join(corrected)}.")
    if dropped:
        counts = (f"{count:,} {why.replace('_', ' ')}" for why, count in sorted(dropped.items()))
        notes.append(f"Messages dropped: {', '.join(counts)}.")
    if notes:
        yield ""
        yield from map(printable, notes)
