"""The model and the method of a fit that names none."""

import functools
import os
from collections.abc import Mapping, Sequence

import numpy as np

from neuromech.chain.preprocessing import Checked, Preprocessing
from neuromech.keywords import flag
from neuromech.models import JointModel, Model, load_model
from neuromech.notices import note
from neuromech.signals.spans import Span


class _Unnamed(str):
    """A name that the user did not give."""


DEFAULT_MODEL: str = _Unnamed("hinge")
DEFAULT_METHOD: str = _Unnamed("lm")
# The default of release 3fe938d, with which the work that it left half done goes on.
FORMER_MODEL = "phantom"
# Under this many seconds of training, gravity and inertia only overfit. The project's own choice.
_BRIEF = 5.0


@functools.cache
def _builtin(name: str) -> Model:
    return load_model(name)


def model_of(model: Model | str | os.PathLike[str]) -> Model:
    """A model itself, or the one of that name or file."""
    if isinstance(model, _Unnamed):
        return _builtin(str(DEFAULT_MODEL))
    return model if isinstance(model, Model) else load_model(model)


def is_unnamed(model: Model) -> bool:
    """Whether `model_of` gave this model for `DEFAULT_MODEL`."""
    return model.name == DEFAULT_MODEL and model is model_of(DEFAULT_MODEL)


def for_training(
    model: JointModel, recipe: Preprocessing, training: Sequence[Mapping[Span, Checked]]
) -> JointModel:
    """The model to fit: an unnamed one gives way to `phantom` where the training is brief."""
    spans = [pair for by_span in training for pair in by_span.items()]
    if not is_unnamed(model) or sum(end - start for (start, end), _ in spans) >= _BRIEF:
        return model
    simpler = _builtin(FORMER_MODEL)
    assert isinstance(simpler, JointModel)
    reach = max(np.abs(recipe.to_model(np.asarray(checked.angle))).max() for _, checked in spans)
    return simpler if reach < simpler.joint.loads["limits"].upper else model  # type: ignore[attr-defined]


def note_former() -> None:
    """Say that a run goes on with `FORMER_MODEL`."""
    note(
        "former_model",
        f"This work was begun with the model {FORMER_MODEL}, so it goes on with it. "
        f"{flag('model', DEFAULT_MODEL)} {flag('force', True)} starts again with the default.",
        options=["model", "force"],
    )
