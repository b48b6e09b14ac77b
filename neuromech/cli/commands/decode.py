"""`neuromech decode` and `stability`."""

from pathlib import Path

from neuromech.cli import console
from neuromech.cli.delivery import deliver
from neuromech.cli.options import OUTPUT, READING, Output, Reading, unnamed
from neuromech.errors import InputError
from neuromech.options.text import numbers
from neuromech.process import tune_process


def decode(
    file: Path,
    /,
    *more_files: Path,
    emg: str | None = None,
    angle: str | None = None,
    train: str | None = None,
    test: tuple[Path, ...] = (),
    fit: Path | None = None,
    bin: float = 0.05,
    history: float = 0.5,
    features: str | None = None,
    envelopes: bool = False,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Train Vu's Kalman and Wiener filters on EMG, and score them on unseen movement.

    Writes kalman.json, wiener.json, trajectory.csv and report.html.

    Args:
        file: A recording.
        more_files: Further trials of the same subject.
        emg: The EMG channels: names, @3, @1-10 or emg_*, with commas between.
        angle: The position's channel, or one for each degree of freedom.
        train: The span to train on, such as 12:15 (s) or 0:50%. The rest is scored as unseen.
        test: A recording to score but not to train on. May be given several times.
        fit: The fit.json of a phantom joint, to score beside the filters.
        bin: Seconds between estimates.
        history: Seconds of features that the Wiener filter reads.
        features: mav (mean absolute value), wl (waveform length) or, by default, both.
        envelopes: The EMG is already processed; its mean in each bin is the feature.
    """
    names = ("kalman.json", "wiener.json", "trajectory.csv", "report.html")
    folder = output.folder(f"decode-{file.stem}", names)
    first, *others = reading.open_all([file, *more_files, *test])
    if emg is None or angle is None:
        raise unnamed("--emg and --angle", file, first)
    for key in first.split(angle):
        if key not in first and any(key in other for other in others):
            raise InputError(
                f'{file.name} has no channel "{key}". Further files count as further trials; '
                "add the channels of another file to a trial with --join."
            )
    from neuromech.control.decoders.evaluation import compare_decoders
    from neuromech.report.control import decode

    phantom = None
    if fit is not None:
        tune_process()
        from neuromech.fitting import load_fit

        phantom = load_fit(fit)
    comparison = compare_decoders(
        [first, *others],
        emg=emg,
        angle=angle,
        train=[train or None] * (1 + len(more_files)) + [""] * len(test),
        fit=phantom,
        bin=bin,
        history=history,
        features=features,
        envelopes=envelopes,
    )
    files = decode.decode_files(comparison, console.flush_warnings())
    deliver(
        folder, files, comparison.summary(), console.table(*decode.score_table(comparison)), output
    )


def stability(
    decoder_file: Path,
    file: Path,
    /,
    *more_files: Path,
    days: str | None = None,
    emg: str | None = None,
    angle: str | None = None,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Score a saved decoder on later days without recalibration, and test for a trend.

    Writes days.csv and report.html.

    Args:
        decoder_file: A kalman.json or a wiener.json.
        file: A later recording with the decoder's channels.
        more_files: Further days.
        days: The day of each recording, such as 7,14,28. By default 0, 1, 2 and so on.
        emg: The EMG channels, if these files name them differently.
        angle: Likewise the positions.
    """
    folder = output.folder(f"stability-{decoder_file.stem}", ("days.csv", "report.html"))
    from neuromech.control.decoders.decoder import load_decoder
    from neuromech.control.decoders.evaluation import score_days
    from neuromech.report.control import stability

    decoder = load_decoder(decoder_file)
    dates = numbers(days, "--days") if days else None
    recordings = reading.open_all([file, *more_files])
    daily_scores = score_days(decoder, recordings, days=dates, emg=emg, angle=angle)
    files = stability.stability_files(decoder, daily_scores, console.flush_warnings())
    lines = [
        *console.table(*stability.day_table(daily_scores)),
        *stability.describe_trends(daily_scores),
    ]
    deliver(folder, files, daily_scores.summary(), lines, output)


COMMANDS = (decode, stability)
