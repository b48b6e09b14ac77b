"""The files that `neuromech afferents` writes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from neuromech.analysis.bandwidth import Comparison, Estimate, Protocol
from neuromech.analysis.bandwidth.conditions import COCONTRACTIONS, TIRING_SECONDS
from neuromech.analysis.bandwidth.intervals import FRICTIONS
from neuromech.analysis.bandwidth.protocol import RATE
from neuromech.analysis.bandwidth.recorded import PHASE
from neuromech.analysis.information import Comparison as InformationComparison
from neuromech.models.constructs.residuum import PAIR
from neuromech.report.afferents import figures, information, text
from neuromech.report.afferents.limbs import spindle_title
from neuromech.report.page import Page
from neuromech.storage.csv_text import columns_csv
from neuromech.storage.documents import Format

_MEANING = (
    "Bandwidth is Song's range of firing rates, not a frequency: the lengthening muscle's "
    "afferent rate minus the shortening one's, from 25% to 75% of a cycle, averaged over "
    "dorsiflexion and plantarflexion."
)


def stored(kind: str, figures: Mapping[str, object]) -> str:
    """Results as JSON text, with their format and its version."""
    return Format(f"neuromech-{kind}", 1).text(figures)


def _pair(prefix: str, unit: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return {
        f"{prefix}.{muscle}{unit}": column for muscle, column in zip(PAIR, values.T, strict=False)
    }


def summary(comparison: Comparison, bits: InformationComparison) -> dict[str, Any]:
    """Both comparisons as one object, with each limb's `information` beside its bandwidth."""
    merged = comparison.summary()
    for name, carried in bits.summary().items():
        merged[name]["information"] = carried
    merged["winners"]["information"] = {name: bits.winners(name) for name in information.TITLES}
    return merged


