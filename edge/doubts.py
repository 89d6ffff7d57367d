"""Doubts: what could change the answer by more than a few per cent, and the user can settle."""

from typing import Literal, TypedDict

Subject = Literal[
    "unit", "column", "station", "height", "time", "direction", "sensor", "averaging", "reference"
]


class Doubt(TypedDict):
    about: Subject
    text: str
    """Whole sentences that name the cause and the cure."""
