"""Fitting a spindle to recorded afferents, and scoring it beside a simple baseline."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from neuromech.afferents import ForceSpindle, Spindle
from neuromech.analysis.spindle import candidates
from neuromech.analysis.spindle.search import Task, search_all, side_by_side, stimuli_of
from neuromech.analysis.spindle.trials import MEAN, RATE, Channels, Session, Trial, gather
from neuromech.errors import InputError, listing
from neuromech.fitting.methods.base import FitStatus, Method, checked_seed
from neuromech.fitting.solve import method_named
from neuromech.io.reader import read_all
from neuromech.keywords import flag, in_keywords
from neuromech.models import Afferent, save_model
from neuromech.models.afferent import as_afferent
from neuromech.models.space import Space
from neuromech.notices import Severity, note
from neuromech.results import Result
from neuromech.signals.scores import r_squared

# A spindle has a few parameters, so a method that is given by name searches less than for a limb.
_SETTINGS: dict[str, dict[str, int]] = {
    "lm": {"screen": 128, "starts": 8, "finalists": 2},
    "adam": {"screen": 128, "starts": 2},
    "lbfgs": {"screen": 128, "starts": 2},
    "ga": {"population": 200, "stall": 10, "runs": 1},
}
SCORES = ("r2_train", "r2_test", "rival_r2_train", "rival_r2_test")


class Rates(NamedTuple):
    """One unit in one trial, in impulses/s between the times in `edges`."""

    edges: np.ndarray
    """(bin + 1,), in s."""
    measured: np.ndarray
    """(bin,): the recorded firing, and NaN where it is missing."""
    predicted: np.ndarray
    """(bin,): the fitted spindle's firing."""
    rival: np.ndarray
    """(bin,): the simple baseline model's firing."""


