"""Variants of an AMI or a PMI, run so that every study of one construct shares its compilation."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.bandwidth.protocol import Protocol, Response, respond
from neuromech.models import Model

_VARIED = (
    "scar.stiffness",
    "pretension",
    "pulley.friction",
    "actuator.muscle.max_isometric_force",
    "actuator.fatigue.floor",
    "actuator.fatigue.time_constant",
    "actuator.block.peripheral",
    "actuator.force_gain",
    "controller.bias",
)
# More variants than 16 run in the wide kernel.
_LEAST = 17


def responses(
    model: Model,
    values: Mapping[str, ArrayLike],
    command: np.ndarray,
    protocol: Protocol,
    *,
    passive: bool = False,
) -> Response:
    """`respond` for each variant. Values that the model has no parameter for are left out."""
    count = max(map(np.size, values.values()))
    known = model.parameters
    rows = np.minimum(np.arange(max(count, _LEAST)), count - 1)
    columns = {
        name: np.broadcast_to(values.get(name, known[name]), count)[rows]
        for name in _VARIED
        if name in known
    }
    response = respond(model, command, protocol, variants=columns, passive=passive)
    series = ("rates", "lengths", "activations")
    return response._replace(**{name: getattr(response, name)[:, :count] for name in series})


def bandwidths(
    model: Model, values: Mapping[str, ArrayLike], protocol: Protocol, *, passive: bool = False
) -> np.ndarray:
    """Each variant's bandwidth, in impulses/s."""
    response = responses(model, values, protocol.command(), protocol, passive=passive)
    return protocol.ranges(response.rates).mean(axis=(0, 1))
