"""One limb in a random movement and under a random load, and what its spikes tell of each.

The limb is that of the closed loop, with no corrections. See docs/reference/afferents.md.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike
from scipy import signal

from neuromech.afferents import spike_trains
from neuromech.analysis.bandwidth.protocol import note_status
from neuromech.analysis.feedback.trial import (
    NOISE_SECONDS,
    RATE,
    SETTLING,
    UNDISTURBED,
    check_trial,
    closed_loop,
    run_rows,
    variants_of,
)
from neuromech.analysis.information.coherence import FREQUENCIES, estimate, spectra
from neuromech.models import Model
from neuromech.models.loop import Loop
from neuromech.models.voluntary import end_stops
from neuromech.notices import note
from neuromech.results import as_result

SECONDS, _SHORTEST = 640.0, 40.0
MEASURES = ("movement", "beyond_command", "load", "command")
# The plan and the load are white noise through two lags with this corner, in Hz. Their standard
# deviations are these shares of the loop's swing and load. All are this project's own choice.
CORNER, PLAN_SIZE, LOAD_SIZE = 2.0, 0.5, 0.35
# Variants whose runs are held at once: with three runs each, they fill one block.
_GROUP = 5
_MOSTLY = 0.99
PerVariant = float | np.ndarray


@as_result
class Information(NamedTuple):
    """What a limb's afferents tell of its movement and of a load, in bits/s.

    From `batch_information`, each field but the frequencies is an array with a first axis over the
    variants.
    """

    movement: PerVariant
    """What the spikes of both muscles tell of the joint's angle."""
    beyond_command: PerVariant
    """What they tell of the angle's distance from the one that the command predicts."""
    load: PerVariant
    """What they tell of a torque on the limb, while the commands stay level."""
    command: PerVariant
    """What the command tells of the angle, with no afferents at all."""
    coherence: np.ndarray
    """(measure, frequency), for those four."""
    frequency_hz: np.ndarray
    """The frequencies of `coherence`, in Hz."""
    within_range: PerVariant
    """The share of the time for which the joint stayed between its end stops."""
    status: int | np.ndarray
    """The worst `Status` code of the runs."""


def information(model: Model, *, seconds: float = SECONDS, seed: int = 0) -> Information:
    """The information in a limb's afferents, over one trial that starts fresh.

    Args:
        model: An intact joint or a construct; or a `Loop`, which also gives the spindle, the
            fibres and the noise. Its gains are not used.
        seconds: The trial's length. A PMI's actuators tire within it.
        seed: Of the movement, the load and all noise.

    Returns:
        Bits/s, and the coherences that they come from.
    """
    loop = closed_loop(model)
    (measured,) = measure(loop, [{}], seconds, (seed,))[0]
    note_doubts(measured, loop)
    return measured


def batch_information(
    model: Model, parameters: Mapping[str, ArrayLike], *, seconds: float = SECONDS, seed: int = 0
) -> Information:
    """Measure the information in the afferents of many variants of one limb.

    Args:
        model: An intact joint, a surgical construct or a `Loop`.
        parameters: Dotted names of `model`, each with one value for each variant in SI units.
        seconds: The trial's length in s, at least 40.
        seed: The seed of the movement, the load and all noise, which the variants share.

    Returns:
        What `information` gives, with a first axis over the variants. A variant that failed has
        NaN.
    """
    results = measure(closed_loop(model), variants_of(model, parameters), seconds, (seed,))
    stacked = Information(*map(np.array, zip(*(whole for (whole,) in results), strict=True)))
    return stacked._replace(frequency_hz=FREQUENCIES)


def note_doubts(measured: Information, loop: Loop) -> None:
    """Stop at a run that failed, and warn of one that pressed on its end stops."""
    note_status(measured.status, loop)
    if measured.within_range < _MOSTLY:
        note(
            "past_end_stops",
            f'"{loop.name}" spent {1.0 - measured.within_range:.0%} of the time past its end '
            "stops, which then shape the information. Lower the swing or the load of its loop.",
        )


