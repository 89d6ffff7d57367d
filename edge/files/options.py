"""What the user says about a file, and what the reader reports back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Generic, Literal, NamedTuple, TypeVar

from drivers.errors import InputError
from edge.doubts import Doubt, Remark, Subject
from edge.printable import printable, quoted
from edge.quality.limits import Checks

T = TypeVar("T")
Progress = Callable[[float], None]
"""Called with the share of a job that is done, from 0 to 1."""
FactSource = Literal["given", "stated", "inferred", "suggested", "assumed"]
"""From the user; the file or a maker's banner; the values; a weakly recognised format; nothing."""

SPEED_ROLES = ("speed", "sd", "min", "max", "gust")
AIR_ROLES = ("temperature", "pressure", "humidity", "density")
TIME_ROLES = ("time", "date", "year", "month", "day", "hour", "minute")
_OTHER_ROLES = ("direction", "direction_sd", "east", "north", "turbulence", "irradiance", "station")
ROLES = (*SPEED_ROLES, *_OTHER_ROLES, *AIR_ROLES, *TIME_ROLES)

MAX_SENSORS = 64
_LISTED_RANGES = 25


class Fact(NamedTuple, Generic[T]):
    value: T
    source: FactSource


def first_known(*candidates: tuple[T | None, FactSource], default: T) -> Fact[T]:
    """The first candidate that has a value, or else the default as an assumption."""
    known = (Fact(value, source) for value, source in candidates if value is not None)
    return next(known, Fact(default, "assumed"))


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

    @property
    def roles(self) -> dict[str, str]:
        """The column that the user names for each role, `speed_column` included."""
        roles = {} if self.speed_column is None else {"speed": self.speed_column}
        for written, name in dict(self.columns).items():
            role = written.strip().lower().replace("-", "_")
            if role not in ROLES or not name:
                raise InputError(
                    f"--column {quoted([written])}: give ROLE=NAME or ROLE=none, with one of the "
                    f"roles {', '.join(ROLES)}."
                )
            roles[role] = name
        return roles

    def refuse(self, subject: str, *usable: str) -> None:
        """Raise if an option is given that this kind of source would pass over."""
        for name, value in asdict(self).items():
            if value and name not in (*usable, "roughness_m", "checks"):
                flag = name.removesuffix("_m").removesuffix("s").replace("_", "-")
                raise InputError(f"{subject} no use for --{flag}; leave it out.")


@dataclass
class FaultyLines:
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
    """What was understood, what was assumed or is in doubt, and which lines were faulty."""

    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    routine: list[str] = field(default_factory=list)
    """The assumptions that hardly affect the result."""
    doubts: list[Doubt] = field(default_factory=list)
    faults: dict[tuple[str, str], FaultyLines] = field(default_factory=dict)
    skipped: int = 0

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str, *, routine: bool = False) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)
            if routine:
                self.routine.append(sentence)

    def doubt(self, about: Subject, text: str) -> None:
        if (doubt := Doubt(about=about, text=text)) not in self.doubts:
            self.doubts.append(doubt)

    def fault(self, file: str, problem: str, numbers: Iterable[int], example: str = "") -> None:
        """Report lines. `{}` in the problem stands for the first example given."""
        if numbers := list(numbers):
            lines = self.faults.setdefault((file, problem), FaultyLines(printable(example, 80)))
            lines.add(numbers)

    def skip(self, file: str, reason: str, number: int, example: str = "") -> None:
        """Report a line that could not be read as a row."""
        self.skipped += 1
        self.fault(file, f"skipped, {reason}", [number], example)

    def for_assessment(self) -> list[Remark]:
        doubts = [Remark(doubt["text"], doubt["about"]) for doubt in self.doubts]
        return doubts + [Remark(text, major=text not in self.routine) for text in self.warnings]

    @property
    def warnings(self) -> list[str]:
        return self.assumptions + [
            f"{file}, {lines}: {problem.replace('{}', lines.example)}."
            for (file, problem), lines in self.faults.items()
        ]


class NoWindError(InputError):
    """A file has no table with mean wind speeds. `cure` is an option that may find one."""

    def __init__(self, message: str, cure: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.cure = cure
