"""`neuromech afferents`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from neuromech.cli import console
from neuromech.cli.delivery import deliver
from neuromech.cli.options import OUTPUT, READING, Output, Reading, unnamed
from neuromech.cli.spindle_choice import chosen_spindle
from neuromech.errors import InputError
from neuromech.notices import Severity, note
from neuromech.process import tune_process

if TYPE_CHECKING:
    from neuromech.analysis.bandwidth import Protocol
    from neuromech.analysis.feedback import Person

_FILES = ("afferents.json", "traces.csv", "report.html")


class _Unnamed(str):
    """A name that the user did not give."""


_SONGS_SPINDLE: str = _Unnamed("ii")


@Parameter(name="*", group="Protocol")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Sensing:
    """The movements, and how their afferents are read."""

    spindle: Annotated[
        str,
        Parameter(
            help="The afferent: ii, ia, adapting, force, mileusnic-ii, mileusnic-ia, or the "
            "spindle.toml that the command spindle wrote. Unless one is named, the "
            "information takes adapting."
        ),
    ] = _SONGS_SPINDLE
    spindle_scale: float | None = None
    """The spindle's rates as a share of the animal's. By default a person's."""
    effort: float | None = None
    """The effort of the working muscles in Song's movements, up to 1, which is the default."""
    cocontraction: float | None = None
    """The other muscle's effort, as a share of that. By default 0."""
    load: float | None = None
    """The torque in N m that moves the relaxed limb. By default 10."""

    def resolve(self) -> "Protocol":
        """The protocol that these options describe."""
        from neuromech.analysis.bandwidth import Protocol

        flags = {"effort": self.effort, "load": self.load, "cocontraction": self.cocontraction}
        stated: dict[str, Any] = {name: v for name, v in flags.items() if v is not None}
        return Protocol(spindle=chosen_spindle(self.spindle, self.spindle_scale), **stated)


@Parameter(name="*", group="Information")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Spiking:
    """The noise of the afferents, and how often it is drawn."""

    fibers: int = 60
    """Afferent fibres of each muscle."""
    variability: float = 0.2
    """The variability of a fibre's intervals between spikes: 0 is a clock and 1 is Poisson."""
    seed: int = 0
    """The seed of the movements and the noise."""
    seeds: int = 3
    """How many trials each case gets, for the intervals."""

    def resolve(self, sensing: Sensing) -> "Person":
        """The person whose afferents are measured."""
        from neuromech.analysis.feedback import Person
        from neuromech.analysis.feedback.cases import check_seeds
        from neuromech.fitting.methods.base import checked_seed
        from neuromech.parameters import validate

        check_seeds(self.seeds)
        checked_seed(self.seed)
        name = "adapting" if sensing.spindle is _SONGS_SPINDLE else sensing.spindle
        spindle = chosen_spindle(name, sensing.spindle_scale)
        person = Person(spindle, float(self.fibers), self.variability)
        validate(person)
        return person


@Parameter(name="*", group="Recorded subject")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Measured:
    """What a subject's recording holds."""

    emg: str | None = None
    """The dorsiflexor's EMG channel, then the plantarflexor's, with a comma between."""
    fascicle: str | None = None
    """Their fascicle lengths, in the same order."""
    dorsiflexion: str | None = None
    """The span of each cycle of dorsiflexion, such as 2:4,6:8. By default each burst of EMG."""
    plantarflexion: str | None = None
    """The same for plantarflexion."""
    rest: str | None = None
    """The span that gives the rest lengths. By default the quiet before the first cycle."""
    length_unit: str | None = None
    """The unit of the fascicle lengths, in place of the file's."""
    envelopes: bool = False
    """The EMG is already processed. Values in 0..1 are used as they are."""


_SENSING = Sensing()
_SPIKING = Spiking()
_MEASURED = Measured()


