"""The report and the tables of a coordination study."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from neuromech.analysis.coordination.cohort import Findings
from neuromech.analysis.coordination.cohort.findings import SPREAD
from neuromech.analysis.coordination.cohort.study import INSTRUCTIONS
from neuromech.report import coordination as figures
from neuromech.report.groups import COMPARISON_HEADER, describe, groups_figure
from neuromech.report.page import Page, Table
from neuromech.report.palette import GREY
from neuromech.storage.csv_text import rows_csv
from neuromech.storage.documents import Format

FORMAT = Format("neuromech-coordination", 1)
# The columns of two tables: each one's key in the findings, and its title in the report.
_SUBJECT_COLUMNS = {
    "group": "group",
    "synthetic": "synthetic",
    "off_mode_symmetric": "not symmetric",
    "off_mode_parallel": "not parallel",
    "phase_sd_deg": "SD (deg)",
    "r2_train": "R² fitted",
    "r2_test": "R² unseen",
}
_TEST_COLUMNS = {
    "distance": "distance",
    "p": "P",
    "p_adjusted": "P adjusted",
    "p_pooled": "P pooled",
    "shifted_p": "shifted: P",
    "shifted_p_pooled": "P pooled",
}


def conclusion(findings: Findings) -> list[str]:
    """What the study shows, in sentences."""
    lines = []
    if synthetic_count := sum(member.synthetic for member in findings.study.subjects.values()):
        lines.append(
            f"{synthetic_count} of the subjects are synthetic: "
            "neuromech generated their recordings."
        )
    if findings.differences:
        lines.append(
            f"These groups differ in symmetric coordination: {_pairs(findings.differences)}."
        )
    elif findings.primary:
        lines.append("No difference in symmetric coordination was found between the groups.")
    if findings.unlike:
        lines.append(
            f"Nothing is concluded for {_pairs(findings.unlike)}: a model's own lag can part "
            "modelled joints from measured ones. Their tests are among the report's further tests."
        )
    return lines if findings.primary or findings.unlike else [*lines, "No groups were compared."]


def _pairs(pairs: Sequence[tuple[str, str]]) -> str:
    return "; ".join(map(" and ".join, pairs))


def primary_table(findings: Findings) -> Table:
    """The header and rows of the tests that the conclusion rests on."""
    return ["measure", *COMPARISON_HEADER], [[m, *describe(test)] for m, test in findings.primary]


def _subject_rows(findings: Findings) -> list[list[object]]:
    subjects = findings.summary()["subjects"]
    return [
        [name, *(subject[key] for key in _SUBJECT_COLUMNS)] for name, subject in subjects.items()
    ]


def study_files(findings: Findings, warnings: Sequence[str]) -> dict[str, str]:
    """The files of `neuromech coordination STUDY.toml`."""
    phases = (
        [name, subject.group, findings.study.subjects[name].synthetic, *band, round(value, 3)]
        for name, subject in findings.subjects.items()
        for band, phase in subject.phases.items()
        for value in np.degrees(phase).tolist()
    )
    header = ["subject", "group", "synthetic", "instruction", "tempo (Hz)", "relative_phase (deg)"]
    return {
        "findings.json": FORMAT.text(findings.summary()),
        "subjects.csv": rows_csv([["subject", *_SUBJECT_COLUMNS], *_subject_rows(findings)]),
        "relative_phase.csv": rows_csv([header, *phases]),
        "report.html": _page(findings, warnings),
    }


def shares_figure(findings: Findings) -> Figure:
    """Each subject's spread in symmetric trials, and shares off each mode."""
    groups = findings.groups
    shares = {
        SPREAD: {
            (g, "all"): np.degrees([subject.spread for subject in members])
            for g, members in groups.items()
        }
    }
    for task in INSTRUCTIONS:
        cells = {
            (g, "all"): [subject.off_mode(task) for subject in members]
            for g, members in groups.items()
        }
        per_cents = {
            cell: 100.0 * np.array([s for s in values if s is not None])
            for cell, values in cells.items()
        }
        if any(values.size for values in per_cents.values()):
            shares[f"not {task} (%)"] = {
                cell: values for cell, values in per_cents.items() if values.size
            }
    return groups_figure(shares)


