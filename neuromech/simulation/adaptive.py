"""The same equations through diffrax, with error control."""

from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from neuromech.arrays import Scalar, Tree
from neuromech.models.base import Equations, Sample
from neuromech.simulation import stepping
from neuromech.simulation.solvers import Adaptive
from neuromech.simulation.trajectory import status_of

_STEPS_PER_SECOND = 100_000
# However quiet the muscles are, no step may leap over a burst of excitation.
_LONGEST_STEP = 0.005


@eqx.filter_jit
def solve(
    model: Equations,
    signals: stepping.Signals,
    initial_angle: Float[Array, " axis"],
    rate: float,
    solver: Adaptive,
    outputs: tuple[str, ...] | None,
) -> tuple[dict[str, Array], Int[Array, ""]]:
    """Outputs at every sample, and the status."""
    dtype = signals["excitation"].dtype
    count = signals["excitation"].shape[0]
    dynamics = model.dynamics()

    def sample_at(time: Scalar) -> Sample:
        row = jnp.floor(time * rate)[None]
        samples = stepping.sample_signals(model, signals, rate, row.astype(int), time * rate - row)
        return stepping.as_taken(dynamics, {name: rows[0] for name, rows in samples.items()})

    def field(time: Any, coordinates: Tree, _: None) -> Tree:
        return stepping.as_state(dynamics.evaluate(coordinates, sample_at(time))[1], dtype)

    times = jnp.arange(count, dtype=dtype) / rate
    start = dynamics.start(sample_at(times[0]), tuple(initial_angle))
    reverse = solver.differentiation == "reverse"
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(field),
        diffrax.Tsit5(),
        times[0],
        times[-1],
        0.1 / rate,
        stepping.as_state(dynamics.coordinates(start), dtype),
        saveat=diffrax.SaveAt(ts=times),
        stepsize_controller=diffrax.PIDController(
            rtol=solver.rtol, atol=solver.atol, dtmax=max(_LONGEST_STEP, 1.0 / rate)
        ),
        adjoint=diffrax.RecursiveCheckpointAdjoint() if reverse else diffrax.ForwardMode(),
        max_steps=solver.max_steps or 1000 + round(_STEPS_PER_SECOND * count / rate),
        throw=False,
    )

    def observe(coordinates: Tree, time: Scalar) -> tuple[dict[str, Array], Int[Array, ""]]:
        state = stepping.as_state(dynamics.evaluate(coordinates, sample_at(time))[0], dtype)
        observed = stepping.as_state(stepping.choose(dynamics.observe(state), outputs), dtype)
        return observed, stepping.final_code(stepping.fault_code(dynamics, state), state)

    observed, codes = jax.vmap(observe)(solution.ys, times)
    finished = status_of(False, False, solution.result == diffrax.RESULTS.successful)
    return observed, jnp.maximum(codes.max(), finished)
