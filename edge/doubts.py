"""Doubts: what could change the answer by more than a few per cent, and the user can settle."""

from typing import Literal, NamedTuple, TypedDict

Subject = Literal[
    "unit", "column", "station", "height", "time", "direction", "sensor", "averaging", "reference"
]


class Doubt(TypedDict):
    about: Subject
    text: str
    """Whole sentences that name the cause and the cure."""


class Remark(NamedTuple):
    """One of an assessment's warnings. With a subject, it is also a doubt."""

    text: str
    about: Subject | None = None
    major: bool = False
    """Whether it moves the answer, and so is shown by default."""
