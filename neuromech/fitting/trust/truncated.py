"""Draws from Gaussians that are cut off at the faces of the unit cube."""

import numpy as np
from scipy import special

# Below this many standard deviations, a probability needs its logarithm, which takes twice as long.
_FAR_OUT = -30.0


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
    cube_axes = np.broadcast_to(np.eye(size), precision.shape)
    axes = np.concatenate([np.linalg.eigh(precision)[1], cube_axes], axis=2).transpose(2, 0, 1)
    along = np.einsum("kpq,akq->akp", precision, axes)
    sharpness = np.sqrt(np.maximum((axes * along).sum(axis=2), 1e-4))[..., None]
    origin = ((axes * pull).sum(axis=2) + (along * start).sum(axis=2))[..., None] / sharpness
    along = (along / sharpness)[:, :, None]
    # Steps are in standard deviations, and arrays (coordinate, distribution, chain).
    strides = (axes / sharpness).transpose(0, 2, 1)[..., None]
    used = np.abs(axes).transpose(0, 2, 1)[..., None] > 1e-9
    per_stride = 1.0 / np.where(used, strides, 1.0)
    # How far each coordinate may go is `face - per_stride * x`; an unused one sets no limit.
    faces = [np.where(used, per_stride * (s * strides > 0.0), s * 1e30) for s in (-1.0, 1.0)]
    x = np.repeat(np.clip(start.T, 1e-6, 1.0 - 1e-6)[..., None], chains, axis=2)
    kept = []
    for _ in range(sweeps):
        shares = rng.uniform(1e-12, 1.0 - 1e-12, (len(axes), count, chains))
        for a, share in enumerate(shares):
            centre = origin[a] - (along[a] @ x.swapaxes(0, 1))[:, 0]
            moving = slice(None) if a < size else slice(a - size, a - size + 1)
            here = per_stride[a, moving] * x[moving]
            low = (faces[0][a, moving] - here).max(axis=0)
            high = (faces[1][a, moving] - here).min(axis=0)
            step = centre + _standard_between(low - centre, high - centre, share)
            x[moving] += np.minimum(np.maximum(step, low), high) * strides[a, moving]
        np.clip(x, 0.0, 1.0, out=x)
        kept.append(x.transpose(1, 2, 0).copy())
    return np.array(kept).reshape(sweeps, count, chains, size)


def _standard_between(low: np.ndarray, high: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Standard normal draws within limits, however far out in a tail they lie.

    `share` holds uniform draws.
    """
    # The lower tail is the one that floating point resolves.
    flip = np.copysign(1.0, -(low + high))
    low, high = flip * low, flip * high
    low, high = np.minimum(low, high), np.maximum(low, high)
    if high.min() > _FAR_OUT:
        return flip * special.ndtri(share * special.ndtr(low) + (1.0 - share) * special.ndtr(high))
    first = np.log(share) + special.log_ndtr(low)
    second = np.log1p(-share) + special.log_ndtr(high)
    return flip * special.ndtri_exp(np.minimum(np.logaddexp(first, second), 0.0))
