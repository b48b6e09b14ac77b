"""`neuromech synergies` and `motor-control`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from neuromech.cli import console
from neuromech.cli.delivery import REPORT, deliver
from neuromech.cli.options import OUTPUT, READING, Output, Reading

if TYPE_CHECKING:
    from neuromech.analysis.motor_control.patterns import Patterns
    from neuromech.signals import Recording


@Parameter(name="*", group="Muscles")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Muscles:
    """Which signals are factorised, and how."""

    emg: str | None = None
    """The muscles' channels, with commas between. By default all that can be EMG."""
    envelopes: bool = False
    """The EMG is already processed. Without it, that is told from the signals."""
    normalise: bool = False
    """Scale each envelope to its maximum, as raw EMG always is."""
    rank: int | None = None
    """The number of synergies. By default the fewest with a VAF above 0.95."""
    seed: int = 0
    """The same seed gives the same result."""

    def patterns(self, recording: "Recording") -> "Patterns":
        """The recording's activation patterns."""
        from neuromech.analysis.motor_control import activation_patterns

        return activation_patterns(
            recording, self.emg, envelopes=self.envelopes, normalise=self.normalise
        )


MUSCLES = Muscles()


def synergies(
    file: Path,
    /,
    *,
    muscles: Muscles = MUSCLES,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Extract muscle synergies by non-negative factorisation.

    Writes weights.csv, activations.csv and report.html.

    Args:
        file: A recording of raw EMG or of envelopes. Envelopes need no times.
    """
    folder = output.folder(f"synergies-{file.stem}", ("weights.csv", "activations.csv", REPORT))
    patterns = muscles.patterns(reading.open(file))
    from neuromech.analysis.motor_control import extract_synergies
    from neuromech.report.motor_control import synergy_files

    factorisation = extract_synergies(patterns.values, rank=muscles.rank, seed=muscles.seed)
    result = {
        "rank": factorisation.rank,
        "vaf": factorisation.vaf,
        "weights": factorisation.weights,
        "muscles": patterns.muscles,
        "muscle_vaf": factorisation.muscle_vaf,
        "vaf_by_rank": factorisation.vaf_by_rank,
    }
    rows = (
        [name, *(f"{value:.2f}" for value in (*weights, vaf))]
        for name, weights, vaf in zip(
            patterns.muscles, factorisation.weights.T, factorisation.muscle_vaf, strict=True
        )
    )
    lines = [
        patterns.processing,
        f"Rank {factorisation.rank} accounts for {factorisation.vaf:.1%} of the variance.",
        *console.table(["", *(f"W{k + 1}" for k in range(factorisation.rank)), "VAF"], rows),
    ]
    files = synergy_files(file.name, patterns, factorisation, console.flush_warnings())
    deliver(folder, files, result, lines, output)


def motor_control(
    file: Path,
    /,
    *,
    trials: Path,
    reference: Annotated[list[Path] | None, Parameter(consume_multiple=True)] = None,
    muscles: Muscles = MUSCLES,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Decode a limb's intent into α-space, and score its control and perception.

    Writes motor-control.json and report.html.

    Args:
        file: A recording of the limb's muscles.
        trials: A table with the columns task (PF, DF, IN, EV or circle), start and end (s), and
            optionally limit (s) and perceived (a share of the range of motion).
        reference: The motor-control.json files of intact limbs, to measure naturalness against.
    """
    folder = output.folder(f"motor-control-{file.stem}", ("motor-control.json", REPORT))
    from neuromech.analysis.motor_control.assessment import assess, load_reference
    from neuromech.analysis.table import read_table
    from neuromech.report.motor_control import assessment_files, headlines, limit_table

    table = read_table(trials)
    patterns = muscles.patterns(reading.open(file))
    limbs = [load_reference(path, patterns.muscles) for path in reference or ()]
    assessment = assess(patterns, table, reference=limbs, rank=muscles.rank, seed=muscles.seed)
    lines = console.table(["measure", "value"], headlines(assessment).items())
    if assessment.time_limits:
        lines += ["", *console.table(*limit_table(assessment))]
    files = assessment_files(file.name, patterns, assessment, console.flush_warnings())
    deliver(folder, files, assessment.document(), lines, output)


COMMANDS = (synergies, motor_control)
