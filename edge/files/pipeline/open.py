"""Opening a file of any kind, by its content, and planning each table in it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from drivers.errors import InputError
from edge.files.csv_export import HEADER
from edge.files.formats.containers import own_sensors, unwrapped, weewx_archive
from edge.files.formats.fixed import in_plain_columns
from edge.files.formats.tab import Frequencies, is_tab, read_tab
from edge.files.options import FileOptions, NoWindError, Progress, Remarks
from edge.files.parsing.text import Text, decoded
from edge.files.parsing.workbook import has_bare_formulas, sheets
from edge.files.pipeline.grids import as_rows
from edge.files.pipeline.plan import Plan, make_plan
from edge.printable import printable

_UNREADABLE_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"%PDF": "a PDF; ask for the data as CSV or .xlsx",
    b"CDF\x01": "NetCDF; export it as CSV",
    b"CDF\x02": "NetCDF; export it as CSV",
    b"\x89HDF": "NetCDF or HDF; export it as CSV",
    b'"TOB': "a binary Campbell file; convert it to TOA5 with CardConvert",
}
_BUDDHIST_YEAR = re.compile(r"\b\d\d?[-/.]\d\d?[-/.](25\d\d)\b|^\W?(25\d\d)[-/,;\t ]", re.M)
_COMMON_YEAR = re.compile(r"(?<![\d.])(19|20)\d\d")


def open_tables(
    path: Path,
    file: IO[bytes],
    options: FileOptions,
    remarks: Remarks,
    progress: Progress,
    last: Plan | None,
) -> Iterator[Plan | Frequencies]:
    """The tables of a file. `last` is the plan of the file before it."""
    name, start = str(path), file.read(16)
    for mark, kind in _UNREADABLE_KINDS.items():
        if start.startswith(mark):
            raise InputError(f"{name}: this is {kind}.")
    if start.startswith(b"PK\x03\x04"):
        yield from _workbook(name, file, options, remarks, progress)
    elif start == b"SQLite format 3\0":
        for text in weewx_archive(name, Path(file.name), progress):
            yield make_plan(text, options, remarks)
    elif is_tab(text := decoded(name, file, progress)):
        yield read_tab(text)
    elif last and (sequel := last.for_sequel(text)):
        yield sequel
    elif text.head[:1] == [HEADER] and (sensors := own_sensors(text)):
        for sensor, own in sensors.items():
            plan = make_plan(own, options, remarks)
            yield replace(plan, sensors=[replace(plan.sensors[0], name=printable(sensor, 64))])
    else:
        yield _plan(in_plain_columns(unwrapped(text)), options, remarks)


def _plan(text: Text, options: FileOptions, remarks: Remarks) -> Plan:
    try:
        return make_plan(as_rows(text, remarks), options, remarks)
    except NoWindError as error:
        rows = "\n".join(line[:40] for line in text.head[-5:])
        if (year := _BUDDHIST_YEAR.search(rows)) and not _COMMON_YEAR.search(rows):
            raise InputError(
                f"{text.name}: {year[1] or year[2]} looks like a year of the Buddhist era, which "
                "is not read. Subtract 543 from each year."
            ) from error
        raise


def _workbook(
    name: str, file: IO[bytes], options: FileOptions, remarks: Remarks, progress: Progress
) -> list[Plan]:
    """The sheets that were asked for, or else the first with wind in it."""
    texts = sheets(name, file, options.sheets, progress)
    if options.sheets:
        plans = [_plan(text, options, remarks) for text in texts]
    else:
        plans = [_first_with_wind(texts, options, remarks)]
    blank = any(not any(plan.sensors[0].speed.sample) for plan in plans)
    if blank and has_bare_formulas(name, file):
        raise InputError(
            f"{name}: its formulas were saved without their results. Open it in a spreadsheet "
            "program and save it again."
        )
    return plans


def _first_with_wind(texts: list[Text], options: FileOptions, remarks: Remarks) -> Plan:
    errors = []
    for index, text in enumerate(texts):
        try:
            plan = _plan(text, options, remarks)
        except NoWindError as error:
            errors.append((len(text.head), error))
            continue
        if any(line.strip() for later in texts[index + 1 :] for line in later.head):
            remarks.warn(
                f"Only {text.name} was read; --sheet, which can be repeated, names others."
            )
        return plan
    if not errors:
        raise InputError("The workbook has no sheets; save it again.")
    _, of_longest = max(errors, key=lambda error: error[0])
    raise NoWindError(f"{of_longest}{' No other sheet has wind either.' * (len(errors) > 1)}")
