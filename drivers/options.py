"""Reading a TOML table key by key, with errors that name the key and the cure."""

import difflib
import json
import math
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Final, NoReturn, TypeVar

from drivers.errors import InputError

T = TypeVar("T")
Ranges = Mapping[str, tuple[float, float]]
"""Keys, each with its minimum and maximum."""

_REQUIRED: Final[Any] = object()
_MAX_TOML_BYTES = 1 << 20
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SYNONYMS = {
    "unit": ("slave", "slave_id", "unit_id", "device_id", "station"),
    "address": ("register",),
    "url": ("host", "broker", "server"),
    "float32": ("float", "real"),
    "stdm": ("empirical",),
}
"""Other programs' names for our keys and values, where the nearest spelling would mislead."""


def usual_name(word: str, known: Collection[str]) -> str | None:
    """The known word that means the same as this one."""
    return next((name for name in known if word.lower() in _SYNONYMS.get(name, ())), None)


def suggest(word: str, known: Collection[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    nearest = difflib.get_close_matches(usual_name(word, known) or word.lower(), list(known), n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(sorted(known))}."


class Options:
    """One table of settings. Read every key that you know, then call `finish`.

    A getter without a default requires its key. `where` opens each error message.
    """

    def __init__(self, values: Mapping[str, Any], where: str, folder: Path | None = None) -> None:
        self.values = values
        self.where = where
        self.folder = folder or Path()
        self._known: set[str] = set()
        self._tables: dict[str, Options] = {}

    def __contains__(self, key: str) -> bool:
        self._known.add(key)
        return key in self.values

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.where}: {problem}")

    def raw(self, key: str, default: Any = _REQUIRED) -> Any:
        """The value as written, of any type."""
        if key in self:
            return self.values[key]
        if default is _REQUIRED:
            unread = [other for other in self.values if other not in self._known]
            alike = [other for other in unread if usual_name(other, [key])]
            if typos := alike or difflib.get_close_matches(key, unread, n=1, cutoff=0.7):
                self.fail(f'unknown key "{typos[0]}". Did you mean "{key}"?')
            self.fail(f'"{key}" is missing; add it.')
        return default

    def text(
        self, key: str, default: T = _REQUIRED, *, choices: Collection[str] | None = None
    ) -> str | T:
        value = self.raw(key, default)
        if key not in self.values:
            return default
        if not isinstance(value, str) or not value.strip():
            self.fail(f'{key} must be text in quotes, such as {key} = "...", not {value!r}.')
        if choices is not None and value not in choices:
            self.fail(f'{key} = "{value}" is not known. {suggest(value, choices)}')
        return value

    def label(self, key: str, longest: int = 64) -> str | None:
        """Optional text that is shown to people, and so must be short and printable."""
        text = self.text(key, None)
        if text is not None and (len(text) > longest or _CONTROL.search(text)):
            self.fail(f"{key} must be one line of at most {longest} characters.")
        return text

    def number(
        self,
        key: str,
        default: T = _REQUIRED,
        *,
        minimum: float = -math.inf,
        maximum: float = math.inf,
    ) -> float | T:
        value = self.raw(key, default)
        if key not in self.values:
            return default
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.fail(f"{key} must be a number with no quotes or unit, not {value!r}.")
        if not (minimum <= value <= maximum and abs(value) < 1e300):
            limits = {"at least": minimum, "at most": maximum}
            bounds = [f"{word} {limit:g}" for word, limit in limits.items() if math.isfinite(limit)]
            self.fail(f"{key} = {value} is out of range; use {' and '.join(bounds) or 'a number'}.")
        return float(value)

    def integer(
        self,
        key: str,
        default: T = _REQUIRED,
        *,
        minimum: float = -math.inf,
        maximum: float = math.inf,
    ) -> int | T:
        self.number(key, default, minimum=minimum, maximum=maximum)
        if key not in self.values:
            return default
        if self.values[key] % 1:
            self.fail(f"{key} must be a whole number, not {self.values[key]}.")
        return int(self.values[key])

    def in_ranges(self, ranges: Ranges, required: Collection[str] = ()) -> dict[str, Any]:
        """The numbers that are given for these keys."""
        given = {
            key: self.number(key, minimum=minimum, maximum=maximum)
            for key, (minimum, maximum) in ranges.items()
            if key in self
        }
        for key in required:  # Last, so that no given key is taken for a misspelling of this one.
            self.raw(key)
        return given

    def boolean(self, key: str, default: bool) -> bool:
        value = self.raw(key, default)
        if not isinstance(value, bool):
            self.fail(f"{key} must be true or false with no quotes, not {value!r}.")
        return value

    def path(self, key: str, default: T = _REQUIRED) -> Path | T:
        """A path; a relative one starts at the folder of the file that names it."""
        if key not in self and default is not _REQUIRED:
            return default
        text: str = self.text(key)
        if "\0" in text:
            self.fail(f"{key} holds a NUL character; remove it.")
        return self.folder / os.path.expanduser(text)

    def each(self, key: str) -> list["Options"]:
        """For a list or a single value, a table of one key for each item; none if it is absent."""
        value = self.raw(key, [])
        items = value if isinstance(value, list) else [value]
        return [Options({key: item}, self.where, self.folder) for item in items]

    def numbers(self, key: str, **limits: float) -> list[float]:
        """A list of numbers, or a single one. The limits are those of `number`."""
        if self.raw(key) == []:
            self.fail(f"{key} is an empty list; put numbers in it.")
        return [item.number(key, **limits) for item in self.each(key)]

    def table(self, key: str) -> "Options":
        """The table `[key]`, empty when it is absent. It is finished together with this one."""
        value = self.raw(key, {})
        if not isinstance(value, dict):
            self.fail(f"{key} must be a table; head it [{key}], with single brackets.")
        return self._tables.setdefault(key, Options(value, f"{self.where}, [{key}]", self.folder))

    def tables(self, key: str) -> list["Options"]:
        """Every `[[key]]` table, for the caller to finish. Errors give its `name` or position."""
        value = self.raw(key, [])
        if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
            self.fail(f"{key} must be a list of tables; head each [[{key}]], with double brackets.")
        tables = []
        for position, item in enumerate(value, 1):
            label = f'"{item["name"]}"' if "name" in item else position
            tables.append(Options(item, f"{self.where}, {key} {label}", self.folder))
        return tables

    def finish(self) -> None:
        """Refuse any key that nothing asked for."""
        for key in self.values:
            if key not in self._known:
                self.fail(f'unknown key "{key}". {suggest(key, self._known)}')
        for table in self._tables.values():
            table.finish()


def read_toml(path: Path) -> Options:
    """Open a TOML file as editors save it: UTF-8 with or without a BOM, or UTF-16 or 32."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path.") from error
    if len(data) > _MAX_TOML_BYTES:
        raise InputError(f"{path}: over 1 MiB, so not a settings file; check the path.")
    try:
        text = data.decode(json.detect_encoding(data)).replace("\r\n", "\n").replace("\r", "\n")
        return Options(tomllib.loads(text), str(path), path.absolute().parent)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Write each setting as key = value, with text in "
            'straight "quotes" and a point in decimals.'
        ) from error
