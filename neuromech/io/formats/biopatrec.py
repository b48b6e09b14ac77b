"""BioPatRec's `recSession`: cued movements, each recorded by itself."""

import numpy as np

from neuromech.errors import InputError
from neuromech.io.formats.mat_tree import scalar, texts
from neuromech.io.limits import check_size
from neuromech.notices import note
from neuromech.signals.recording import Channel, Recording

# A change of offset between two movements is a step if it is this many times the noise at rest.
_STEP = 3.0


def read(session: dict[str, object], name: str) -> Recording:
    """The EMG of all movements end to end, then the channels `cue` and `repetition`.

    `tdata` is (time, channel, movement). Each of the `nR` repetitions is `cT` s of contraction
    and then `rT` s of rest.
    """
    rate, on, off, repetitions = (scalar(session[key]) for key in ("sF", "cT", "rT", "nR"))
    samples = session["tdata"]
    movements = texts(session["mov"])
    if not (isinstance(samples, np.ndarray) and samples.size and samples.ndim <= 3):
        raise InputError(f"{name}: BioPatRec's tdata must be time by channel by movement.")
    if not (rate > 0.0 and on > 0.0 and off >= 0.0 and repetitions >= 1.0):
        raise InputError(f"{name}: BioPatRec's sF, cT, rT and nR must be positive numbers.")
    samples = np.atleast_3d(samples).astype(float)
    length, width, count = samples.shape
    check_size(name, channels=width)
    if len(movements) != count:
        raise InputError(f"{name}: mov names {len(movements)} movements, but tdata holds {count}.")
    if abs(length / rate - repetitions * (on + off)) > 0.01 * length / rate:
        note(
            "protocol_mismatch",
            f"{name}: each movement lasts {length / rate:g} s, but {repetitions:g} repetitions of "
            f"{on:g} s on and {off:g} s off take {repetitions * (on + off):g} s. Check the cues.",
        )
    cycle, phase = np.divmod(np.arange(length) + 0.5, (on + off) * rate)
    contracting = (phase < on * rate) & (cycle < repetitions)
    _warn_of_steps(samples, contracting, name)
    emg = [Channel(f"emg_{i + 1}", samples[:, i].ravel(order="F"), rate) for i in range(width)]
    cue = np.outer(np.arange(1, count + 1), contracting).ravel()
    repetition = np.tile(np.minimum(cycle + 1, repetitions), count)
    labels = dict(enumerate(["rest", *movements]))
    cues = Channel("cue", cue, rate, labels=labels), Channel("repetition", repetition, rate)
    return Recording((*emg, *cues), name)


def _warn_of_steps(samples: np.ndarray, contracting: np.ndarray, name: str) -> None:
    """The samples stay as recorded, so an offset that changes between movements is a step."""
    resting = samples if contracting.all() else samples[~contracting]
    noise = np.median(resting.std(axis=0), axis=1)
    steps = np.abs(np.diff(samples.mean(axis=0), axis=1)).max(axis=1, initial=0.0)
    if (stepped := np.flatnonzero(steps > _STEP * noise)).size:
        first = stepped[0]
        note(
            "offset_step",
            f'{name}: the offset of "emg_{first + 1}" changes by up to {steps[first]:.3g} from one '
            f"movement to the next, against a noise of {noise[first]:.3g}. A filter rings there.",
        )
