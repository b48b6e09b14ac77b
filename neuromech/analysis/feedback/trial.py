"""One trial of a closed loop: its plan, load and noise, and the error that is left."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from scipy import signal

from neuromech.afferents import Spindle
from neuromech.analysis.bandwidth.protocol import require_finite
from neuromech.errors import InputError
from neuromech.models import JointModel, Model, load_model
from neuromech.models.base import require_model
from neuromech.models.constructs import PMI, Residuum
from neuromech.models.loop import Loop, Person
from neuromech.parameters import is_traced, validate
from neuromech.simulation import FixedStep, arguments, simulate, simulate_batch
from neuromech.simulation.parallel import parallel_map

RATE = 100.0
# The limb starts relaxed, so this many samples come before those that are scored.
SETTLING = 200
PLAN_HZ, NOISE_SECONDS = 0.5, 0.1
# The load changes sides at these shares of a period of about 8 s, over a twentieth of a second.
_CHANGES, _LOAD_PERIOD, _LOAD_SECONDS = (0.125, 0.5, 0.875), 8.0, 0.05
_MOST_SECONDS = 3600.0
# The load and the four noises each have every fifth frequency of a trial, at these places.
_SOURCES, _PLACES = 5, (2, 3, 1, 4)
_BLOCK = 16
SOLVER = FixedStep(max_step=2.5e-3)
# What makes a run the plan itself.
UNDISTURBED = ("load", "person.motor_noise", "person.fibers")


def closed_loop(
    model: Model, person: Person | None = None, *, prosthesis: JointModel | None = None
) -> Loop:
    """Put a limb in a closed loop with a person, who corrects its movement by its afferents.

    Args:
        model: An intact joint or a surgical construct. A `Loop` is returned as it is.
        person: The spindle, the noise, the delay and the effort. By default `Person()`.
        prosthesis: The joint that a standard amputation or an AMI commands. By default
            `ankle-foot`.

    Returns:
        The loop, which is a model like any other.
    """
    require_model(model)
    if isinstance(model, Loop):
        _require_steps(model.person.spindle)
        return model
    commands = isinstance(model, Residuum) and not isinstance(model, PMI)
    limb: Any = (prosthesis or load_model("ankle-foot")) if commands else None
    loop = Loop(model, limb, person or Person(), name=model.name)
    validate(loop)
    _require_steps(loop.person.spindle)
    return loop


def _require_steps(spindle: Spindle) -> None:
    """Refuse a user's spindle that fires otherwise one step at a time than on a whole signal."""
    if type(spindle).__module__.startswith("neuromech.") or is_traced(spindle):
        return
    dt = SOLVER.max_step
    wave = jnp.sin(np.pi * dt * jnp.arange(400)) ** 2
    lengths = 0.06 + 0.005 * wave
    envelopes = 0.3 * wave
    rest = jnp.asarray(0.06)
    whole = spindle(lengths, envelopes, rate=1.0 / dt)
    _, stepped = jax.lax.scan(
        lambda state, sample: spindle.step(state, sample[0], sample[1], rest, dt),
        spindle.start(lengths[0], envelopes[0], rest),
        (lengths, envelopes),
    )
    if np.abs(stepped - whole).mean() > 0.02 * np.ptp(whole) + 1e-3:
        raise InputError(
            f"{type(spindle).__name__} remembers more than its last sample, so a loop cannot run "
            "it from respond alone. Give it start and step methods that agree with respond."
        )


