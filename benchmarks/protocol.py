"""The five sets of the prediction benchmark, its two rivals, and its score.

Knees: Sanchez and Sotelo (2014), doi:10.24432/C5ZW3P. Elbow: Fu, EMG_Process_Toolkit. Fingers:
NinaPro DB1, Atzori et al. (2014), doi:10.1038/sdata.2014.53. Wrist: Gardner et al. (2020),
doi:10.1109/BIBE50027.2020.00172. None of these people has an amputation.

The rivals and the score share no code with neuromech.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import io, signal

import neuromech as nm
from benchmarks.common import data_folder

SMOOTHERS = (0.4, 0.2, 0.1, 0.05, 0.025, 0.012)
POUND = 0.45359237
_BINS_PER_SECOND = 50


class Case(NamedTuple):
    """One person, or one load. Each recording holds the EMG channels and then the angles."""

    name: str
    fitted: list[nm.Recording]
    unseen: list[nm.Recording]
    axes: int = 1
    envelopes: bool = False

    @property
    def options(self) -> dict:
        """The keywords of `fit_recording`."""
        names = self.fitted[0].names
        unit = {"angle_unit": "arbitrary"} if self.envelopes else {}
        channels = {"electrodes": names[: -self.axes], "angle": ",".join(names[-self.axes :])}
        return {**channels, "envelopes": self.envelopes, **unit}


def cut(recording: nm.Recording, start: float, end: float) -> nm.Recording:
    """A span as a recording of its own."""
    channels = [channel.between(start, end) for channel in recording.channels]
    moved = [dataclasses.replace(channel, start=0.0) for channel in channels]
    return nm.Recording(moved, f"{recording.name} from {start:g} s")


def knees(movement: str = "sen") -> Iterator[Case]:
    """The first half of each seated extension, then the second."""
    for path in sorted((data_folder() / "knee").glob(f"*{movement}.txt")):
        whole = nm.Recording(nm.read(path).channels[:5], path.stem.removesuffix(movement))
        end = min(c.start + np.isfinite(c.values).sum() / c.rate for c in whole.channels)
        yield Case(whole.name, [cut(whole, 0.0, end / 2)], [cut(whole, end / 2, end)])


def standing_knees() -> Iterator[Case]:
    """The same for standing flexion, on which no setting was chosen."""
    return knees("pie")


def elbow() -> Iterator[Case]:
    """Trial 1 of each load, then trials 2 and 3."""
    for load in ("2.75", "4.4", "5.5"):
        trials = []
        for number in (1, 2, 3):
            angle, *emg = sorted((data_folder() / "elbow" / f"{load}_{number}").glob("*.csv"))
            channels = [nm.read(path).channels[0] for path in (*emg, angle)]
            trials.append(nm.Recording(channels, f"{load} lb, trial {number}"))
        yield Case(f"{load} lb", trials[:1], trials[1:])


def _fingers(movements: Sequence[int], gloves: Sequence[int]) -> Iterator[Case]:
    for number in (1, 2, 3, 4, 8, 11, 12, 13):
        held = io.loadmat(data_folder() / "fingers" / f"S{number}_A1_E1.mat")
        columns = {f"emg_{i}": values for i, values in enumerate(held["emg"].T, 1)}
        columns |= {f"glove_{i}": held["glove"][:, i - 1] for i in gloves}
        whole = nm.Recording([nm.Channel(n, v, 100.0) for n, v in columns.items()], f"S{number}")
        cue, halves = held["stimulus"][:, 0].astype(int), ([], [])
        onsets = np.flatnonzero((np.diff(cue, prepend=0) != 0) & (cue > 0))
        starts = np.append(onsets / 100.0 - 1.0, len(cue) / 100.0)
        for movement in movements:
            first = np.flatnonzero(cue[onsets] == movement)[0]
            for half, at in zip(halves, (first, first + 5), strict=True):
                half.append(cut(whole, starts[at], starts[at + 5]))
        yield Case(whole.name, *halves, len(gloves), True)


def index_finger() -> Iterator[Case]:
    """Repetitions 1 to 5 of flexion and of extension, then 6 to 10."""
    return _fingers((1, 2), (5,))


def four_fingers() -> Iterator[Case]:
    """The same for the flexion of each of four fingers."""
    return _fingers((1, 3, 5, 7), (6, 9, 13, 17))


def wrist() -> Iterator[Case]:
    """Movements 1 to 5 of each direction, then 6 to 10, on an even grid of 1 kHz."""
    for person in (1, 2):
        halves = ([], [])
        for number in range(1, 11):
            for direction in ("up", "down"):
                name = f"{person}_{direction}_{number}"
                time, *values = np.load(data_folder() / "wrist" / f"{name}.npy").T
                time = np.maximum.accumulate(time)
                grid = np.arange(time[0], time[-1], 1e-3)
                named = zip(("emg_1", "emg_2", "wrist"), values, strict=True)
                channels = [nm.Channel(n, np.interp(grid, time, v), 1000.0) for n, v in named]
                halves[number > 5].append(nm.Recording(channels, name))
        yield Case(f"person {person}", *halves, 1, True)


SETS = {load.__name__: load for load in (knees, elbow, index_finger, four_fingers, wrist)}
FURTHER = {"standing_knees": standing_knees}


def binned(values: np.ndarray, rate: float) -> np.ndarray:
    """Means over whole bins of 20 ms."""
    width = round(rate / _BINS_PER_SECOND)
    return values[: len(values) // width * width].reshape(-1, width).mean(axis=1)


def measured(case: Case, recording: nm.Recording) -> np.ndarray:
    """The unfiltered angles, as (bin, axis)."""
    return np.column_stack([binned(c.values, c.rate) for c in recording.channels[-case.axes :]])


def score(case: Case, predicted: Sequence[np.ndarray]) -> float:
    """The mean R² over axes of (bin, axis) predictions, without each trial's first second."""
    pairs = zip(predicted, (measured(case, recording) for recording in case.unseen), strict=True)
    kept = [[both[_BINS_PER_SECOND : min(map(len, pair))] for both in pair] for pair in pairs]
    ours, truth = map(np.concatenate, zip(*kept, strict=True))
    return float(np.mean(1.0 - np.mean((ours - truth) ** 2, axis=0) / truth.var(axis=0)))


