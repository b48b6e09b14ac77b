"""The tables of `neuromech afferents`, for the terminal and the report alike."""

from neuromech.analysis.bandwidth import Comparison, Estimate
from neuromech.analysis.bandwidth.assumptions import LIGHT_EFFORT, LIMITS
from neuromech.analysis.bandwidth.calibration import Calibration
from neuromech.analysis.bandwidth.conditions import Sizing
from neuromech.analysis.bandwidth.lineup import (
    BY_DESIGN,
    CALIBRATED,
    PREDICTED,
    SCAR_CONTROL,
    share_tissue,
)
from neuromech.analysis.bandwidth.protocol import MOVEMENTS
from neuromech.report.afferents.limbs import LIMBS, ranged, winner_sentence
from neuromech.report.page import Table, show

TITLES = {"intact": "Intact", "standard": "Standard", "ami": "AMI", "pmi": "PMI"}
_LETTERS = {CALIBRATED: "C", BY_DESIGN: "D", PREDICTED: "P"}
KEY = "[C] calibrated to the thesis, [D] true by design, [P] predicted."
_RANGES = {
    "scar_stiffness": ("Scar stiffness (N/mm)", 1e-3),
    "ami_share_at_light_effort": (f"AMI's share of intact at effort {LIGHT_EFFORT:g} (%)", 100.0),
    "ami_ankle_strain": ("AMI's muscle strain, ankle pair (%)", 100.0),
    "pmi_bandwidth": ("PMI's bandwidth (impulses/s)", 1.0),
    "pmi_minus_ami": ("PMI's less AMI's (impulses/s)", 1.0),
    "pmi_passive_bandwidth": ("PMI's passive bandwidth (impulses/s)", 1.0),
    "pmi_bandwidth_after_a_minute": ("PMI's bandwidth after a minute (impulses/s)", 1.0),
}
_ASSUMED = dict(zip(LIMITS, ("scar", "friction", "pretension", "actuator", "floor"), strict=True))


def marked(value: object, mark: str) -> str:
    """A figure with the letter that `KEY` explains."""
    return f"{show(value)} [{_LETTERS[mark]}]"


def per_cent(share: float | None) -> str | None:
    """A share as text."""
    return None if share is None else f"{round(100 * share, 1) + 0.0:g}%"


def rate(value: float | None) -> str | None:
    """A firing rate as text, to a tenth of an impulse per second."""
    return None if value is None else f"{round(value, 1) + 0.0:.1f}"


def verdict(comparison: Comparison) -> list[str]:
    """What Song's bandwidth shows of the surgeries."""
    ami, pmi = (comparison.systems[name] for name in ("ami", "pmi"))
    tissue = "With the same tissue" if share_tissue(ami.model, pmi.model) else "With other tissues"
    ranges = comparison.intervals["bandwidth"]
    return [
        f"{tissue}, Song's bandwidth is {ranged(ranges['ami'])} impulses/s in the AMI "
        f"({comparison.marks('ami')['bandwidth']}) and {ranged(ranges['pmi'])} in the PMI "
        f"(predicted). {winner_sentence(ranges, 'ami', 'pmi')}",
        f"It is {ranged(ranges['standard'])} after a standard amputation, and "
        f"{ranged(ranges[SCAR_CONTROL])} if that has the AMI's scar. "
        f"{winner_sentence(ranges, 'ami', SCAR_CONTROL)}",
    ]


def sizing_verdict(sizing: Sizing) -> str:
    """Whether the PMI's actuator is fairly sized."""
    muscles = " and ".join(f"{strength:.0f}" for strength in sizing.ami_strengths)
    enough = "is strong enough" if sizing.needed <= sizing.strength else "is too weak"
    return (
        f"The PMI's actuator has {sizing.strength:.0f} N, and the AMI's muscles {muscles} N. For "
        f"its scar it {enough}: following the virtual muscle takes {sizing.needed:,.0f} N, and the "
        f"foot's weight alone uses {sizing.used_at_rest:.0%} of one actuator."
    )


