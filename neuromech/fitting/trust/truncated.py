"""Draws from Gaussians that are cut off at the faces of the unit cube."""

import numpy as np
from scipy import special


def truncated_normal(
    precision: np.ndarray,
    pull: np.ndarray,
    start: np.ndarray,
    rng: np.random.Generator,
    *,
    chains: int,
    sweeps: int,
) -> np.ndarray:
    """Draws with density `exp(pull·d - d·precision·d / 2)`, where `d = x - start`.

    The arguments have a leading axis over distributions, and the result is (sweep,
    distribution, chain, coordinate). Gibbs sampling goes in turn along the principal axes,
    which follow the narrow valleys, and along the cube's own, which get out of its corners.
    """
    count, size = start.shape
    own = np.broadcast_to(np.eye(size), precision.shape)
    axes = np.concatenate([np.linalg.eigh(precision)[1], own], axis=2).transpose(2, 0, 1)
    along = np.einsum("kpq,akq->akp", precision, axes)
    sharpness = np.sqrt(np.maximum((axes * along).sum(axis=2), 1e-4))[..., None]
    origin = ((axes * pull).sum(axis=2) + (along * start).sum(axis=2))[..., None]
    used = np.abs(axes) > 1e-9
    per_step = (1.0 / np.where(used, axes, 1.0))[:, :, None]
    # How far each coordinate may go is `per_step * (face - x)`; an unused one sets no limit.
    faces = [
        np.where(used, (sign * axes > 0.0) * 1.0, sign * 1e9)[:, :, None] for sign in (-1.0, 1.0)
    ]
    x = np.repeat(np.clip(start, 1e-6, 1.0 - 1e-6)[:, None], chains, axis=1)
    kept = []
    for _ in range(sweeps):
        for a in range(len(axes)):
            centre = (origin[a] - np.einsum("kcp,kp->kc", x, along[a])) / sharpness[a] ** 2
            low = (per_step[a] * (faces[0][a] - x)).max(axis=2)
            high = (per_step[a] * (faces[1][a] - x)).min(axis=2)
            z = _standard_between(
                (low - centre) * sharpness[a], (high - centre) * sharpness[a], rng
            )
            step = np.clip(centre + z / sharpness[a], low, high)
            x = np.clip(x + step[..., None] * axes[a][:, None], 0.0, 1.0)
        kept.append(x)
    return np.array(kept).reshape(sweeps, count, chains, size)


def _standard_between(low: np.ndarray, high: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Standard normal draws within limits, however far out in a tail they lie."""
    flip = np.where(low + high > 0.0, -1.0, 1.0)
    low, high = np.minimum(flip * low, flip * high), np.maximum(flip * low, flip * high)
    share = rng.uniform(1e-12, 1.0 - 1e-12, low.shape)
    ends = (np.log(share) + special.log_ndtr(low), np.log1p(-share) + special.log_ndtr(high))
    return flip * special.ndtri_exp(np.minimum(np.logaddexp(*ends), 0.0))
