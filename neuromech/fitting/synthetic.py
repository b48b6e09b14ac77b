"""Synthetic people: a known joint seen through noisy EMG and a goniometer, or cues followed."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from neuromech.models import Model, load_model
from neuromech.signals import Channel, Recording
from neuromech.signals.processing import filters
from neuromech.simulation import FixedStep, simulate

# All of these are the project's own choices, typical of surface recordings.
_EMG_BAND = (20.0, 300.0)
_FULL_EFFORT_MV = 0.8
_AMPLIFIER_NOISE_MV = 0.005
_MAINS_MV = 0.003
_CROSSTALK = 0.04
_GONIOMETER_NOISE_DEG = 0.15
# Where the muscle of each cued movement lies under a ring of eight, in electrodes.
_MUSCLE_PLACES = np.array([0.3, 4.2, 1.9, 6.1])


class SyntheticSubject(NamedTuple):
    """A synthetic recording, with the truth behind it."""

    recording: Recording
    """Raw EMG and the measured angle, with noise."""
    model: Model
    """The joint that moved."""
    excitation: np.ndarray
    """(time, 2): the true excitations of the agonist and the antagonist."""
    angle: np.ndarray
    """(time,): the true angle in rad."""


def wander(rng: np.random.Generator, time: np.ndarray, seconds: float) -> np.ndarray:
    """A random course between 0 and 1 that takes a new value about every `seconds`."""
    knots = np.arange(0.0, time[-1] + 2.0 * seconds, seconds)
    return np.interp(time, knots, rng.random(len(knots)))


def raw_emg(excitation: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Surface EMG in mV for (time, muscle) excitations.

    Band-limited noise is scaled by each excitation, and crosstalk, amplifier noise and 50 Hz
    hum are added.
    """
    sections = filters.band_pass(rate, _EMG_BAND)
    white = rng.standard_normal(excitation.shape)
    carrier = np.stack([filters.causal(sections, column) for column in white.T], axis=1)
    pure = _FULL_EFFORT_MV * excitation * carrier / carrier.std(axis=0)
    crosstalk = _CROSSTALK * (pure.sum(axis=1, keepdims=True) - pure)
    hum = _MAINS_MV * np.sin(2.0 * np.pi * 50.0 * np.arange(len(pure)) / rate)[:, None]
    return pure + crosstalk + hum + _AMPLIFIER_NOISE_MV * rng.standard_normal(pure.shape)


def synthetic_subject(
    *, seed: int = 0, seconds: float = 20.0, rate: float = 1000.0, model: Model | None = None
) -> SyntheticSubject:
    """Simulate a person who inverts and everts the foot in turn, at a drifting tempo and effort.

    Args:
        seed: For the movement, the noise and the default joint.
        seconds: The length of the recording, in s.
        rate: Samples per second.
        model: A joint with one axis and two inputs. By default `subtalar`, with its strengths,
            activation times, stiffness and damping drawn from the seed.

    Returns:
        A `recording` with the channels "agonist" and "antagonist" (mV) and "angle" (deg), and the
        true `model`, (time, 2) `excitation` and (time,) `angle` in rad behind it.
    """
    rng = np.random.default_rng(seed)
    if model is None:
        model = load_model("subtalar")
        usual = model.parameters
        varied = ("stiffness", "damping", "max_isometric_force", "activation_time")
        model = model.with_parameters(
            {n: usual[n] * rng.uniform(0.7, 1.3) for n in model.bounds if n.endswith(varied)}
        )
    time = np.arange(round(seconds * rate)) / rate
    wave = np.sin(2.0 * np.pi * np.cumsum(0.6 + 1.4 * wander(rng, time, 2.0)) / rate)
    bursts = [(0.15 + 0.5 * wander(rng, time, 0.8)) * np.maximum(s * wave, 0) ** 2 for s in (1, -1)]
    excitation = 0.01 + np.stack(bursts, axis=1)
    run = simulate(
        model, excitation, rate=rate, outputs=["angle"], solver=FixedStep(precision="float32")
    )
    angle = np.asarray(run.angle, float)
    emg = raw_emg(excitation, rate, rng)
    measured = np.degrees(angle) + _GONIOMETER_NOISE_DEG * rng.standard_normal(len(time))
    channels = (
        Channel("agonist", emg[:, 0], rate, "mV"),
        Channel("antagonist", emg[:, 1], rate, "mV"),
        Channel("angle", measured, rate, "deg"),
    )
    return SyntheticSubject(Recording(channels, "synthetic subject"), model, excitation, angle)


def under_a_ring(activity: np.ndarray, turn: float = 0.0) -> np.ndarray:
    """The (time, 8) excitations that a ring of electrodes picks up of (time, 4) muscles."""
    apart = np.abs((np.arange(8)[:, None] - turn - _MUSCLE_PLACES[None] + 4.0) % 8.0 - 4.0)
    return 0.015 + activity @ np.exp(-((apart / 1.3) ** 2)).T


def synthetic_person(
    *,
    seed: int = 0,
    repetitions: int = 3,
    rate: float = 500.0,
    turn: float = 0.0,
    effort: float = 0.4,
    reaction_time: float = 0.4,
) -> Recording:
    """A person who follows cues, under a ring of eight electrodes over four muscles.

    Each repetition is the movements 1 to 4 in turn, each for 3 s after 3 s of rest. The channels
    are "emg_1" to "emg_8" (mV), the labels "cue", and "repetition". On another day the ring sits
    `turn` electrodes further round, and each electrode has another gain.
    """
    rng = np.random.default_rng(seed)
    time = np.arange(round(24.0 * repetitions * rate)) / rate
    labels = (1.0 + time // 6.0 % 4.0) * (time % 6.0 >= 3.0)
    followed = np.interp(time - reaction_time, time, np.arange(len(time))).astype(int)
    asked = labels[followed, None] == np.arange(1, 5)[None]
    unsteady = np.column_stack([0.7 + 0.6 * wander(rng, time, 1.0) for _ in range(4)])
    activity = ndimage.uniform_filter1d(effort * asked * unsteady, round(0.1 * rate), axis=0)
    gains = np.exp(rng.normal(0.0, 0.3, (1, 8))) if turn else 1.0
    emg = gains * raw_emg(under_a_ring(activity, turn), rate, rng)
    channels = [
        Channel(f"emg_{number}", values, rate, "mV") for number, values in enumerate(emg.T, 1)
    ]
    channels += [Channel("cue", labels, rate), Channel("repetition", 1.0 + time // 24.0, rate)]
    return Recording(tuple(channels), "synthetic person")
