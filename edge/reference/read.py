"""Reading a reference from any wind file, and assessing a campaign against it.

The logger runs this module as `python -m edge.reference.read PATH SINCE`, so that the memory that
reading takes is given back. It then writes a pickle to standard output.
"""

import os
import pickle
import sys
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from pathlib import Path

from drivers.errors import InputError
from edge.assessment.assess import Findings, assess
from edge.doubts import Remark
from edge.files.options import FileOptions
from edge.files.pipeline.records import Irradiance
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
    irradiance: Irradiance | None = None,
) -> Findings:
    """Assess a campaign, corrected by the reference in `paths` if there are any.

    `records` gives a sensor's records. An unreadable reference is a doubt, unless it is `required`.
    `irradiance` is the source's own, for a study with solar panels.
    """
    reference, correction, far_irradiance = None, None, None
    notes: list[str] = []
    sensor, records = campaign.choose_sensor(study.sensor), cache(records)
    if paths and sensor:
        since = None if study.system else campaign.spans[sensor].start
        versions = tuple(map(version, paths))
        try:
            reference, found, notes, far_irradiance = _read(tuple(paths), since, versions)
        except InputError as error:
            if required:
                raise InputError(f"--reference: {error}") from error
            remarks = [*remarks, unreadable(error)]
        else:
            correction = correct(Overlap.of(records(sensor), reference), reference)
            remarks = [*remarks, *found, *correction_doubts(correction)]
    assessment = assess(campaign, study, remarks, correction)
    findings = Findings(assessment, study, campaign, notes=notes, correction=correction)
    if not (study.system and sensor):
        return findings
    from edge.assessment.off_grid import with_off_grid  # The logger runs this module too.

    irradiances = [one for one in (irradiance, far_irradiance) if one]
    return with_off_grid(findings, study.system, records(sensor), reference, irradiances)


@lru_cache(_CACHED_REFERENCES)
def _read(
    paths: tuple[Path, ...], since: int | None, _versions: object = None
) -> tuple[Reference, list[Remark], list[str], Irradiance | None]:
    """The reference, the remarks and notes on its files, and its irradiance if kept whole."""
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
    return Reference.of(dataset.series[0], since), remarks, notes, irradiance


def _with_cure(text: str) -> str:
    """Where the reader's message advises an option, say how to give one to a reference."""
    return f"{text} File options apply to the source, so {REWRITE}." if " --" in text else text


if __name__ == "__main__":
    os.nice(10)
    try:
        pickle.dump(_read((Path(sys.argv[1]),), int(sys.argv[2]))[:2], sys.stdout.buffer)
    except InputError as problem:
        pickle.dump(str(problem), sys.stdout.buffer)
