"""Song's movements as inputs to a model, and a muscle pair's afferents during them."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, SupportsInt, TypeVar

import equinox as eqx
import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array

from neuromech.afferents import Spindle
from neuromech.errors import ComputationError, InputError
from neuromech.models import Model
from neuromech.models.afferent import SPINDLES
from neuromech.models.base import require_model
from neuromech.models.constructs.residuum import PAIR, input_groups, pair_columns
from neuromech.models.voluntary import Voluntary, end_stops
from neuromech.notices import Severity, note
from neuromech.parameters import is_traced, validate
from neuromech.simulation import Status, Trajectory, simulate, simulate_batch

RATE = 200.0
MOVEMENTS = ("dorsiflexion", "plantarflexion")
STEADY_STATE = (0.25, 0.75)
# Shares of a cycle at which the effort starts, is full, starts to fall and is over.
_RAMPS = (0.05, 0.15, 0.8, 0.9)
_OUTPUTS = ("activation", "fiber_length")
# NumPy's arrays, or JAX's under `jit`, `grad` and `vmap`.
ArrayT = TypeVar("ArrayT", np.ndarray, Array)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Protocol:
    """One cycle of dorsiflexion and one of plantarflexion, and how their afferents are read.

    Args:
        spindle: The afferent; by default Song's type II, at a quarter of the cat's rates.
        effort: Of the working muscles, up to 1. That is full excitation of a residual muscle, and
            in a joint the excitation that holds it at its end stop.
        cocontraction: The other muscle's effort, as a share of that.
        load: The torque in N m that moves the relaxed limb.
        cycle: Seconds for one movement, from rest to rest.
    """

    spindle: Spindle = dataclasses.field(default_factory=lambda: SPINDLES["ii"])
    effort: float = 1.0
    load: float = 10.0
    cycle: float = 2.0
    cocontraction: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.spindle, Spindle):
            raise InputError(
                f'spindle must be a Spindle, such as load_spindle("ii"), not {self.spindle!r}.'
            )
        validate(self.spindle)
        if not 0.0 < self.effort <= 1.0:
            raise InputError(f"The effort must be above 0 and at most 1, not {self.effort:g}.")
        if not 0.0 <= self.cocontraction <= 1.0:
            raise InputError(f"The co-contraction must be 0 to 1, not {self.cocontraction:g}.")
        if not 0.0 < self.load < math.inf:
            raise InputError(f"The load must be a positive torque in N m, not {self.load:g}.")
        if not 0.2 <= self.cycle <= 20.0:
            raise InputError(f"A cycle must last 0.2 to 20 s, not {self.cycle:g}.")

    @property
    def samples(self) -> int:
        """The number of samples in one movement's cycle, at 200 Hz."""
        return round(self.cycle * RATE)

    def command(self, repeats: int = 1) -> np.ndarray:
        """Make the command for dorsiflexion followed by plantarflexion, with smooth ramps.

        Args:
            repeats: How many times the two movements are made.

        Returns:
            (time,) at 200 Hz: 1 while dorsiflexion is held, -1 while plantarflexion is, and 0 at
            rest.
        """
        ramp = np.interp(np.arange(self.samples) / self.samples, _RAMPS, (0.0, 1.0, 1.0, 0.0))
        smooth = np.sin(0.5 * np.pi * ramp) ** 2
        return np.tile(np.concatenate([smooth, -smooth]), repeats)

    def steady(self, signal: ArrayT) -> ArrayT:
        """Average a signal over each movement's steady state, from 25% to 75% of its cycle.

        Args:
            signal: (time, ...), at the samples of `command`.

        Returns:
            The means as (repeat, movement, ...), with dorsiflexion first.
        """
        first, last = (round(share * self.samples) for share in STEADY_STATE)
        return signal.reshape(-1, 2, self.samples, *signal.shape[1:])[:, :, first:last].mean(axis=2)

    def strains(self, lengths: ArrayT) -> ArrayT:
        """Find each muscle's steady strain in each movement, counted from its first length.

        Args:
            lengths: Fascicle lengths as (time, muscle), at the samples of `command`.

        Returns:
            The strains as (movement, muscle), averaged over the repeats. Lengthening is positive.
        """
        return self.steady(lengths / lengths[:1] - 1.0).mean(axis=0)

    def ranges(self, rates: ArrayT) -> ArrayT:
        """Find each movement's bandwidth: the lengthening less the shortening muscle's steady rate.

        Args:
            rates: Firing rates in impulses/s as (time, ..., 2), with the dorsiflexor first.

        Returns:
            The bandwidths in impulses/s, as (repeat, movement, ...).
        """
        lead = self.steady(rates[..., 1] - rates[..., 0])
        return lead * np.array([1.0, -1.0], lead.dtype).reshape(1, 2, *[1] * (lead.ndim - 2))


