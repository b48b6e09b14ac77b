"""A rhythmic movement, cut into half cycles at its turning points."""

import dataclasses
import functools

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, interpolate, ndimage, signal

from neuromech.analysis.samples import finite, positive, smoothed
from neuromech.errors import InputError
from neuromech.signals.processing import filters

# The project's own choices. A reversal counts if it covers this share of the range nearby,
_LOCAL_SHARE = 0.3
# and this share of the whole range.
_GLOBAL_SHARE = 0.04
# Movement must stand this many times above the noise that passes the filter.
_ABOVE_NOISE = 3.0
# A half cycle that lasts this many usual ones holds a pause.
_PAUSE = 4.0
# Limits on a half cycle's misfit to a cosine, and on log ratios between successive cycles.
_MISSHAPEN, _ERRATIC = 0.15, 0.55
LEAST_TURNS = 4
_GRID = np.linspace(0.0, 1.0, 201)


@dataclasses.dataclass(frozen=True, eq=False)
class Rhythm:
    """A smoothed angle as a function of time, and the times in s at which it turns."""

    angle: interpolate.CubicSpline
    turns: np.ndarray

    @functools.cached_property
    def grid(self) -> np.ndarray:
        """Even times through each half cycle, as (half cycle, point)."""
        return self.turns[:-1, None] + np.outer(np.diff(self.turns), _GRID)

    @functools.cached_property
    def velocity(self) -> np.ndarray:
        """The velocity at `grid`."""
        return self.angle(self.grid, 1)

    @property
    def flowing(self) -> np.ndarray:
        """Which half cycles hold no pause."""
        durations = np.diff(self.turns)
        return durations < _PAUSE * np.median(durations)

    @property
    def swing(self) -> float:
        """The usual size of a half cycle, in the angle's unit."""
        return float(np.median(np.abs(np.diff(self.angle(self.turns)))))

    @property
    def is_erratic(self) -> bool:
        """Whether successive cycles differ in length and size as much as those of noise do."""
        halves = np.abs([np.diff(self.turns), np.diff(self.angle(self.turns))])
        change = np.median(np.abs(np.log(halves[:, 2:] / halves[:, :-2])), axis=1)
        return bool(change.sum() > _ERRATIC)

    @property
    def is_simple(self) -> bool:
        """Whether the usual cycle is one swing each way, roughly as a sinusoid's is."""
        angle = self.angle(self.grid)
        way = angle[:, -1:] - angle[:, :1]
        misfit = (angle - angle[:, :1]) / way - (1.0 - np.cos(np.pi * _GRID[None, :])) / 2.0
        return bool(np.median(misfit.std(axis=1)) < _MISSHAPEN) and not self.is_erratic

    def phase(self, time: np.ndarray) -> np.ndarray:
        """The angle in the phase plane (rad), which falls with time; NaN outside the movement.

        Position and velocity are each scaled to ±1 within the half cycle that holds the time.
        """
        half = np.clip(np.searchsorted(self.turns, time) - 1, 0, len(self.turns) - 2)
        begin = self.angle(self.turns[half])
        end = self.angle(self.turns[half + 1])
        position = (2.0 * self.angle(time) - begin - end) / np.abs(end - begin)
        velocity = self.angle(time, 1) / np.abs(self.velocity).max(axis=1)[half]
        slack = 0.05 * np.diff(self.turns)[half]
        inside = (time >= self.turns[0] - slack) & (time <= self.turns[-1] + slack)
        return np.where(inside & self.flowing[half], np.arctan2(velocity, position), np.nan)


def find_rhythm(angle: ArrayLike, rate: float, start: float, name: str) -> Rhythm:
    """Smooth an angle at 10 Hz and find its turns, or say why it has no rhythm."""
    raw = finite(angle, name, least=16)
    rate = positive(rate, "The rate")
    centred = raw - raw.mean()
    smooth = smoothed(centred, rate)
    passed = min(filters.SMOOTHING / (rate / 2.0), 0.9)
    noise = np.std(centred - smooth) * np.sqrt(passed / (1.0 - passed))
    if smooth.std() <= max(_ABOVE_NOISE * noise, 1e-12 * np.abs(raw).max()):
        raise InputError(f"{name} is still: it shows no movement above its noise.")
    index = _turning_points(smooth, _ABOVE_NOISE * 2.0 * noise)
    if len(index) < LEAST_TURNS:
        raise InputError(
            f"{name} has too few cycles: it turns {len(index)} time{'s' * (len(index) != 1)} in "
            f"{len(raw) / rate:.3g} s. At least three full cycles are needed."
        )
    if np.median(np.diff(index)) < 3.0:
        raise InputError(f"{name} turns every sample or two: it is noise, or sampled too slowly.")
    before, at, after = (smooth[index + offset] for offset in (-1, 0, 1))
    bend = before - 2.0 * at + after
    shift = np.divide(before - after, 2.0 * bend, out=np.zeros(len(index)), where=bend != 0.0)
    spline = interpolate.CubicSpline(start + np.arange(len(raw)) / rate, smooth)
    return Rhythm(spline, start + (index + np.clip(shift, -0.5, 0.5)) / rate)


def _turning_points(angle: np.ndarray, least: float) -> np.ndarray:
    """Alternate maxima and minima, each with a large enough movement on both sides."""
    spectrum = np.abs(fft.rfft(np.diff(angle)))[1:]
    window = 3 * len(angle) // (1 + int(spectrum.argmax()))
    nearby = ndimage.maximum_filter1d(angle, window) - ndimage.minimum_filter1d(angle, window)
    needed = np.maximum(_LOCAL_SHARE * nearby, max(_GLOBAL_SHARE * np.ptp(angle), least))
    extremes = np.sort(np.concatenate([signal.find_peaks(s * angle)[0] for s in (1.0, -1.0)]))
    turns: list[int] = []
    high = low = direction = 0
    for i in [*extremes.tolist(), len(angle) - 1]:
        high = i if angle[i] > angle[high] else high
        low = i if angle[i] < angle[low] else low
        if direction >= 0 and angle[high] - angle[i] > min(needed[high], needed[i]):
            turns.append(high)
            direction = -1
            low = i
        elif direction <= 0 and angle[i] - angle[low] > min(needed[low], needed[i]):
            turns.append(low)
            direction = 1
            high = i
    # Nothing is known of the movement before the first, which may be the recording's start.
    return np.array(turns[1:], int)
