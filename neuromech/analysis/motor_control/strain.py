"""The degree of agonist-antagonist muscle strain at which a response saturates."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from neuromech.analysis.samples import finite, same_length
from neuromech.errors import InputError
from neuromech.notices import note
from neuromech.results import Result
from neuromech.signals.scores import r_squared

LEAST_SUBJECTS = 5
PRESERVED = 0.95
# The exponential's scale is sought among these multiples of the largest strain.
_SCALES = np.geomspace(0.002, 5.0, 80)


@dataclasses.dataclass(frozen=True, eq=False)
class CriticalStrain(Result):
    """The fit of response = plateau - (plateau - initial) exp(-strain / scale)."""

    critical: float
    """The strain at which the curve reaches 95% of its plateau."""
    jackknife_mean: float
    """The mean of the critical strains with one subject left out at a time."""
    jackknife_sd: float
    """The standard deviation of the leave-one-out values. It is no standard error."""
    jackknife_se: float
    """The jackknife's standard error of the critical strain."""
    initial: float
    """The response at no strain."""
    plateau: float
    """The response that the curve tends to."""
    scale: float
    """The strain over which the distance from the plateau shrinks by a factor of e."""
    r2: float | None
    """The R² of the curve."""
    tau: float
    """Kendall's tau of the response against the strain."""
    tau_p: float
    """The two-sided P of `tau`."""

    def curve(self, strain: np.ndarray) -> np.ndarray:
        """Evaluate the fitted exponential.

        Args:
            strain: Strains of any shape, on the scale of those that were fitted.

        Returns:
            The response at each.
        """
        return self.plateau - (self.plateau - self.initial) * np.exp(-strain / self.scale)


def critical_strain(strain: ArrayLike, response: ArrayLike) -> CriticalStrain:
    """Find the muscle strain at which a response saturates, by fitting an exponential.

    Args:
        strain: The agonist-antagonist muscle strain, from 0 to 1, of each of at least five
            subjects.
        response: Each subject's response, such as a score of motor control.

    Returns:
        The strain at which the curve reaches 95% of its plateau, with its jackknife spread and the
        curve's parameters.
    """
    x = finite(strain, "The strain", least=LEAST_SUBJECTS)
    y = finite(response, "The response", least=LEAST_SUBJECTS)
    same_length(strain=x, response=y)
    if len(np.unique(x)) < 4 or x.min() < 0.0 or np.ptp(y) == 0.0:
        raise InputError(
            "The fit needs four or more different strains, none negative, and a varying response."
        )
    initial, plateau, scale = _fit(x, y)
    critical = _critical(initial, plateau, scale)
    if not critical <= 2.0 * x.max():
        raise InputError(
            "The response does not rise to a positive plateau within twice the measured strains, "
            "so it has no critical strain."
        )
    others = np.array([_critical(*_fit(np.delete(x, i), np.delete(y, i))) for i in range(len(x))])
    if np.isnan(others).any():
        message = "The plateau rests on a single subject, so the jackknife has no result."
        note("no_jackknife", message)
    kendall = stats.kendalltau(x, y)
    return CriticalStrain(
        critical=critical,
        jackknife_mean=float(others.mean()),
        jackknife_sd=float(others.std(ddof=1)),
        jackknife_se=float(others.std() * np.sqrt(len(x) - 1)),
        initial=initial,
        plateau=plateau,
        scale=scale,
        r2=r_squared(y, plateau - (plateau - initial) * np.exp(-x / scale)),
        tau=float(kendall.statistic),
        tau_p=float(kendall.pvalue),
    )


def _fit(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """Initial value, plateau and scale. The first two are linear, so only the scale is sought."""

    def solve(scale: float) -> tuple[float, np.ndarray]:
        decay = np.exp(-x / scale)
        design = np.stack([decay, 1.0 - decay], axis=1)
        levels = np.linalg.lstsq(design, y, rcond=None)[0]
        return float(((design @ levels - y) ** 2).sum()), levels

    scales = _SCALES * x.max()
    best = int(np.argmin([solve(scale)[0] for scale in scales]))
    around = scales[max(best - 1, 0)], scales[min(best + 1, len(scales) - 1)]
    scale = optimize.minimize_scalar(
        lambda s: solve(s)[0], bounds=around, options={"xatol": 1e-9 * x.max()}
    ).x
    initial, plateau = solve(scale)[1]
    return float(initial), float(plateau), float(scale)


def _critical(initial: float, plateau: float, scale: float) -> float:
    if plateau <= max(initial, 0.0):
        return np.nan
    return max(0.0, scale * float(np.log((plateau - initial) / ((1.0 - PRESERVED) * plateau))))