def features(case: Case, recording: nm.Recording) -> np.ndarray:
    """What the rivals read: two bands of each raw channel, each through six smoothers."""
    columns = []
    for channel in recording.channels[: -case.axes]:
        bands = [channel.values]
        if not case.envelopes:
            filters = (
                signal.butter(4, f, "high", fs=channel.rate, output="sos") for f in (20, 150)
            )
            bands = [np.abs(signal.sosfilt(f, channel.values - channel.values[0])) for f in filters]
        for band in (binned(values, channel.rate) for values in bands):
            columns += [
                signal.lfilter([a], [1, a - 1], band - band[0]) + band[0] for a in SMOOTHERS
            ]
    return np.column_stack(columns)


def training_table(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The features and the angles of all fitted bins."""
    pairs = [(features(case, recording), measured(case, recording)) for recording in case.fitted]
    x, y = (np.concatenate([pair[k][: min(map(len, pair))] for pair in pairs]) for k in (0, 1))
    return x, y


def train_rivals(x: np.ndarray, y: np.ndarray) -> list:
    """Ridge regression, its penalty chosen on five blocks of time; and gradient boosting."""
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.linear_model import RidgeCV
    from sklearn.multioutput import MultiOutputRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    ridge = RidgeCV(len(x) * np.logspace(-4, 1, 6), cv=5, scoring="neg_mean_squared_error")
    trees = HistGradientBoostingRegressor(
        max_iter=150, max_depth=4, learning_rate=0.06, early_stopping=False
    )
    return [make_pipeline(StandardScaler(), ridge).fit(x, y), MultiOutputRegressor(trees).fit(x, y)]


def rivals(case: Case) -> list[float]:
    """The unseen R² of ridge regression and of boosting."""
    unseen = [features(case, recording) for recording in case.unseen]
    return [
        score(case, [rival.predict(x).reshape(len(x), -1) for x in unseen])
        for rival in train_rivals(*training_table(case))
    ]