PROTOCOL = Protocol()


class Response(NamedTuple):
    """A muscle pair over time, as (time, 2) or (time, variant, 2), agonist first.

    Under `jit`, `grad` and `vmap` the arrays are JAX's.
    """

    rates: np.ndarray
    """Impulses/s."""
    lengths: np.ndarray
    """Fascicle lengths in m."""
    trajectory: Trajectory
    activations: Any = None


def respond(
    model: Model,
    command: np.ndarray,
    protocol: Protocol,
    *,
    passive: bool = False,
    variants: Mapping[str, ArrayLike] | None = None,
) -> Response:
    """Run a command from -1 to 1, as effort or, if `passive`, as a load on the relaxed limb."""
    require_model(model)
    columns = pair_columns(model)
    effort = (0.0 if passive else protocol.effort) * command
    levels = (
        np.maximum(side * effort, -side * protocol.cocontraction * effort) for side in (1, -1)
    )
    efforts = dict(zip(PAIR, levels, strict=True))
    if end_stops(model) is not None:
        model = Voluntary(model, name=model.name)
        variants = variants and {f"body.{name}": values for name, values in variants.items()}
    excitation = np.stack([efforts.get(g, 0.0 * effort) for g in input_groups(model)], axis=1)
    # A torque of zero, unlike none, lets every run share one compilation.
    torque = np.zeros((len(command), len(model.axis_names)))
    torque[:, 0] = passive * protocol.load * command
    if variants is None:
        run = simulate(model, excitation, rate=RATE, torque=torque)
    else:
        run = simulate_batch(
            model, variants, excitation, rate=RATE, torque=torque, outputs=_OUTPUTS
        )
    lengths, activations = (
        on_host(values)[..., list(columns)].swapaxes(0, -2)
        for values in (run.fiber_length, run.activation)
    )
    return Response(
        afferent_rates(protocol.spindle, lengths, activations), lengths, run, activations
    )


def require_finite(run: Trajectory, model: Model) -> None:
    """Stop at a run that failed, and warn of one that is not to be trusted."""
    note_status(run.status, model)


def note_status(code: SupportsInt, model: Model) -> None:
    """Stop at a `Status` code that says failure, and warn of one that says unreliable."""
    status = Status(int(code))
    if status is Status.FAILED:
        raise ComputationError(f'The simulation of "{model.name}" failed. Check its parameters.')
    if status is not Status.OK:
        fault = {
            Status.TOO_STIFF: "is too stiff for the time step",
            Status.OUT_OF_RANGE: "left its valid range of joint angles or fibre lengths",
        }[status]
        note(
            "unreliable_run",
            f'The model "{model.name}" {fault}, so its results are unreliable.',
            Severity.SERIOUS,
        )


def on_host(values: Any) -> Any:
    """A concrete array as NumPy's, whose operations need no compiling for each new shape."""
    return values if is_traced(values) else np.asarray(values)


def afferent_rates(
    spindle: Spindle, lengths: np.ndarray | Array, envelopes: np.ndarray | Array, rate: float = RATE
) -> Any:
    """Firing rates in impulses/s, with the first length as rest. A run that failed gives NaN.

    They come as NumPy's array, or as JAX's under `jit`, `grad` and `vmap`.
    """
    if is_traced((spindle, lengths, envelopes)):
        return spindle(lengths, envelopes, rate=rate)
    # Spindles are causal, and few distinct lengths of signal mean few compilations.
    count = len(lengths)
    padding = [(0, -count % 800)] + [(0, 0)] * (lengths.ndim - 1)
    lengths, envelopes = (np.pad(values, padding, "edge") for values in (lengths, envelopes))
    rates = _compiled(jax.tree.map(np.asarray, spindle), lengths, envelopes, rate)
    return np.asarray(rates)[:count]


@eqx.filter_jit
def _compiled(spindle: Spindle, lengths: ArrayLike, envelopes: ArrayLike, rate: float) -> Array:
    return spindle(lengths, envelopes, rate=rate)
