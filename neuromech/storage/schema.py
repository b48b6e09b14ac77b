"""Checking the tables of study and sweep files."""

import contextlib
import os
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from neuromech.errors import InputError, blaming, listing, suggestion
from neuromech.storage.documents import check_version, in_stated_order

T = TypeVar("T", bound="Table")


class Table(pydantic.BaseModel):
    """A TOML table with fixed keys and types."""

    model_config = pydantic.ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False
    )


def unknown_key(key: str, known: Collection[str], place: str) -> InputError:
    """The error for a mistyped key."""
    hint = suggestion(key, known) or f" Known keys: {listing(known, most=40)}."
    return InputError(f'Unknown key "{place}{key}".{hint}')


def checked(schema: type[T], table: object, place: str = "") -> T:
    """A table as its schema, or an error that names the first fault. `place` ends in a dot."""
    if not isinstance(table, Mapping):
        raise InputError(f"{place.rstrip('.')} must be a table, not {table!r}.")
    try:
        return schema.model_validate(table)
    except pydantic.ValidationError as error:
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = str(fault["loc"][0])
    if fault["type"] == "extra_forbidden":
        raise unknown_key(key, schema.model_fields, place)
    if fault["type"] == "missing":
        raise InputError(f"{place}{key} is missing.")
    demand = fault["msg"].replace("Input should", "must", 1)
    raise InputError(f"{place}{key} {demand[0].lower()}{demand[1:]}, not {fault['input']!r}.")


@contextlib.contextmanager
def study_in(path: Path, table: Mapping[str, Any], schema: type[T]) -> Iterator[T]:
    """The top of a study or sweep file, checked. A mistake within the block names the file."""
    with blaming(path.name):
        newest = schema.model_fields["version"].default
        check_version(table.get("version", newest), newest)
        yield checked(schema, in_stated_order(table))


def resolve(text: str, base: Path) -> Path:
    """A path in a file: relative to `base`, with `~`, `${NAME}` and `${NAME:-default}`."""

    def expand(match: re.Match[str]) -> str:
        if value := os.environ.get(match[1]):
            return str(Path(value).absolute()) if match.start() == 0 else value
        if match[2] is None:
            raise InputError(f'The path "{text}" needs the environment variable {match[1]}.')
        return match[2]

    expanded = re.sub(r"\$\{(\w+)(?::-([^}]*))?\}", expand, text).replace("\\", "/")
    return base / Path(expanded).expanduser()
