"""Any file as numbered lines of text: unpacked, decoded, within limits, a block at a time."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, starmap
from pathlib import Path
from typing import IO, NamedTuple, cast

from drivers.errors import InputError
from edge.files.parsing.headings import WORDS
from edge.printable import printable, quoted

MAX_BYTES = 2 << 30
MAX_LINE = 1 << 17
MAX_EXPANSION = 100
"""Real files shrink 5 to 30 times when compressed."""
ZIP_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_ANY_EXPANSION_BYTES = 32 << 20
_BLOCK = 1 << 17
_BLOCK_LINES = 2000
_HEAD_LINES = 1500
_HEAD_BLOCKS = 16
_HIDDEN = re.compile(r"/$|^__MACOSX|(^|/)\.[^./]")

NumberedLine = tuple[int, str]
Block = tuple[Sequence[int], list[str]]
"""Some lines' numbers, and the lines."""


@dataclass
class Text:
    """Lines that can be read more than once. `name` opens each message about them."""

    name: str
    blocks: Callable[[], Iterator[Block]]
    title: str = ""
    """A sheet's name."""
    sensor: str | None = None
    """The sensor's name, if the file gives one apart from its headings."""
    unended: NumberedLine | None = None
    """The last line and its number, once it has been reached and found to have no line end."""

    @classmethod
    def of(cls, name: str, lines: Callable[[], Iterable[NumberedLine]], title: str = "") -> "Text":
        """Build from a function that yields each line with its number."""

        def blocks() -> Iterator[Block]:
            pairs = iter(lines())
            while batch := list(islice(pairs, _BLOCK_LINES)):
                yield [number for number, _ in batch], [line for _, line in batch]

        return cls(name, blocks, title)

    def __iter__(self) -> Iterator[NumberedLine]:
        return chain.from_iterable(starmap(zip, self.blocks()))

    @cached_property
    def head(self) -> list[str]:
        """The first lines: enough to hold any header and the start of its table."""
        blocks = islice(self.blocks(), _HEAD_BLOCKS)
        return list(islice((line for _, lines in blocks for line in lines), _HEAD_LINES))


class Member(NamedTuple):
    """A file to read. One that was found in a folder or an archive need not hold wind."""

    path: Path
    inner: str | None = None
    """Its name within the archive at `path`."""
    is_optional: bool = False

    def __str__(self) -> str:
        return printable(f"{self.path}/{self.inner}" if self.inner else str(self.path))


def members(path: Path) -> list[Member]:
    """The file itself, or the visible files of a folder or a zip archive in order of name."""
    if os.path.isdir(path):  # Unlike Path's tests, these leave an error to the reading.
        files = (f for f in sorted(path.rglob("*")) if not _HIDDEN.search(str(f.relative_to(path))))
        if found := [member for file in files if file.is_file() for member in members(file)]:
            return [member._replace(is_optional=True) for member in found]
    if os.path.isfile(path):
        with suppress(OSError, ValueError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            if len(names := _data_files(archive)) > 1:
                size = sum(item.file_size for item in archive.infolist())
                check_size(str(path), size, path.stat().st_size)
                return [Member(path, name, is_optional=True) for name in names]
    return [Member(path)]


def _data_files(archive: zipfile.ZipFile) -> list[str]:
    """An archive's files; none if it is a workbook, which is read as it is."""
    names = sorted(name for name in archive.namelist() if not _HIDDEN.search(name))
    return [] if "[Content_Types].xml" in names else names


def check_size(name: str, size: int, packed_size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name}: over the limit of 2 GiB; split it into smaller files.")
    if size > max(_ANY_EXPANSION_BYTES, MAX_EXPANSION * packed_size):
        raise InputError(
            f"{name}: expands past the limit of {MAX_EXPANSION} times its size, as no real "
            "logger file does; if it is one, unpack it first."
        )


@contextmanager
def unpacked(path: Path, inner: str | None = None) -> Iterator[IO[bytes]]:
    """The file's bytes, seekable and uncompressed. I/O errors become InputError."""

    def copy_of(source: IO[bytes], packed_size: Callable[[], int]) -> IO[bytes]:
        """`packed_size` tells how many bytes have gone into making the copy so far."""
        copy = stack.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
        while data := source.read(_BLOCK):
            copy.write(data)
            check_size(str(path), copy.tell(), packed_size())
        copy.flush()
        return copy

    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if not file.seekable():
                file = copy_of(file, lambda: MAX_BYTES)
            size = file.seek(0, os.SEEK_END)
            check_size(str(path), size, size)
            for member in (inner, None):  # an archive's member may be compressed in its turn
                if packed := _open_packed(str(path), file, member):
                    file = copy_of(stack.enter_context(packed), file.tell)
            file.seek(0)
            yield file
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: damaged or cut short ({error}); copy it again.") from error
    except OSError as error:
        if re.match(r"(postgres(ql)?|https?):/", str(path)):
            raise InputError(
                "a source is a file, not a URL. Download it first; a fleet's database is read by "
                "`windmast fleet` and `windmast web`."
            ) from error
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be read ({cause}); check the path.") from error


def _open_packed(name: str, file: IO[bytes], member: str | None) -> IO[bytes] | None:
    file.seek(0)
    start = file.read(6)
    file.seek(0)
    for mark, module in {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}.items():
        if start.startswith(mark):
            return cast("IO[bytes]", module.open(file))
    if not start.startswith(ZIP_MARK):
        return None
    try:
        archive = zipfile.ZipFile(file)
        names = [member] if member else _data_files(archive)
        if len(names) > 1:
            raise InputError(f"{name}: holds {quoted(names)}; unpack it and name the wind files.")
        return archive.open(names[0]) if names else None
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{name}: cannot be unpacked ({error}); unpack it first.") from error


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windmast-cp1252", _as_windows_text)


def _encoding(start: bytes) -> str:
    """The encoding of the byte-order mark, or a code page that yields a word for wind, or UTF-8.

    Undecodable bytes are read as cp1252, which therefore needs no detection.
    """
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if start.startswith("\ufeff".encode(encoding)):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1:400:2]), ("utf-16-be", start[:400:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    if "\ufffd" in start.decode("utf-8", "replace")[:-1]:
        for encoding, wind in WORDS["code_pages"].items():
            if re.search(wind, start.decode(encoding, "replace")):
                return str(encoding)
    return "utf-8"


def decoded(name: str, file: IO[bytes]) -> Text:
    """The lines of a text file, whatever its encoding and line ends."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    encoding = _encoding(file.read(1 << 14))

    def blocks() -> Iterator[Block]:
        letters = codecs.getincrementaldecoder(encoding)("windmast-cp1252")
        decoder = io.IncrementalNewlineDecoder(letters, translate=True)
        number, rest = 1, ""
        for position in range(0, size, _BLOCK):
            file.seek(position)
            last = position + _BLOCK >= size
            text = decoder.decode(file.read(_BLOCK), last)
            lines = (rest + text.replace("\ufeff", "")).split("\n")
            if len(lines[0]) > MAX_LINE:
                raise InputError(
                    f"{name}, line {number}: longer than the limit of {MAX_LINE:,} characters, "
                    "so this is not a table; check the file."
                )
            unended = last and lines[-1]
            rest = "" if unended else lines.pop()
            if "\0" in text or "\x1a" in text:  # padding, and DOS's end-of-file mark
                lines = [line.replace("\0", "").replace("\x1a", "") for line in lines]
            if unended:
                whole.unended = number + len(lines) - 1, lines[-1]
            yield range(number, number + len(lines)), lines
            number += len(lines)

    whole = Text(name, blocks)
    return whole
