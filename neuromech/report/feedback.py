"""The text, figures and files of `neuromech feedback`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from neuromech.analysis.bandwidth.intervals import Range
from neuromech.analysis.bandwidth.lineup import BY_DESIGN, PREDICTED, SCAR_CONTROL, UNLOADED
from neuromech.analysis.feedback import Findings
from neuromech.analysis.feedback.trial import RATE
from neuromech.analysis.feedback.tuning import TASKS
from neuromech.report import palette, style
from neuromech.report.afferents.files import stored
from neuromech.report.afferents.limbs import (
    COLOURS,
    LIMBS,
    case_title,
    draw_ranges,
    intervals_sentence,
    person_sentence,
    ranged,
    winner_sentence,
)
from neuromech.report.afferents.text import TITLES, marked
from neuromech.report.page import Page, Table
from neuromech.storage.csv_text import columns_csv

KEY = "[D] true by design: no load reaches these muscles. [P] predicted."
_RUNS = ("with_afferents", "without_afferents", "planned")


def verdict(findings: Findings) -> list[str]:
    """What afferents do for each surgery, and which does better where their intervals part."""
    tracking, load = (findings.removed(task) for task in TASKS)
    shares = {name: ranged(share, 100.0, 0, "%") for name, share in tracking.items()}
    return [
        f"Afferents remove {shares['intact']} of the intact limb's tracking error, "
        f"{shares['ami']} of the AMI's and {shares['pmi']} of the PMI's. "
        f"{winner_sentence(tracking, 'ami', 'pmi')}",
        f"They remove {shares['standard']} after a standard amputation. "
        f"{winner_sentence(tracking, 'ami', 'standard')} "
        f"{winner_sentence(tracking, 'pmi', 'standard')}",
        f"With the AMI's scar, a standard amputation's remove {shares[SCAR_CONTROL]}. "
        f"{winner_sentence(tracking, 'ami', SCAR_CONTROL)}",
        f"Against a load they remove {ranged(load['pmi'], 100.0, 1, '%')} of the PMI's error and "
        f"{ranged(load['ami'], 100.0, 1, '%')} of the AMI's, which feels none by design. "
        f"{winner_sentence(load, 'ami', 'pmi')}",
    ]


def intervals_note(findings: Findings) -> str:
    """What the intervals in brackets run over, in words."""
    return intervals_sentence(findings.trials["intact"].errors.shape[2], *findings.seconds)


def errors_table(findings: Findings) -> Table:
    """Each limb's errors, and those of any limb without afferents."""
    rows: list[tuple[str, ...]] = []
    per_rad = float(np.degrees(1.0))
    for name, trials in findings.trials.items():
        tracking, load = (ranged(trials.range_of("errors", task), per_rad, 2) for task in (0, 1))
        mark = BY_DESIGN if name in UNLOADED else PREDICTED
        rows.append((LIMBS[name], marked(tracking, PREDICTED), marked(load, mark)))
    without_afferents = (
        findings.trials["intact"].range_of("without_afferents", task) for task in (0, 1)
    )
    rows.append(
        (
            "Intact, no afferents",
            *(marked(ranged(e, per_rad, 2), PREDICTED) for e in without_afferents),
        )
    )
    return ("RMS error (deg)", "Tracking", "Holding against a load"), rows


def cases_table(findings: Findings) -> Table:
    """What makes the intervals: each case and length, with its range over seeds."""
    rows = []
    for name, trials in findings.trials.items():
        for index, case in enumerate(trials.cases):
            by_length = trials.removed[:, index, :, 0]
            cells = (ranged(Range.of(seeds, seeds), 100.0, 0) for seeds in by_length)
            rows.append((LIMBS[name], case_title(case), *cells))
    lengths = (f"Over {seconds:g} s" for seconds in findings.seconds)
    return ("Tracking error removed (%)", "Case", *lengths), rows


def effects_table(findings: Findings) -> Table:
    """What each assumption changes, with the range over seeds."""
    rows = [
        (name, *(ranged(effect.intervals[limb], 100.0, 0) for limb in LIMBS))
        for name, effect in findings.effects.items()
    ]
    return ("Tracking error removed (%)", *LIMBS.values()), rows


def removed_figure(findings: Findings) -> Figure:
    """The share of each task's error that afferents remove, with its interval."""
    figure, axes = style.panels(1, 2, height=2.6, sharey=True)
    for axis, task, title in zip(axes, TASKS, ("Tracking", "Holding against a load"), strict=True):
        draw_ranges(axis, findings.removed(task), 100.0)
        axis.set_title(title, fontsize=10)
        axis.set_xlabel("Error that afferents remove (%)")
    return figure


def traces_figure(findings: Findings) -> Figure:
    """Each limb's distance from the plan in both tasks."""
    figure, axes = style.panels(2, 4, height=4.0, sharex=True, sharey="row")
    for column, name in enumerate(TITLES):
        for axis, runs in zip(
            axes[column::4], np.degrees(findings.limbs[name].traces), strict=True
        ):
            time = np.arange(runs.shape[1]) / RATE
            axis.plot(time, runs[1] - runs[2], color=palette.GREY, lw=0.9)
            axis.plot(time, runs[0] - runs[2], color=COLOURS[name], lw=1.3)
        axes[column].set_title(TITLES[name], fontsize=10)
        axes[4 + column].set_xlabel("Time (s)")
    axes[0].set_ylabel("Tracking error (deg)")
    axes[4].set_ylabel("Error under load (deg)")
    return figure


def files(findings: Findings, warnings: Sequence[str] = ()) -> dict[str, str]:
    """feedback.json, traces.csv and report.html."""
    columns = {"time (s)": np.arange(findings.limbs["intact"].traces.shape[-1]) / RATE}
    for name, limb in findings.limbs.items():
        for task, runs in zip(TASKS, np.degrees(limb.traces), strict=True):
            columns |= {f"{name}.{task}.{k} (deg)": v for k, v in zip(_RUNS, runs, strict=True)}
    page = Page(
        "What afferents do for control",
        f"Simulated, without vision. {person_sentence(findings.person)}",
    )
    page.items(verdict(findings)).warnings(warnings)
    page.figure("error-removed", removed_figure(findings), f"Predicted. {intervals_note(findings)}")
    page.table(*errors_table(findings)).text(KEY)
    page.text(
        "Every limb moves the same joint with the same noise, and every case has gains optimised "
        "for it. The standard amputation with the AMI's scar is a control: Song (2023) found no "
        "difference in the area of scar between the two surgeries."
    )
    with page.folded("Each case, with its range over seeds"):
        page.table(*cases_table(findings))
    page.heading("The assumed noise").text(
        f"One change at a time, over {findings.seconds[0]:g} s. Brackets span the seeds alone."
    )
    page.table(*effects_table(findings)).heading("Traces")
    page.figure(
        "traces",
        traces_figure(findings),
        "The last 10 s of one trial. Grey is the same limb without afferents.",
    )
    return {
        "feedback.json": stored("feedback", findings.summary()),
        "traces.csv": columns_csv(columns),
        "report.html": page.html(),
    }
