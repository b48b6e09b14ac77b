"""From a table of subjects to the tests that its design calls for."""

import collections
import dataclasses
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from neuromech.analysis.groups.anova import Effect, repeated_anova, two_way_anova
from neuromech.analysis.groups.comparison import Choice, Comparison, compare_groups
from neuromech.analysis.table import Table
from neuromech.errors import InputError, blaming, listing
from neuromech.keywords import flag
from neuromech.notices import note

MAX_CELLS = 60
MAX_MEASURES = 200
EVERYONE = "all"
T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class MeasureTests:
    """All tests of one column. An absent factor has the single level "all"."""

    measure: str
    cells: dict[tuple[str, str], np.ndarray]
    """One value for each subject, by group and condition."""
    between: dict[str, list[Comparison]]
    """The groups compared, by condition."""
    within: dict[str, list[Comparison]]
    """The conditions compared, by group."""
    anova: dict[str, Effect]


def measures_of(table: Table, named: str | None, others: Iterable[str | None]) -> list[str]:
    """The named columns; by default every column of numbers that has no other role."""
    if named is not None:
        keys = [named] if named in table else named.split(",")
    else:
        taken = {table.index(key) for key in others if key is not None}
        keys = [f"@{i + 1}" for i, title in enumerate(table.header) if title and i not in taken]
        keys = [key for key in keys if table.is_numeric(key)]
    if not 1 <= len(keys) <= MAX_MEASURES:
        raise InputError(
            f"{table.name} has {len(keys)} columns of numbers to test; 1 to {MAX_MEASURES} are "
            f"taken. Name them with {flag('measures')}. It has: {listing(table.header)}."
        )
    return [table.title(key) for key in keys]


def each_measure(
    table: Table, named: str | None, others: Iterable[str | None], analyse: Callable[[str], T]
) -> list[T]:
    """`analyse` for each of `measures_of`. One that was not named may fail with a warning."""
    analyses, faults = [], []
    for measure in measures_of(table, named, others):
        try:
            analyses.append(analyse(measure))
        except InputError as error:
            faults.append(error)
    if faults and (named is not None or not analyses):
        raise faults[0]
    for fault in faults:
        note("measure_left_out", f"{fault} That column is left out.")
    return analyses


def note_missing(table: Table, key: str, values: np.ndarray) -> None:
    """Warn of the rows that a column's empty cells leave out."""
    if lines := [str(table.lines[row]) for row in np.flatnonzero(np.isnan(values))]:
        message = f'{table.name}: "{key}" is empty on line {listing(lines)}; left out.'
        note("empty_cells", message)


def compare_table(
    table: Table,
    measure: str,
    *,
    group: str | None = None,
    condition: str | None = None,
    subject: str | None = None,
    test: Choice = "auto",
) -> MeasureTests:
    """Compare one column between groups and between conditions; the arguments name columns.

    With `subject`, a subject's rows in a condition are averaged, and conditions are paired.
    """
    count = len(table.rows)
    groups, conditions = (table.labels(k) if k else [EVERYONE] * count for k in (group, condition))
    subjects = table.labels(subject) if subject else list(map(str, range(count)))
    values = table.numbers(measure)
    note_missing(table, measure, values)
    levels = list(dict.fromkeys(groups)), list(dict.fromkeys(conditions))
    if not 2 <= len(levels[0]) * len(levels[1]) <= MAX_CELLS:
        raise InputError(
            f"{table.name} has {len(levels[0])} groups and {len(levels[1])} conditions. Name a "
            f"column with {flag('group')} or {flag('condition')} that divides the rows into 2 to "
            f"{MAX_CELLS} parts."
        )
    rows: dict[tuple[str, str], dict[str, list[float]]] = {
        cell: collections.defaultdict(list) for cell in itertools.product(*levels)
    }
    group_of: dict[str, str] = {}
    for g, c, s, value in zip(groups, conditions, subjects, values, strict=True):
        if group_of.setdefault(s, g) != g:
            raise InputError(
                f'{table.name}: the subject "{s}" is in the groups "{group_of[s]}" and "{g}". Give '
                "each subject a name of its own, or name what varies within one with "
                f"{flag('condition')}."
            )
        if not np.isnan(value):
            rows[g, c][s].append(value)
    complete = (
        _complete(rows, levels[1], group_of, f'{table.name}: "{measure}"') if subject else None
    )
    cells = {
        cell: np.array(
            [
                np.mean(by_subject[s])
                for s in group_of
                if s in by_subject and (complete is None or s in complete)
            ]
        )
        for cell, by_subject in rows.items()
    }
    with blaming(f'{table.name}, "{measure}"'):
        return _run(measure, cells, *levels, paired=subject is not None, test=test)


def _complete(
    rows: dict[tuple[str, str], dict[str, list[float]]],
    conditions: Sequence[str],
    group_of: dict[str, str],
    place: str,
) -> set[str]:
    """The subjects that have every condition."""
    complete = {s for s, g in group_of.items() if all(s in rows[g, c] for c in conditions)}
    if len(conditions) > 1 and len(complete) < len(group_of):
        names = listing(s for s in group_of if s not in complete)
        note("missing_condition", f"{place} lacks a condition for {names}; left out.")
    return complete


def _run(
    measure: str,
    cells: dict[tuple[str, str], np.ndarray],
    groups: Sequence[str],
    conditions: Sequence[str],
    *,
    paired: bool,
    test: Choice,
) -> MeasureTests:
    between, within, anova = {}, {}, {}
    if len(groups) > 1:
        for c in conditions:
            between[c] = compare_groups({g: cells[g, c] for g in groups}, test=test)
    if len(conditions) > 1:
        for g in groups:
            by_condition = {c: cells[g, c] for c in conditions}
            within[g] = compare_groups(by_condition, paired=paired, test=test)
            if paired and len(conditions) > 2:
                anova[f"condition in {g}"] = repeated_anova(
                    np.stack(list(by_condition.values()), axis=1)
                )
    if between and within:
        long = [(v, g, c, (g, i)) for (g, c), cell in cells.items() for i, v in enumerate(cell)]
        y, a, b, s = zip(*long, strict=True)
        anova = two_way_anova(y, a, b, subject=s if paired else None) | anova
    return MeasureTests(measure, cells, between, within, anova)
