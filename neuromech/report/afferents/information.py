"""The text and the figure of the limbs' information."""

from matplotlib.figure import Figure

from neuromech.analysis.bandwidth.intervals import Range
from neuromech.analysis.bandwidth.lineup import BY_DESIGN, PREDICTED, SCAR_CONTROL, UNLOADED
from neuromech.analysis.information import Comparison
from neuromech.analysis.information.coherence import FREQUENCIES, TOP_FREQUENCY
from neuromech.analysis.information.measure import MEASURES
from neuromech.analysis.information.study import PARTS
from neuromech.report import style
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
from neuromech.report.afferents.text import KEY, marked
from neuromech.report.page import Page, Table

TITLES = {"movement": "Movement", "beyond_command": "Beyond the command", "load": "Load"}


def verdict(comparison: Comparison) -> list[str]:
    """What the afferents carry, and which surgery carries more where their intervals part."""
    movement, added, load = (comparison.ranges(measure) for measure in TITLES)
    return [
        f"About its movement, the intact limb's afferents carry {ranged(movement['intact'])} "
        f"bits/s, the AMI's {ranged(movement['ami'])} and the PMI's {ranged(movement['pmi'])}. "
        f"{winner_sentence(movement, 'ami', 'pmi')}",
        f"Beyond what the command already tells, the intact limb's add {ranged(added['intact'])}, "
        f"the AMI's {ranged(added['ami'])} and the PMI's {ranged(added['pmi'])}. "
        f"{winner_sentence(added, 'ami', 'pmi')}",
        f"A standard amputation's add {ranged(added['standard'])}, or "
        f"{ranged(added[SCAR_CONTROL])} with the AMI's scar. "
        f"{winner_sentence(added, 'ami', SCAR_CONTROL)}",
        f"About a load, the intact limb's carry {ranged(load['intact'])}, the PMI's "
        f"{ranged(load['pmi'])} and the AMI's {ranged(load['ami'])}, which is none by design. "
        f"{winner_sentence(load, 'ami', 'pmi')}",
    ]


def intervals_note(comparison: Comparison) -> str:
    """What the intervals in brackets run over, in words."""
    seeds = comparison.limbs["intact"].bits.shape[2]
    seconds = comparison.seconds
    sentence = intervals_sentence(seeds, PARTS[1][1] * seconds, seconds)
    return f"{sentence} A PMI's spans fresh and tired actuators."


def bits_table(comparison: Comparison) -> Table:
    """Each limb, and the PMI with fresh and with tired actuators."""
    limbs = {LIMBS[name]: (trials, name in UNLOADED) for name, trials in comparison.limbs.items()}
    limbs |= {f"PMI, {state}": (trials, False) for state, trials in comparison.actuators.items()}
    rows = []
    for title, (trials, unloaded) in limbs.items():
        marks = (PREDICTED, PREDICTED, BY_DESIGN if unloaded else PREDICTED)
        rows.append((title, *map(marked, (ranged(trials.range_of(m)) for m in TITLES), marks)))
    return ("Information (bits/s)", *TITLES.values()), rows


def cases_table(comparison: Comparison) -> Table:
    """What makes the intervals: each case's whole trial, with its range over seeds."""
    rows = [
        (LIMBS[name], case_title(case), *(ranged(Range.of(s, s)) for s in bits[0].T[: len(TITLES)]))
        for name, trials in comparison.limbs.items()
        for case, bits in zip(trials.cases, trials.bits, strict=True)
    ]
    return ("Information (bits/s)", "Case", *TITLES.values()), rows


def coherence_figure(comparison: Comparison) -> Figure:
    """Each measure's coherence over frequency, above the bits/s that it comes to."""
    figure, axes = style.panels(2, 3, height=5.0, sharey="row", height_ratios=(3, 2))
    for upper, lower, (measure, title) in zip(axes[:3], axes[3:], TITLES.items(), strict=True):
        for name, trials in comparison.limbs.items():
            coherence = trials.coherence[..., MEASURES.index(measure), :]
            cases = coherence[:, 0].mean(axis=1)
            band = (cases.min(axis=0), cases.max(axis=0))
            upper.fill_between(FREQUENCIES, *band, color=COLOURS[name], alpha=0.15, lw=0)
            upper.plot(FREQUENCIES, cases[0], color=COLOURS[name], label=LIMBS[name])
        upper.set(xlabel="Frequency (Hz)", xlim=(0.0, TOP_FREQUENCY), ylim=(-0.03, 1.03))
        upper.set_title(title, fontsize=10)
        draw_ranges(lower, comparison.ranges(measure))
        lower.set_xlabel("Information (bits/s)")
    axes[0].set_ylabel("Coherence")
    style.shared_legend(figure, axes[0])
    return figure


def add_to(page: Page, comparison: Comparison) -> None:
    """The report's section on information."""
    page.heading("What the afferents carry, in bits per second").figure(
        "information",
        coherence_figure(comparison),
        "Above: the coherence of both muscles' spikes with the joint's angle, with its distance "
        "from the angle that the command predicts, and with a load. Bands span the cases. Below: "
        "the information that it comes to, with its interval.",
    )
    page.items(verdict(comparison)).table(*bits_table(comparison))
    page.text(f"{KEY} {intervals_note(comparison)}")
    intact = comparison.limbs["intact"]
    page.text(
        "A muscle that only echoes its command tells much of the movement, since the command "
        f"alone tells {ranged(intact.range_of('command'))} bits/s of it. What afferents add is "
        "the column beyond the command. Every limb makes the same random movement, which is "
        f"within the joint's range {intact.within_range:.1%} of the time. Information is counted "
        f"up to {TOP_FREQUENCY:g} Hz, and its size rests on what is assumed. "
        f"{person_sentence(comparison.person)}"
    )
    with page.folded("Each case, with its range over seeds"):
        page.table(*cases_table(comparison))