def comparison_files(
    comparison: Comparison, bits: InformationComparison, warnings: Sequence[str] = ()
) -> dict[str, str]:
    """afferents.json, traces.csv and report.html of a comparison."""
    protocol = comparison.protocol
    columns = {"time (s)": np.arange(2 * protocol.samples) / RATE, "command": protocol.command()}
    for name, system in comparison.systems.items():
        for kind, response in (("active", system.active), ("passive", system.passive)):
            columns |= _pair(f"{name}.{kind}.length", " (m)", response.lengths)
            columns |= _pair(f"{name}.{kind}.rate", " (1/s)", response.rates)
    page = Page(
        "Afferent signalling after amputation",
        "Simulated. AMI is the agonist-antagonist myoneural interface, and PMI the proprioceptive "
        "mechanoneural interface. No figure has been tested against a person with an amputation.",
    )
    information.add_to(page.warnings(warnings), bits)
    page.heading("Song's bandwidth").items(text.verdict(comparison))
    page.text(
        f"{_MEANING} {spindle_title(protocol.spindle)}; effort {protocol.effort:g}. In a joint, an "
        "effort of 1 is what holds it at its end stop. Brackets give the least and the most over "
        f"an AMI's friction of {FRICTIONS[0]:g} to {FRICTIONS[1]:g}, co-contraction of up to "
        f"{max(COCONTRACTIONS):.0%}, and a PMI's actuators fresh and after {TIRING_SECONDS:g} s. "
        "Nothing here is random."
    )
    page.table(*text.systems_table(comparison)).text(text.KEY)
    if comparison.map is not None:
        page.figure(
            "surgery-map",
            figures.map_figure(comparison.map),
            "Predicted, with the same scar in both and fresh actuators. Each cell gives the two "
            "ends of the interval of the PMI's bandwidth less the AMI's. Blue: the PMI gives more "
            "in every case; red: the AMI does; white: neither. The row off is a PMI whose "
            "actuators do nothing. Under the load, that row and the AMI are 0 by design, and "
            "neither friction nor co-contraction plays a part.",
        )
    if comparison.amplitudes and comparison.sizing:
        page.heading("The size of the movement").figure(
            "movement-size",
            figures.amplitudes_figure(comparison.amplitudes),
            "Predicted. Bands are the intervals. A load reaches only the intact limb and the PMI, "
            "by design. The relaxed foot hangs on one end stop, and a large load drives it into "
            "both, so the -3 dB frequency is theirs as much as the limb's. A signal under 1 "
            "impulse/s has none.",
        )
        page.text(text.sizing_verdict(comparison.sizing))
    if (ranges := comparison.ranges) is not None:
        by_spindle = ", ".join(
            f"{count} with {name}" for name, count in ranges.kept.items() if count
        )
        page.heading("Ranges, not points").text(
            f"Of {ranges.sampled:,} draws of scar, friction, pretension, actuator strength, "
            f"fatigue floor and spindle, {sum(ranges.kept.values())} give the thesis's intact and "
            f"AMI bandwidths at full effort{f': {by_spindle}' * bool(by_spindle)}. "
            "A driver's number is its rank correlation with the figure."
        )
        page.table(*text.ranges_table(comparison))
    page.heading("Every spindle").text(
        "Song's spindle, ii, has no dynamics, and the built-in scars are calibrated with it. The "
        "dynamics of adapting and force were fitted to animals' nerves. Every spindle's scale for "
        "a person is assumed. A negative bandwidth means that effort raises the working muscle's "
        "rate more than the movement lowers it."
    )
    page.table(*text.spindles_table(comparison))
    page.heading("Traces")
    for name, passive, cause in (
        ("traces-by-effort", False, "by effort"),
        ("traces-under-load", True, "by a load on the relaxed limb"),
    ):
        caption = (
            f"Predicted: dorsiflexion, then plantarflexion, {cause}. Steady states are shaded. The "
            "foot starts at a right angle, which sets the rest lengths, and drops until it is "
            "driven."
        )
        page.figure(name, figures.traces_figure(comparison, passive=passive), caption)
    page.heading("The PMI's actuator").table(*text.fatigue_table(comparison))
    page.figure(
        "actuator",
        figures.actuator_figure(comparison),
        "Left: isometric force under 1 ms pulses, whose fall to 75% is calibrated in the built-in "
        "models. Middle, predicted: bandwidth while the two movements repeat without a pause. "
        "Right: the residual muscle's afferent under open-loop stimulation, which rises by design.",
    )
    page.heading("Beside the thesis").text(
        "The built-in models were fitted to the calibrated figures, so agreement there is no "
        "evidence for them. Nothing was fitted to the predicted ones, but the intact bandwidth is "
        "in proportion to the spindle's scale, which is assumed."
    )
    page.table(*text.thesis_table(comparison))
    return {
        "afferents.json": stored("afferents", summary(comparison, bits)),
        "traces.csv": columns_csv(columns),
        "report.html": page.html(),
    }


def estimate_files(
    estimate: Estimate, name: str, protocol: Protocol, warnings: Sequence[str] = ()
) -> dict[str, str]:
    """afferents.json, traces.csv and report.html of an estimate from the recording `name`."""
    columns = {"cycle (%)": 100 * PHASE}
    for movement, profile in estimate.profiles.items():
        columns |= _pair(f"{movement}.strain", "", profile.strain)
        columns |= _pair(f"{movement}.envelope", "", profile.envelope)
        columns |= _pair(f"{movement}.rate", " (1/s)", profile.rate)
    subject = estimate.summary()
    page = Page(
        f"Afferent signalling in {name}",
        f"Estimated from recorded EMG and fascicle lengths. {spindle_title(protocol.spindle)}.",
    )
    page.tiles(
        {
            "bandwidth, impulses/s": text.rate(subject["bandwidth"]),
            "share of intact": text.per_cent(subject["share_of_intact"]),
            "muscle strain, share of intact": text.per_cent(subject["muscle_strain"]),
        }
    )
    page.warnings(warnings).text(text.estimate_verdict(estimate)).text(_MEANING)
    page.table(*text.estimate_table(estimate)).heading("Recording")
    page.figure(
        "recording",
        figures.recording_figure(estimate),
        "Cycles are shaded; rest lengths are dotted.",
    )
    page.heading("Mean cycle").figure(
        "mean-cycle", figures.cycle_figure(estimate), "The steady state is shaded."
    )
    return {
        "afferents.json": stored("afferent-estimate", {"subject": subject}),
        "traces.csv": columns_csv(columns),
        "report.html": page.html(),
    }
