"""PhysioNet's WFDB records, through wfdb."""

import re
from pathlib import Path

import numpy as np

from neuromech.errors import InputError, listing
from neuromech.io.limits import check_size
from neuromech.io.table.labels import clean
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording, grouped_events
from neuromech.storage.encoding import leniently


def read(path: Path, hints: Hints) -> Recording:
    """Each signal in its unit and at its own rate. `path` is the record's .hea or its .dat."""
    import wfdb

    header = Path(path).with_suffix(".hea").resolve()
    record = str(header.with_suffix(""))
    stated = wfdb.rdheader(record)
    check_size(path.name, channels=stated.n_sig, values=stated.n_sig * (stated.sig_len or 0))
    for name in getattr(stated, "file_name", None) or ():
        if not header.with_name(name).is_file():
            raise InputError(f"{path.name} needs its samples beside it, in {name}.")
    # By default, wfdb averages a faster signal down to the rate of the frames.
    signals = wfdb.rdrecord(record, smooth_frames=False)
    lines = [
        line.split()
        for line in leniently(header.read_bytes()).splitlines()
        if line.strip() and not line.lstrip().startswith("#")
    ]
    rate = _frame_rate(float(signals.fs), lines[0], path.name, hints)
    described = zip(
        signals.sig_name,
        signals.e_p_signal,
        signals.samps_per_frame,
        _units(signals.units, lines[1:]) if "/" not in lines[0][0] else signals.units,
        strict=True,
    )
    channels = [
        Channel(clean(name or f"signal {i}"), np.array(values, float), rate * per_frame, unit or "")
        for i, (name, values, per_frame, unit) in enumerate(described, 1)
    ]
    if uncalibrated := [channel.name for channel in channels if not channel.unit]:
        note(
            "uncalibrated",
            f"{path.name} has no gain for {listing(uncalibrated, most=5)}, so it has no unit. Its "
            "values are the converter's counts over 200.",
        )
    return Recording(tuple(channels), path.name, events=_events(record, rate, path.name))


def _frame_rate(rate: float, first_line: list[str], name: str, hints: Hints) -> float:
    if len(first_line) > 2:
        return rate
    if hints.rate is None:
        note(
            "rate_assumed",
            f"{name} states no sample rate; WFDB's usual {rate:g} Hz is assumed (see "
            f"{flag('rate')}).",
            options=["rate"],
        )
    return hints.rate or rate


def _units(wfdb_units: list[str], lines: list[list[str]]) -> list[str]:
    """wfdb calls a signal without a gain mV, and drops the micro sign from a unit."""
    units = []
    for unit, line in zip(wfdb_units, lines, strict=False):
        gain, _, stated = "".join(line[2:3]).partition("/")
        units.append((stated or unit) if re.match(r"[-+0.]*[1-9]", gain) else "")
    return units


def _events(record: str, rate: float, name: str) -> dict[str, np.ndarray]:
    """The reference annotations, where the record has them."""
    import wfdb

    if not Path(f"{record}.atr").is_file():
        return {}
    try:
        marks = wfdb.rdann(record, "atr")
    except (ValueError, IndexError, KeyError):
        note("events_unread", f"{name}: its annotations cannot be read, so events are missing.")
        return {}
    return grouped_events(
        (clean(text.strip("\0")) or str(symbol), sample / (marks.fs or rate))
        for text, symbol, sample in zip(marks.aux_note, marks.symbol, marks.sample, strict=True)
    )
