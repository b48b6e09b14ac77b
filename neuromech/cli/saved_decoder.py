"""`neuromech predict` with a Kalman or a Wiener filter."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from neuromech.cli import console
from neuromech.cli.delivery import report_name
from neuromech.cli.options import Output, Reading
from neuromech.control.decoders import FORMAT_NAME
from neuromech.errors import InputError, listing
from neuromech.process import tune_process

_APPLICABLE = ("electrodes", "angle", "envelopes")


def is_decoder(path: Path) -> bool:
    """Whether a file says that it holds a decoder. What is wrong with another is not told here."""
    from neuromech.storage.documents import format_of

    try:
        return bool(format_of(path) == FORMAT_NAME)
    except InputError:
        return False


def predict(
    decoder_file: Path,
    files: Sequence[Path],
    flags: Mapping[str, Any],
    reading: Reading,
    output: Output,
) -> None:
    """Decode recordings. `flags` are the command's own by name, None or False if not given."""
    stated = {name: v for name, v in flags.items() if v is not None and v is not False}
    if stray := [f"--{name.replace('_', '-')}" for name in stated if name not in _APPLICABLE]:
        raise InputError(
            f"{decoder_file.name} is a decoder, and only a fit takes {listing(stray)}."
        )
    folder = output.folder(f"predict-{files[0].stem}", ["trajectory.csv"])
    recordings = reading.open_all(files)
    tune_process()
    from neuromech.control.decoders.decoder import load_decoder
    from neuromech.control.scores import Scores, joined, mean_scores
    from neuromech.report.control.decode import decoded_columns, decoded_page
    from neuromech.signals.roles.naming import uniquely_named
    from neuromech.storage.atomic import write_files
    from neuromech.storage.csv_text import columns_csv_pieces

    decoder = load_decoder(decoder_file)
    if "envelopes" in stated and not decoder.features.envelopes:
        raise InputError(f"{decoder_file.name} was trained on raw EMG, so it takes no --envelopes.")
    names = {"emg": stated.get("electrodes"), "angle": stated.get("angle")}
    trials = {r.name: decoder.renamed(r, **names).predict(r) for r in uniquely_named(recordings)}
    decoded = joined(list(trials.values()))
    title = listing(trials, most=3)
    page = decoded_page(decoded, decoder.kind, title, console.flush_warnings())
    table = columns_csv_pieces(decoded_columns(decoded))
    write_files(
        folder, output.with_figures(folder, {"trajectory.csv": table, report_name(folder): page})
    )
    by_position = [Scores(None, None, None, None)] * len(decoder.positions)
    if decoded.measured is not None:
        by_position = decoded.each()
    pairs = list(zip(decoder.positions, by_position, strict=True))
    positions = [{"name": p.source.name, "unit": p.unit, **scores._asdict()} for p, scores in pairs]
    header = ["", "unit", "R²", "CC", "RMSE", "jitter (1/s)"]
    lines = console.table(header, [list(position.values()) for position in positions])
    if decoded.measured is None:
        lines = [f"{title} does not have the decoder's positions, so no R²."]
    by_trial = {
        n: {"r2": None} if d.measured is None else d.scores()._asdict() for n, d in trials.items()
    }
    if len(trials) > 1:
        lines += console.table(
            ["", "R²"], [[name, scores["r2"]] for name, scores in by_trial.items()]
        )
    result = {**mean_scores(by_position)._asdict(), "positions": positions, "trials": by_trial}
    result["out"] = folder
    console.finish(result, [*lines, f"Prediction: {folder / 'trajectory.csv'}"], json=output.json)
