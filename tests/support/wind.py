"""Synthetic records, and short ways to assess them."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from click.testing import CliRunner

from edge.assessment.assess import assess
from edge.cli.main import main
from edge.study.catalogue import from_catalogue
from edge.study.study import Candidate, Study
from edge.wind.campaign import Campaign
from edge.wind.records import Series


def unix(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


def draws(count, k=2.0, c=7.0, seed=1):
    return c * np.random.default_rng(seed).weibull(k, count)


def series(speeds, start="2025-01-01", step_s=600, sensor="cups", height_m=10, **columns):
    starts = unix(start) + step_s * np.arange(len(speeds))
    return Series.of(sensor, height_m, starts, starts + step_s, mean_ms=speeds, **columns)


def joined(*parts):
    return Series.from_records([record for part in parts for record in part.records()])


def study_of(model="bergey-excel-10", *heights_m, **settings):
    turbine = from_catalogue(model)
    candidates = tuple(Candidate(turbine, height_m) for height_m in heights_m or [10.0])
    return replace(Study(candidates=candidates), **settings)


def assessed(*sensors, study=None):
    """The assessment, as a parser that refuses NaN reads it."""
    study = study or study_of()
    result = assess(Campaign.from_series(sensors, study.zone), study)
    return json.loads(json.dumps(result, allow_nan=False))


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def assess_json(*arguments):
    result = run("assess", *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments):
    """The message of a command that must fail."""
    result = run(*arguments)
    assert result.exit_code != 0
    assert result.stdout == ""
    return result.stderr
