"""Writing small wind files, and reading them back."""

import json
from datetime import datetime, timedelta

from click.testing import CliRunner

from edge.cli.main import main
from edge.files.read import FileOptions, read_files
from edge.times import iso

START = datetime.fromisoformat("2024-03-13T00:00")


def write(folder, content, name="wind.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, **options):
    return read_files([write(folder, content)], FileOptions(**options))


def table(rows, heading="speed (m/s)", start=START, step_s=600):
    """A CSV text with a time before each row's cells."""
    lines = [f"{start + timedelta(seconds=n * step_s)},{row}" for n, row in enumerate(rows)]
    return "\n".join([f"time,{heading}", *lines]) + "\n"


def starts(series):
    return [iso(int(start)) for start in series.start]


def invoke(*arguments, fails=False):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert (result.exit_code != 0) == fails, result.output
    return result


def assessed(*arguments):
    return json.loads(invoke("assess", *arguments, "--json").stdout)


def said(dataset):
    """The doubts and warnings as one text."""
    return " ".join([*(doubt["text"] for doubt in dataset.doubts), *dataset.warnings])


def doubted(dataset):
    return [doubt["about"] for doubt in dataset.doubts]
