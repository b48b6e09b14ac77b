"""`neuromech fit` and `demo`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from neuromech.cli.fit_options import SEARCHING, SIGNALS, TRUST, Searching, Signals, Trust
from neuromech.cli.one_subject import FILES, fit_and_write
from neuromech.cli.options import OUTPUT, READING, Output, Reading, Scheduler, unnamed
from neuromech.cli.study import fit_study
from neuromech.errors import InputError
from neuromech.options.text import assignments
from neuromech.process import tune_process


def fit(
    file: Path,
    /,
    *more_files: Path,
    agonist: str | None = None,
    antagonist: str | None = None,
    angle: str | None = None,
    emg: str | None = None,
    electrodes: str | None = None,
    earlier: Annotated[tuple[Path, ...], Parameter(name="--from", negative=())] = (),
    ring: str | None = None,
    train: str | None = None,
    model: str | None = None,
    searching: Searching = SEARCHING,
    signals: Signals = SIGNALS,
    trust: Trust = TRUST,
    reading: Reading = READING,
    scheduler: Scheduler = None,
    output: Output = OUTPUT,
) -> None:
    """Fit a muscle-driven joint to EMG and a joint angle or cues, for one subject or a cohort.

    There are three kinds of fit. Labelled EMG: --agonist and --antagonist, or --emg, with --angle.
    Electrodes without labels: --electrodes with --angle. Cues, for a person with no angle to
    measure: --electrodes with --cue or --movements.

    Writes fit.json, trajectory.csv and report.html. A cohort gets these for each subject under
    subjects/, beside its cohort.csv and report.html. A cohort or a genetic search that was
    interrupted resumes when the same command is run again.

    Args:
        file: A recording, or the TOML file of a cohort study.
        more_files: Further trials of the same subject, which share one normalisation.
        agonist: The EMG of one direction: a name or @3, or several with commas between.
        antagonist: The EMG of the other direction.
        angle: The joint angle's channel, or several with commas between. Not for cues.
        emg: EMG for single muscles of the model, as MUSCLE=CHANNEL with commas between.
        electrodes: EMG channels without labels, such as @1-10 or emg_*, in place of --agonist,
            --antagonist and --emg. How they drive the muscles is learned, and each angle or cued
            axis gets a pair of muscles. With cues, by default the channels named emg*.
        earlier: An earlier day's fit.json, which may be given several times. Its channels, axes
            and signal flags are taken over. It is kept, adapted or (for electrodes and cues)
            blended, or a fresh fit is made, whichever does best on a part of the training that it
            did not see.
        ring: With --from, the electrodes that form a ring, in their order around the limb.
        train: The span to fit, such as 12:15 (s), 0:50% or repetition=1-5. The rest is scored as
            unseen. By default all is fitted.
        model: A built-in model or a TOML file. By default hinge for labelled EMG (or phantom, with
            under 5 s of training), limb for electrodes, and cued-limb for cues. subtalar is Shu's.
    """
    if file.suffix.casefold() == ".toml":
        changed = (signals, trust, reading) != (SIGNALS, TRUST, READING)
        stray = (*more_files, agonist, antagonist, angle, emg, electrodes, train, changed)
        stray += (*earlier, ring)
        if any(stray):
            raise InputError(f"A study names its files, channels and spans in {file.name}.")
        fit_study(file, model=model, searching=searching, scheduler=scheduler, output=output)
        return
    if scheduler is not None:
        raise InputError("--scheduler spreads the subjects of a study. One subject runs here.")
    folder = output.folder(f"fit-{file.stem}", FILES)
    recordings = reading.open_all([file, *more_files, *trust.test])
    options = signals.resolve(reading)
    labelled = any(channel.labels for channel in recordings[0].channels)
    cued = options.cue or options.movements or (labelled and angle is None)
    has_emg = emg is not None or electrodes is not None or None not in (agonist, antagonist)
    if electrodes is not None and not (earlier or cued or angle):
        raise unnamed("--angle or --cue", file, recordings[0])
    if not (earlier or cued or (angle is not None and has_emg)):
        raise unnamed("--agonist, --antagonist and --angle", file, recordings[0])
    if angle and angle not in recordings[0] and any(angle in other for other in recordings[1:]):
        raise InputError(
            f'{file.name} has no channel "{angle}". Further files count as further trials; '
            "add the channels of another file to a trial with --join."
        )
    tune_process()
    from neuromech.fitting.recordings import DEFAULT_MODEL, prepared

    subject = prepared(
        recordings,
        earlier=list(earlier) or None,
        ring=ring,
        electrodes=electrodes,
        agonist=agonist,
        antagonist=antagonist,
        angle=angle,
        emg=assignments(emg) if emg else None,
        train=[train or None] * (1 + len(more_files)) + [""] * len(trust.test),
        model=model or DEFAULT_MODEL,
        step=searching.step,
        options=options,
    )
    fit_and_write(subject, searching, folder, output, trust=trust)


def demo(
    *,
    cues: bool = False,
    model: str | None = None,
    searching: Searching = SEARCHING,
    output: Output = OUTPUT,
) -> None:
    """Fit a part of a synthetic subject's recording, and score the unseen rest.

    Writes the files of fit, and the generated recording to try other commands on. Without --cues
    that is synthetic_subject.csv, with labelled EMG and an angle, and its first half is fitted.

    Args:
        cues: Take a person with no angle to measure, who follows cues, and fit two of three
            repetitions. The recordings are first_day.csv and, with the ring turned, next_day.csv.
        model: A built-in model or a TOML file. By default hinge, or cued-limb for cues.
    """
    names = ("first_day.csv", "next_day.csv") if cues else ("synthetic_subject.csv",)
    folder = output.folder("demo", (*FILES, *names))
    tune_process()
    from neuromech.fitting import SignalOptions, synthetic
    from neuromech.fitting.subject import DEFAULT_MODEL, Subject
    from neuromech.storage.csv_text import columns_csv

    if cues:
        recordings = [synthetic.synthetic_person(), synthetic.synthetic_person(seed=1, turn=1.0)]
        options = SignalOptions(movements="knee=1/2,ankle=3/4")
        keywords: dict = {"options": options, "train": "repetition=1-2"}
    else:
        recordings = [synthetic.synthetic_subject().recording]
        keywords = {name: name for name in ("agonist", "antagonist", "angle")} | {"train": "0:50%"}
    keywords |= {"step": searching.step, "model": model or DEFAULT_MODEL}
    subject = Subject.prepare(recordings[0], **keywords)
    tables = {}
    for name, recording in zip(names, recordings, strict=True):
        columns = {c.name + f" ({c.unit})" * bool(c.unit): c.values for c in recording.channels}
        tables[name] = columns_csv({"time": recording.channels[0].time, **columns})
    fit_and_write(subject, searching, folder, output, generated=tables)


COMMANDS = (demo, fit)
