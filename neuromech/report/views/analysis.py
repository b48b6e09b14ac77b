"""The results of the analyses."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from neuromech.analysis import (
    bandwidth,
    coordination,
    feedback,
    gait,
    groups,
    information,
    motor_control,
)
from neuromech.analysis.bandwidth.calibration import Calibrated, Calibration
from neuromech.analysis.bandwidth.frequency import FrequencyResponse
from neuromech.analysis.bandwidth.ranges import Bandwidths
from neuromech.analysis.bandwidth.stimulation import Modulation
from neuromech.analysis.coordination import cohort
from neuromech.analysis.coordination.distributions import Distribution
from neuromech.analysis.feedback.trial import RATE
from neuromech.analysis.gait.walk import per_cycle
from neuromech.analysis.information.measure import MEASURES
from neuromech.analysis.motor_control.patterns import Patterns
from neuromech.analysis.motor_control.perception import Perception
from neuromech.analysis.spindle import SpindleFit
from neuromech.analysis.ultrasound import Contraction
from neuromech.errors import listing
from neuromech.parameters import is_traced
from neuromech.report import coordination as phases
from neuromech.report import coordination_study, spindle, ultrasound
from neuromech.report import feedback as loop
from neuromech.report import gait as walks
from neuromech.report import motor_control as control
from neuromech.report.afferents import figures, text
from neuromech.report.afferents import information as bits
from neuromech.report.page import show, text_table
from neuromech.report.views import bars, figure_of, panel
from neuromech.results import View, view
from neuromech.simulation import Status


def _rows(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[dict[str, object]]:
    return [dict(zip([name or "name" for name in header], row, strict=True)) for row in rows]


def _numbers(result: Any) -> dict[str, Any]:
    """The fields that are single numbers or words."""
    fields = ((f.name, getattr(result, f.name)) for f in dataclasses.fields(result))
    return {name: value for name, value in fields if value is None or np.isscalar(value)}


def _line(title: str, values: Mapping[str, object]) -> list[str]:
    return [f"{title}: {listing(f'{name} {show(value)}' for name, value in values.items())}."]


def _one_row(title: str, numbers: Mapping[str, object], figure: Callable[[], Figure]) -> View:
    """The view of a result that is a few named numbers."""
    return View(_line(title, numbers), lambda: [numbers], figure)


def _by_limb(summary: dict[str, Any], limbs: Iterable[str]) -> list[dict[str, object]]:
    return [{"limb": n} | {k: v for k, v in summary[n].items() if np.isscalar(v)} for n in limbs]


@view.register
def _surgeries(comparison: bandwidth.Comparison) -> View:
    return View(
        [*text.verdict(comparison), *text_table(*text.systems_table(comparison))],
        lambda: _by_limb(comparison.summary(), comparison.systems),
        lambda: (
            figures.map_figure(comparison.map)
            if comparison.map
            else figures.traces_figure(comparison, passive=False)
        ),
    )


@view.register
def _estimate(estimate: bandwidth.Estimate) -> View:
    return View(
        [text.estimate_verdict(estimate)],
        lambda: _rows(*text.estimate_table(estimate)),
        lambda: figures.cycle_figure(estimate),
    )


@view.register
def _information_by_limb(result: information.Comparison) -> View:
    return View(
        [*bits.verdict(result)[:2], *text_table(*bits.bits_table(result))],
        lambda: [
            {"limb": limb, "measure": measure}
            | {f"{end} (bits/s)": value for end, value in carried._asdict().items()}
            for measure in bits.TITLES
            for limb, carried in result.ranges(measure).items()
        ],
        lambda: bits.coherence_figure(result),
    )


@view.register
def _information(result: information.Information) -> View:
    columns = {name: np.ravel(getattr(result, name)) for name in MEASURES}
    coherence = np.reshape(result.coherence, (-1, *np.shape(result.coherence)[-2:]))
    curves = dict(zip(MEASURES, np.median(coherence, axis=0), strict=True))
    title = "Bits/s" if len(coherence) == 1 else f"Median bits/s of {len(coherence):,} variants"
    return View(
        _line(title, {name: float(np.median(values)) for name, values in columns.items()}),
        lambda: {f"{name} (bits/s)": values for name, values in columns.items()},
        lambda: figure_of("frequency (Hz)", panel("coherence", result.frequency_hz, curves, 220)),
    )


@view.register
def _spindle(fit: SpindleFit) -> View:
    return View(
        [spindle.verdict(fit), *text_table(*spindle.scores_table(fit))],
        fit.columns,
        lambda: spindle.firing_figure(fit),
    )


@view.register
def _bandwidths(bandwidths: Bandwidths) -> View:
    if is_traced(bandwidths):
        return View(["Bandwidths that are being traced."], dict, lambda: bars("", {}))
    by_cause = {"by effort": bandwidths.bandwidth, "under a load": bandwidths.passive_bandwidth}
    names = [Status(int(code)).name.lower() for code in np.ravel(bandwidths.status)]
    ends = (
        f"{np.fmin.reduce(v, None):.3g} to {np.fmax.reduce(v, None):.3g} {n}"
        for n, v in by_cause.items()
    )
    columns = zip(bandwidths._fields[:2], by_cause.values(), strict=True)
    table = {f"{name} (1/s)": np.ravel(rates) for name, rates in columns}
    return View(
        [f"{len(names):,} variants, {names.count('ok'):,} ok. Impulses/s: {listing(ends)}."],
        lambda: table | {"status": names},
        lambda: figure_of(
            "variant", panel("bandwidth (1/s)", np.arange(len(names)), by_cause, 220)
        ),
    )


@view.register
def _modulation(modulation: Modulation) -> View:
    width = 1e6 * modulation.pulse_width
    lines = {"strain": modulation.strain, "afferents (1/s)": modulation.rate}
    return View(
        [f"Afferents of {modulation.rate.min():.3g} to {modulation.rate.max():.3g} impulses/s."],
        lambda: {"pulse width (µs)": width} | lines,
        lambda: figure_of(
            "pulse width (µs)", *(panel(n, width, {"": v}) for n, v in lines.items())
        ),
    )


@view.register
def _calibration(calibration: Calibration) -> View:
    shares = {
        f"{row.model} {row.measure}": row.reached / row.target
        for row in calibration.targets
        if row.target
    }
    return View(
        text_table(Calibrated._fields, calibration.targets),
        lambda: [row._asdict() for row in calibration.targets],
        lambda: bars("reached / target", shares),
    )


@view.register
def _distribution(distribution: Distribution) -> View:
    lines = {
        "share": distribution.share,
        "95% band, bottom": distribution.lower,
        "top": distribution.upper,
    }
    return View(
        [f"Cumulative distribution over {len(distribution.values):,} values."],
        distribution._asdict,
        lambda: figure_of("value", panel("share at or below", distribution.values, lines, 220)),
    )


@view.register
def _frequencies(response: FrequencyResponse) -> View:
    hertz = response.frequency_hz
    sizes = {"": response.amplitude}
    panels = (
        panel("amplitude (1/s)", hertz, sizes),
        panel("phase (deg)", hertz, {"": np.degrees(response.phase)}),
    )
    return View(
        [
            f"Frequency response from {hertz[0]:g} to {hertz[-1]:g} Hz; -3 dB at "
            f"{show(response.minus_3db_hz)} Hz."
        ],
        lambda: {
            "frequency (Hz)": hertz,
            "amplitude (1/s)": response.amplitude,
            "phase (rad)": response.phase,
        },
        lambda: figure_of("frequency (Hz)", *panels, log=True),
    )


@view.register
def _feedback(findings: feedback.Findings) -> View:
    return View(
        [*loop.verdict(findings), *text_table(*loop.errors_table(findings))],
        lambda: _by_limb(findings.summary(), findings.limbs),
        lambda: loop.removed_figure(findings),
    )


@view.register
def _control(outcome: feedback.Control) -> View:
    without_afferents = np.reshape(outcome.without_afferents, (-1, 2)).T
    errors = {"tracking_error": outcome.tracking_error, "load_error": outcome.load_error}
    errors |= {
        f"{name}_without_afferents": rms
        for name, rms in zip(errors, without_afferents, strict=True)
    }

    def figure() -> Figure:
        traces = np.degrees(np.reshape(outcome.traces, (-1, *np.shape(outcome.traces)[-3:]))[0])
        names = ("with afferents", "without", "planned")
        time = np.arange(traces.shape[-1]) / RATE
        tasks = zip(("tracking (deg)", "holding (deg)"), traces, strict=False)
        return figure_of(
            "time (s)", *(panel(t, time, dict(zip(names, runs, strict=True))) for t, runs in tasks)
        )

    return View(
        _line(
            "Median RMS error (deg)",
            {n: float(np.degrees(np.median(v))) for n, v in errors.items()},
        ),
        lambda: {f"{name} (deg)": np.degrees(np.ravel(rms)) for name, rms in errors.items()},
        figure,
    )


@view.register
def _phase(half_cycles: coordination.RelativePhase) -> View:
    return View(
        _line(
            f"Relative phase of {len(half_cycles.phase)} movements; shares",
            coordination.mode_shares(half_cycles.phase),
        ),
        lambda: {
            "time": half_cycles.time,
            "phase (rad)": half_cycles.phase,
            "tempo": half_cycles.tempo,
        },
        lambda: phases.phase_figure(half_cycles),
    )


@view.register
def _profiles(profiles: coordination.VelocityProfiles) -> View:
    seconds = np.median(profiles.duration)
    return View(
        [f"Velocity profiles of {len(profiles)} movements, lasting {seconds:.3g} s."],
        lambda: {"share of the movement": profiles.time, "mean": profiles.mean, "sd": profiles.sd},
        lambda: phases.profile_figure({"": profiles}),
    )


@view.register
def _study(findings: cohort.Findings) -> View:
    return View(
        coordination_study.conclusion(findings),
        lambda: _rows(*coordination_study.primary_table(findings)),
        lambda: coordination_study.shares_figure(findings),
    )


@view.register
def _patterns(patterns: Patterns) -> View:
    columns = dict(zip(patterns.muscles, patterns.values.T, strict=True))
    x = np.arange(len(patterns.values)) if patterns.time is None else patterns.time
    across = "sample" if patterns.time is None else "time (s)"
    return View(
        [f"Envelopes of {listing(patterns.muscles)}. {patterns.processing}"],
        lambda: columns if patterns.time is None else {"time": x} | columns,
        lambda: figure_of(
            across, *(panel(n, x, {"": envelope}, 60) for n, envelope in columns.items())
        ),
    )


@view.register
def _synergies(synergies: motor_control.Synergies) -> View:
    rank, count = synergies.weights.shape
    muscles = synergies.muscles or [f"muscle {number + 1}" for number in range(count)]
    weights = dict(zip(muscles, synergies.weights.T, strict=True))
    return View(
        [f"{rank} synergies of {count} muscles account for {synergies.vaf:.1%} of the variance."],
        lambda: {"synergy": 1 + np.arange(rank)} | weights,
        lambda: control.synergy_figure(synergies, muscles),
    )


@view.register
def _perception(perception: Perception) -> View:
    return View(
        [f"Perception capacity {perception.capacity:.3g}, from {len(perception.intended)} trials."],
        lambda: {"intended": perception.intended, "perceived": perception.perceived},
        lambda: control.perception_figure({"": perception}),
    )


@view.register
def _strain(saturation: motor_control.CriticalStrain) -> View:
    x = np.linspace(0.0, 1.5 * saturation.critical, 100)
    curve = panel("fitted score", x, {"": saturation.curve(x)}, 220)
    return _one_row(
        "Critical strain", _numbers(saturation), lambda: figure_of("muscle strain", curve)
    )


@view.register
def _cycles(cycles: gait.Cycles) -> View:
    times = {"stride": cycles.duration, "stance": cycles.toe_off - cycles.contact}
    mean = f", of {cycles.duration.mean():.3g} s on average" if len(cycles) else ""
    return View(
        [f"{len(cycles)} gait cycles{mean}."],
        lambda: {f"{name} (s)": events for name, events in vars(cycles).items()},
        lambda: figure_of("contact (s)", panel("time (s)", cycles.contact, times, 200)),
    )


@view.register
def _ankle(walk: gait.AnkleGait) -> View:
    means = {name: float(values.mean()) for name, values in per_cycle(walk).items()}
    return View(
        _line(f"Means of {len(walk.cycles)} cycles", means),
        lambda: per_cycle(walk),
        lambda: walks.ankle_figure({"ankle": walk}),
    )


@view.register
def _obstacle(obstacle: gait.Obstacle) -> View:
    numbers = _numbers(obstacle)
    numbers = {"foot_clearance_deg": float(np.degrees(numbers.pop("foot_clearance")))} | numbers
    return _one_row("Obstacle", numbers, lambda: walks.overlay_figure({"ankle": obstacle.angles}))


@view.register
def _groups(comparison: groups.Comparison) -> View:
    sides = {
        "name": comparison.names,
        "n": comparison.n,
        "mean": comparison.mean,
        "sem": comparison.sem,
    }
    means = dict(zip(comparison.names, comparison.mean, strict=False))
    return View(
        _line(" against ".join(comparison.names), _numbers(comparison)),
        lambda: (
            {name: values[: len(means)] for name, values in sides.items()} | _numbers(comparison)
        ),
        lambda: bars("mean ± SEM", means, comparison.sem[: len(means)]),
    )


@view.register
def _correlation(correlation: groups.Correlation) -> View:
    coefficients = {"Pearson's r": correlation.r, "Kendall's tau": correlation.tau}
    return _one_row("Correlation", _numbers(correlation), lambda: bars("correlation", coefficients))


@view.register
def _effect(effect: groups.Effect) -> View:
    numbers = _numbers(effect) | dict(zip(("df_effect", "df_error"), effect.df, strict=True))
    return _one_row("Effect", numbers, lambda: bars("F", {"effect": effect.f}))


@view.register
def _contraction(contraction: Contraction) -> View:
    table = ultrasound.change_table(contraction)
    return View(
        text_table(*table), lambda: _rows(*table), lambda: ultrasound.change_figure(contraction)
    )
