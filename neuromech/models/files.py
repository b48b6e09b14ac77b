"""Model files: the built-in ones, and TOML files of the user's."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from neuromech.errors import InputError, blaming, listing, suggestion
from neuromech.models.base import Model
from neuromech.models.document import from_document, ordered, to_document
from neuromech.storage.atomic import write_text
from neuromech.storage.documents import read_toml

_MAX_EXTENDS = 8


def builtin_models() -> dict[str, Path]:
    """The file of each built-in model, by name."""
    # A wheel carries the checkout's models/ folder inside the package.
    here = Path(__file__).parent
    folder = here / "builtin" if (here / "builtin").is_dir() else here.parents[1] / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _locate(name: str | os.PathLike[str], base: Path) -> Path:
    builtin = builtin_models()
    if isinstance(name, str) and name in builtin:
        return builtin[name]
    path = base / Path(name).expanduser()
    if not path.exists() and not path.suffix:
        raise InputError(
            f'There is no model "{name}". Give a TOML file or one of: {listing(builtin)}.'
            f"{suggestion(str(name), builtin)}"
        )
    return path


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        if isinstance(value, Mapping) and isinstance(old, Mapping):
            # Numbers in another unit, or parts of another kind, have nothing to inherit.
            differs = any(value.get(k, old.get(k)) != old.get(k) for k in ("unit", "kind"))
            value = value if differs else _merge(old, value)
        elif isinstance(value, Mapping) and isinstance(old, int | float) and "unit" not in value:
            value = {"value": old, **value}
        merged[key] = value
    return merged


def _read(path: Path, depth: int = 0) -> dict[str, Any]:
    table = read_toml(path)
    table.setdefault("name", path.stem)
    for key, part in table.items():
        # A table that is a model itself, such as a PMI's virtual limb, can extend one too.
        if isinstance(part, dict) and "extends" in part:
            table[key] = _extended(part, path, depth)
            table[key].pop("version", None)
    table = _extended(table, path, depth)
    with blaming(path.name):
        return ordered(table)


def _extended(table: dict[str, Any], path: Path, depth: int) -> dict[str, Any]:
    parent = table.pop("extends", None)
    if parent is None:
        return table
    if not isinstance(parent, str):
        raise InputError(f"{path.name}: extends must name a model or a file, not {parent!r}.")
    if depth >= _MAX_EXTENDS:
        raise InputError(f"{path.name}: extends goes in a circle, or over {_MAX_EXTENDS} deep.")
    inherited = _read(_locate(parent, path.parent), depth + 1)
    # The changes may free or fix parameters, so that the parent's list of them would not match.
    inherited.pop("free", None)
    return _merge(inherited, table)


def load_model(name_or_file: str | os.PathLike[str]) -> Model:
    """Load a built-in model by name, or the model in a TOML file.

    Args:
        name_or_file: A built-in's name, such as "subtalar", "ami" or "pmi", or the path of a model
            file. A file may extend a built-in or another file.

    Returns:
        The checked model, with its values in SI units and its bounds.

    Examples:
        >>> import neuromech as nm
        >>> model = nm.load_model("subtalar")
        >>> model.inputs
        ('agonist', 'antagonist')
        >>> model.parameters["muscles.agonist.max_isometric_force"]
        150.0
        >>> len(model.bounds)  # the parameters that a fit may change
        20
    """
    path = _locate(name_or_file, Path())
    table = _read(path)
    with blaming(path.name):
        return from_document(table)


def model_in_file(name: str, folder: Path) -> Model:
    """The model that a file in `folder` names: a built-in, or a path from that folder."""
    return load_model(_locate(name, folder))


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model, with its bounds, as a TOML file that `load_model` reads.

    The file is complete in itself: it extends no other, and states each value with its unit.

    Args:
        model: The model, such as a fit's `model`.
        path: Where to write. A file that is there already is replaced atomically.

    Examples:
        >>> import neuromech as nm
        >>> model = nm.load_model("subtalar").with_parameters({"joint.damping": 0.8})
        >>> nm.save_model(model, "damped.toml")
        >>> nm.load_model("damped.toml").parameters["joint.damping"]
        0.8
    """
    write_text(Path(path), tomli_w.dumps(to_document(model)))
