"""The figures of the afferent comparison and of the estimate from measurements."""

import numpy as np
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from neuromech.analysis.bandwidth import Comparison, Estimate
from neuromech.analysis.bandwidth.conditions import Amplitudes
from neuromech.analysis.bandwidth.protocol import RATE, STEADY_STATE
from neuromech.analysis.bandwidth.recorded import PHASE
from neuromech.analysis.bandwidth.surgeries import SurgeryMap
from neuromech.report import palette, style
from neuromech.report.afferents.limbs import COLOURS, LIMBS
from neuromech.report.afferents.text import TITLES, rate

_MUSCLE_COLOURS = (palette.GREEN, palette.PURPLE)
_MUSCLES = ("dorsiflexor (agonist)", "plantarflexor (antagonist)")
_RATES = "impulses/s"


def map_figure(grid: SurgeryMap) -> Figure:
    """The interval of the PMI's bandwidth less the AMI's, for each effort and for the load."""
    figure, axes = style.panels(2, 2, height=5.4, sharex=True, sharey=True)
    # The lead that holds in every case, which is none where the interval holds 0.
    leads = np.clip(0.0, grid.lead_low, grid.lead_high)
    most = max(np.nanmax(np.abs(leads)), 1.0)
    scale = SymLogNorm(3.0, vmin=-most, vmax=most)
    titles = [*(f"Effort {effort:g}" for effort in grid.effort), "Relaxed, under the load"]
    for panel, (axis, lead, title) in enumerate(zip(axes, leads, titles, strict=True)):
        image = axis.imshow(lead, cmap="RdBu", norm=scale, origin="lower", aspect="auto")
        for (row, column), value in np.ndenumerate(lead):
            ink = "white" if abs(scale(value) - 0.5) > 0.3 else palette.INK
            ends = (rate(end[panel, row, column]) or "" for end in (grid.lead_high, grid.lead_low))
            words = "\n".join(dict.fromkeys(ends))
            axis.text(column, row, words, ha="center", va="center", fontsize=8, color=ink)
        axis.set_title(title, fontsize=10)
        axis.set_xticks(range(lead.shape[1]), [f"{k / 1e3:g}" for k in grid.scar_stiffness])
        axis.set_yticks(
            range(len(lead)), [f"{f:.0f}" if f else "off" for f in grid.actuator_strength]
        )
    figure.supxlabel("Scar stiffness of both (N/mm)", fontsize=10)
    figure.supylabel("Actuator strength (N)", fontsize=10)
    figure.colorbar(image, ax=axes, label=f"PMI less AMI, at least ({_RATES})", format="%g")
    return figure


def traces_figure(comparison: Comparison, *, passive: bool) -> Figure:
    """Stretch and firing of both muscles in each system, on common scales."""
    figure, axes = style.panels(2, 4, height=4.0, sharex=True, sharey="row")
    cycle = comparison.protocol.samples / RATE
    for column, (name, title) in enumerate(TITLES.items()):
        system = comparison.systems[name]
        response = system.passive if passive else system.active
        time = np.arange(len(response.rates)) / RATE
        rows = (1e3 * (response.lengths - response.lengths[:1]), response.rates)
        for axis, values in zip(axes[column::4], rows, strict=True):
            for start in (0.0, cycle):
                axis.axvspan(*(start + cycle * s for s in STEADY_STATE), color=palette.SHADE, lw=0)
            for trace, colour, label in zip(values.T, _MUSCLE_COLOURS, _MUSCLES, strict=True):
                axis.plot(time, trace, color=colour, label=label, lw=1.4)
        axes[column].set_title(title, fontsize=10)
        axes[4 + column].set_xlabel("Time (s)")
    axes[0].set_ylabel("Fascicle stretch (mm)")
    axes[4].set_ylabel(f"Afferent ({_RATES})")
    style.shared_legend(figure, axes[0])
    return figure


