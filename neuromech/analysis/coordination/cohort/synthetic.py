"""Synthetic subjects whose coordination follows the noisy Haken-Kelso-Bunz model."""

import functools
from typing import Literal

import numpy as np

from neuromech.analysis.coordination.cohort.study import (
    INSTRUCTIONS,
    Participant,
    Phantom,
    Take,
)
from neuromech.analysis.coordination.hkb import simulate_hkb
from neuromech.analysis.coordination.metronome import Metronome
from neuromech.fitting.synthetic import raw_emg, wander
from neuromech.models import load_model
from neuromech.signals import Channel, Recording
from neuromech.simulation import FixedStep, simulate

# All of these are the project's own choices, and none was fitted to people.
_RATE, _HKB_RATE = 1000.0, 200.0
# b / a is 1.5 at 1 Hz and falls through 1/4, where parallel movement gives way, at 2.2 Hz.
_RATIO_AT_1_HZ, _CRITICAL_TEMPO = 1.5, 2.2
# The standard deviation of the logarithm of the noise between a group's subjects.
_INDIVIDUALITY = 0.25
_VARIED = ("stiffness", "damping", "max_isometric_force", "activation_time")
_GONIOMETER_NOISE_DEG = 0.15


def synthetic_participant(
    group: str,
    *,
    seed: int,
    noise: float = 1.5,
    coupling: float = 2.0,
    modelled: Literal["left", "right"] | None = None,
    trials: int = 3,
    metronome: Metronome | None = None,
) -> Participant:
    """A subject whose trials are generated when they are opened.

    Both sides are one `subtalar` joint, varied by the seed. The right one follows the metronome,
    and the left one's drive is offset by the model's phase.

    Args:
        group: The subject's group.
        seed: Another seed gives another subject.
        noise: The group's usual Q in rad²/s, about which subjects scatter.
        coupling: The model's a, in 1/s.
        modelled: The side of which only raw EMG is recorded, as "agonist" and "antagonist".
        trials: How many there are under each instruction.
        metronome: By default Shu's.

    Returns:
        The subject, marked as synthetic, with the angles "left" and "right" in deg at 1000 Hz for
        the sides that are not modelled.
    """
    subject_noise = noise * float(np.random.default_rng([seed, 0]).lognormal(0.0, _INDIVIDUALITY))
    settings = (group, seed, subject_noise, coupling, modelled, metronome or Metronome())
    symmetric, parallel = (
        [Take(functools.partial(_trial, *settings, instruction, k)) for k in range(trials)]
        for instruction in INSTRUCTIONS
    )
    phantom = modelled and Phantom(side=modelled, agonist="agonist", antagonist="antagonist")
    return Participant(
        group=group, symmetric=symmetric, parallel=parallel, phantom=phantom, synthetic=True
    )


def _trial(
    group: str,
    seed: int,
    noise: float,
    coupling: float,
    modelled: str | None,
    metronome: Metronome,
    instruction: str,
    number: int,
) -> Recording:
    model = load_model("subtalar")
    body = np.random.default_rng([seed, 1])
    usual = model.parameters
    varied = {n: usual[n] * body.uniform(0.7, 1.3) for n in model.bounds if n.endswith(_VARIED)}
    model = model.with_parameters(varied)
    mode = INSTRUCTIONS.index(instruction)
    rng = np.random.default_rng([seed, 2 + mode, number])
    seconds = len(metronome.tempos) * metronome.seconds
    time, coarse = (np.arange(round(seconds * rate)) / rate for rate in (_RATE, _HKB_RATE))
    hurry = (metronome.tempo_at(metronome.start + coarse) - 1.0) / (_CRITICAL_TEMPO - 1.0)
    offset = simulate_hkb(
        _RATIO_AT_1_HZ * (0.25 / _RATIO_AT_1_HZ) ** hurry,
        rate=_HKB_RATE,
        coupling=coupling,
        noise=noise,
        initial=mode * np.pi,
        seed=int(rng.integers(2**32)),
    )
    beat = 2.0 * np.pi * np.cumsum(metronome.tempo_at(metronome.start + time)) / _RATE
    channels = []
    for side, phase in (("left", beat + np.interp(time, coarse, offset)), ("right", beat)):
        effort = 0.3 + 0.15 * wander(rng, time, 1.5)
        bursts = [effort * np.maximum(sign * np.sin(phase), 0.0) ** 2 for sign in (1.0, -1.0)]
        excitation = 0.01 + np.stack(bursts, axis=1)
        if side == modelled:
            signals = zip(("agonist", "antagonist"), raw_emg(excitation, _RATE, rng).T, strict=True)
            channels += [Channel(name, emg, _RATE, "mV", metronome.start) for name, emg in signals]
            continue
        solver = FixedStep(precision="float32")
        run = simulate(model, excitation, rate=_RATE, outputs=["angle"], solver=solver)
        angle = np.degrees(run.angle) + _GONIOMETER_NOISE_DEG * rng.standard_normal(len(time))
        channels.append(Channel(side, angle, _RATE, "deg", metronome.start))
    return Recording(tuple(channels), f"synthetic {group}, {instruction} trial {number + 1}")
