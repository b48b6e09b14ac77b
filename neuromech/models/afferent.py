"""A spindle as a model file, and choosing a spindle by its name or its file."""

import os
from pathlib import Path
from typing import ClassVar

from neuromech.afferents import (
    AdaptingSpindle,
    ForceSpindle,
    MileusnicSpindle,
    Spindle,
    TypeIa,
    TypeII,
)
from neuromech.arrays import Scalar
from neuromech.errors import InputError, listing, suggestion
from neuromech.models.base import Dynamics, Model
from neuromech.models.files import load_model
from neuromech.parameters import parameter

SPINDLES: dict[str, Spindle] = {
    "ii": TypeII(scale=0.25),
    "ia": TypeIa(),
    "mileusnic-ii": MileusnicSpindle(ending="secondary"),
    "mileusnic-ia": MileusnicSpindle(ending="primary"),
    "adapting": AdaptingSpindle(),
    "force": ForceSpindle(),
}


class Afferent(Model):
    """One recorded afferent: its spindle, with what belongs to the recording alone.

    Wherever the file is chosen as a spindle, only `spindle` is used.
    """

    kind: ClassVar[str] = "afferent"

    spindle: Spindle
    """The model of the ending."""
    latency: Scalar = parameter(0.0, unit="s")
    """Seconds by which recorded spikes follow the model, from conduction and any offset between two
    clocks."""
    rest_length: Scalar = parameter(0.03, unit="m", above=0.0)
    """The fascicle's rest length in m. It matters only to a spindle that reads strain."""
    initial_strain: Scalar = parameter(0.0, above=-0.5, at_most=0.5)
    """How far from that length the trials started, as a share of it."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """No names, since an afferent takes no excitation."""
        return ()

    def dynamics(self) -> Dynamics:
        """Raise `InputError`, since a spindle has no mechanics to simulate.

        Returns:
            Nothing, as it always raises.
        """
        raise InputError("A spindle has no mechanics to simulate. Choose it with --spindle.")


def as_afferent(spindle: Afferent | Spindle | str | os.PathLike[str]) -> Afferent:
    """The afferent in a file, or one that holds a given or a built-in spindle."""
    if isinstance(spindle, Afferent):
        return spindle
    if isinstance(spindle, Spindle):
        return Afferent(spindle)
    if not isinstance(spindle, str | os.PathLike):
        raise InputError(f"A spindle is a Spindle, a name or a file, not {spindle!r}.")
    if spindle in SPINDLES:
        return Afferent(SPINDLES[str(spindle)])
    path = Path(spindle).expanduser()
    if path.is_dir():
        path /= "spindle.toml"
    elif not path.suffix and not path.exists():
        raise InputError(
            f'There is no spindle "{spindle}". Give a spindle.toml or one of: {listing(SPINDLES)}.'
            f"{suggestion(str(spindle), SPINDLES)}"
        )
    model = load_model(path)
    if not isinstance(model, Afferent):
        raise InputError(
            f'{path.name} holds a model of the kind "{model.kind}", not a spindle. Give the '
            "spindle.toml that `neuromech spindle` wrote."
        )
    return model


def load_spindle(name_or_file: str | os.PathLike[str]) -> Spindle:
    """Load a built-in spindle by name, or the one that `neuromech spindle` stored.

    Args:
        name_or_file: "ii", "ia", "mileusnic-ii", "mileusnic-ia", "adapting" or "force"; or a
            spindle.toml, or the folder that holds one.

    Returns:
        The spindle, for `Protocol(spindle=...)`, `Person(spindle=...)` or a call of its own.

    Examples:
        >>> import numpy as np
        >>> import neuromech as nm
        >>> spindle = nm.load_spindle("ii")
        >>> length = np.array([0.030, 0.032, 0.034])  # a fascicle in m, stretched by 4 mm
        >>> [round(float(firing), 2) for firing in spindle(length, rate=100.0)]
        [20.0, 26.75, 33.5]
    """
    return as_afferent(name_or_file).spindle
