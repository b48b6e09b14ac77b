"""The default fit to electrodes against ridge, boosting and a small network, on five sets.

Every method is causal, reads the same channels, and predicts from a file without the angle.
`protocol.py` has the sets, the rivals and the score.
"""

import argparse
import contextlib
import dataclasses
import time
import warnings
from collections.abc import Iterator
from unittest import mock

import jax
import numpy as np

import neuromech as nm
from benchmarks import convolutional, protocol
from benchmarks.common import print_table, spread
from benchmarks.protocol import Case
from neuromech import control
from neuromech.fitting.electrodes import problem
from neuromech.models import limb
from neuromech.signals.processing.bands import Bands

RING = 8
SEEDS = range(3)
BANDS = ("In band", "with the first second")


def developed_on(name: str, number: int) -> bool:
    """Whether the settings were chosen on this case: every other one, or any knee or wrist."""
    return name in ("knees", "wrist") or (name in protocol.SETS and number % 2 == 0)


def fitted(case: Case, **options: object) -> nm.Fit:
    """The default fit."""
    return nm.fit_recording(case.fitted, **case.options, allow_clipping=True, **options)


def scores(case: Case, fit: nm.Fit) -> tuple[float, float, float]:
    """The unseen R², and the shares within the band of the scored and of all unseen samples."""
    predicted, inside, late = [], [], []
    for recording in case.unseen:
        blind = nm.Recording(recording.channels[: -case.axes], recording.name)
        predictions, rate = fit.predict_all(blind, band=True), recording.channels[0].rate
        predicted.append(np.column_stack([protocol.binned(p.predicted, rate) for p in predictions]))
        for prediction, angle in zip(predictions, recording.channels[-case.axes :], strict=True):
            error = np.abs(
                prediction.predicted - np.interp(prediction.time, angle.time, angle.values)
            )
            inside.append(error <= (0.0 if prediction.margin is None else prediction.margin))
            late.append(prediction.time >= 1.0)
    held = np.concatenate(inside)
    return protocol.score(case, predicted), held[np.concatenate(late)].mean(), held.mean()


def people() -> None:
    """Each person's R² and coverage, then each set's medians, with their range over the seeds."""
    rows, medians = [], []
    for name, each_case in (protocol.SETS | protocol.FURTHER).items():
        cases = list(each_case())
        rivals = np.array([protocol.rivals(case) for case in cases])
        # (person, seed, figure): the network's R², and then the limb's `scores`.
        seeded = np.array(
            [
                [(convolutional.score(c, seed), *scores(c, fitted(c, seed=seed))) for seed in SEEDS]
                for c in cases
            ]
        )
        seen = np.array([developed_on(name, number) for number in range(len(cases))])
        for case, developed, simple, figures in zip(cases, seen, rivals, seeded, strict=True):
            r2, bands = map(spread, figures.T[:2]), figures.mean(axis=0)[2:].tolist()
            rows.append([name, case.name + "*" * bool(developed), *simple.tolist(), *r2, *bands])
        fresh = spread(np.median(seeded[~seen, :, 1], axis=0)) if not seen.all() else ""
        r2, bands = map(spread, np.median(seeded, axis=0).T[:2]), seeded.mean(axis=(0, 1))[2:]
        medians.append([name, *np.median(rivals, axis=0).tolist(), *r2, *bands.tolist(), fresh])
    header = ["Ridge", "Boosting", "Convolutional", "Limb", *BANDS]
    print_table(["Set", "Person (* developed on)", *header], rows)
    print_table(["Medians", *header, "Limb, on the others"], medians)


@contextlib.contextmanager
def _without_muscles() -> Iterator[dict]:
    """The same drive as a plain torque on a linear joint: all else in the limb is made idle."""
    model = nm.load_model("limb")
    values = {"joint.loads.weight.moment": 0.0, "joint.loads.limits.stiffness": 0.0}
    values |= {"joint.inertia": 0.004}
    for muscle in model.muscles:
        idle = {"active_shape": 1e4, "passive_strain": 1e3, "max_contraction_velocity": 1e4}
        idle |= {"activation_time": 0.001, "deactivation_time": 0.001, "tendon_slack_length": 0.19}
        values |= {f"muscles.{muscle}.{name}": value for name, value in idle.items()}
    yield {"model": model.with_parameters(values).with_bounds(dict.fromkeys(values))}