def run_rows(
    loop: Loop, rows: Sequence[Mapping[str, float]], inputs: np.ndarray, outputs: Sequence[str]
) -> dict[str, np.ndarray]:
    """The outputs after the settling, and "status", of variants that each change the same names.

    They run in blocks of one size, so that a limb is compiled once however many there are.
    """
    names = sorted(rows[0])

    def run_block(first: int) -> dict[str, np.ndarray]:
        block = rows[first : first + _BLOCK]
        filled = [*block, *[block[-1]] * (_BLOCK - len(block))]
        columns = {name: np.array([row[name] for row in filled]) for name in names}
        run = simulate_batch(loop, columns, inputs, rate=RATE, outputs=outputs, solver=SOLVER)
        series = {name: np.asarray(run.outputs[name])[: len(block), SETTLING:] for name in outputs}
        return series | {"status": np.asarray(run.status)[: len(block)]}

    blocks = parallel_map(run_block, range(0, len(rows), _BLOCK))
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def variants_of(model: Model, parameters: Mapping[str, ArrayLike]) -> list[dict[str, float]]:
    """Each variant's values under a loop's names, from columns under the names of `model`."""
    prefix = "" if isinstance(model, Loop) else "body."
    columns = arguments.batch_columns(model, parameters)
    names = [prefix + name for name in columns]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def check_trial(seconds: float, seed: int | Sequence[int], shortest: float = 1.0) -> None:
    """Refuse a length in s, or a seed, that no trial can have."""
    if not shortest <= seconds <= _MOST_SECONDS:
        raise InputError(f"A trial lasts {shortest:g} to {_MOST_SECONDS:g} s, not {seconds:g}.")
    if np.min(seed) < 0:
        raise InputError("The seed must not be negative.")


def signals(seconds: float, seed: int | Sequence[int]) -> np.ndarray:
    """A loop's inputs. Motor noise has unit variance, and the spikes' noise unit density.

    A noise is a sum of sines with random phases, at frequencies of its own. So it has its exact
    spectrum, and resembles no other input by chance, which gains would otherwise be fitted to.
    """
    check_trial(seconds, seed)
    rng = np.random.default_rng(seed)
    count = round(seconds * RATE)
    hertz = np.fft.rfftfreq(count, 1.0 / RATE)
    rows = np.arange(-SETTLING, count)
    has_frequency = np.arange(len(hertz))[:, None] % _SOURCES == np.array([_PLACES])
    density = np.ones(has_frequency.shape)
    density[:, :2] = (
        2.0 * NOISE_SECONDS / (1.0 + (2.0 * np.pi * NOISE_SECONDS * hertz[:, None]) ** 2)
    )
    sizes = np.sqrt(has_frequency * density * _SOURCES * count * RATE)
    noises = np.fft.irfft(
        sizes * np.exp(2j * np.pi * rng.random(has_frequency.shape)), count, axis=0
    )
    periods = _SOURCES * max(1, round(seconds / (_SOURCES * _LOAD_PERIOD)))
    sides = (-1.0) ** np.searchsorted(_CHANGES, rows * periods % count / count)
    decay = np.exp(-1.0 / (RATE * _LOAD_SECONDS))
    load = signal.lfilter([1.0 - decay], [1.0, -decay], sides)
    plan = np.sin(2.0 * np.pi * PLAN_HZ * rows / RATE)
    return np.column_stack([plan, load, noises[rows % count]])


def rms_error(loop: Loop, *, seconds: float = 40.0, seed: int = 0) -> Float[Array, ""]:
    """Simulate one trial of a loop, and measure how far the joint strays from the plan.

    The plan is the movement without noise or load. This works under `jit`, `grad` and `vmap`.

    Args:
        loop: The loop, whose own swing, load and gains are used.
        seconds: The length in s that is scored, after 2 s of settling.
        seed: The seed of all noise.

    Returns:
        The RMS distance of the angle from the plan, as a scalar in rad.
    """
    inputs = signals(seconds, seed)
    plan = loop.with_parameters(dict.fromkeys(UNDISTURBED, 0.0))
    real, ideal = (
        simulate(model, inputs, rate=RATE, outputs=["angle"], solver=SOLVER)
        for model in (loop, plan)
    )
    if not is_traced(real):
        require_finite(real, loop)
    return jnp.sqrt(jnp.mean((real.angle - ideal.angle)[SETTLING:] ** 2))
