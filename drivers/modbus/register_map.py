"""A Modbus sensor's register map: from a profile, from its `[[sensor]]` table, or from both."""

import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from drivers.base import Reading
from drivers.calibration import read_north_offset
from drivers.modbus.master import ReadRequest
from drivers.options import Options, read_toml, suggest
from drivers.quantities import QUANTITIES, Conversion, make_reading

_PROFILES = Path(__file__).with_name("profiles")
_MAST_KEYS = ("name", "height_m", "driver", "port", "profile")
_INHERITED_KEYS = ("function", "type", "word_order", "byte_order")
_ORDERS = ("big", "little")

TYPES = {
    "uint16": (struct.Struct(">H"), [0xFFFF]),
    "int16": (struct.Struct(">h"), [0x7FFF, -0x8000]),
    "uint32": (struct.Struct(">I"), [0xFFFF_FFFF]),
    "int32": (struct.Struct(">i"), [0x7FFF_FFFF, -0x8000_0000]),
    "float32": (struct.Struct(">f"), []),
    "float64": (struct.Struct(">d"), []),
}
"""Each type's layout, and the ends of its range, which makers commonly use to mean "no value"."""


class Register:
    """One quantity's address, encoding and conversion."""

    def __init__(self, options: Options, quantity: str, north_offset_deg: float) -> None:
        self.quantity = quantity
        self.function = options.integer("function", 3, minimum=3, maximum=4)
        kind = options.text("type", "uint16", choices=TYPES)
        self._layout, errors = TYPES[kind]
        self._word_order = options.text("word_order", "big", choices=_ORDERS)
        self._byte_order = options.text("byte_order", "big", choices=_ORDERS)
        words = self._layout.size // 2
        self.address: int = options.integer("address", minimum=0, maximum=0x10000 - words)
        self.end = self.address + words
        self.convert = Conversion(options, quantity, north_offset_deg, errors)
        try:
            self.convert.error_values = set(map(self._as_received, self.convert.error_values))
        except (struct.error, OverflowError):
            options.fail(f"error_values holds a number that a {kind} cannot; remove it.")

    def raw(self, request: ReadRequest, data: bytes) -> float:
        """This quantity's number, out of the reply to a request that covers it."""
        data = data[2 * (self.address - request.address) : 2 * (self.end - request.address)]
        if self._word_order != self._byte_order:
            data = bytes(data[index ^ 1] for index in range(len(data)))
        return self._unpack(data if self._word_order == "big" else data[::-1])

    def _as_received(self, value: float) -> float:
        """An error value as it is decoded: manuals write the same bits as 0xD8F1 or as -9999."""
        modulus = 256**self._layout.size
        if self._layout.format[-1] in "fd" or not -modulus // 2 <= value < modulus or value % 1:
            return self._unpack(self._layout.pack(value))
        return self._unpack((int(value) % modulus).to_bytes(self._layout.size))

    def _unpack(self, data: bytes) -> float:
        value: float = self._layout.unpack(data)[0]
        return value


Blocks = Mapping[ReadRequest, Sequence[Register]]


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
    merged = {**profile.values, **options.values}
    for key, default in profile.values.items():
        if isinstance(default, dict) and isinstance(merged[key], dict):
            merged[key] = default | merged[key]
    options.values = merged
    return profile.values


def read_blocks(options: Options, unit: int) -> Blocks:
    """The requests that fetch every quantity. Adjacent registers share one."""
    north_offset_deg = read_north_offset(options)
    main = options.text("quantity", "speed", choices=QUANTITIES)
    if main in options:
        options.fail(f"the keys of {main} go in the [[sensor]] table itself; move them up.")
    registers = [Register(options, main, north_offset_deg)]
    inherited = {key: options.values[key] for key in _INHERITED_KEYS if key in options}
    for quantity in QUANTITIES:
        if quantity in options:
            table = options.table(quantity)
            table.values = {**inherited, **table.values}
            registers.append(Register(table, quantity, north_offset_deg))
    groups: list[list[Register]] = []
    for register in sorted(registers, key=lambda each: (each.function, each.address)):
        last = groups[-1][-1] if groups else None
        if last and last.function == register.function and register.address <= last.end:
            groups[-1].append(register)
        else:
            groups.append([register])
    # A unit that ignores the first request is not sent the others, so the speed's goes first.
    groups.sort(key=lambda group: all(each.quantity != "speed" for each in group))
    return {_request(unit, group): group for group in groups}


def _request(unit: int, group: list[Register]) -> ReadRequest:
    first, end = group[0], max(register.end for register in group)
    return ReadRequest(unit, first.function, first.address, end - first.address)


def decode(blocks: Blocks, replies: Mapping[ReadRequest, bytes]) -> Reading:
    return make_reading(
        (register.quantity, register.convert, register.raw(request, data))
        for request, data in replies.items()
        for register in blocks[request]
    )