@contextlib.contextmanager
def _changed(**settings: object) -> Iterator[dict]:
    with mock.patch.object(problem, "SETTINGS", problem.SETTINGS._replace(**settings)):
        yield {}


@contextlib.contextmanager
def _one_band() -> Iterator[dict]:
    with mock.patch.object(Bands, "for_raw", lambda *_: Bands((20.0,))):
        yield {}


def _some(count: int) -> dict[str, list[Case]]:
    """Every other case of each set, from the second, and up to `count` of them."""
    return {
        name: list(cases())[1::2][:count]
        for name, cases in protocol.SETS.items()
        if name != "wrist"
    }


def parts() -> None:
    """The mean unseen R² with one part left out at a time."""
    variants = {
        "The default": _changed,
        "No muscles": _without_muscles,
        "No hidden layer": lambda: _changed(hidden_penalty=1e3),
        "One band": _one_band,
        "No jitter of the gains": lambda: _changed(jitter=0.0, band_jitter=0.0),
        "No jitter of the start": lambda: _changed(start_jitter=0.0),
    }
    sets, rows = _some(2), []
    for name, variant in variants.items():
        with variant() as options:
            each = [
                [scores(case, fitted(case, uncertainty=False, **options))[0] for case in cases]
                for cases in sets.values()
            ]
        rows.append([name, *(float(np.mean(set_scores)) for set_scores in each)])
    print_table(["", *sets], rows)


def _shortened(case: Case, seconds: float) -> Case | None:
    """The case with `seconds` to train on, shared among its trials, from where each first moves."""
    if sum(recording.channels[0].end for recording in case.fitted) < 0.75 * seconds:
        return None
    trials = []
    for recording in case.fitted:
        angle, share = recording.channels[-1], seconds / len(case.fitted)
        angle = max(recording.channels[-case.axes :], key=lambda channel: channel.values.std())
        moving = angle.time[np.argmax(np.abs(angle.values - angle.values[0]) > angle.values.std())]
        start = max(0.0, min(moving - 0.5, angle.end - share))
        trials.append(protocol.cut(recording, start, min(start + share, angle.end)))
    return case._replace(fitted=trials)


def lengths() -> None:
    """The median unseen R² over all people against the seconds of training, from one seed."""
    rows = []
    for name, cases in protocol.SETS.items():
        for seconds in (3, 10, 30, 100) if name != "wrist" else ():
            if short := [cut for case in cases() if (cut := _shortened(case, seconds))]:
                each = [
                    [*protocol.rivals(c), scores(c, fitted(c, uncertainty=False))[0]] for c in short
                ]
                limb = np.array(each)[:, 2]
                ends = f"{limb.min():.2f} to {limb.max():.2f}"
                rows.append([name, seconds, len(short), *np.median(each, axis=0).tolist(), ends])
    print_table(["Set", "Seconds", "People", "Ridge", "Boosting", "Limb", "its range"], rows)


def loads() -> None:
    """Fitted on the lightest dumbbell alone, and scored on every trial of the others."""
    light, *others = protocol.elbow()
    fit, rows = fitted(light, carried=2.75 * protocol.POUND), []
    for other in others:
        case = light._replace(unseen=other.fitted + other.unseen)
        mass = float(other.name.split()[0]) * protocol.POUND
        ours = [scores(case, variant)[0] for variant in (fit, fit.carrying(mass))]
        factor = limb.load_factor(mass, 2.75 * protocol.POUND)
        told = case._replace(unseen=[_weaker(unseen, factor) for unseen in case.unseen])
        rivals = zip(protocol.rivals(case), protocol.rivals(told), strict=True)
        rows.append([other.name, *(score for pair in (*rivals, ours) for score in pair)])
    print_table(["Load", "Ridge", "told", "Boosting", "told", "Limb", "told"], rows)


