"""Song's experiments on the myoneural actuator and the PMI, simulated."""

import math
from typing import NamedTuple

import jax
import numpy as np

from neuromech.afferents import spike_trains
from neuromech.analysis.bandwidth.protocol import PROTOCOL, RATE, Protocol, require_finite, respond
from neuromech.analysis.bandwidth.variants import responses
from neuromech.errors import InputError
from neuromech.models import Model
from neuromech.models.constructs import PMI, Actuator, ActuatorBench
from neuromech.results import as_result
from neuromech.simulation import Trajectory, simulate

# Song gives pulse widths in per cent of the 25 ms between pulses.
PER_CENT = 0.25e-3
_RISING_WIDTHS = PER_CENT * np.array([0.05, 0.1, 0.15, 0.2, 0.25, 0.5, 0.75, *range(1, 16)])
_MODULATION_WIDTHS = PER_CENT * np.array([0.0, 2.0, 4.0, 6.0, 8.0])
_TARGETS = np.array([0.3, 0.5, 0.7])
_CONTROL_PERIOD = 0.83
_MOST_REPEATS = 1000
# Of a stimulated force from cycle to cycle. It is this project's own choice.
_SCATTER = 0.02


@as_result
class Modulation(NamedTuple):
    """A relaxed residual muscle's steady response to open-loop stimulation of its actuator."""

    pulse_width: np.ndarray
    """In s."""
    strain: np.ndarray
    rate: np.ndarray
    """Impulses/s."""


def _run(actuator: Actuator, pulse_width: np.ndarray, target: np.ndarray) -> Trajectory:
    bench = ActuatorBench(actuator, name="actuator")
    commands = np.stack([pulse_width, target], 1)
    run = simulate(bench, commands, rate=RATE, outputs=("tendon_force", "fitness"))
    require_finite(run, bench)
    return jax.device_get(run)


