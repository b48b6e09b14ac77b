"""Muscle paths: muscle-tendon length and moment arms as functions of joint angles."""

import abc
from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeAlias

import jax

from neuromech.arrays import Scalar
from neuromech.numerics import sin_cos
from neuromech.parameters import Component, named_parts, parameter, vanishes

# Angles in rad by axis. A model's first axis is called "joint".
Angles: TypeAlias = Mapping[str, Scalar]


class Path(Component):
    """A muscle's route. A subclass gives `length_at`; moment arms follow from it."""

    @abc.abstractmethod
    def length_at(self, angles: Angles) -> Scalar:
        """Compute the length of the muscle and its tendon in a pose.

        Args:
            angles: The angle of each axis in rad, by name. The first axis is "joint".

        Returns:
            The muscle-tendon length in m.
        """

    def geometry(self, angles: Angles) -> tuple[Scalar, dict[str, Scalar]]:
        """Compute the length in a pose, and the moment arms as its negative slopes.

        Args:
            angles: The angle of each axis in rad, by name. The first axis is "joint".

        Returns:
            The muscle-tendon length in m, and the moment arm in m about each axis, by name. A
                muscle with a positive arm pulls towards positive angles.
        """
        length, slopes = jax.value_and_grad(self.length_at)(dict(angles))
        return length, {axis: -slope for axis, slope in slopes.items()}


class SinePath(Path):
    """The path of Shu et al. (2021): `length - moment_arm * sin(angle)`."""

    kind: ClassVar[str] = "sine"

    length: Scalar = parameter(unit="m", above=0.0)
    """The muscle-tendon length in m at an angle of 0."""
    moment_arm: Scalar = parameter(unit="m")
    """The moment arm in m at an angle of 0. It falls with the angle's cosine."""

    def length_at(self, angles: Angles) -> Scalar:
        """Compute the length of the muscle and its tendon in a pose.

        Args:
            angles: The angle of each axis in rad, by name. The first axis is "joint".

        Returns:
            The muscle-tendon length in m.
        """
        return self.geometry(angles)[0]

    def geometry(self, angles: Angles) -> tuple[Scalar, dict[str, Scalar]]:
        """Compute the length, and the moment arm about the first axis.

        Args:
            angles: The angle of each axis in rad, by name. The first axis is "joint".

        Returns:
            The muscle-tendon length in m, and the moment arm in m about each axis, by name. A
                muscle with a positive arm pulls towards positive angles.
        """
        sine, cosine = sin_cos(angles["joint"])
        return self.length - self.moment_arm * sine, {"joint": self.moment_arm * cosine}


class MomentArm(Component):
    """A moment arm as the polynomial `c0 + c1 q + ... + c4 q^4` in the angle `q` (rad)."""

    c0: Scalar = parameter(unit="m")
    """The moment arm at an angle of 0, in m."""
    c1: Scalar = parameter(0.0, unit="m", skip_zero=True)
    """The coefficient of the angle, in m/rad."""
    c2: Scalar = parameter(0.0, unit="m", skip_zero=True)
    """The coefficient of its square, in m/rad^2."""
    c3: Scalar = parameter(0.0, unit="m", skip_zero=True)
    """The coefficient of its cube, in m/rad^3."""
    c4: Scalar = parameter(0.0, unit="m", skip_zero=True)
    """The coefficient of its fourth power, in m/rad^4."""

    def at(self, angle: Scalar) -> tuple[Scalar, Scalar]:
        """Evaluate the moment arm and its integral.

        Args:
            angle: The axis's angle in rad.

        Returns:
            The moment arm, and the shortening of the path from an angle of 0, both in m.
        """
        terms = [self.c0, self.c1, self.c2, self.c3, self.c4]
        while len(terms) > 1 and vanishes(terms[-1]):
            terms.pop()
        arm, mean_arm = terms[-1], terms[-1] * (1.0 / len(terms))
        for power in reversed(range(len(terms) - 1)):
            arm = arm * angle + terms[power]
            mean_arm = mean_arm * angle + terms[power] * (1.0 / (power + 1))
        return arm, mean_arm * angle


class PolynomialPath(Path):
    """A path given by its length at the neutral pose and a moment arm per axis."""

    kind: ClassVar[str] = "polynomial"

    length: Scalar = parameter(unit="m", above=0.0)
    """The muscle-tendon length in m when all angles are 0."""
    arms: dict[str, MomentArm] = named_parts()
    """The moment arm about each axis that the path crosses, by the axis's name."""

    def length_at(self, angles: Angles) -> Scalar:
        """Compute the length of the muscle and its tendon in a pose.

        Args:
            angles: The angle of each axis in rad, by name. The first axis is "joint".

        Returns:
            The muscle-tendon length in m.
        """
        return self.geometry(angles)[0]

    def geometry(self, angles: Angles) -> tuple[Scalar, dict[str, Scalar]]:
        """Compute the length, and the moment arm about each axis of `arms`.

        Args:
            angles: The angle of each axis in rad, by name. The first axis is "joint".

        Returns:
            The muscle-tendon length in m, and the moment arm in m about each axis, by name. A
                muscle with a positive arm pulls towards positive angles.
        """
        length = self.length
        arms = {}
        for axis, arm in self.arms.items():
            arms[axis], shortening = arm.at(angles[axis])
            length = length - shortening
        return length, arms


def on_common_axes(paths: Sequence[Path]) -> list[Path]:
    """The same paths, with the polynomial ones made one kind by arms of zero."""
    plain = [path for path in paths if type(path) is PolynomialPath]
    axes = list(dict.fromkeys(axis for path in plain for axis in path.arms))
    return [
        PolynomialPath(path.length, {axis: path.arms.get(axis) or MomentArm(0.0) for axis in axes})
        if type(path) is PolynomialPath and list(path.arms) != axes
        else path
        for path in paths
    ]