def _weaker(recording: nm.Recording, factor: float) -> nm.Recording:
    """The rivals get the limb's rule for a load too."""
    *emg, angle = recording.channels
    return nm.Recording([*(channel.with_values(channel.values / factor) for channel in emg), angle])


def another_day(recording: nm.Recording, gains: np.ndarray) -> nm.Recording:
    """The recording with the ring turned by one electrode, and every electrode at another gain."""
    order = np.append(np.roll(np.arange(RING), 1), np.arange(RING, len(gains)))
    channels = list(recording.channels)
    for place, (source, gain) in enumerate(zip(order, gains, strict=True)):
        values = gain * recording.channels[source].values
        channels[place] = channels[place].with_values(values)
    return dataclasses.replace(recording, channels=channels)


def recalibration() -> None:
    """The first 20 s of the unseen data adapt the electrodes, and the rest is scored."""
    rows, rng = [], np.random.default_rng(0)
    for name in ("index_finger", "four_fingers"):
        for case in protocol.SETS[name]():
            first, *later = case.unseen
            same = case._replace(unseen=[protocol.cut(first, 20.0, first.channels[0].end), *later])
            gains, fit = 2.0 ** rng.uniform(-1.0, 1.0, 10), fitted(case, uncertainty=False)
            moved = same._replace(unseen=[another_day(unseen, gains) for unseen in same.unseen])
            adapted = fit.recalibrated(another_day(first, gains), "0:20")
            r2 = [scores(*pair)[0] for pair in ((same, fit), (moved, fit), (moved, adapted))]
            rows.append([name, case.name, *r2, (r2[2] - r2[1]) / (r2[0] - r2[1])])
    print_table(["Set", "Person", "Before", "Moved", "Recalibrated", "Share won back"], rows)


def traits() -> None:
    """Two fits of one person, to the fitted and to the unseen half: do their traits agree?

    If both 90% intervals are right, nine pairs in ten differ by less than the two half-widths
    added in squares.
    """
    rows = []
    for name, cases in protocol.SETS.items():
        agreed, known = [], []
        for case in cases():
            first, second = (fitted(c).traits for c in (case, case._replace(fitted=case.unseen)))
            for a, b in ((first[key], second[key]) for key in first.keys() & second.keys()):
                reach = np.hypot(a.high - a.low, b.high - b.low) / 2.0
                agreed.append(abs(a.value - b.value) <= reach)
                known.append(a.determined or b.determined)
        hits = np.array(agreed)
        rows.append([name, len(hits), hits.mean(), sum(known), hits[known].mean()])
    print_table(["Set", "Pairs", "Agree", "Determined in either", "Agree"], rows)


def speed() -> None:
    """Four axes and ten channels: a fit of three minutes beside the rivals, and a stream."""
    case = next(protocol.four_fingers())
    extra = protocol.cut(case.unseen[0], 0.0, 180.0 - sum(r.channels[0].end for r in case.fitted))
    case = case._replace(fitted=[*case.fitted, extra])
    jobs = (lambda: fitted(case), lambda: protocol.train_rivals(*protocol.training_table(case)))
    rounds = []
    for _ in range(4):
        began, made = [], []
        for job in jobs:
            began.append(time.perf_counter())
            made.append(jax.block_until_ready(job()))
        rounds.append(np.diff([*began, time.perf_counter()]))
    ours, rivals = np.median(rounds[1:], axis=0).tolist()
    stream, times = control.open_stream(made[0], rate=100.0), []
    for block in np.array_split(stream.samples(case.unseen[1])[:4000], 2000):
        began = time.perf_counter()
        stream.push(block)
        times.append(1e3 * (time.perf_counter() - began))
    header = ["Fit (s)", "Both rivals (s)", "Ratio", "Update of one bin, median (ms)", "99%"]
    print_table(header, [[ours, rivals, ours / rivals, *np.percentile(times, (50, 99)).tolist()]])


def main() -> None:
    every = (people, parts, lengths, loads, recalibration, traits, speed)
    sections = {section.__name__: section for section in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    nm.tune_process()
    warnings.simplefilter("ignore", nm.DataWarning)
    for name in parser.parse_args().only:
        sections[name]()


if __name__ == "__main__":
    main()
