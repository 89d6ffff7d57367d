"""A table's columns: what each holds, and how its cells become SI values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from edge.files.parsing.headings import SPEED_UNITS, Meaning, meaning
from edge.files.parsing.numbers import CellReader, usual_suffix
from edge.wind.records import Floats

BOOKKEEPING = {"period length": "length_s", "record samples": "samples", "record flags": "flags"}
"""Headings that only our own readers write, and the fields that they fill."""

_NEVER_BELOW, _NEVER_ABOVE = -98, 1e8
"""Beyond these a number is a code, such as -99, -999.9, -7999 or 3.4e38."""
_ALWAYS_MISSING = (6999, 7999, 8888, 9998, 9999, 9999.9, 32767, 65535, 999999)
_NINES = (999, 999.9, 999.99, 99999)
_MISSING = {
    "speed": (*_NINES, 99.9, 99.99),
    "direction": (*_NINES, 990),
    "temperature": (*_NINES, 99.9),
    "humidity": _NINES,
    "east": _NINES,
    "north": _NINES,
}
_PASCALS_BY_SIZE = ((0.5, 1.15, 1e5), (15, 33, 3386.389), (50, 115, 1e3), (500, 1150, 100))
"""(least, most, Pa in one): at the ground, bar, inHg, kPa and hPa cannot be confused."""


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    name: str
    meaning: Meaning
    sample: Sequence[str] = field(repr=False)
    missing: tuple[float, ...] = ()
    unit: str | None = None
    """For a speed, the unit that was settled on."""
    unit_is_assumed: bool = False

    def reader(self) -> CellReader:
        return CellReader(self.meaning.quantity, self.sample, self.meaning.words)

    def in_si(self, values: Floats) -> Floats:
        """Values as read, with codes for "missing" as NaN and the rest in SI units."""
        quantity = self.meaning.quantity or ""
        factor = self.meaning.scale * SPEED_UNITS.get(self.unit or "", 1)
        codes = [*_ALWAYS_MISSING, *_MISSING.get(quantity, ()), *self.missing]
        codes += [99] if quantity == "speed" and factor > 0.4 else []
        missing = (values < _NEVER_BELOW / self.meaning.scale) | (values > _NEVER_ABOVE)
        if (suspects := values >= min(codes)).any():
            missing[suspects] |= (values[suspects, None] == codes).any(axis=1)
        known = np.where(missing, np.nan, values) * factor
        convert = _CONVERSIONS.get(quantity)
        return convert(known, self.meaning.words) if convert else known

    def sample_values(self) -> Floats:
        return self.in_si(self.reader().read(self.sample))

    def is_readable(self) -> bool:
        values = self.reader().read(self.sample)
        return bool(np.sum(np.isinf(values)) <= np.sum(np.isfinite(values)))

    def as_quantity(self, quantity: str) -> "Column":
        return replace(self, meaning=replace(self.meaning, quantity=quantity))


def is_fahrenheit(words: str) -> bool:
    return bool(re.search(r"\b(f|degf|fahrenheit|tmpf|tempf|tf)\b", words))


def _celsius(values: Floats, words: str) -> Floats:
    if is_fahrenheit(words):
        return (values - 32) / 1.8
    return np.where((values > 180) & (values < 340), values - 273.15, values)


def _pascals(values: Floats, words: str) -> Floats:
    if re.search(r"\b(mm ?hg|torr|мм)\b", words):
        return values * 133.322
    if re.search(r"\batm$", words) and not np.any(values > 2):
        return values * 101325
    sizes = [(values >= least) & (values <= most) for least, most, _ in _PASCALS_BY_SIZE]
    return np.asarray(values * np.select(sizes, [pa for *_, pa in _PASCALS_BY_SIZE], 1.0))


def _degrees(values: Floats, words: str) -> Floats:
    if re.search(r"\b(10 s|tens of) deg", words):
        return np.where(values == 0, np.nan, values * 10)
    return np.degrees(values) if re.search(r"\brad(ians?)?\b", words) else values


_CONVERSIONS: dict[str, Callable[[Floats, str], Floats]] = {
    "temperature": _celsius,
    "pressure": _pascals,
    "direction": _degrees,
    "humidity": lambda percent, _: percent / 100,
    "density": lambda values, _: np.where(values > 300, values / 1000, values),
}


def understand(index: int, name: str, headings: Sequence[str], sample: Sequence[str]) -> Column:
    """A column as its heading and its first cells show it."""
    heading = headings[index]
    # "WS_10_min" is a minimum if there is a "WS_10_max"; otherwise it is a ten-minute mean.
    twin = heading.lower().replace("min", "max")
    minutes = twin == heading.lower() or not any(twin == other.lower() for other in headings)
    said = meaning(f"{heading} {usual_suffix(sample)}", min_is_minutes=minutes)
    column = Column(index, name, said, sample)
    if heading in BOOKKEEPING:
        return column.as_quantity(BOOKKEEPING[heading])
    if column.meaning.quantity == "temperature" and np.mean(column.sample_values() > 55) > 0.2:
        return replace(column, meaning=replace(column.meaning, words=f"{column.meaning.words} f"))
    if column.meaning.quantity is None or column.is_readable():
        return column
    points = column.as_quantity("direction")  # a column "Wind" that holds NNE
    return (
        points
        if column.meaning.quantity == "speed" and points.is_readable()
        else column.as_quantity("")
    )