def inputs_of(seconds: float, seed: Sequence[int]) -> np.ndarray:
    """A loop's inputs: a Gaussian plan, load and motor noise. Spikes are drawn afterwards."""
    check_trial(seconds, seed, _SHORTEST)
    rng = np.random.default_rng([*seed, 0])
    count = SETTLING + round(seconds * RATE)

    def lagged(*time_constants: float) -> np.ndarray:
        noise = rng.standard_normal(count)
        for time_constant in time_constants:
            noise = signal.lfilter([1.0], [1.0, -np.exp(-1.0 / (RATE * time_constant))], noise)
        return noise / noise.std()

    lag = 1.0 / (2.0 * np.pi * CORNER)
    columns = [PLAN_SIZE * lagged(lag, lag), LOAD_SIZE * lagged(lag, lag)]
    columns += [lagged(NOISE_SECONDS), lagged(NOISE_SECONDS)]
    return np.column_stack([*columns, np.zeros((count, 2))])


def measure(
    loop: Loop,
    variants: Sequence[Mapping[str, float]],
    seconds: float,
    seed: Sequence[int],
    parts: Sequence[tuple[float, float]] = ((0.0, 1.0),),
) -> list[list[Information]]:
    """The information by variant and part. A part runs between two shares of the trial's length."""
    inputs = inputs_of(seconds, seed)
    loop = loop.with_parameters({"gains": np.zeros(np.shape(loop.gains))})
    known = {name: float(value) for name, value in loop.parameters.items() if not np.ndim(value)}
    results = []
    for first in range(0, len(variants), _GROUP):
        group = variants[first : first + _GROUP]
        rows = []
        for variant in group:
            row = {name: known[name] for name in ("swing", *UNDISTURBED)} | dict(variant)
            planned = row | dict.fromkeys(UNDISTURBED, 0.0)
            rows += [row | {"load": 0.0}, planned, row | {"swing": 0.0}]
        run = run_rows(loop, rows, inputs, ("angle", "firing"))
        for index, variant in enumerate(group):
            variant_runs = {name: values[3 * index : 3 * index + 3] for name, values in run.items()}
            results.append(_read(loop, known | dict(variant), variant_runs, inputs, seed, parts))
    return results


def _read(
    loop: Loop,
    values: Mapping[str, float],
    run: Mapping[str, np.ndarray],
    inputs: np.ndarray,
    seed: Sequence[int],
    parts: Sequence[tuple[float, float]],
) -> list[Information]:
    """From a variant's three runs: moving, the same as planned, and under the load."""
    (angle, planned, loaded), (moving, foreseen, holding) = run["angle"], run["firing"]
    fibers = round(values["person.fibers"])
    variability = values["person.variability"]
    seeds = iter(np.random.default_rng([*seed, 1]).integers(2**31, size=4).tolist())
    felt, held = (
        np.stack([_spiking(rates, fibers, variability, next(seeds)) for rates in pair.T], axis=1)
        for pair in (moving, holding)
    )
    pairs = {
        "movement": (angle, felt),
        "beyond_command": (angle - planned, felt - bool(fibers) * foreseen),
        "load": (values["load"] * inputs[SETTLING:, 1], held),
        "command": (angle, planned),
    }
    tables = [spectra(np.column_stack(pairs[name]), RATE) for name in MEASURES]
    stops = end_stops(loop.limb)
    angles = np.stack([angle, loaded])
    within = 1.0 if stops is None else np.mean((angles > stops.lower) & (angles < stops.upper))
    results = []
    for part in parts:
        first, last = (round(share * tables[0].shape[1]) for share in part)
        estimates = [estimate(t[:, first:last, 0], t[:, first:last, 1:]) for t in tables]
        bits, coherences = zip(*estimates, strict=True)
        rest = (np.array(coherences), FREQUENCIES, float(within), run["status"].max())
        results.append(Information._make((*bits, *rest)))
    return results


def _spiking(rates: np.ndarray, fibers: int, variability: float, seed: int) -> np.ndarray:
    """The mean firing of these many fibres, from their spikes, at the samples of `rates`."""
    if not np.isfinite(rates).all():
        return np.full(len(rates), np.nan)
    if not fibers:
        return np.zeros(len(rates))
    firing = np.maximum(rates, 0.0)
    trains = spike_trains(firing, rate=RATE, seed=seed, fibers=fibers, variability=variability)
    # A sample's rate holds for half a sample to either side of it. Each spike is shared between
    # its two nearest samples, which keeps the spikes' fast noise from folding into slow.
    places = np.clip(RATE * np.concatenate(trains) - 0.5, 0.0, len(rates) - 1.0)
    before = places.astype(int)
    later = np.bincount(before, places - before, len(rates))
    counts = np.bincount(before, minlength=len(rates)) - later + np.append(0.0, later[:-1])
    return counts * RATE / fibers
