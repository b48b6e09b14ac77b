"""Biopac's .acq, through bioread."""

from pathlib import Path

import numpy as np

from neuromech.io.limits import check_size
from neuromech.io.table.labels import clean
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording, grouped_events


def read(path: Path, hints: Hints) -> Recording:
    """Every channel at its own rate and in its unit, and the markers as events."""
    import bioread

    with path.open("rb") as stream:
        # `bioread.read` passes over a failure, and gives what it had by then.
        reader = bioread.reader.Reader.read(stream)
    file = reader.datafile
    if file is None or any(signal.raw_data is None for signal in file.channels):
        raise ValueError(next(iter(reader.read_errors), "it has no samples"))
    if (
        not file.is_compressed
        and path.stat().st_size < reader.data_start_offset + reader.data_length
    ):
        raise ValueError("it is too short for its samples")
    if reader.read_errors:
        note(
            "events_unread",
            f"{path.name}: its markers or its journal cannot be read, so events may be missing.",
        )
    check_size(path.name, channels=len(file.channels))
    channels = [
        Channel(
            clean(signal.name) or f"channel {i}",
            np.array(signal.data, float),
            float(f"{signal.samples_per_second:.12g}"),
            clean(signal.units),
        )
        for i, signal in enumerate(file.channels, 1)
    ]
    marks = file.event_markers or ()
    events = grouped_events(
        (clean(m.text), m.sample_index / file.samples_per_second) for m in marks
    )
    return Recording(tuple(channels), path.name, events=events)
