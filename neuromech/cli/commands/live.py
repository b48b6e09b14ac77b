"""`neuromech live`."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from neuromech.cli import console
from neuromech.cli.connections import CONNECTIONS, Connections, stopped_by_signals
from neuromech.cli.options import READING, Json, Output, Reading
from neuromech.errors import InputError, require
from neuromech.process import tune_process

if TYPE_CHECKING:
    from neuromech.fitting import Fit

# The page shows these as they happen, and only where they are true of the source.
_ON_THE_PAGE = ("missing_samples", "electrode_failed", "electrode_recovered")
_FIRST_FILES = ("calibration-1.csv", "synthetic-calibration-1.csv")
_SWITCH_SECONDS = 2e-4


def live(
    file: Annotated[Path | None, Parameter(allow_leading_hyphen=True)] = None,
    /,
    *,
    axes: str | None = None,
    electrodes: str | None = None,
    envelopes: bool = False,
    earlier: Annotated[Path | None, Parameter(name="--from")] = None,
    cue: str | None = None,
    movements: str | None = None,
    speed: float | None = None,
    port: int = 0,
    stdout: bool = False,
    connections: Connections = CONNECTIONS,
    reading: Reading = READING,
    out: Path | None = None,
    json: Json = False,
) -> None:
    """Serve a page on this computer that records a person, fits a limb and lets them move it.

    With no source, a synthetic person follows the cues. Every calibration and target task is saved
    as it comes. Ctrl-C ends. This is research software, not a medical device.

    Args:
        file: A recording to replay, or - for standard input with a line to a sample.
        axes: Each joint with its two directions. By default knee=extend/flex,ankle=up/down.
        electrodes: The source's channels that hold EMG. By default all, or a replay's emg*.
        envelopes: The EMG is already processed.
        earlier: A fit.json from cues, which the limb follows from the start.
        cue: A replay's cues, as for fit.
        movements: What a replay's labels mean, as for fit.
        speed: How many times as fast as life a replay or the synthetic person runs.
        port: The page's port on this computer. By default any that is free.
        stdout: Print a line of outputs for each sample. The address then goes to standard error.
        out: The folder for recordings and fits. What it holds already is never replaced.
    """
    require("aiohttp", extra="live", purpose="neuromech live")
    if stdout and json:
        raise InputError("--stdout and --json both write to standard output. Give only one.")
    tune_process()
    from neuromech.cli.live_setup import Setup
    from neuromech.control.live.sinks import Printed
    from neuromech.control.session.loop import Session
    from neuromech.fitting import load_fit
    from neuromech.report.live.server import serving

    fit = None if earlier is None else load_fit(earlier)
    setup = Setup(file, connections, reading, fit, axes, electrodes, cue, movements, speed)
    with contextlib.ExitStack() as held:
        sinks = [*connections.sinks(held), *[Printed()] * stdout]
        opened = setup.opened()
        held.callback(opened["source"].close)
        folder = Output(out=out).folder("live", () if out else _FIRST_FILES)
        if fit is not None and fit.preprocessing is not None:
            if envelopes and not fit.preprocessing.envelopes:
                raise InputError("The fit of --from is to raw EMG, so it takes no --envelopes.")
            envelopes = fit.preprocessing.envelopes
        session = Session(
            **opened,
            folder=folder,
            keep=_keep,
            outputs_to=sinks,
            warnings=console.flush_warnings,
            envelopes=envelopes,
        )
        if fit is not None:
            session.use(fit)
        for code in _ON_THE_PAGE:
            console.silence(code)
        address = held.enter_context(serving(session, port))
        lines = [f"Open {address}", f"Recordings and fits go to {folder}. Ctrl-C ends."]
        with contextlib.redirect_stdout(sys.stderr if stdout else sys.stdout):
            console.finish({"address": address, "out": folder}, lines, json=json)
        # A thread may keep Python to itself for 5 ms, and no sample must wait so for the page.
        held.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        with contextlib.suppress(KeyboardInterrupt), stopped_by_signals():
            session.run()


def _keep(fit: "Fit", folder: Path) -> None:
    from neuromech.report.fit.files import fit_files
    from neuromech.storage.atomic import write_files

    write_files(folder, fit_files(fit))
    console.flush_warnings()
    console.say(f"Report: {folder / 'report.html'}")


COMMANDS = (live,)
