"""`neuromech predict` with a Kalman or a Wiener filter. It never loads JAX."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from neuromech.cli import console
from neuromech.cli.options import Output, Reading
from neuromech.cli.startup import load_filters
from neuromech.control.decoders import FORMAT_NAME
from neuromech.errors import InputError, listing

if TYPE_CHECKING:
    import numpy as np

    from neuromech.control.decoders.decoder import Decoder
    from neuromech.control.scores import Decoded

_APPLICABLE = ("electrodes", "angle", "envelopes")


def is_decoder(path: Path) -> bool:
    """Whether a file says that it holds a decoder. What is wrong with another is not told here."""
    from neuromech.storage.documents import format_of

    try:
        return bool(format_of(path) == FORMAT_NAME)
    except InputError:
        return False


def predict(
    decoder_file: Path, file: Path, flags: Mapping[str, Any], reading: Reading, output: Output
) -> None:
    """Decode a recording. `flags` are the command's own by name, None or False if not given."""
    given = {name: v for name, v in flags.items() if v is not None and v is not False}
    if stray := [f"--{name.replace('_', '-')}" for name in given if name not in _APPLICABLE]:
        raise InputError(
            f"{decoder_file.name} is a decoder, and only a fit takes {listing(stray)}."
        )
    folder = output.folder(f"predict-{file.stem}", ["trajectory.csv"])
    recording = reading.open(file)
    load_filters()
    from neuromech.control.decoders.decoder import load_decoder
    from neuromech.control.scores import Scores, mean_scores
    from neuromech.storage.atomic import write_files
    from neuromech.storage.csv_text import columns_csv_pieces

    decoder = load_decoder(decoder_file)
    if "envelopes" in given and not decoder.features.envelopes:
        raise InputError(f"{decoder_file.name} was trained on raw EMG, so it takes no --envelopes.")
    decoder = decoder.renamed(recording, emg=given.get("electrodes"), angle=given.get("angle"))
    decoded = decoder.predict(recording)
    write_files(folder, {"trajectory.csv": columns_csv_pieces(_columns(decoder, decoded))})
    each = [Scores(None, None, None, None)] * len(decoder.positions)
    if decoded.measured is not None:
        each = decoded.each()
    pairs = list(zip(decoder.positions, each, strict=True))
    positions = [{"name": p.source.name, "unit": p.unit, **own._asdict()} for p, own in pairs]
    header = ["", "unit", "R²", "CC", "RMSE", "jitter (1/s)"]
    lines = console.table(header, [list(position.values()) for position in positions])
    if decoded.measured is None:
        lines = [f"{file.name} does not have the decoder's positions, so no R²."]
    result = {**mean_scores(each)._asdict(), "positions": positions, "out": folder}
    console.finish(result, [*lines, f"Prediction: {folder / 'trajectory.csv'}"], json=output.json)


def _columns(decoder: "Decoder", decoded: "Decoded") -> dict[str, "np.ndarray"]:
    names = [position.source.name for position in decoder.positions]
    columns = {"time": decoded.time}
    for index, position in enumerate(decoder.positions):
        name = "angle" if len(names) == 1 else names[index]
        if names.count(name) > 1:
            name += f"_{index + 1}"
        columns[f"predicted_{name} ({position.unit})"] = decoded.predicted[:, index]
        if decoded.measured is not None:
            columns[f"measured_{name} ({position.unit})"] = decoded.measured[:, index]
    return columns
