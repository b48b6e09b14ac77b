"""The size and the memory of a fit's errors, from its residuals."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

_ORDER = 4
_ROUNDS = 12
# No error is taken to stay alike for longer than this share of the data: it could not be told.
_LONGEST_MEMORY = 0.25
# Lags whose correlation is below this are left out, which spares long recordings most of the work.
_FORGOTTEN = 1e-12


class Noise(NamedTuple):
    """Stationary noise in one series of residuals."""

    autocovariance: np.ndarray
    """At every lag that the series spans."""
    freedom: float
    """How many independent values the residuals still hold."""

    def times(self, columns: np.ndarray) -> np.ndarray:
        """The noise's covariance matrix times (sample, column), without forming the matrix."""
        felt = np.abs(self.autocovariance) > _FORGOTTEN * self.autocovariance[0]
        lags = self.autocovariance[: 1 + np.flatnonzero(np.append(True, felt[1:]))[-1]]
        both_ways = np.concatenate([lags[:0:-1], lags])
        spread = signal.oaconvolve(columns.T, both_ways[None], axes=1)
        return spread[:, len(lags) - 1 :][:, : len(columns)].T


def _extend(head: np.ndarray, length: int) -> np.ndarray:
    """The autocovariance of the autoregression that has these first lags (Yule-Walker)."""
    longest = np.exp(-1.0 / (_LONGEST_MEMORY * length))
    for order in range(len(head) - 1, 0, -1):
        if linalg.eigvalsh(linalg.toeplitz(head[: order + 1]))[0] <= 1e-9 * head[0]:
            continue
        poles = np.append(1.0, -linalg.solve_toeplitz(head[:order], head[1 : order + 1]))
        state = signal.lfiltic([1.0], poles, head[order:0:-1])
        tail = signal.lfilter([1.0], poles, np.zeros(length), zi=state)[0]
        whole = np.concatenate([head[: order + 1], tail])[:length]
        return whole * min(1.0, longest / np.abs(np.roots(poles)).max()) ** np.arange(length)
    return head[0] * longest ** np.arange(length)


def estimate_noise(
    residuals: np.ndarray, scored: np.ndarray, slopes: np.ndarray, inverse: np.ndarray
) -> Noise:
    """An autoregression for the errors, corrected for the part of them that the fit absorbed.

    A fit takes up the very errors that look like a change of its parameters, so the residuals
    understate just what matters. Each round adds to their autocovariance what the present
    estimate says was lost.

    Args:
        residuals: Evenly spaced, and zero where not `scored`.
        scored: Which samples count.
        slopes: (sample, parameter).
        inverse: The inverse of the fit's Gauss-Newton matrix.
    """
    length, count = len(residuals), int(scored.sum())
    lags = range(min(_ORDER, max(1, count // 15)) + 1)

    def lagged(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        first, second = (series.reshape(length, -1) for series in (first, second))
        products = (
            np.einsum("tp,tp->", first[k:], second[: length - k])
            + np.einsum("tp,tp->", second[k:], first[: length - k])
            for k in lags
        )
        return 0.5 * np.fromiter(products, float)

    # Mean squared steps, unlike mean products, are not pulled down by the ends of the series.
    pairs = np.maximum(lagged(scored * 1.0, scored * 1.0), 1.0)
    neighbours = [
        np.append(scored[k:], [False] * k) * 0.5
        + np.append([False] * k, scored[: length - k]) * 0.5
        for k in lags
    ]

    def autocovariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        products = (first * second).reshape(length, -1).sum(axis=1)
        halves = (np.array(neighbours) @ products - lagged(first, second)) / pairs
        return products.sum() / count - halves

    seen = autocovariance(residuals, residuals)
    if seen[0] <= 0.0:
        return Noise(np.zeros(length), float(count))
    gain = slopes @ inverse
    head = seen
    for _ in range(_ROUNDS):
        noise = Noise(_extend(head, length), 0.0)
        spread = noise.times(gain) * scored[:, None]
        absorbed = slopes @ (gain.T @ spread)
        head = seen + autocovariance(slopes, 2.0 * spread - absorbed)
    whole = _extend(head, length)
    memory = 2.0 * np.sum((whole / whole[0]) ** 2) - 1.0
    return Noise(whole, max(2.0, count / memory * seen[0] / whole[0]))