def _bench(actuator: Actuator, pulse_width: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Isometric force, as a share of the muscle's maximum."""
    force = np.asarray(_run(actuator, pulse_width, target).tendon_force)
    return force[:, 0] / actuator.muscle.max_isometric_force


def _bouts(levels: np.ndarray, on: float, off: float) -> tuple[np.ndarray, np.ndarray]:
    """A signal that holds each level for `on` s, and the rows of each bout's latter half."""
    held = round(on * RATE)
    period = round((on + off) * RATE)
    signal = np.outer(levels, np.arange(period) < held).ravel()
    return signal, period * np.arange(len(levels))[:, None] + np.arange(held // 2, held)


def sustained_force(actuator: Actuator, seconds: float) -> np.ndarray:
    """Force at 200 Hz under continuous 1 ms pulses, as a share of its peak."""
    count = round(seconds * RATE)
    force = _bench(actuator, np.full(count, 4.0 * PER_CENT), np.zeros(count))
    return force / force.max()


def fatigue_time(actuator: Actuator) -> float:
    """Simulate Song's fatigue test: continuous 1 ms pulses to an isometric actuator.

    Args:
        actuator: The stimulated muscle, such as a PMI's `actuator`.

    Returns:
        The time in s until force has fallen to 75% of its peak; infinite if that takes over 5 min.
    """
    for seconds in (30.0, 300.0):
        force = sustained_force(actuator, seconds)
        peak = int(force.argmax())
        if (tired := peak + np.flatnonzero(force[peak:] < 0.75)).size:
            around = [tired[0], tired[0] - 1]
            return float(np.interp(0.75, force[around], around)) / RATE
    return math.inf


def force_left(actuator: Actuator) -> float:
    """Simulate Song's 22 contractions at rising pulse widths, of 1 s each and 10 s apart.

    Args:
        actuator: The stimulated muscle, such as a PMI's `actuator`.

    Returns:
        The last contraction's steady force as a share of the strongest one's.
    """
    widths, rows = _bouts(_RISING_WIDTHS, 1.0, 10.0)
    steady = _bench(actuator, widths, np.zeros_like(widths))[rows].mean(axis=1)
    return float(steady[-1] / steady.max())


def force_control_slope(actuator: Actuator) -> float:
    """Measure how well an actuator makes the force that is asked for.

    It is asked for 30, 50 and 70% of its maximum. Each level starts fresh and has ten periods of
    0.83 s. The target is on for the first half of each, which is assumed, and force is the mean
    over the latter half of that time.

    Args:
        actuator: The stimulated muscle, such as a PMI's `actuator`.

    Returns:
        The slope of the force made against the force asked for, which is 1 for perfect control.
    """
    forces = []
    for level in _TARGETS:
        target, rows = _bouts(np.full(10, level), 0.5 * _CONTROL_PERIOD, 0.5 * _CONTROL_PERIOD)
        forces.append(_bench(actuator, np.zeros_like(target), target)[rows].mean())
    return float(np.polyfit(_TARGETS, forces, 1)[0])


def as_pmi(model: Model) -> PMI:
    """The model, which must be a PMI."""
    if not isinstance(model, PMI):
        raise InputError(f'The model "{model.name}" has no actuator. Give a PMI.')
    return model


def afferent_modulation(pmi: PMI, protocol: Protocol = PROTOCOL) -> Modulation:
    """Stimulate a PMI's actuator in open loop, and read the relaxed antagonist that it stretches.

    The pulses last 0, 0.5, 1, 1.5 and 2 ms, or at most the actuator's widest. Each width is held
    for 1 s, of which the latter half is averaged.

    Args:
        pmi: The construct.
        protocol: Gives the spindle.

    Returns:
        The pulse widths in s, with the strain and the firing rate in impulses/s at each.
    """
    actuator = as_pmi(pmi).actuator
    count = round(RATE)
    widths = np.minimum(_MODULATION_WIDTHS, actuator.max_pulse_width)
    strains, rates = [], []
    for width in widths:
        bias = max(width - actuator.threshold, 0.0)
        open_loop = pmi.with_parameters({"actuator.force_gain": 0.0, "controller.bias": bias})
        response = respond(open_loop, np.zeros(count), protocol)
        strains.append(response.lengths[count // 2 :, 1].mean() / response.lengths[0, 1] - 1.0)
        rates.append(response.rates[count // 2 :, 1].mean())
    return Modulation(widths, np.array(strains), np.array(rates))


def modulation_taus(pmi: PMI, protocol: Protocol = PROTOCOL, seed: int = 0) -> tuple[float, float]:
    """Kendall's tau of strain and of afferents against pulse width, over ten cycles of each width.

    Each width starts fresh, and its cycles tire the actuator: 1 s each, 10 s apart. Their forces
    scatter by 2%, and a cycle's afferent is the spike count of 60 fibres in its latter half.
    """
    from scipy import stats

    actuator = as_pmi(pmi).actuator
    count = round(RATE)
    cycles = 10
    widths = np.minimum(_MODULATION_WIDTHS, actuator.max_pulse_width)
    fitness = []
    for width in widths:
        pulses, rows = _bouts(np.full(cycles, width), 1.0, 10.0)
        fitness.append(_run(actuator, pulses, 0.0 * pulses).fitness[rows[:, 0] - count // 2])
    rng = np.random.default_rng(seed)
    widths = np.repeat(widths, cycles)
    capacity = np.concatenate(fitness) * (1.0 + _SCATTER * rng.standard_normal(len(widths)))
    # A cycle runs on its own, with as much of the nerve blocked as the muscle has lost.
    values = {
        "actuator.force_gain": 0.0,
        "controller.bias": np.maximum(widths - actuator.threshold, 0.0),
        "actuator.block.peripheral": 1.0
        - (1.0 - actuator.block.peripheral) * capacity / capacity.max(),
    }
    response = responses(pmi, values, np.zeros(count), protocol)
    lengths = response.lengths[count // 2 :, :, 1].mean(axis=0)
    spikes = [
        sum(map(len, spike_trains(rates, rate=RATE, seed=int(rng.integers(2**31)), fibers=60)))
        for rates in np.nan_to_num(response.rates[count // 2 :, :, 1].T)
    ]
    strain, afferent = (float(stats.kendalltau(widths, y).statistic) for y in (lengths, spikes))
    return strain, afferent


def fading(
    model: Model, protocol: Protocol = PROTOCOL, *, repeats: int = 75, passive: bool = False
) -> np.ndarray:
    """Follow the bandwidth while both movements are repeated without a pause.

    Args:
        model: An intact joint or a surgical construct.
        protocol: The movements, and the spindle that reads them.
        repeats: How many times dorsiflexion and plantarflexion are made, up to 1000.
        passive: Move the relaxed limb by a load, in place of effort.

    Returns:
        Each repeat's bandwidth in impulses/s, as (repeat,).
    """
    if not isinstance(repeats, int) or not 1 <= repeats <= _MOST_REPEATS:
        raise InputError(
            f"repeats must be a whole number from 1 to {_MOST_REPEATS}, not {repeats}."
        )
    response = respond(model, protocol.command(repeats), protocol, passive=passive)
    require_finite(response.trajectory, model)
    return protocol.ranges(response.rates).mean(axis=1)