@dataclasses.dataclass(frozen=True, eq=False)
class UnitFit:
    """One unit's spindle. Scores are R² of binned rates, and None without such trials."""

    afferent: Afferent
    """The fitted spindle and latency, as `spindle.toml` holds them."""
    parameters: Mapping[str, float]
    """The fitted values, by dotted name."""
    at_bounds: Sequence[str]
    """The parameters that ended on a bound."""
    status: FitStatus
    """"converged", or "budget_reached" if the method ran out of iterations first."""
    r2_train: float | None
    """The spindle's R² on the training trials."""
    r2_test: float | None
    """The spindle's R² on the unseen trials."""
    rival_r2_train: float | None
    """The simple baseline model's R² on the training trials."""
    rival_r2_test: float | None
    """The simple baseline model's R² on the unseen trials."""

    @property
    def spindle(self) -> Spindle:
        """The fitted spindle, for `Protocol(spindle=...)` or `Person(spindle=...)`."""
        return self.afferent.spindle

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted spindle to a file that `load_spindle` and `--spindle` read.

        Args:
            path: The TOML file to write.
        """
        save_model(self.afferent, path)

    def summary(self) -> dict[str, Any]:
        """Collect the unit's figures, as `neuromech spindle --json` prints them.

        Returns:
            The status, the four R², the fitted parameters, and the names of those on a bound.
        """
        return {
            name: getattr(self, name) for name in ("status", *SCORES, "parameters", "at_bounds")
        }


@dataclasses.dataclass(frozen=True, eq=False)
class SpindleFit(UnitFit, Result):
    """The result of `fit_spindle`. With several units, its figures are for their mean firing."""

    units: Mapping[str, UnitFit]
    """Each unit's own fit, by its channel's name."""
    rival: str
    """The simple baseline model that was fitted to the same data, in words."""
    force_r2: float | None
    """For a force-driven spindle, how well its force from length fits the training trials."""
    _session: Session
    _outputs: Mapping[str, tuple[np.ndarray, np.ndarray]]

    @property
    def trials(self) -> Sequence[Trial]:
        """The training trials, and then the unseen ones."""
        return self._session.trials

    @property
    def bin_width(self) -> float:
        """Seconds in each bin that was scored."""
        return self._session.bin_width

    def rates(self, trial: int, unit: str | None = None, *, binned: bool = True) -> Rates:
        """Give the measured and the predicted firing of one unit in one trial.

        Args:
            trial: Its place in `trials`, from 0.
            unit: A name in `units`. By default the one unit, or the mean of several.
            binned: In the bins that were scored, and not at the file's own samples.

        Returns:
            The `edges` of the bins in s, and in each bin the `measured`, the `predicted` and the
            baseline's (`rival`) firing in impulses/s.
        """
        name = next(iter(self._outputs)) if unit is None else unit
        if name not in self._outputs:
            raise InputError(f'There is no unit "{name}". The fit has: {listing(self.units)}.')
        return _rates(self._session, trial, name, self._outputs[name], binned)

    def columns(self) -> dict[str, np.ndarray]:
        """Make the columns of `trajectory.csv`, with one trial's samples after another's.

        Returns:
            A (sample,) array by name: time in s, length in mm, firing in impulses/s, whether the
            sample was fitted, and the number of its trial from 1.
        """
        parts = []
        for index, trial in enumerate(self.trials):
            rates = self.rates(index, binned=False)
            time = trial.samples[:-1]
            part = {
                "time": time,
                "length (mm)": 1e3 * np.interp(time, trial.time, trial.length),
                **{f"{name}_firing": getattr(rates, name) for name in Rates._fields[1:]},
                "training": np.full(len(time), trial.training),
                "trial": np.full(len(time), index + 1),
            }
            for name in self.units if len(self._outputs) > 1 else ():
                rates = self.rates(index, name, binned=False)
                part |= {f"measured_{name}": rates.measured, f"predicted_{name}": rates.predicted}
            parts.append(part)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def summary(self) -> dict[str, Any]:
        """Collect the figures that `neuromech spindle --json` prints.

        Returns:
            Those of `UnitFit.summary`, the kind of spindle and of baseline, the R² of each trial,
            and the summary of each unit.
        """
        trials = []
        for index, trial in enumerate(self.trials):
            r2, baseline_r2 = _scores([self.rates(index)])
            row = {"trial": index + 1, "name": trial.name, "training": trial.training}
            trials.append(row | {"r2": r2, "rival_r2": baseline_r2})
        return super().summary() | {
            "spindle": self.spindle.kind,
            "rival": self.rival,
            "force_r2": self.force_r2,
            "bin_width": self.bin_width,
            "trials": trials,
            "units": {name: unit.summary() for name, unit in self.units.items()},
        }


def fit_spindle(
    recordings: object,
    *,
    length: str,
    firing: str | Sequence[str],
    tension: str | None = None,
    test: object = (),
    spindle: Spindle | Afferent | str | os.PathLike[str] | None = None,
    length_unit: str | None = None,
    firing_as: str | None = None,
    method: str | Method = "lm",
    seed: int = 0,
) -> SpindleFit:
    """Fit a spindle to the firing of afferents in a passive muscle.

    Args:
        recordings: One trial or a list, each a file, a table or whatever else `read` takes.
        length: The channel with the muscle's length or displacement.
        firing: The channel of each unit, or the name of the events that are its spikes.
        tension: The channel with the muscle's force, in any unit, for a force-driven spindle.
        test: Trials that are predicted and scored, but not fitted.
        spindle: A built-in's name, a file or a `Spindle`. By default "adapting", or "force" with
            `tension`. Where a file or an `Afferent` has bounds, only those parameters are fitted.
        length_unit: The unit of the length, in place of the file's.
        firing_as: "rates" in impulses/s, "spikes" per sample, or the "times" of spikes. By default
            the channel's unit and values decide between the first two.
        method: "lm", "adam", "lbfgs", "ga" or a `Method`.
        seed: The same seed gives the same result.

    Returns:
        The fitted spindle with its scores, those of a simple baseline, and each unit's own fit.
    """
    with in_keywords():
        start = chosen_afferent(spindle, with_tension=tension is not None)
        channels = Channels(length, tension, firing, length_unit, firing_as)
        session = gather(read_all(recordings), read_all(test), channels)
        return fit_session(session, start, method, seed)


def chosen_afferent(
    spindle: Spindle | Afferent | str | os.PathLike[str] | None, *, with_tension: bool
) -> Afferent:
    """The afferent to start from. It must be force-driven if, and only if, tension is given."""
    usual = "force" if with_tension else "adapting"
    afferent = as_afferent(usual if spindle is None else spindle)
    if isinstance(afferent.spindle, ForceSpindle) != with_tension:
        raise InputError(
            f"Only the spindle force reads a tension. Leave out {flag('tension')}."
            if with_tension
            else f"The spindle force needs a tension. Name its channel with {flag('tension')}."
        )
    return afferent


def fit_session(session: Session, start: Afferent, method: str | Method, seed: int) -> SpindleFit:
    """`fit_spindle`, from checked trials."""
    settings = _SETTINGS.get(method, {}) if isinstance(method, str) else {}
    searching = (session, method_named(method, **settings), checked_seed(seed))
    if silent := [name for t in session.training for name in t.firing if name not in session.units]:
        text = f"Left out, since their firing never changes: {listing(dict.fromkeys(silent))}."
        note("silent_units", text)
    names = [MEAN] * (len(session.levels) > 1) + list(session.units)
    bins = [(trial, trial.bins(session.bin_width)) for trial in session.training]
    targets = np.stack(
        [
            side_by_side([session.measured(trial, name, edges) for trial, edges in bins], np.nan)
            for name in names
        ]
    )
    scales = [candidates.scales_of(session, target) for target in targets]
    with_force = scales[0].force is not None
    force_r2 = None
    if with_force and not start.free:
        start, force_r2 = _with_tissue(start, scales[0], *searching)
    task = Task(gain_per_trial=not with_force)
    fitted = search_all(task, [candidates.freed(start, s) for s in scales], targets, *searching)
    tied = dataclasses.replace(task, symmetric=True)
    baselines = search_all(
        tied, [candidates.baseline_afferent(s) for s in scales], targets, *searching
    )

    fits, outputs = {}, {}
    for name, (afferent, status), baseline in zip(names, fitted, baselines, strict=True):
        outputs[name] = (_delayed(afferent, session), _delayed(baseline.afferent, session))
        fits[name] = _unit_fit(afferent, status, session, name, outputs[name])
    main = fits[names[0]]
    _note_doubts(main)
    return SpindleFit(
        **vars(main),
        units={name: fits[name] for name in session.units},
        rival=candidates.BASELINES["force" if with_force else "length"],
        force_r2=force_r2,
        _session=session,
        _outputs=outputs,
    )


def _with_tissue(
    start: Afferent, scales: candidates.Scales, session: Session, method: Method, seed: int
) -> tuple[Afferent, float | None]:
    """The afferent with its passive force from length fitted to the measured one, and that R²."""
    task = Task(output="force", gain_per_trial=True)
    trials = session.training
    measured = [_between(t.bins(session.bin_width), t, np.asarray(t.force)) for t in trials]
    target = side_by_side(measured, np.nan)[None]
    free = candidates.tissue(start, scales)
    ((afferent, _),) = search_all(task, [free], target, session, method, seed)
    forces = np.asarray(task.predict(afferent, stimuli_of(trials, session.reference))).T
    fitted = [
        _between(t.bins(session.bin_width), t, f) for t, f in zip(trials, forces, strict=True)
    ]
    r2 = r_squared(np.concatenate(measured), np.concatenate(fitted))
    return dataclasses.replace(afferent, free=()), r2


def _delayed(afferent: Afferent, session: Session) -> np.ndarray:
    """(trial, time): the firing as it would be recorded, at the rate of the stimuli."""
    bare = dataclasses.replace(afferent, free=())
    numbers = bare.parameters
    arrays = Task().applied(bare, {name: np.float32(value) for name, value in numbers.items()})
    firing = np.asarray(_predicted(arrays, stimuli_of(session.trials, session.reference)), float)
    time = np.arange(len(firing)) / RATE
    return np.stack([np.interp(time - afferent.latency, time, trial) for trial in firing.T])


_predicted = eqx.filter_jit(Task().predict)


def _between(edges: np.ndarray, trial: Trial, signal: np.ndarray) -> np.ndarray:
    """The mean between neighbouring times of a signal that is sampled as a trial's length is."""
    signal = signal[: len(trial.length)].astype(float)
    area = np.append(0.0, np.cumsum(0.5 * (signal[1:] + signal[:-1]))) / RATE
    return np.diff(np.interp(edges, trial.time, area)) / np.diff(edges)


