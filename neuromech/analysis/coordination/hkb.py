"""The noisy Haken-Kelso-Bunz model of relative phase."""

import math

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.samples import finite, positive
from neuromech.errors import InputError


def simulate_hkb(
    ratio: ArrayLike,
    *,
    rate: float,
    coupling: float = 2.0,
    noise: float = 0.0,
    detuning: float = 0.0,
    initial: float = 0.0,
    seed: int = 0,
) -> np.ndarray:
    """Simulate the relative phase of two limbs with the noisy Haken-Kelso-Bunz model.

    It takes Euler-Maruyama steps of

        dφ = (detuning - a sin φ - 2 b sin 2φ) dt + sqrt(noise) dW.

    Args:
        ratio: b / a at each sample. Parallel movement is stable only while it is above 1/4.
        rate: Samples per second.
        coupling: a, in 1/s.
        noise: Q, in rad²/s.
        detuning: The difference of the two sides' own frequencies, in rad/s.
        initial: The first phase, in rad.
        seed: The same seed gives the same course.

    Returns:
        The relative phase in rad at each sample of `ratio`, not wrapped.
    """
    ratios = finite(ratio, "The ratio b / a")
    step = 1.0 / positive(rate, "The rate")
    finite([noise, detuning, initial], "The list of noise, detuning and initial phase")
    if noise < 0.0:
        raise InputError(f"The noise cannot be negative, and is {noise:g}.")
    fastest = positive(coupling, "The coupling") * (1.0 + 4.0 * np.abs(ratios).max())
    if fastest * step > 0.5:
        raise InputError(f"This coupling needs a rate of at least {2.0 * fastest:.3g} Hz.")
    kicks = math.sqrt(noise * step) * np.random.default_rng(seed).standard_normal(len(ratios))
    course = []
    phase = initial
    for share, kick in zip(ratios.tolist(), kicks.tolist(), strict=True):
        course.append(phase)
        pull = coupling * (math.sin(phase) + 2.0 * share * math.sin(2.0 * phase))
        phase += (detuning - pull) * step + kick
    return np.array(course)
