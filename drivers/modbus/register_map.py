"""A Modbus sensor's register map: from a profile, from its `[[sensor]]` table, or from both."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from drivers.base import Reading
from drivers.calibration import read_north_offset
from drivers.modbus.master import Request
from drivers.options import Options, read_toml, suggest
from drivers.quantities import QUANTITIES, Conversion, make_reading, read_conversion

_PROFILES = Path(__file__).with_name("profiles")
_MAST_KEYS = ("name", "height_m", "driver", "port", "profile")


class _Type(NamedTuple):
    layout: struct.Struct
    error_values: tuple[int, ...] = ()
    """The ends of the type's range, which makers commonly use to mean "no value"."""


TYPES = {
    "uint16": _Type(struct.Struct(">H"), (0xFFFF,)),
    "int16": _Type(struct.Struct(">h"), (0x7FFF, -0x8000)),
    "uint32": _Type(struct.Struct(">I"), (0xFFFF_FFFF,)),
    "int32": _Type(struct.Struct(">i"), (0x7FFF_FFFF, -0x8000_0000)),
    "float32": _Type(struct.Struct(">f")),
    "float64": _Type(struct.Struct(">d")),
}


class _Encoding(NamedTuple):
    """What further quantities inherit from a sensor's first."""

    function: int = 3
    type: str = "uint16"
    word_order: str = "big"
    byte_order: str = "big"


@dataclass(frozen=True)
class Register:
    """One quantity's address, encoding and conversion."""

    address: int
    encoding: _Encoding
    conversion: Conversion

    @property
    def end(self) -> int:
        return self.address + TYPES[self.encoding.type].layout.size // 2

    def raw(self, request: Request, data: bytes) -> float:
        """This quantity's number, out of the reply to a request that covers it."""
        _, kind, word_order, byte_order = self.encoding
        layout = TYPES[kind].layout
        start = 2 * (self.address - request.address)
        data = data[start : start + layout.size]
        if word_order != byte_order:
            data = bytes(data[index ^ 1] for index in range(layout.size))
        value: float = layout.unpack(data if word_order == "big" else data[::-1])[0]
        return value


Blocks = Mapping[Request, Sequence[Register]]


def profile_names() -> list[str]:
    return sorted(path.stem for path in _PROFILES.glob("*.toml"))


def apply_profile(options: Options) -> Mapping[str, Any]:
    """Use the values of `profile`, a name or a file, as the table's defaults, and return them."""
    name = options.text("profile", None)
    if name is None:
        if "address" not in options:
            options.fail(
                'say which registers to read: add a profile, such as profile = "renke-rs-fsjt", '
                "or the register's address. `windmast probe` finds both."
            )
        return {}
    if name in profile_names():
        profile = read_toml(_PROFILES / f"{name}.toml")
    elif "/" in name or name.lower().endswith(".toml"):
        profile = read_toml(options.path("profile"))
        options.where += f" with profile {name}"
    else:
        options.fail(
            f'profile = "{name}" is not known. {suggest(name, profile_names())} '
            "A profile of your own is a path that ends in .toml."
        )
    for key in _MAST_KEYS:
        if key in profile:
            profile.fail(f'"{key}" belongs in the [[sensor]] table, not in a profile; remove it.')
    options.values = _overlay(profile.values, options.values)
    return profile.values


def _overlay(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = {**under, **over}
    for key in under.keys() & over.keys():
        if isinstance(under[key], dict) and isinstance(over[key], dict):
            merged[key] = under[key] | over[key]
    return merged


def read_blocks(options: Options, unit: int) -> Blocks:
    """The requests that fetch every quantity. Adjacent registers share one."""
    north_offset_deg = read_north_offset(options)
    main = options.text("quantity", "speed", choices=QUANTITIES)
    if main in options:
        options.fail(f"the keys of {main} go in the [[sensor]] table itself; move them up.")
    registers = [_read_register(options, main, _Encoding(), north_offset_deg)]
    for quantity in QUANTITIES:
        if quantity in options:
            table = options.table(quantity)
            inherited = registers[0].encoding
            registers.append(_read_register(table, quantity, inherited, north_offset_deg))
            table.finish()
    groups: list[list[Register]] = []
    for register in sorted(registers, key=lambda each: (each.encoding.function, each.address)):
        last = groups[-1][-1] if groups else None
        same_table = last and last.encoding.function == register.encoding.function
        if last and same_table and register.address <= last.end:
            groups[-1].append(register)
        else:
            groups.append([register])
    # A unit that ignores the first request is not sent the others, so the speed's goes first.
    groups.sort(key=lambda group: all(each.conversion.quantity != "speed" for each in group))
    return {_request(unit, group): group for group in groups}


def _request(unit: int, group: list[Register]) -> Request:
    first = group[0]
    count = max(register.end for register in group) - first.address
    return Request(unit, first.encoding.function, first.address, count)


def _read_register(
    options: Options, quantity: str, inherited: _Encoding, north_offset_deg: float
) -> Register:
    encoding = _Encoding(
        options.integer("function", inherited.function, minimum=3, maximum=4),
        options.text("type", inherited.type, choices=TYPES),
        options.text("word_order", inherited.word_order, choices=("big", "little")),
        options.text("byte_order", inherited.byte_order, choices=("big", "little")),
    )
    layout, usual_errors = TYPES[encoding.type]
    address: int = options.integer("address", minimum=0, maximum=0x10000 - layout.size // 2)
    conversion = read_conversion(options, quantity, north_offset_deg, usual_errors)
    try:
        errors = frozenset(_as_received(value, layout) for value in conversion.error_values)
    except (struct.error, OverflowError):
        options.fail(f"error_values holds a number that a {encoding.type} cannot; remove it.")
    return Register(address, encoding, replace(conversion, error_values=errors))


def _as_received(value: float, layout: struct.Struct) -> float:
    """An error value as it will be decoded: manuals write the same bits as 0xD8F1 or as -9999."""
    bits = 8 * layout.size
    if layout.format[-1] in "fd" or not -(2 ** (bits - 1)) <= value < 2**bits or value % 1:
        packed = layout.pack(value)
    else:
        packed = (int(value) % 2**bits).to_bytes(layout.size)
    received: float = layout.unpack(packed)[0]
    return received


def decode(blocks: Blocks, replies: Mapping[Request, bytes]) -> Reading:
    return make_reading(
        (register.conversion.quantity, register.conversion, register.raw(request, data))
        for request, data in replies.items()
        for register in blocks[request]
    )