def systems_table(comparison: Comparison) -> Table:
    """The limbs side by side, with their intervals."""
    bandwidths, strains = (comparison.intervals[key] for key in ("bandwidth", "muscle_strain"))
    rows = []
    for name, title in LIMBS.items():
        system = comparison.systems.get(name)
        mark = comparison.marks(name)["bandwidth"] if system else PREDICTED
        strain = marked(ranged(strains[name], 100.0, 0), PREDICTED)
        model = system.model.name if system else None
        rows.append((title, marked(ranged(bandwidths[name]), mark), strain, model))
    return ("Limb", "Bandwidth (impulses/s)", "Muscle strain (%)", "Model"), rows


def spindles_table(comparison: Comparison) -> Table:
    """The same movements, read by each spindle."""
    rows = [
        (spindle, *(ranged(comparison.intervals[spindle][name]) for name in TITLES))
        for spindle in comparison.spindles
    ]
    return ("Bandwidth by spindle (impulses/s)", *TITLES.values()), rows


def ranges_table(comparison: Comparison) -> Table:
    """How far each figure moves with the assumed values."""
    rows = []
    for name, spread in (comparison.ranges.figures if comparison.ranges else {}).items():
        title, scale = _RANGES[name]
        low, median, high = (f"{scale * value:.1f}" for value in spread[:3])
        drivers = (
            f"{_ASSUMED[k]} ({v:+.1f})" if k != "spindle" else k for k, v in spread.drivers.items()
        )
        mark = CALIBRATED if name == "scar_stiffness" else PREDICTED
        rows.append((title, marked(median, mark), f"{low} to {high}", ", ".join(drivers) or None))
    return ("Over the assumptions that meet the thesis", "Median", "90%", "Driven by"), rows


def fatigue_table(comparison: Comparison) -> Table:
    """How the PMI's bandwidth lasts with each kind of actuator."""
    end = f"after {comparison.repeat_times[-1]:.0f} s"
    rows = [
        (
            name,
            rate(float(actuator.fading[0])),
            rate(float(actuator.fading[-1])),
            comparison.fade_time(name),
        )
        for name, actuator in comparison.actuators.items()
    ]
    return ("PMI actuator (all predicted)", "Bandwidth, fresh", end, "5% lost after (s)"), rows


def thesis_table(comparison: Comparison) -> Table:
    """Simulated figures beside the thesis."""
    rows = [
        (c.quantity, c.thesis, f"{c.simulated:.2f}", c.mark, "yes" if c.agrees else "no")
        for c in comparison.checks()
        if not c.withdrawn
    ]
    return ("Quantity", "Song 2023", "Simulated", "It is", "Agrees"), rows


def estimate_table(estimate: Estimate) -> Table:
    """Each muscle's steady state in each movement."""
    summary = estimate.summary()
    rows = []
    for name in MOVEMENTS:
        if name in summary:
            movement = summary[name]
            for trace, muscle in zip(estimate.envelopes, movement["rate"], strict=True):
                strain = per_cent(movement["strain"][muscle])
                firing = rate(movement["rate"][muscle])
                resting = rate(summary["rest_rate"][muscle])
                rows.append((name, len(movement["cycles"]), trace.name, strain, firing, resting))
    return ("Movement", "Cycles", "Muscle", "Strain", "Rate (impulses/s)", "At rest"), rows


def estimate_verdict(estimate: Estimate) -> str:
    """The headline of an estimate."""
    summary = estimate.summary()
    strain = f"Muscle strain: {per_cent(summary['muscle_strain'])} of the intact model's."
    if summary["bandwidth"] is None:
        return f"A bandwidth needs both muscles of the pair, and one was given. {strain}"
    share = per_cent(summary["share_of_intact"])
    return f"Bandwidth: {rate(summary['bandwidth'])} impulses/s, {share} of intact. {strain}"


def calibration_table(calibration: Calibration) -> Table:
    """Each target of a study with its fitted parameter."""
    rows = []
    for row in calibration.targets:
        outcome = (f"{row.target:g}", f"{row.reached:.4g}", "yes" if row.met else "no")
        value = f"{row.value:.6g} {row.unit}"
        rows.append((row.model, row.measure, *outcome, row.parameter, value))
    return ("Model", "Measure", "Target", "Reached", "Met", "Parameter", "Value"), rows
