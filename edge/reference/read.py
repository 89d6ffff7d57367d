"""Reading a reference from any wind file, and assessing a campaign against it.

The logger runs this module as `python -m edge.reference.read PATH SINCE`, so that the memory that
reading takes is given back. It then writes a pickle to standard output.
"""

import os
import pickle
import sys
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

from drivers.errors import InputError
from edge.assessment.assess import Findings, assess
from edge.doubts import Remark
from edge.files.options import FileOptions
from edge.files.read import read_files
from edge.reference.doubts import REWRITE, correction_doubts, unreadable
from edge.reference.version import version
from edge.study.study import Study
from edge.wind.campaign import Campaign
from edge.wind.long_term import Overlap, Reference, correct
from edge.wind.records import Series

_CACHED_REFERENCES = 64


def assess_against(
    paths: Sequence[Path],
    campaign: Campaign,
    records: Callable[[str], Series],
    study: Study,
    remarks: Sequence[Remark] = (),
    *,
    required: bool = False,
) -> Findings:
    """Assess a campaign, corrected by the reference in `paths` if there are any.

    `records` gives a sensor's records. An unreadable reference is a doubt, unless it is `required`.
    """
    correction = None
    notes: list[str] = []
    if paths and (sensor := campaign.choose_sensor(study.sensor)):
        since, versions = campaign.spans[sensor].start, tuple(map(version, paths))
        try:
            reference, found, notes = _read(tuple(paths), since, versions)
        except InputError as error:
            if required:
                raise InputError(f"--reference: {error}") from error
            remarks = [*remarks, unreadable(error)]
        else:
            correction = correct(Overlap.of(records(sensor), reference), reference)
            remarks = [*remarks, *found, *correction_doubts(correction)]
    assessment = assess(campaign, study, remarks, correction)
    return Findings(assessment, study, campaign, notes=notes, correction=correction)


@lru_cache(_CACHED_REFERENCES)
def _read(
    paths: tuple[Path, ...], since: int, _versions: object = None
) -> tuple[Reference, list[Remark], list[str]]:
    """The reference, the remarks on its files, and the notes of how they were understood."""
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
    return Reference.of(dataset.series[0], since), remarks, notes


def _with_cure(text: str) -> str:
    """Where the reader's message advises an option, say how to give one to a reference."""
    return f"{text} File options apply to the source, so {REWRITE}." if " --" in text else text


if __name__ == "__main__":
    os.nice(10)
    try:
        pickle.dump(_read((Path(sys.argv[1]),), int(sys.argv[2]))[:2], sys.stdout.buffer)
    except InputError as problem:
        pickle.dump(str(problem), sys.stdout.buffer)
