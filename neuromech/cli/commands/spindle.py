"""`neuromech spindle`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from neuromech.cli import console
from neuromech.cli.delivery import deliver
from neuromech.cli.options import OUTPUT, READING, Output, Reading, unnamed
from neuromech.errors import InputError, listing
from neuromech.process import tune_process


def spindle(
    *files: Path,
    length: str | None = None,
    firing: str | None = None,
    tension: str | None = None,
    test: Annotated[tuple[Path, ...], Parameter(consume_multiple=True)] = (),
    spindle: str | None = None,
    length_unit: str | None = None,
    firing_as: Literal["rates", "spikes", "times"] | None = None,
    method: Literal["lm", "adam", "lbfgs", "ga"] = "lm",
    seed: int = 0,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Fit a muscle spindle to the recorded firing of afferents.

    Writes spindle.toml, which --spindle takes in afferents and feedback, and spindle.json,
    trajectory.csv and report.html.

    Args:
        files: Trials in which a passive muscle was stretched.
        length: The channel with the muscle's length or displacement.
        firing: The channel with a unit's rates or spikes. Several units are fitted side by side.
        tension: The channel with the muscle's force, in any unit, for a force-driven spindle.
        test: Trials to predict and score but not to fit: all the files that follow this flag.
        spindle: adapting (the default), force (the default with --tension), ii, ia, mileusnic-ii,
            mileusnic-ia or a file. If a file has bounds, only those parameters are fitted.
        length_unit: The unit of the length, in place of the file's.
        firing_as: Impulses/s, spikes per sample, or the times of spikes. By default the channel's
            unit and values decide between the first two.
        method: Levenberg-Marquardt, Adam, L-BFGS or the genetic algorithm.
        seed: The same seed gives the same result.
    """
    if not files:
        raise InputError("Give the trials to fit first: spindle FILE... --length CH --firing CH")
    fitted = {file.resolve() for file in files}
    if twice := [file.name for file in test if file.resolve() in fitted]:
        raise InputError(f"A trial cannot be both fitted and unseen: {listing(twice)}.")
    recordings = reading.open_all([*files, *test])
    if length is None or firing is None:
        raise unnamed("--length and --firing", files[0], recordings[0])
    tune_process()
    from neuromech.analysis.spindle.fit import chosen_afferent, fit_session
    from neuromech.analysis.spindle.trials import Channels, gather
    from neuromech.fitting.methods.base import checked_seed
    from neuromech.report import spindle as report

    start = chosen_afferent(spindle, with_tension=tension is not None)
    seed = checked_seed(seed)
    named = Channels(length, tension, firing, length_unit, firing_as)
    session = gather(recordings[: len(files)], recordings[len(files) :], named)
    names = [*report.FILES, *report.unit_files(session.units).values()]
    folder = output.folder(f"spindle-{files[0].stem}", names)
    with console.progress("Fitting"):
        fit = fit_session(session, start, method, seed)
    tables = (report.scores_table(fit), report.parameters_table(fit))
    lines = [line for table in tables for line in (*console.table(*table), "")]
    contents = report.files(fit, console.flush_warnings())
    lines = [report.verdict(fit), "", *lines, f"Spindle: {folder / 'spindle.toml'}"]
    deliver(folder, contents, fit.summary(), lines, output)


COMMANDS = (spindle,)
