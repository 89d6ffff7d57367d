"""The wheel is whole, and the manual keeps up with the program."""

import importlib
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import click
import pytest
from hatchling.builders.wheel import WheelBuilder

from edge.cli.main import COMMANDS, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    for package in ("drivers", "edge", "firmware_bridge"):
        for path in (ROOT / package).rglob("*.*"):
            if path.suffix != ".pyc":
                assert (tmp_path / "site" / path.relative_to(ROOT)).exists()
    script = "import edge, runpy; print(edge.__file__); runpy.run_module('edge', None, '__main__')"
    command = [sys.executable, "-c", script, "assess", "--k", "2", "--c", "7"]
    result = subprocess.run(command, cwd=tmp_path / "site", capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith(str(tmp_path))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_in_the_manual(name):
    command = main.get_command(click.Context(main), name)
    assert f"windmast {name}" in MANUAL
    options = [max(p.opts, key=len) for p in command.params if isinstance(p, click.Option)]
    options += [name for p in command.params for name in p.secondary_opts]
    assert set(options) - set(re.findall(r"(?<![\w-])--[a-z][\w-]*", MANUAL)) == set()


def test_every_path_that_the_manual_names_exists():
    paths = re.findall(r"`((?:drivers|edge|firmware_bridge|tests|deploy)/[\w./-]+)`", MANUAL)
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("package", ["drivers", "edge", "edge.analysis", "edge.wind"])
def test_every_offered_name_is_in_the_manual(package):
    names = importlib.import_module(package).__all__
    assert [name for name in names if not re.search(rf"\b{name}\b", MANUAL)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_in_the_manual_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_logger_does_not_load_pandas_where_it_is_installed():
    script = "import sys; from edge.cli.main import main; "
    script += "main(['run', '--help'], standalone_mode=False); "
    script += "assert 'sqlite_utils' in sys.modules and 'pandas' not in sys.modules; import pandas"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
