"""How far the figures move with the assumed values, among those that meet the thesis."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from neuromech.analysis.bandwidth.lineup import SPINDLES
from neuromech.analysis.bandwidth.protocol import PROTOCOL, Protocol, afferent_rates, respond
from neuromech.analysis.bandwidth.ranges import bandwidth
from neuromech.analysis.bandwidth.strain import nominal_strains, strain_share
from neuromech.analysis.bandwidth.variants import bandwidths, responses

# This project's own limits, in SI units. All but the floor are sampled on a logarithmic scale.
LIMITS = {
    "scar.stiffness": (1e4, 1e6),
    "pulley.friction": (0.01, 0.5),
    "pretension": (1.0, 100.0),
    "actuator.muscle.max_isometric_force": (170.0, 680.0),
    "actuator.fatigue.floor": (0.0, 0.6),
}
SAMPLES = 2048
# The thesis's means, with two standard errors. It gives none for the intact limb.
INTACT, AMI = (60.0, 6.0), (10.5, 1.76)
LIGHT_EFFORT, FADING_REPEATS = 0.3, 15
_FEWEST, _MOST_EACH = 8, 128
# A rank correlation under this is not named as a driver.
_WEAK = 0.4


class Interval(NamedTuple):
    """The 5th, 50th and 95th percentiles of one figure over the samples that were kept."""

    low: float
    median: float
    high: float
    drivers: dict[str, float]
    """The rank correlation with each assumed value that matters, the strongest first."""


class Spread(NamedTuple):
    """What sampling the assumed values found. With too few kept there are no figures."""

    sampled: int
    kept: dict[str, int]
    """How many samples met the thesis, by spindle."""
    figures: dict[str, Interval]


def spread(models: Mapping[str, Any], load: float, seed: int = 0) -> Spread:
    """How far each figure moves with the assumed values.

    The assumptions are sampled, and only samples that give the thesis's intact and AMI bandwidths
    are kept. AMI and PMI get the same tissue. A fatigue floor comes with the time constant that
    keeps the actuator's fatigue time.
    """
    points = stats.qmc.Sobol(len(LIMITS), rng=seed).random(SAMPLES)
    drawn = {
        name: low + (high - low) * share if low == 0.0 else low * (high / low) ** share
        for (name, (low, high)), share in zip(LIMITS.items(), points.T, strict=True)
    }
    usual = dataclasses.replace(PROTOCOL, load=load)
    natural = respond(models["intact"], usual.command(), usual)
    parts = []
    accepted = dict.fromkeys(SPINDLES, 0)
    meeting = {}
    for name, spindle in SPINDLES.items():
        rates = afferent_rates(spindle, natural.lengths, natural.activations)
        if abs(usual.ranges(rates).mean() - INTACT[0]) <= INTACT[1]:
            meeting[name] = spindle
    batches = zip(
        meeting.items(), np.array_split(np.arange(SAMPLES), len(meeting) or 1), strict=False
    )
    for number, ((name, spindle), rows) in enumerate(batches):
        protocol = dataclasses.replace(usual, spindle=spindle)
        ami_bandwidths = bandwidths(models["ami"], {k: v[rows] for k, v in drawn.items()}, protocol)
        rows = rows[np.abs(ami_bandwidths - AMI[0]) <= AMI[1]][:_MOST_EACH]
        accepted[name] = len(rows)
        values = {k: v[rows] for k, v in drawn.items()}
        if len(rows):
            spindle_column = {"spindle": np.full(len(rows), number)}
            parts.append((values | spindle_column, _figures(models, values, protocol)))
    if sum(accepted.values()) < _FEWEST:
        return Spread(SAMPLES, accepted, {})
    assumed, figures = (
        {name: np.concatenate([columns[name] for columns in part]) for name in part[0]}
        for part in zip(*parts, strict=True)
    )
    return Spread(SAMPLES, accepted, {k: _interval(k, v, assumed) for k, v in figures.items()})


def _figures(
    models: Mapping[str, Any], values: dict[str, np.ndarray], protocol: Protocol
) -> dict[str, np.ndarray]:
    intact, ami, pmi = (models[name] for name in ("intact", "ami", "pmi"))
    light = dataclasses.replace(protocol, effort=LIGHT_EFFORT)
    moved = responses(ami, values, protocol.command(), protocol)
    nominal = nominal_strains(intact, protocol)
    strains = protocol.strains(moved.lengths)
    lasting = _lasting(pmi.actuator.fatigue.floor) / _lasting(values["actuator.fatigue.floor"])
    tiring = values | {
        "actuator.fatigue.time_constant": pmi.actuator.fatigue.time_constant * lasting
    }
    # The spindle reads only the first and the last repeat, since some are slow.
    repeated = responses(pmi, tiring, protocol.command(FADING_REPEATS), PROTOCOL)
    size = 2 * protocol.samples
    ends = [np.concatenate([x[:size], x[-size:]]) for x in (repeated.lengths, repeated.activations)]
    fresh, tired = protocol.ranges(afferent_rates(protocol.spindle, ends[0], ends[1])).mean(axis=1)
    return {
        "scar_stiffness": values["scar.stiffness"],
        "ami_share_at_light_effort": bandwidths(ami, values, light) / bandwidth(intact, light),
        "ami_ankle_strain": np.array(
            [strain_share(variant, nominal) for variant in strains.swapaxes(0, 1)], float
        ),
        "pmi_bandwidth": fresh,
        "pmi_minus_ami": fresh - protocol.ranges(moved.rates).mean(axis=(0, 1)),
        "pmi_passive_bandwidth": bandwidths(pmi, tiring, protocol, passive=True),
        "pmi_bandwidth_after_a_minute": tired,
    }


def _lasting(floor: np.ndarray | float) -> np.ndarray:
    """How many time constants a fully recruited muscle takes to fall to 75%."""
    floor = np.minimum(floor, 0.7)
    return np.log((1.0 - floor) / (0.75 - floor))


def _interval(figure: str, samples: np.ndarray, assumed: Mapping[str, np.ndarray]) -> Interval:
    varied = {k: v for k, v in assumed.items() if np.ptp(v) and k.replace(".", "_") != figure}
    ranks = {
        k: float(stats.spearmanr(v, samples).statistic)
        for k, v in varied.items()
        if np.ptp(samples)
    }
    strongest = sorted(ranks.items(), key=lambda pair: -abs(pair[1]))
    low, median, high = np.percentile(samples, (5, 50, 95)).tolist()
    return Interval(low, median, high, {k: v for k, v in strongest if abs(v) >= _WEAK})
