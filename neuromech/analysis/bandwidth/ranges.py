"""Song's bandwidth, a range of firing rates, for one model or for many variants of it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike

from neuromech.analysis.bandwidth.protocol import (
    PROTOCOL,
    Protocol,
    on_host,
    require_finite,
    respond,
)
from neuromech.arrays import Scalar
from neuromech.models import Model
from neuromech.parameters import is_traced
from neuromech.results import as_result
from neuromech.simulation import arguments

# Samples of all variants that are held at once: about 50 MB for a muscle pair.
_HELD_SAMPLES = 1024 * 800
# More variants than this run in blocks of one size, whatever their number.
_SMALL_BATCH = 16


@as_result
class Bandwidths(NamedTuple):
    """The bandwidths of many variants of a model. Each field is (variant,)."""

    bandwidth: np.ndarray
    """In impulses/s, when the limb is moved by effort."""
    passive_bandwidth: np.ndarray
    """In impulses/s, when the relaxed limb is moved by a load."""
    status: np.ndarray
    """The `Status` code of the worse of the two runs."""


def bandwidth(model: Model, protocol: Protocol = PROTOCOL, *, passive: bool = False) -> Scalar:
    """Song's afferent bandwidth: the lengthening muscle's firing rate less the shortening one's.

    It is the mean over the steady states of maximum dorsiflexion and plantarflexion. It works under
    `jit`, `grad` and `vmap`.

    Args:
        model: An intact joint or a surgical construct.
        protocol: The movements, and the spindle that reads them.
        passive: Move the relaxed limb by a load, in place of effort.

    Returns:
        A scalar in impulses/s. It is negative where the signal points the wrong way.

    Examples:
        >>> from neuromech import load_model
        >>> from neuromech.analysis.bandwidth import bandwidth
        >>> round(float(bandwidth(load_model("ami"))), 1)  # calibrated to Song's mean
        10.5
    """
    response = respond(model, protocol.command(), protocol, passive=passive)
    if not is_traced(response.trajectory):
        require_finite(response.trajectory, model)
    return protocol.ranges(response.rates).mean()


def batch_bandwidth(
    model: Model, parameters: Mapping[str, ArrayLike], protocol: Protocol = PROTOCOL
) -> Bandwidths:
    """Find the active and the passive bandwidth of many variants of one model.

    The variants run in groups that share one compilation, so memory does not grow with their
    number.

    Args:
        model: An intact joint or a surgical construct.
        parameters: Dotted names, each with one value for each variant in SI units, as for
            `simulate_batch`.
        protocol: The movements, and the spindle that reads them.

    Returns:
        Both bandwidths in impulses/s and a status, each as (variant,). A variant that failed has
        NaN for its bandwidths.
    """
    columns = arguments.batch_columns(model, parameters)
    if is_traced((model, columns, protocol.spindle)):
        return _group(model, columns, protocol)
    count = len(next(iter(columns.values())))
    most = max(128, _HELD_SAMPLES // (2 * protocol.samples))
    size = count if count <= _SMALL_BATCH else min(most, -(-count // 128) * 128)
    groups = []
    for first in range(0, count, size):
        rows = np.minimum(np.arange(first, first + size), count - 1)
        groups.append(_group(model, {name: c[rows] for name, c in columns.items()}, protocol))
    return Bandwidths(*(np.concatenate(parts)[:count] for parts in zip(*groups, strict=True)))


def _group(model: Model, columns: Mapping[str, ArrayLike], protocol: Protocol) -> Bandwidths:
    means, codes = [], []
    for passive in (False, True):
        response = respond(model, protocol.command(), protocol, passive=passive, variants=columns)
        means.append(protocol.ranges(response.rates).mean(axis=(0, 1)))
        codes.append(on_host(response.trajectory.status))
    return Bandwidths(means[0], means[1], codes[0] + (codes[1] - codes[0]) * (codes[1] > codes[0]))
