"""Small structured files: TOML that users write, and JSON that neuromech stores."""

import collections
import contextlib
import dataclasses
import json
import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from neuromech.errors import InputError, MissingPartError, listing
from neuromech.storage.encoding import check_file, decode
from neuromech.version import __version__

T = TypeVar("T")
MAX_TOML_BYTES = 4 * 2**20
MAX_KEY_DEPTH = 32
# TOML's four kinds of string, which need not be closed, and its comments.
_TEXTS = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"""|\Z)|"(?:\\.|[^"\\\n])*+"?|' r"'''.*?(?:'''|\Z)|'[^'\n]*+'?|#[^\n]*",
    re.DOTALL,
)
MAX_JSON_BYTES = 64 * 2**20
ORDER = "order_of"


def read_toml(path: Path) -> dict[str, Any]:
    """The table in a TOML file, in any usual encoding."""
    check_file(path, limit=MAX_TOML_BYTES)
    text = decode(path.read_bytes(), name=path.name)
    # The parser's time grows with the square of a key's depth.
    pieces = re.split(r"[,=\n\[\]{}]", _TEXTS.sub("", text))
    if max(piece.count(".") for piece in pieces) >= MAX_KEY_DEPTH:
        raise InputError(
            f"{path.name} has a key of over {MAX_KEY_DEPTH} parts, which is the limit."
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid TOML: {error}.") from None


def arranged(table: Mapping[str, T], order: object, place: str) -> dict[str, T]:
    """A table's entries in `order`, which stands at `place` and must name each of them once."""
    if not isinstance(order, list) or not all(isinstance(name, str) for name in order):
        raise InputError(f"{place} must be a list of names in quotes, not {order!r}.")
    counts = collections.Counter(order)
    faults = {
        "leaves out": [name for name in table if name not in counts],
        "also names": [name for name in counts if name not in table],
        "repeats": [name for name in table if counts[name] > 1],
    }
    if complaints := [f"{fault} {listing(names)}" for fault, names in faults.items() if names]:
        raise InputError(
            f"{place} must name each entry once, but it {' and '.join(complaints)}. Correct it, or "
            "remove it to take the order of the file."
        )
    return {name: table[name] for name in order}


def in_stated_order(table: Mapping[str, Any], place: str = "") -> dict[str, Any]:
    """A document in which each `order_of.NAME = [...]` has been applied to the table beside it."""
    entries = {
        key: in_stated_order(value, f"{place}{key}.")
        if isinstance(value, Mapping) and place.count(".") < MAX_KEY_DEPTH
        else value
        for key, value in table.items()
    }
    orders = entries.pop(ORDER, {})
    if not isinstance(orders, Mapping):
        raise InputError(f'{place}{ORDER} must be a table, as in {ORDER}.NAME = ["a", "b"].')
    for key, order in orders.items():
        if not isinstance(entries.get(key), Mapping):
            raise InputError(f"{place}{ORDER}.{key} is stated, but there is no table {place}{key}.")
        entries[key] = arranged(entries[key], order, f"{place}{ORDER}.{key}")
    return entries


def _parse_json(path: Path) -> Any:
    check_file(path, limit=MAX_JSON_BYTES)
    try:
        return json.loads(decode(path.read_bytes(), name=path.name))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path.name} is not valid JSON: {error}.") from None


def format_of(path: Path) -> Any:
    """The "format" of a stored document, or None if it names none."""
    document = _parse_json(path)
    return document.get("format") if isinstance(document, dict) else None


def check_version(version: object, newest: int, subject: str = "It") -> None:
    """Refuse what a later release wrote."""
    if isinstance(version, bool) or not isinstance(version, int) or not 1 <= version <= newest:
        raise InputError(
            f"{subject} has format version {version!r}; this release reads up to {newest}. "
            "Upgrade neuromech."
        )


class Format(NamedTuple):
    """A kind of JSON document, and the newest of its versions."""

    name: str
    version: int

    @property
    def head(self) -> dict[str, Any]:
        """The keys by which a document says that it is of this kind."""
        return {"format": self.name, "version": self.version}

    def text(self, content: Mapping[str, object]) -> str:
        """The document that holds `content`."""
        return to_json({**self.head, "written_by": f"neuromech {__version__}", **content})

    def read(self, path: Path) -> dict[str, Any]:
        """A document of this kind, of any version up to the newest."""
        document = _parse_json(path)
        if not isinstance(document, dict) or document.get("format") != self.name:
            raise InputError(f'{path.name} is not a file of the format "{self.name}".')
        check_version(document.get("version"), self.version, path.name)
        return document


def typed(schema: type[T], document: object) -> T:
    """A document as a dataclass, or an error that names the first field of a wrong type."""
    import pydantic

    try:
        return pydantic.TypeAdapter(schema).validate_python(document)
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        message = fault["msg"].rstrip(".")
        raise InputError(f"{place}: {message}.") from None


@contextlib.contextmanager
def damage_in(path: Path) -> Iterator[None]:
    """Blame a stored document for the mistakes that are found within the block."""
    try:
        yield
    except MissingPartError as error:
        raise MissingPartError(f"{path.name} needs a plugin: {error}") from None
    except InputError as error:
        raise InputError(f"{path.name} is damaged: {error}") from None


def plain(value: object) -> Any:
    """A tree of JSON types only. A number that is not finite becomes null."""
    if type(value) in (str, int) or (type(value) is float and math.isfinite(value)):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = vars(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "__array__"):
        return plain(np.asarray(value).tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def to_json(value: object) -> str:
    """Strict JSON text."""
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"
