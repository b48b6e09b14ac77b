"""Plamondon's lognormal velocity profile with bounded support (Shu's Eq. 4)."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from neuromech.analysis.samples import finite, same_length
from neuromech.errors import InputError
from neuromech.signals.scores import r_squared


@dataclasses.dataclass(frozen=True)
class Lognormal:
    """Plamondon's bounded lognormal velocity profile of one movement. Call it for the velocity."""

    distance: float
    """How far the movement goes: the area under its velocity."""
    t0: float
    """The time at which it starts."""
    t1: float
    """The time at which it ends."""
    mu: float
    """The mean of ln((t - t0) / (t1 - t)), which is negative for a profile that peaks early."""
    sigma: float
    """The standard deviation of that logarithm."""
    r2: float | None = None
    """The R² of the fit that gave these parameters, if one did."""

    def __call__(self, time: ArrayLike) -> np.ndarray:
        """Evaluate the velocity profile.

        Args:
            time: Times of any shape, in the unit of `t0` and `t1`.

        Returns:
            The velocity at each, in distance per unit of time. It is zero outside the movement.
        """
        time = np.asarray(time, float)
        moving = (time > self.t0) & (time < self.t1)
        since, until = (np.where(moving, gap, 1.0) for gap in (time - self.t0, self.t1 - time))
        bell = np.exp(-0.5 * ((np.log(since / until) - self.mu) / self.sigma) ** 2)
        scale = self.distance * (self.t1 - self.t0) / (self.sigma * np.sqrt(2.0 * np.pi))
        return np.where(moving, scale * bell / (since * until), 0.0)


def fit_lognormal(time: ArrayLike, velocity: ArrayLike) -> Lognormal:
    """Fit a bounded lognormal profile to one movement's velocity, by least squares.

    Args:
        time: At least eight rising times, in any unit.
        velocity: The velocity at those times, of a movement in one direction.

    Returns:
        All five parameters in the units of the data, with the fit's R².
    """
    t, v = finite(time, "The time", least=8), finite(velocity, "The velocity", least=8)
    same_length(time=t, velocity=v)
    if (np.diff(t) <= 0.0).any():
        raise InputError("The times of a velocity profile must increase.")
    area = np.trapezoid(v, t)
    length = t[-1] - t[0]
    if abs(area) <= 0.5 * np.trapezoid(np.abs(v), t) or np.ptp(v) == 0.0:
        raise InputError("The velocity is not that of one movement in one direction.")
    x = (t - t[0]) / length
    y = v * length / area
    active = x[y > 0.01 * y.max()]
    peak = np.clip(x[y.argmax()], 0.01, 0.99)
    bounds = ([0.1, -2.0, peak, -4.0, 0.02], [10.0, peak, 3.0, 4.0, 4.0])
    # A wider support trades against a smaller sigma, so the search starts from several.
    fits = [
        optimize.least_squares(
            lambda p: Lognormal(*p)(x) - y,
            np.clip([1.0, active[0] - margin, active[-1] + margin, 0.0, sigma], *bounds),
            bounds=bounds,
            xtol=1e-12,
            ftol=1e-12,
            gtol=1e-12,
        )
        for margin, sigma in ((0.02, 0.9), (0.15, 0.6), (0.5, 0.4))
    ]
    distance, t0, t1, mu, sigma = map(float, min(fits, key=lambda fit: fit.cost).x)
    begin, end = (float(t[0] + edge * length) for edge in (t0, t1))
    profile = Lognormal(float(distance * area), begin, end, mu, sigma)
    return dataclasses.replace(profile, r2=r_squared(v, profile(t)))
