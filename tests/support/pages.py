"""Stores to show, and ways to read the pages that show them."""

import re
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np

from edge.store.store import Store
from edge.study.settings import dump_study
from edge.wind.cost import Finance
from tests.support.tools import WINDMAST
from tests.support.wind import draws, series, study_of

MARKUP = "<img src=x onerror=alert(1)>\"'</title></svg>{{7*7}}$x^$&lt;"
CURRENCY = "</text><i>$a^$風"


def windy(count, seed=1, **keys):
    """Records with all that a logger gives. The wind is from the east and varies by a tenth."""
    speeds = draws(count, seed=seed).round(2)
    directions = 90 + 10 * np.sin(np.arange(count))
    columns = {"sd_ms": speeds / 10, "gust_ms": speeds * 1.5, "direction_deg": directions}
    return series(speeds, **columns | keys)


def priced_study(**settings):
    finance = Finance(currency="USD", price_per_kw=5000, tower_per_m=900)
    return study_of("bergey-excel-10", 30.0, **{"site": "kano-1", "finance": finance} | settings)


def study_in_markup():
    finance = Finance(currency=CURRENCY, price_per_kw=5000, tower_per_m=900)
    study = priced_study(site=f"site {MARKUP}", finance=finance, seasons=((MARKUP, (1, 2)),))
    [one] = study.candidates
    turbine = replace(one.turbine, name=f"mill{MARKUP}", source=MARKUP)
    return replace(study, candidates=(one._replace(turbine=turbine),))


def make_store(path, *sensors, study=None):
    with Store.open(path, create=True) as store:
        if study:
            store.set_study(dump_study(study), study.timezone)
        for one in sensors:
            store.add(one.records(), send=False)
    return path


class Page(HTMLParser):
    """`text` is what a reader sees; `charts` holds each chart's own lettering, by its title."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.charts, self._words, self._chart = [], {}, [], None
        self.feed(html)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "svg" and (title := dict(attributes).get("aria-label")):
            self._chart = self.charts.setdefault(title, [])

    def handle_endtag(self, tag):
        self._words.append("" if tag in ("b", "span", "a", "code") else " ")
        if tag == "svg":
            self._chart = None

    def handle_data(self, data):
        if self.cdata_elem != "style":
            (self._words if self._chart is None else self._chart).append(data)

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


@contextmanager
def web(*arguments):
    """`windmast web` in a process of its own: its address, and the process."""
    command = [*WINDMAST, "web", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            line = process.stdout.readline()
            address = re.fullmatch(r"Dashboard: (http://127\.0\.0\.1:\d+/)\n", line)
            assert address, line
            yield address[1], process
        finally:
            process.kill()
