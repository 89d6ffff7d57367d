"""What the user says about a file, and what the reader says back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field

from drivers.errors import InputError
from edge.printable import printable
from edge.quality.limits import Checks

Progress = Callable[[float], None]
"""Told the share of a job that is done, from 0 to 1."""

_LISTED_RANGES = 25


@dataclass(frozen=True)
class FileOptions:
    """Settles what a file leaves open. None lets the file speak."""

    speed_column: str | None = None
    unit: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    stamp: str | None = None
    station: str | None = None
    sheets: tuple[str, ...] = ()
    height_m: float | None = None
    elevation_m: float | None = None
    columns: Mapping[str, str] | Sequence[tuple[str, str]] = ()
    """The column for each of ROLES that the user names; "none" drops the role."""
    roughness_m: float | None = None
    """Selects a wind atlas's climate."""
    checks: Checks = field(default_factory=Checks)

    def refuse(self, subject: str, *usable: str) -> None:
        """Raise if an option is given that this kind of source would pass over."""
        for name, value in asdict(self).items():
            if value and name not in (*usable, "roughness_m", "checks"):
                flag = name.removesuffix("_m").removesuffix("s").replace("_", "-")
                raise InputError(f"{subject} no use for --{flag}; leave it out.")


@dataclass
class Lines:
    """The lines of one file that share one fault, in bounded space."""

    example: str = ""
    count: int = 0
    _ranges: list[list[int]] = field(default_factory=list)

    def add(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            self.count += 1
            if self._ranges and self._ranges[-1][0] - 1 <= number <= self._ranges[-1][1] + 1:
                first, last = self._ranges[-1]
                self._ranges[-1] = [min(first, number), max(last, number)]
            elif len(self._ranges) <= _LISTED_RANGES:
                self._ranges.append([number, number])

    def __str__(self) -> str:
        spans = [f"{a}" if a == b else f"{a}-{b}" for a, b in self._ranges[:_LISTED_RANGES]]
        more = f" and others, {self.count} in all" if len(self._ranges) > _LISTED_RANGES else ""
        return f"{'line' if self.count == 1 else 'lines'} {', '.join(spans)}{more}"


@dataclass
class Remarks:
    """What was understood (notes), what was assumed (warnings), and which lines were at fault."""

    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    faults: dict[tuple[str, str], Lines] = field(default_factory=dict)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def fault(self, file: str, problem: str, numbers: Iterable[int], example: str = "") -> None:
        """Report lines. `{}` in the problem stands for the first example given."""
        if numbers := list(numbers):
            self.faults.setdefault((file, problem), Lines(printable(example, 80))).add(numbers)

    @property
    def warnings(self) -> list[str]:
        return self.assumptions + [
            f"{file}, {lines}: {problem.replace('{}', lines.example)}."
            for (file, problem), lines in self.faults.items()
        ]


class NoWindError(InputError):
    """The table is sound, but has no column of mean wind speeds."""
