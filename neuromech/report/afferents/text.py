"""The tables of `neuromech afferents`, for the terminal and the report alike."""

from typing import Any, NamedTuple

from neuromech.analysis.bandwidth import Comparison, Estimate
from neuromech.analysis.bandwidth.calibration import Calibration
from neuromech.analysis.bandwidth.protocol import MOVEMENTS

TITLES = {"intact": "Intact", "standard": "Standard", "ami": "AMI", "pmi": "PMI"}


class Table(NamedTuple):
    """A header and its rows."""

    header: tuple[str, ...]
    rows: list[tuple[Any, ...]]


def per_cent(share: float | None) -> str | None:
    """A share as text."""
    return None if share is None else f"{round(100 * share, 1) + 0.0:g}%"


def rate(value: float | None) -> str | None:
    """A firing rate as text, to a tenth of an impulse per second."""
    return None if value is None else f"{round(value, 1) + 0.0:.1f}"


def systems_table(comparison: Comparison) -> Table:
    """The four systems side by side."""
    summary = comparison.summary()
    figures = [summary[name] for name in TITLES]

    def corner(response: dict[str, Any]) -> Any:
        return response["minus_3db_hz"]

    rows = (
        ("Model", "model", str),
        ("Bandwidth (impulses/s)", "bandwidth", rate),
        ("Share of intact", "share_of_intact", per_cent),
        ("Passive bandwidth (impulses/s)", "passive_bandwidth", rate),
        ("Muscle strain, share of intact", "muscle_strain", per_cent),
        ("-3 dB frequency, effort (Hz)", "frequency_response", corner),
        ("-3 dB frequency, load (Hz)", "passive_frequency_response", corner),
    )
    return Table(
        ("", *TITLES.values()),
        [(title, *(shown(own[key]) for own in figures)) for title, key, shown in rows],  # type: ignore[operator]
    )


def fatigue_table(comparison: Comparison) -> Table:
    """How the PMI's bandwidth lasts with each kind of actuator."""
    end = f"after {comparison.repeat_times[-1]:.0f} s"
    return Table(
        ("PMI actuator", "Bandwidth, fresh", end, "5% lost after (s)"),
        [
            (
                name,
                rate(float(own.fading[0])),
                rate(float(own.fading[-1])),
                comparison.fade_time(name),
            )
            for name, own in comparison.actuators.items()
        ],
    )


def thesis_table(comparison: Comparison) -> Table:
    """Simulated figures beside the thesis."""
    return Table(
        ("Quantity", "Song 2023", "Simulated", "In the built-in models"),
        [
            (
                c.quantity,
                c.thesis,
                f"{c.simulated:.2f}",
                "calibrated" if c.calibrated else "predicted",
            )
            for c in comparison.checks()
        ],
    )


def estimate_table(estimate: Estimate) -> Table:
    """Each muscle's steady state in each movement."""
    summary, rows = estimate.summary(), []
    for name in MOVEMENTS:
        if name in summary:
            own = summary[name]
            for trace, muscle in zip(estimate.envelopes, own["rate"], strict=True):
                strain, firing = per_cent(own["strain"][muscle]), rate(own["rate"][muscle])
                resting = rate(summary["rest_rate"][muscle])
                rows.append((name, len(own["cycles"]), trace.name, strain, firing, resting))
    return Table(("Movement", "Cycles", "Muscle", "Strain", "Rate (impulses/s)", "At rest"), rows)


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
    return Table(
        ("Model", "Measure", "Target", "Reached", "Met", "Parameter", "Value"),
        [
            (
                *(t.model, t.measure, f"{t.target:g}", f"{t.reached:.4g}"),
                *("yes" if t.met else "no", t.parameter, f"{t.value:.6g} {t.unit}"),
            )
            for t in calibration.targets
        ],
    )