def afferents(
    file: Path | None = None,
    /,
    *,
    model: tuple[str, ...] = (),
    calibrate: Path | None = None,
    sensing: Sensing = _SENSING,
    spiking: Spiking = _SPIKING,
    measured: Measured = _MEASURED,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Compare the afferent signal of an intact ankle, a standard amputation, an AMI and a PMI.

    AMI is the agonist-antagonist myoneural interface; PMI the proprioceptive mechanoneural one.
    Information is in bits/s. Bandwidth is a range of firing rates in impulses/s (Song 2023).
    Writes afferents.json, traces.csv and report.html.

    Args:
        file: A subject's EMG and fascicle lengths, to estimate from in place of the simulation.
            Add lengths from a second file with --join.
        model: An edited model file, which replaces the built-in of its kind. May be repeated.
        calibrate: Run this calibration study instead, and write the calibrated model files.
    """
    if file is not None and file.suffix.casefold() == ".toml":
        raise InputError(
            f"{file.name} is not a recording. Give a model with --model, and a study with "
            "--calibrate."
        )
    if file is None and (measured != _MEASURED or vars(reading) != vars(READING)):
        raise InputError("These options describe a recording. Give its file: afferents FILE ...")
    if (file or calibrate) and spiking != _SPIKING:
        raise InputError("The information is simulated. Give its options no file or --calibrate.")
    if calibrate is not None:
        if file or model:
            raise InputError("A study names its own models. Give --calibrate no file or --model.")
        _calibrate(calibrate, sensing, output)
    elif file is not None:
        _estimate(file, model, sensing, measured, reading, output)
    else:
        _compare(model, sensing, spiking, output)


def _compare(models: tuple[str, ...], sensing: Sensing, spiking: Spiking, output: Output) -> None:
    folder = output.folder("afferents", _FILES)
    tune_process()
    from neuromech.analysis import bandwidth, information
    from neuromech.analysis.bandwidth.lineup import line_up
    from neuromech.report.afferents import information as bits_report
    from neuromech.report.afferents import text
    from neuromech.report.afferents.files import comparison_files, summary

    protocol = sensing.resolve()
    person = spiking.resolve(sensing)
    limbs = line_up(models).values()
    with console.progress("Measuring information"):
        bits = information.compare(limbs, person, seed=spiking.seed, seeds=spiking.seeds)
    with console.progress("Simulating Song's protocols"):
        comparison = bandwidth.compare(limbs, protocol)
    files = comparison_files(comparison, bits, console.flush_warnings())
    lines = [*bits_report.verdict(bits), bits_report.intervals_note(bits), ""]
    lines += [*console.table(*bits_report.bits_table(bits)), "", *text.verdict(comparison), ""]
    for table in (text.systems_table, text.thesis_table):
        lines += [*console.table(*table(comparison)), ""]
    deliver(folder, files, summary(comparison, bits), [*lines, text.KEY], output)


def _estimate(
    file: Path,
    models: tuple[str, ...],
    sensing: Sensing,
    measured: Measured,
    reading: Reading,
    output: Output,
) -> None:
    folder = output.folder(f"afferents-{file.stem}", _FILES)
    recording = reading.open(file)
    if measured.emg is None or measured.fascicle is None:
        raise unnamed("--emg and --fascicle", file, recording)
    tune_process()
    from neuromech.analysis.bandwidth import estimate
    from neuromech.models import JointModel, load_model
    from neuromech.report.afferents import text
    from neuromech.report.afferents.files import estimate_files

    intact = [load_model(name) for name in models]
    if len(intact) > 1 or not all(isinstance(model, JointModel) for model in intact):
        raise InputError("With a recording, --model gives the one intact joint to compare with.")
    protocol = sensing.resolve()
    estimated = estimate(
        recording, **vars(measured), intact=intact[0] if intact else None, protocol=protocol
    )
    files = estimate_files(estimated, file.name, protocol, console.flush_warnings())
    lines = [*console.table(*text.estimate_table(estimated)), "", text.estimate_verdict(estimated)]
    deliver(folder, files, {"subject": estimated.summary()}, lines, output)


def _calibrate(study: Path, sensing: Sensing, output: Output) -> None:
    tune_process()
    import tomli_w

    from neuromech.analysis.bandwidth.calibration import Study
    from neuromech.models.document import to_document
    from neuromech.report.afferents.files import stored
    from neuromech.report.afferents.text import calibration_table
    from neuromech.storage.atomic import write_files

    prepared = Study.read(study, sensing.resolve())
    names = {name: f"{Path(name).stem}.toml" for name in prepared.models}
    if len(set(names.values())) < len(names):
        raise InputError(f"{study.name}: two of its models have one name. Rename one file.")
    folder = output.folder(study.stem, ["calibration.json", *names.values()])
    with console.progress("Calibrating"):
        calibration = prepared.run()
    for target in calibration.targets:
        if not target.met:
            note(
                "target_missed",
                f"{target.model} reached a {target.measure} of {target.reached:.4g}, not "
                f"{target.target:g}. Widen the bounds of {target.parameter}, or fit another.",
                Severity.SERIOUS,
            )
    result = {"targets": [target._asdict() for target in calibration.targets]}
    files = {
        names[name]: tomli_w.dumps(to_document(model)) for name, model in calibration.models.items()
    }
    write_files(folder, {"calibration.json": stored("afferent-calibration", result), **files})
    lines = [*console.table(*calibration_table(calibration)), f"Calibrated models: {folder}"]
    console.finish({**result, "out": folder}, lines, json=output.json)


COMMANDS = (afferents,)
