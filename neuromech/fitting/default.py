"""The model of a fit that names none."""

import functools
import os

from neuromech.models import Model, load_model
from neuromech.signals.notes import note


class _Unnamed(str):
    """A model's name that the user did not give."""


DEFAULT_MODEL: str = _Unnamed("hinge")
# The default of release 3fe938d, with which the work that it left half done goes on.
FORMER_MODEL = "phantom"


@functools.cache
def _default() -> Model:
    return load_model(DEFAULT_MODEL)


def model_of(given: Model | str | os.PathLike[str]) -> Model:
    """A model itself, or the one of that name or file."""
    if isinstance(given, _Unnamed):
        return _default()
    return given if isinstance(given, Model) else load_model(given)


def is_unnamed(model: Model) -> bool:
    """Whether `model_of` gave this model for `DEFAULT_MODEL`."""
    return model.name == DEFAULT_MODEL and model is _default()


def note_former() -> None:
    """Say that a run goes on with `FORMER_MODEL`."""
    note(
        f"This work was begun with the model {FORMER_MODEL}, so it goes on with it. "
        f"--model {DEFAULT_MODEL} --force starts again with the default."
    )
