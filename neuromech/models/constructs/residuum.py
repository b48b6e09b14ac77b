"""What every construct in a residual limb has: a muscle pair, scar and pretension."""

from collections.abc import Mapping, Sequence

import jax.numpy as jnp
import numpy as np

from neuromech.arrays import Columns, Scalar
from neuromech.errors import InputError, listing
from neuromech.models.base import Model, Sample
from neuromech.models.constructs.junction import Scar
from neuromech.models.joint import JointModel
from neuromech.muscles import Muscle
from neuromech.parameters import named_parts, parameter

PAIR = ("agonist", "antagonist")


class Residuum(Model):
    """A residual muscle pair. `excitation` has the columns agonist and antagonist."""

    scar: Scar
    """The tissue that ties each moving end to the limb."""
    muscles: dict[str, Muscle] = named_parts()
    """The two muscles, named "agonist" and "antagonist"."""
    pretension: Scalar = parameter(0.0, unit="N", at_least=0.0)
    """The passive tension in N under which each muscle was sutured."""
    moment_arm: Scalar = parameter(0.044, unit="m", above=0.0)
    """The arm in m that turns the travel of a muscle's end into the angle that the missing joint
    would have had."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The two columns of `excitation`: "agonist" and "antagonist"."""
        return PAIR

    @property
    def pair(self) -> tuple[Muscle, Muscle]:
        """The agonist and the antagonist."""
        return self.muscles[PAIR[0]], self.muscles[PAIR[1]]

    def check(self) -> None:
        """Raise `InputError` unless the muscles are that pair, and can bear the pretension."""
        if sorted(self.muscles) != sorted(PAIR):
            raise InputError(
                "A construct needs exactly the muscles agonist and antagonist, not: "
                f"{listing(self.muscles) or 'none'}."
            )
        self.check_pretension({f"muscles.{name}": muscle for name, muscle in self.muscles.items()})

    def check_pretension(self, muscles: Mapping[str, Muscle]) -> None:
        """Raise `InputError` if the pretension reaches a muscle's maximum isometric force.

        Args:
            muscles: The muscles that bear it, by the names that the message should use.
        """
        for name, muscle in muscles.items():
            tension, strength = np.broadcast_arrays(self.pretension, muscle.max_isometric_force)
            if (torn := np.flatnonzero(tension >= strength)).size:
                raise InputError(
                    f"A pretension of {tension.flat[torn[0]]:g} N would tear {name}, whose "
                    f"max_isometric_force is {strength.flat[torn[0]]:g} N. Lower the pretension."
                )


def midway(before: Sample, after: Sample) -> list[Scalar]:
    """The excitation in the middle of a step."""
    return [0.5 * (a + b) for a, b in zip(before["excitation"], after["excitation"], strict=True)]


def by_group(efforts: Sequence[Scalar] | Columns, groups: Sequence[str]) -> tuple[Scalar, ...]:
    """The pair's two efforts as a limb's excitation. Any other group stays relaxed."""
    effort_of = dict(zip(PAIR, jnp.broadcast_arrays(*efforts), strict=True))
    return tuple(effort_of.get(group, jnp.zeros_like(effort_of[PAIR[0]])) for group in groups)


def input_groups(model: Model) -> tuple[str, ...]:
    """The muscle group that each column of a model's excitation drives."""
    if not isinstance(model, JointModel):
        return model.inputs
    if model.drive is None:
        return tuple(model.membership)
    return tuple(channel.group for channel in model.drive.channels.values()) or model.inputs


def pair_columns(model: Model) -> tuple[int, int]:
    """Where the pair stands among a model's muscles: in a joint, each group's first muscle."""
    if isinstance(model, Residuum):
        return 0, 1
    if not isinstance(model, JointModel) or not set(PAIR) <= set(model.group_names):
        raise InputError(
            f'The model "{model.name}" has no agonist and antagonist. Give a construct, or a '
            "joint that lists its muscles under [groups] as agonist and antagonist."
        )
    names = list(model.muscles)
    groups = dict(model.groups)
    first, second = (names.index((groups.get(group) or (group,))[0]) for group in PAIR)
    return first, second
