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
    """A movement over `distance` between the times `t0` and `t1`. Call it for the velocity.

    `mu` and `sigma` are the mean and standard deviation of ln((t - t0) / (t1 - t)).
    """

    distance: float
    t0: float
    t1: float
    mu: float
    sigma: float
    r2: float | None = None
    """The goodness of the fit that gave these parameters."""

    def __call__(self, time: ArrayLike) -> np.ndarray:
        time = np.asarray(time, float)
        moving = (time > self.t0) & (time < self.t1)
        since, until = (np.where(moving, gap, 1.0) for gap in (time - self.t0, self.t1 - time))
        bell = np.exp(-0.5 * ((np.log(since / until) - self.mu) / self.sigma) ** 2)
        scale = self.distance * (self.t1 - self.t0) / (self.sigma * np.sqrt(2.0 * np.pi))
        return np.where(moving, scale * bell / (since * until), 0.0)


def fit_lognormal(time: ArrayLike, velocity: ArrayLike) -> Lognormal:
    """The least-squares fit of all five parameters to one movement's velocity."""
    t, v = finite(time, "The time", least=8), finite(velocity, "The velocity", least=8)
    same_length(time=t, velocity=v)
    if (np.diff(t) <= 0.0).any():
        raise InputError("The times of a velocity profile must increase.")
    area, length = np.trapezoid(v, t), t[-1] - t[0]
    if abs(area) <= 0.5 * np.trapezoid(np.abs(v), t) or np.ptp(v) == 0.0:
        raise InputError("The velocity is not that of one movement in one direction.")
    x, y = (t - t[0]) / length, v * length / area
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
    found = Lognormal(float(distance * area), begin, end, mu, sigma)
    return dataclasses.replace(found, r2=r_squared(v, found(t)))
