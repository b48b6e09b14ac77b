"""Decoders and ankle controllers as versioned JSON."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pydantic

from neuromech.control.decoders.bins import Position
from neuromech.control.decoders.decoder import Decoder
from neuromech.control.decoders.estimators import Kalman, Wiener
from neuromech.control.decoders.features import Features
from neuromech.control.gathering import checked_rate
from neuromech.errors import InputError
from neuromech.signals.inputs import AngleInput, EmgInput
from neuromech.storage.atomic import write_text
from neuromech.storage.documents import read_json, to_json
from neuromech.version import __version__

if TYPE_CHECKING:
    from neuromech.control.ankle.controller import AnkleController

DECODER, CONTROLLER = "neuromech-decoder", "neuromech-ankle-controller"
VERSION = 1


@dataclasses.dataclass
class _StoredDecoder:
    kind: Literal["kalman", "wiener"]
    trained_on: str
    emg: tuple[EmgInput, ...]
    positions: tuple[Position, ...]
    features: Features
    estimator: dict[str, Any]


@dataclasses.dataclass
class _StoredController:
    emg: tuple[EmgInput, EmgInput]
    angle: AngleInput | None
    envelopes: bool
    keep: float
    model: dict[str, Any]


def as_json(item: "Decoder | AnkleController") -> str:
    """The text of a decoder's or a controller's file."""
    stored: Any
    if isinstance(item, Decoder):
        fields = {**vars(item), "kind": item.kind, "estimator": vars(item.estimator)}
        kind, stored = DECODER, _StoredDecoder(**fields)
    else:
        from neuromech.models.document import to_document

        fields = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
        fields["model"] = to_document(item.model)
        kind, stored = CONTROLLER, _StoredController(**fields)
    head = {"format": kind, "version": VERSION, "written_by": f"neuromech {__version__}"}
    return to_json({**head, **dataclasses.asdict(stored)})


def save(item: "Decoder | AnkleController", path: str | os.PathLike[str]) -> None:
    """Write that file, atomically."""
    write_text(Path(path), as_json(item))


@contextlib.contextmanager
def _checking(path: Path) -> Iterator[None]:
    try:
        yield
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        place, message = ".".join(map(str, fault["loc"])), fault["msg"].rstrip(".")
        raise InputError(f"{path.name} is damaged: {place}: {message}.") from None
    except InputError as error:
        raise InputError(f"{path.name} is damaged: {error}") from None


def load_decoder(path: str | os.PathLike[str]) -> Decoder:
    """Read a decoder that this or any earlier release saved."""
    document = read_json(Path(path), kind=DECODER, version=VERSION)
    with _checking(Path(path)):
        stored = pydantic.TypeAdapter(_StoredDecoder).validate_python(document)
        checked_rate(stored.features.rate)
        cls = Kalman if stored.kind == "kalman" else Wiener
        try:
            estimator = cls(**{name: np.array(v, float) for name, v in stored.estimator.items()})
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"its estimator is not a {cls.__name__} filter's matrices.") from None
        return Decoder(stored.emg, stored.positions, stored.features, estimator, stored.trained_on)


def load_controller(path: str | os.PathLike[str]) -> "AnkleController":
    """Read an ankle controller that this or any earlier release saved."""
    document = read_json(Path(path), kind=CONTROLLER, version=VERSION)
    from neuromech.control.ankle.controller import AnkleController
    from neuromech.models import Prosthesis
    from neuromech.models.document import from_document

    with _checking(Path(path)):
        stored = pydantic.TypeAdapter(_StoredController).validate_python(document)
        model = from_document(stored.model)
        if not isinstance(model, Prosthesis):
            raise InputError("its model is not a prosthesis.")
        return AnkleController(**{**vars(stored), "model": model})