def _rates(
    session: Session, index: int, unit: str, outputs: Sequence[np.ndarray], binned: bool = True
) -> Rates:
    trial = session.trials[index]
    edges = trial.bins(session.bin_width) if binned else trial.samples
    models = (_between(edges, trial, output[index]) for output in outputs)
    return Rates(edges, session.measured(trial, unit, edges), *models)


def _scores(rates: Sequence[Rates]) -> tuple[float | None, float | None]:
    """The spindle's and the baseline's R² over all these bins together."""
    if not rates:
        return None, None
    table = np.concatenate([np.stack(trial[1:]) for trial in rates], axis=1)
    measured, predicted, baseline = table[:, np.isfinite(table[0])]
    return r_squared(measured, predicted), r_squared(measured, baseline)


def _unit_fit(
    afferent: Afferent,
    status: FitStatus,
    session: Session,
    name: str,
    outputs: Sequence[np.ndarray],
) -> UnitFit:
    rates = [_rates(session, index, name, outputs) for index in range(len(session.trials))]
    count = len(session.training)
    (train, baseline_train), (test, baseline_test) = _scores(rates[:count]), _scores(rates[count:])
    space = Space(afferent)
    on_bounds = [n for n, x in zip(space.names, space.start, strict=True) if min(x, 1.0 - x) < 1e-3]
    stored = dataclasses.replace(afferent, free=(), name="", description="")
    return UnitFit(
        stored, afferent.free_values, on_bounds, status, train, test, baseline_train, baseline_test
    )


def _note_doubts(fit: UnitFit) -> None:
    if fit.r2_test is None:
        note(
            "no_test",
            "No trial was left unseen, so the score may flatter the spindle. Give one with "
            f"{flag('test')}.",
            Severity.ROUTINE,
            ["test"],
        )
    if (fit.r2_train or 0.0) < 0.2:
        note(
            "poor_fit",
            "The spindle explains little of the firing. Check that the length grows with stretch, "
            "and that it shares a clock with the spikes.",
            Severity.SERIOUS,
        )
    elif "latency" in fit.at_bounds:
        note(
            "latency_at_bound",
            f"The latency ended on its bound of {1e3 * fit.parameters['latency']:g} ms, so spikes "
            f"and length may be on different clocks. {flag('shift')} moves a channel in time.",
            options=["shift"],
        )