def _page(findings: Findings, warnings: Sequence[str]) -> str:
    tempos = findings.study.protocol.tempos
    groups = findings.groups
    label = "Synthetic data. " * findings.synthetic
    page = Page(f"Coordination study {findings.study.name}", " ".join(conclusion(findings)))
    fitted = [subject.fit for subject in findings.subjects.values() if subject.fit]
    tiles: dict[str, float] = {"subjects": len(findings.subjects), "fitted": len(fitted)}
    for title, key in (("median R², fitted", "r2_train"), ("median R², unseen", "r2_test")):
        if scores := [getattr(fit, key) for fit in fitted if getattr(fit, key) is not None]:
            tiles[title] = float(np.median(scores))
    page.tiles(tiles).warnings(warnings).heading("Modes")

    def add(name: str, figure: Figure, caption: str) -> None:
        if findings.synthetic:
            figure.suptitle("synthetic data", x=0.995, ha="right", fontsize=9, color=GREY)
        page.figure(name, figure, label + caption)

    add(
        "modes",
        shares_figure(findings),
        "Each subject's spread in symmetric trials and off-mode shares; mean ± SEM.",
    )
    if findings.primary:
        page.table(*primary_table(findings))

    def pooled(group: str, task: str, tempo: float) -> np.ndarray:
        return np.concatenate(findings.phases(group, task, tempo))

    surfaces = {
        f"{group}, {task}": {tempo: pooled(group, task, tempo) for tempo in tempos}
        for task in INSTRUCTIONS
        for group in groups
        if findings.phases(group, task, tempos[0])
    }
    add(
        "by-tempo",
        figures.tempo_figure(surfaces, columns=max(2, min(len(groups), 4))),
        "15° histograms by tempo.",
    )
    page.heading("Distributions under the symmetric instruction")
    panels = {f"{t:g} Hz": {g: pooled(g, "symmetric", t) for g in groups} for t in tempos}
    add(
        "distributions",
        figures.distribution_figure(panels),
        "With 95% bands by Greenwood's formula.",
    )
    if findings.distributions:
        page.text(
            "Kolmogorov-Smirnov tests. P comes from reassigning whole subjects. The pooled P takes "
            "half cycles as independent, and overstates a difference between groups. The shifted "
            "test counts phases from -60° to 0° as 0°, and is not adjusted."
        )
        rows = (
            [test["tempo"], ", ".join(test["groups"]), *map(test.get, _TEST_COLUMNS)]
            for test in findings.distributions
        )
        page.table(["tempo (Hz)", "groups", *_TEST_COLUMNS.values()], rows)
    for tempo in findings.study.protocol.profile_tempos:
        if sets := {", ".join(key): profiles for key, profiles in findings.profiles(tempo).items()}:
            page.heading(f"Velocity profiles at {tempo:g} Hz")
            add(
                f"velocity-profiles-{tempo:g}-Hz",
                figures.profile_figure(sets, columns=5),
                figures.PROFILE_CAPTION,
            )
            page.table(*figures.profile_table(sets)).items(
                f"Bartlett's test of the {row['sets']}: pooled P = {row['p_pooled']:.2g}."
                for row in findings.bartlett
                if row["tempo"] == tempo
            )
    others = [[k, *describe(t)] for k, tests in findings.comparisons.items() for t in tests]
    if others:
        page.heading("Further tests").text("Exploratory, and adjusted only within each measure.")
        page.table(["measure", *COMPARISON_HEADER], others)
    page.heading("Subjects").table(["subject", *_SUBJECT_COLUMNS.values()], _subject_rows(findings))
    summaries = findings.summary()["subjects"].items()
    return page.items(
        f"{name}: {text}" for name, subject in summaries for text in subject["warnings"]
    ).html()
