"""What mypy cannot see of the assessment's type: its values, and the templates that read it."""

import types
import typing
from dataclasses import replace
from pathlib import Path

import jinja2
import pytest

import edge
from edge.analysis import assess_statistics
from edge.assessment.result import Assessment
from tests.support.pages import priced_study, windy
from tests.support.wind import assessed, series

TEMPLATES = sorted(Path(edge.__file__).parent.glob("*/templates/*.html"))


def choices(kind):
    return typing.get_args(kind) if isinstance(kind, types.UnionType) else (kind,)


def fits(value, kind):
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if len(choices(kind)) > 1:
        return any(fits(value, one) for one in arguments)
    if typing.is_typeddict(kind):
        hints = typing.get_type_hints(kind)
        has_keys = isinstance(value, dict) and kind.__required_keys__ <= set(value) <= set(hints)
        return has_keys and all(fits(item, hints[key]) for key, item in value.items())
    if origin is typing.Literal:
        return value in arguments
    if origin in (list, dict):
        items = value.values() if isinstance(value, dict) else value
        return isinstance(value, origin) and all(fits(item, arguments[-1]) for item in items)
    return isinstance(value, float | int if kind is float else kind)


@pytest.mark.parametrize(
    "make",
    [
        lambda: assessed(windy(2000), study=priced_study()),
        lambda: assessed(windy(2000), study=replace(priced_study(), curve="betz")),
        lambda: assessed(series([5.0] * 3), study=priced_study()),
        lambda: assessed(series([float("nan")] * 3), study=priced_study()),
        lambda: assess_statistics(mean_ms=6, sd_ms=3, atlas=(2, 7, 50)),
    ],
    ids=["whole", "bound", "no fit", "no records", "statistics"],
)
def test_an_assessment_has_the_keys_and_values_of_its_type(make):
    assessment = make()
    assert fits(assessment, Assessment)
    assert not fits(assessment | {"air_density_kgm3": None}, Assessment)


def type_of(node):
    """The type of a chain such as a.period.days, or None for any other expression."""
    if isinstance(node, jinja2.nodes.Name):
        return Assessment if node.name == "a" else None
    owner = type_of(node.node) if isinstance(node, jinja2.nodes.Getattr) else None
    if not typing.is_typeddict(owner):
        return None
    return choices(typing.get_type_hints(owner)[node.attr])[0]


def test_the_templates_read_only_keys_that_an_assessment_has():
    trees = [jinja2.Environment().parse(path.read_text()) for path in TEMPLATES]
    reads = [node for tree in trees for node in tree.find_all(jinja2.nodes.Getattr)]
    assert sum(type_of(node) is not None for node in reads) > 100
    with pytest.raises(KeyError):
        type_of(jinja2.Environment().parse("{{ a.period.weeks }}").find(jinja2.nodes.Getattr))
