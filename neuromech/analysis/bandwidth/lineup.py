"""Which models are compared, and which of their figures are calibrated."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.bandwidth.protocol import PROTOCOL, Protocol
from neuromech.errors import InputError
from neuromech.models import Model, load_model
from neuromech.models.afferent import SPINDLES as SPINDLES
from neuromech.models.constructs import AMI, PMI, StandardAmputation
from neuromech.models.constructs.residuum import pair_columns
from neuromech.notices import note
from neuromech.parameters import Component, entries

Models: TypeAlias = Iterable[Model | str | os.PathLike[str]]
BUILTIN = {"intact": "ankle-foot", "standard": "standard", "ami": "ami", "pmi": "pmi"}
FOUR_LIMBS = tuple(BUILTIN)
# The control that tells an AMI's coupling from its softer scar.
SCAR_CONTROL = "standard_with_ami_scar"
# No load reaches the muscles of these limbs.
UNLOADED = ("standard", SCAR_CONTROL, "ami")
CALIBRATED, BY_DESIGN, PREDICTED = "calibrated", "true by design", "predicted"
_KINDS = {"standard": StandardAmputation, "ami": AMI, "pmi": PMI}
_TISSUE = ("scar", "pretension", "muscles")


def line_up(models: Models) -> dict[str, Model]:
    """The four systems: each given model in the place of its kind, and built-ins in the rest.

    Where only one of AMI and PMI is given, the other gets its tissue.
    """
    chosen: dict[str, Model] = {}
    for source in [models] if isinstance(models, Model | str | os.PathLike) else models:
        model = source if isinstance(source, Model) else load_model(source)
        pair_columns(model)
        place = next((name for name, kind in _KINDS.items() if isinstance(model, kind)), "intact")
        if place in chosen:
            raise InputError(
                f'"{chosen[place].name}" and "{model.name}" would both stand for {place}. '
                "Give one model of each kind."
            )
        chosen[place] = model
    limbs: Any = {p: chosen[p] if p in chosen else load_model(n) for p, n in BUILTIN.items()}
    for donor, other in (("ami", "pmi"), ("pmi", "ami")):
        if donor in chosen and other not in chosen and not share_tissue(limbs[donor], limbs[other]):
            tissue = {name: getattr(limbs[donor], name) for name in _TISSUE}
            name = f"{other} with the tissue of {limbs[donor].name}"
            limbs[other] = dataclasses.replace(limbs[other], name=name, **tissue)
    if not share_tissue(limbs["ami"], limbs["pmi"]):
        note(
            "unmatched_tissue",
            "The AMI and the PMI differ in scar, pretension or muscles, so a difference between "
            "them is not one of surgery alone. Give one of them, and the other gets its tissue.",
        )
    return limbs


def with_scar_control(limbs: Mapping[str, Any]) -> dict[str, Model]:
    """The four systems, and after the standard amputation the same with the AMI's scar."""
    name = f"{limbs['standard'].name} with the scar of {limbs['ami'].name}"
    control = dataclasses.replace(limbs["standard"], scar=limbs["ami"].scar, name=name)
    return {key: limbs[key] for key in FOUR_LIMBS[:2]} | {SCAR_CONTROL: control} | dict(limbs)


def share_tissue(first: Model, second: Model) -> bool:
    """Whether two constructs have the same scar, pretension and muscles."""
    return _same(
        *({k: v for k, v in m.parameters.items() if k.startswith(_TISSUE)} for m in (first, second))
    )


def alike(first: Component, second: Component) -> bool:
    """Whether two parts are of one kind, with the same numbers."""
    numbers = ({k: v for k, (v, _) in entries(part).items()} for part in (first, second))
    return type(first) is type(second) and _same(*numbers)


def bandwidth_mark(place: str, model: Model, protocol: Protocol) -> str:
    """A bandwidth is calibrated only for the model, spindle and effort that it was fitted with."""
    usual = dataclasses.replace(protocol, spindle=PROTOCOL.spindle, load=PROTOCOL.load) == PROTOCOL
    usual = usual and place in ("standard", "ami") and alike(protocol.spindle, PROTOCOL.spindle)
    return CALIBRATED if usual and alike(model, load_model(BUILTIN[place])) else PREDICTED


def _same(first: Mapping[str, ArrayLike], second: Mapping[str, ArrayLike]) -> bool:
    return first.keys() == second.keys() and all(
        np.allclose(value, second[name], rtol=1e-3, atol=0.0) for name, value in first.items()
    )
