"""`neuromech feedback`."""

from neuromech.cli import console
from neuromech.cli.delivery import deliver
from neuromech.cli.options import OUTPUT, Output
from neuromech.cli.spindle_choice import chosen_spindle
from neuromech.errors import InputError
from neuromech.process import tune_process


def feedback(
    *,
    model: tuple[str, ...] = (),
    variability: float = 0.2,
    fibers: int = 60,
    delay: float = 0.04,
    motor_noise: float = 0.04,
    effort: float = 0.3,
    spindle: str = "adapting",
    spindle_scale: float | None = None,
    seed: int = 0,
    seeds: int = 3,
    output: Output = OUTPUT,
) -> None:
    """Simulate how well each surgery's afferents let a person control a limb without vision.

    Writes feedback.json, traces.csv and report.html.

    Args:
        model: An edited model file, which replaces the built-in of its kind. May be repeated.
        variability: The variability of a fibre's intervals between spikes: 0 is a clock and 1 is
            Poisson.
        fibers: Afferent fibres of each muscle.
        delay: Seconds from a spindle to the cord and back to a muscle.
        motor_noise: Each command's standard deviation, as a share of that command.
        effort: The mean excitation of the residual muscles.
        spindle: adapting, which was fitted to nerves; ii, ia, force, mileusnic-ii, mileusnic-ia;
            or the spindle.toml that the command spindle wrote.
        spindle_scale: That spindle's rates as a share of the animal's.
        seed: The seed of the noise.
        seeds: On how many unseen noises each case is scored, for the intervals.
    """
    if seed < 0:
        raise InputError("The seed must not be negative.")
    folder = output.folder("feedback", ("feedback.json", "traces.csv", "report.html"))
    tune_process()
    from neuromech.analysis.bandwidth.lineup import line_up
    from neuromech.analysis.feedback import Person, compare
    from neuromech.analysis.feedback.cases import check_seeds
    from neuromech.parameters import validate
    from neuromech.report import feedback as report

    check_seeds(seeds)
    person = Person(
        chosen_spindle(spindle, spindle_scale),
        fibers=float(fibers),
        variability=variability,
        delay=delay,
        motor_noise=motor_noise,
        effort=effort,
    )
    validate(person)
    models = line_up(model)
    with console.progress("Simulating"):
        findings = compare(models.values(), person, seed=seed, seeds=seeds)
    tables = (report.errors_table(findings), report.effects_table(findings))
    lines = [line for table in tables for line in (*console.table(*table), "")]
    files = report.files(findings, console.flush_warnings())
    lines = [*report.verdict(findings), report.intervals_note(findings), "", *lines, report.KEY]
    deliver(folder, files, findings.summary(), lines, output)


COMMANDS = (feedback,)
