"""The same surgery on the subtalar pair: tibialis posterior, which inverts, and peroneus longus."""

import dataclasses
from typing import Any, TypeVar

from neuromech.models.constructs.pmi import PMI
from neuromech.models.constructs.residuum import PAIR, Residuum
from neuromech.models.files import load_model
from neuromech.models.joint import JointModel
from neuromech.models.paths import Path, PolynomialPath

R = TypeVar("R", bound=Residuum)
_MUSCLES = dict(zip(PAIR, ("tibialis_posterior", "peroneus_longus"), strict=True))
# As in standard.toml, a residual muscle has this share of its strength.
_STRENGTH = 0.5


def subtalar_joint() -> JointModel:
    """The subtalar axis of `ankle-subtalar` with its pair alone, and the ankle held at neutral."""
    whole = load_model("ankle-subtalar")
    assert isinstance(whole, JointModel)
    paths: dict[str, Path] = {}
    for role, name in _MUSCLES.items():
        path = whole.paths[name]
        assert isinstance(path, PolynomialPath)
        paths[role] = PolynomialPath(path.length, {"joint": path.arms["subtalar"]})
    muscles = {role: whole.muscles[name] for role, name in _MUSCLES.items()}
    return JointModel(whole.axes["subtalar"], muscles, paths, name="intact subtalar")


def for_subtalar(construct: R) -> R:
    """Move a construct to the subtalar pair: tibialis posterior and peroneus longus.

    The muscles get that pair's fibre lengths and pennation, and half its strength. The moment arm
    becomes the mean of the two, and a PMI's virtual limb the subtalar joint. The scar and the
    tendons stay.

    Args:
        construct: A standard amputation, an AMI or a PMI.

    Returns:
        A construct of the same class, in which the parameters of the muscles and of the limb are
            fixed.
    """
    joint = subtalar_joint()
    values = {}
    for role, muscle in joint.muscles.items():
        values[f"muscles.{role}.max_isometric_force"] = _STRENGTH * muscle.max_isometric_force
        for name in ("optimal_fiber_length", "pennation_angle"):
            values[f"muscles.{role}.{name}"] = getattr(muscle, name)
    arms: list[Any] = [abs(joint.parameters[f"paths.{role}.arms.joint.c0"]) for role in PAIR]
    changed = construct.with_parameters(values | {"moment_arm": sum(arms) / 2.0})
    free = tuple(pair for pair in construct.free if not pair[0].startswith(("limb.", "muscles.")))
    parts: dict[str, Any] = {"limb": joint} if isinstance(construct, PMI) else {}
    return dataclasses.replace(changed, name=f"{construct.name} subtalar", free=free, **parts)
