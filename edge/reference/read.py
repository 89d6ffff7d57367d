"""Reading a reference from any wind file.

The logger runs this module as `python -m edge.reference.read PATH SINCE`, so that the memory that
reading takes is given back. It then writes a pickle to standard output.
"""

import os
import pickle
import sys
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from edge.doubts import Remark
from edge.files.options import FileOptions
from edge.files.read import read_files
from edge.reference.doubts import REWRITE
from edge.reference.version import version
from edge.wind.long_term import Reference
from edge.wind.records import Irradiance

_CACHED_REFERENCES = 64


class ReferenceData(NamedTuple):
    reference: Reference
    remarks: list[Remark]
    notes: list[str]
    irradiance: Irradiance | None


def read_reference(paths: Sequence[Path], since: int | None) -> ReferenceData:
    """With `since`, earlier hours count only in the sums, and the irradiance is dropped."""
    return _read(tuple(paths), since, tuple(map(version, paths)))


@lru_cache(_CACHED_REFERENCES)
def _read(paths: tuple[Path, ...], since: int | None, _versions: object) -> ReferenceData:
    try:
        dataset = read_files(paths, FileOptions())
    except InputError as error:
        raise InputError(_with_cure(str(error))) from error
    if not dataset.series:
        raise InputError(f"{paths[0]}: a wind climate has no times; name a series of records.")
    # The reference's scale cancels out, so its height and unit matter only between its parts.
    harmless = ("height", "unit") if len(paths) == 1 and paths[0].is_file() else ("height",)
    remarks = [
        Remark(f"Reference: {_with_cure(doubt['text'])}", "reference")
        for doubt in dataset.doubts
        if doubt["about"] not in harmless
    ]
    warnings = (text for text in dataset.warnings if text not in dataset.routine)
    remarks += [Remark(f"Reference: {text}") for text in warnings if "--height" not in text]
    notes = [f"Reference: {note}" for note in dataset.notes]
    irradiance = dataset.irradiance if since is None else None
    return ReferenceData(Reference.of(dataset.series[0], since), remarks, notes, irradiance)


def _with_cure(text: str) -> str:
    """Where the reader's message advises an option, say how to give one to a reference."""
    return f"{text} File options apply to the source, so {REWRITE}." if " --" in text else text


if __name__ == "__main__":
    os.nice(10)
    try:
        data = read_reference([Path(sys.argv[1])], int(sys.argv[2]))
        pickle.dump((data.reference, data.remarks), sys.stdout.buffer)
    except InputError as problem:
        pickle.dump(str(problem), sys.stdout.buffer)
