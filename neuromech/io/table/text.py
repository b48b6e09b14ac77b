"""A text file as its first lines, its last lines, and blocks of whole lines between."""

import codecs
import dataclasses
import functools
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from neuromech.errors import InputError
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.storage.encoding import decode, leniently

# Larger files are parsed straight from the disk, unless they must be decoded first.
_WHOLE_BYTES = 8 * 2**20
_HEAD_BYTES, _HEAD_LINES = 4 * 2**20, 12_000
_TAIL_BYTES = 2**18
_LONGEST_LINE = 2**20
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_ONE_CELL_ROWS = re.compile(r'"[^\n]{1,9999}"\n(?:"(?=[^"\n]*\.)[^"\n,]*,[^"\n]*"\n){2}')


@dataclasses.dataclass(frozen=True)
class Text:
    """Bytes in which ASCII stands for itself and every line ends in a line feed."""

    name: str
    stream: BinaryIO
    encoding: str | None = None
    first_line: int = 1
    noun: str = "line"

    @classmethod
    def of(cls, text: str, name: str, *, first_line: int = 1, noun: str = "line") -> "Text":
        """Text that is in memory."""
        return cls(name, io.BytesIO(text.encode(errors="replace")), "utf-8", first_line, noun)

    @classmethod
    def open(cls, path: Path, file: BinaryIO, encoding: str | None) -> "Text":
        """The text of an open file."""
        head = file.read(2**16)
        whole = head[: head.rfind(b"\n") + 1]
        plain = bool(whole) and not re.search(rb"\0|\r(?!\n)", whole)
        start = decode(whole if plain else head, name=path.name, encoding=encoding, partial=True)
        if len(_CONTROL.findall(start[:4096])) > 2 + 0.02 * len(start[:4096]):
            raise InputError(
                f"{path.name} is not a text file, nor of a format that neuromech reads."
            )
        if plain and encoding is None and _is_misread(whole, start):
            note(
                "unknown_encoding",
                f"{path.name} is neither UTF-8 nor, it seems, Western European text, so its names "
                f"may be garbled. Name its code page with {flag('encoding')}.",
                options=["encoding"],
            )
        if plain and path.stat().st_size > _WHOLE_BYTES:
            return cls(path.name, file, encoding)
        file.seek(0)
        text = decode(file.read(), name=path.name, encoding=encoding, partial=True)
        if _ONE_CELL_ROWS.match(text):
            # A spreadsheet that expected another separator has quoted each line as one cell.
            text = re.sub(r'^"|"$', "", text, flags=re.MULTILINE).replace('""', '"')
        return cls.of(text, path.name)

    def decoded(self, raw: bytes) -> str:
        """Some of the bytes as text."""
        try:
            return raw.decode(self.encoding or "utf-8")
        except UnicodeDecodeError:
            return raw.decode(self.encoding, errors="replace") if self.encoding else leniently(raw)

    def place(self, index: int) -> str:
        """The line at `index`, counted from 0, as a message names it."""
        return f"{self.noun} {self.first_line + index}"

    @functools.cached_property
    def size(self) -> int:
        """The number of bytes."""
        return self.stream.seek(0, io.SEEK_END)

    @functools.cached_property
    def head(self) -> list[str]:
        """The first lines."""
        self.stream.seek(0)
        raw = self.stream.read(_HEAD_BYTES).removeprefix(codecs.BOM_UTF8)
        lines = raw.split(b"\n", _HEAD_LINES)
        if len(lines) > _HEAD_LINES or self.size > _HEAD_BYTES:
            lines.pop()
        return self.decoded(b"\n".join(lines)).replace("\r", "").split("\n")

    def whole(self) -> str:
        """All the text."""
        self.stream.seek(0)
        return self.decoded(self.stream.read()).replace("\r", "").lstrip("\ufeff")

    def below(self, index: int) -> "Text":
        """The text from the line at `index`."""
        if not index:
            return self
        rest = self.whole().split("\n", index)[-1]
        return Text.of(rest, self.name, first_line=self.first_line + index, noun=self.noun)

    def offset(self, index: int) -> int:
        """Where the line at `index` begins."""
        self.stream.seek(0)
        if self.stream.read(3) != codecs.BOM_UTF8:
            self.stream.seek(0)
        for _ in range(index):
            self.stream.readline()
        return self.stream.tell()

    def tail(self, start: int) -> tuple[list[str], int, bool]:
        """The last lines after `start`, where the very last begins, and whether it is ended."""
        first = max(start, self.size - _TAIL_BYTES)
        self.stream.seek(first)
        raw = self.stream.read().rstrip(b"\0\x1a")
        trimmed = raw.rstrip(b"\r\n")
        lines = self.decoded(trimmed).replace("\r", "").split("\n")[first > start :]
        return lines, first + trimmed.rfind(b"\n") + 1, trimmed != raw

    def blocks(self, start: int, end: int, size: int) -> Iterator[bytes]:
        """The lines between two offsets, about `size` bytes at a time."""
        while start < end:
            stop = min(start + size, end)
            if stop < end:
                self.stream.seek(stop - 1)
                rest = self.stream.readline(_LONGEST_LINE)
                if len(rest) == _LONGEST_LINE:
                    raise InputError(f"{self.name} has a line of over 1 MiB, which is the limit.")
                stop = min(stop - 1 + len(rest), end)
            self.stream.seek(start)
            yield self.stream.read(stop - start)
            start = stop


def _is_misread(raw: bytes, text: str) -> bool:
    """Whether another script's code page was taken for Windows-1252."""
    try:
        raw.decode()
    except UnicodeDecodeError:
        return bool(re.search(r"[^\x00-\x7f]{3}", text))
    return False