def amplitudes_figure(curves: Amplitudes) -> Figure:
    """Bandwidth against effort and against load, and the -3 dB frequency against load."""
    figure, (efforts, loads, corners) = style.panels(1, 3, height=3.4)
    for name, ranges in curves.by_effort.items():
        value, low, high = np.transpose(ranges)
        efforts.fill_between(curves.effort, low, high, color=COLOURS[name], alpha=0.18, lw=0)
        efforts.plot(curves.effort, value, color=COLOURS[name], label=LIMBS[name])
    efforts.set(xlabel="Effort", ylabel=f"Bandwidth ({_RATES})")
    loads.plot(curves.load, curves.intact_by_load, "o-", color=COLOURS["intact"], ms=3)
    by_strength = zip(curves.actuator_strength, curves.pmi_by_load, ("-", "--", ":"), strict=True)
    for strength, bandwidths, dashes in by_strength:
        loads.plot(
            curves.load, bandwidths, dashes, color=COLOURS["pmi"], label=f"{strength:,.0f} N"
        )
    loads.legend(title="Actuator", frameon=False, fontsize=8, title_fontsize=8)
    loads.set(xlabel="Load (N m)", ylabel=f"Passive bandwidth ({_RATES})")
    for name, hertz in curves.minus_3db_hz.items():
        corners.plot(curves.load, np.array(hertz, float), "o-", color=COLOURS[name], ms=3)
    corners.set(xlabel="Load (N m)", ylabel="-3 dB frequency (Hz)", ylim=(0.0, None))
    style.shared_legend(figure, efforts)
    return figure


def actuator_figure(comparison: Comparison) -> Figure:
    """Fatigue on the bench, fading in the PMI, and afferents against pulse width."""
    figure, (bench, fading, widths) = style.panels(1, 3, height=3.0)
    for (name, actuator), colour in zip(
        comparison.actuators.items(), (palette.SKY, palette.BLUE), strict=True
    ):
        time = np.arange(len(actuator.sustained_force)) / RATE
        bench.plot(*palette.thin(time, 100 * actuator.sustained_force), color=colour, label=name)
        fading.plot(comparison.repeat_times, actuator.fading, color=colour)
    bench.axhline(75, color=palette.GREY, lw=0.8, ls=":")
    bench.set(xlabel="Continuous stimulation (s)", ylabel="Force (% of peak)", ylim=(0, 105))
    fading.set(xlabel="Repeated movement (s)", ylabel=f"PMI bandwidth ({_RATES})")
    modulation = comparison.modulation
    widths.plot(1e3 * modulation.pulse_width, modulation.rate, "o-", color=palette.BLUE)
    widths.set(xlabel="Pulse width (ms)", ylabel=f"Afferent ({_RATES})")
    style.shared_legend(figure, bench)
    return figure


def recording_figure(estimate: Estimate) -> Figure:
    """The whole recording, with its cycles shaded."""
    figure, axes = style.panels(2, 1, height=4.0, sharex=True)
    rows = zip(axes, (estimate.envelopes, estimate.lengths), (1.0, 1e3), strict=True)
    for axis, traces, scale in rows:
        for profile in estimate.profiles.values():
            for cycle in profile.cycles:
                axis.axvspan(*cycle, facecolor=palette.SHADE, edgecolor="white")
        for trace, colour in zip(traces, _MUSCLE_COLOURS, strict=False):
            line = palette.thin(trace.time, scale * trace.values)
            axis.plot(*line, color=colour, label=style.label(trace.name), lw=1.2)
        style.legend_above(axis)
    for rest, colour in zip(estimate.rest_length, _MUSCLE_COLOURS, strict=False):
        axes[1].axhline(1e3 * rest, color=colour, lw=0.8, ls=":")
    axes[0].set_ylabel("EMG envelope")
    axes[1].set(xlabel="Time (s)", ylabel="Fascicle (mm)")
    return figure


def cycle_figure(estimate: Estimate) -> Figure:
    """The mean cycle of each movement."""
    count = len(estimate.profiles)
    figure, axes = style.panels(count, 3, height=0.6 + 2.2 * count, sharex=True, sharey="col")
    labels = ("Strain (%)", "EMG envelope", f"Afferent ({_RATES})")
    for row, (name, profile) in zip(axes.reshape(count, 3), estimate.profiles.items(), strict=True):
        columns = (100 * profile.strain, profile.envelope, profile.rate)
        for axis, values, label in zip(row, columns, labels, strict=True):
            axis.axvspan(*(100 * share for share in STEADY_STATE), color=palette.SHADE, lw=0)
            for trace, colour, muscle in zip(values.T, _MUSCLE_COLOURS, _MUSCLES, strict=False):
                axis.plot(100 * PHASE, trace, color=colour, label=muscle)
            axis.set(xlabel=f"{name.capitalize()} cycle (%)", ylabel=label)
    style.shared_legend(figure, axes[0])
    return figure
