"""`neuromech compare` and `correlate`."""

import dataclasses
from pathlib import Path
from typing import Literal

from neuromech.cli import console
from neuromech.cli.delivery import REPORT, deliver
from neuromech.cli.options import OUTPUT, Output


def compare(
    table: Path,
    /,
    *,
    group: str | None = None,
    condition: str | None = None,
    subject: str | None = None,
    measures: str | None = None,
    test: Literal["auto", "t", "rank"] = "auto",
    output: Output = OUTPUT,
) -> None:
    """Test measures between groups of subjects, and between conditions.

    Writes tests.csv and report.html.

    Args:
        table: Delimited text with a row for each subject, or for each subject and condition.
        group: The column that names each subject's group.
        condition: The column that names each row's condition, such as a speed or a limb.
        subject: The column that names the subject. Conditions are then paired, and a subject's
            repeated rows are averaged. Without it, every row counts as a subject.
        measures: The columns to test, with commas between. By default all that hold numbers.
        test: auto takes a t test unless Shapiro-Wilk rejects normality; t and rank insist.
    """
    folder = output.folder(f"compare-{table.stem}", ("tests.csv", REPORT))
    from neuromech.analysis.groups.design import compare_table, each_measure
    from neuromech.analysis.table import read_table
    from neuromech.report.groups import anova_table, comparison_files, comparison_table

    rows = read_table(table)
    measure_tests = each_measure(
        rows,
        measures,
        (group, condition, subject),
        lambda measure: compare_table(
            rows, measure, group=group, condition=condition, subject=subject, test=test
        ),
    )
    lines = console.table(*comparison_table(measure_tests))
    if any(tests.anova for tests in measure_tests):
        lines += ["", *console.table(*anova_table(measure_tests))]
    result = {
        tests.measure: {
            "between": [{"condition": c, **vars(t)} for c, ts in tests.between.items() for t in ts],
            "within": [{"group": g, **vars(t)} for g, ts in tests.within.items() for t in ts],
            "anova": {name: dataclasses.asdict(effect) for name, effect in tests.anova.items()},
        }
        for tests in measure_tests
    }
    files = comparison_files(table.name, measure_tests, console.flush_warnings())
    deliver(folder, files, {"measures": result}, lines, output)


def correlate(
    table: Path,
    /,
    *,
    against: str,
    measures: str | None = None,
    group: str | None = None,
    critical: bool = False,
    output: Output = OUTPUT,
) -> None:
    """Correlate measures with one column, such as afferent bandwidth or muscle strain.

    Writes correlations.csv and report.html.

    Args:
        table: Delimited text with one row for each subject.
        against: The column that the measures are set against.
        measures: The columns to test, with commas between. By default all that hold numbers.
        group: A column by which to colour the subjects.
        critical: Also fit an exponential, and give where it reaches 95% of its plateau.
    """
    folder = output.folder(f"correlate-{table.stem}", ("correlations.csv", REPORT))
    from neuromech.analysis.groups.association import associate
    from neuromech.analysis.groups.design import each_measure
    from neuromech.analysis.table import read_table
    from neuromech.report.groups import association_files, association_table

    rows = read_table(table)
    associations = each_measure(
        rows,
        measures,
        (against, group),
        lambda measure: associate(rows, against, measure, group=group, critical=critical),
    )
    result: dict[str, object] = {
        association.measure: {
            **vars(association.correlation),
            "critical": association.saturation and vars(association.saturation),
        }
        for association in associations
    }
    files = association_files(table.name, associations, console.flush_warnings())
    deliver(
        folder, files, {"measures": result}, console.table(*association_table(associations)), output
    )


COMMANDS = (compare, correlate)
