"""The page and the figure of `inspect --plot`."""

import textwrap
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.figure import Figure

from neuromech.keywords import flag
from neuromech.report import palette, style
from neuromech.report.chart import Chart, Line, Marks, Panel, Scale
from neuromech.report.inspect import text
from neuromech.report.page import Page, titled
from neuromech.signals.quality.faults import Summary, find_dropouts
from neuromech.signals.quality.kinds import runs
from neuromech.signals.recording import Recording

MOST_PLOTTED = 40
_MOST_MARKS = 200


def _marks(summary: Summary, time: np.ndarray, *, timed: bool) -> Marks:
    """A channel's faults along `time`, which is in s if it is `timed`, and else in samples."""
    values = summary.channel.values
    starts, ends = runs(~np.isfinite(values))
    gaps = [
        (float(time[max(start - 1, 0)]), float(time[min(end, len(time) - 1)]))
        for start, end in zip(starts[:_MOST_MARKS], ends, strict=False)
    ]
    rings = []
    if summary.quality.dropouts:
        dropouts = np.flatnonzero(find_dropouts(summary.channel))[:_MOST_MARKS]
        rings = [(float(time[at]), float(values[at])) for at in dropouts if np.isfinite(values[at])]
    triangles = [
        float(onset)
        for kind, onsets in summary.quality.artefacts.items()
        if timed and kind != "dropouts"
        for onset in onsets[:_MOST_MARKS]
    ]
    return Marks(gaps, rings, triangles)


def channels_figure(summaries: Mapping[int, Summary]) -> Figure:
    """One trace for each channel, with gaps shaded and drop-outs ringed."""
    timed = all(summary.channel.rate for summary in summaries.values())
    height = 0.6 + 0.95 * len(summaries)
    figure, axes = style.panels(len(summaries), height=height, layout=None, sharex=True)
    figure.subplots_adjust(0.09, 0.5 / height, 0.985, 1.0 - 0.25 / height, hspace=0.5)
    for axis, (number, summary) in zip(axes, summaries.items(), strict=True):
        channel = summary.channel
        faults = summary.faults
        time = channel.time if timed else np.arange(1.0, len(channel.values) + 1.0)
        axis.plot(*palette.thin(time, channel.values), color=palette.BLUE, linewidth=0.6)
        marks = _marks(summary, time, timed=timed)
        for edges in marks.gaps:
            axis.axvspan(*edges, color=palette.ORANGE, alpha=0.35, linewidth=1.0)
        if marks.rings:
            axis.plot(*np.transpose(marks.rings), "o", color=palette.RED, fillstyle="none")
        if marks.triangles:
            heights, place = [0.95] * len(marks.triangles), axis.get_xaxis_transform()
            axis.plot(marks.triangles, heights, "v", color=palette.RED, ms=4, transform=place)
        title = titled(f"@{number}  {channel.name}", channel.unit)
        axis.set_title(style.label(title), loc="left", fontsize=9, color=palette.INK, pad=3)
        axis.set_title(
            textwrap.shorten(", ".join(faults), 70),
            loc="right",
            fontsize=9,
            color=palette.RED,
            pad=3,
        )
        axis.yaxis.set_major_formatter("{x:.4g}")
        axis.margins(x=0.0, y=0.1)
    axes[-1].set_xlabel("Time (s)" if timed else "Sample", fontsize=9)
    return figure


def _traces(summaries: Mapping[int, Summary]) -> Chart | None:
    plotted = list(summaries.values())[:MOST_PLOTTED]
    channels = [summary.channel for summary in plotted]
    if not all(channel.rate for channel in channels):
        return None
    panels = []
    for summary, channel in zip(plotted, channels, strict=True):
        time = channel.time
        marks = _marks(summary, time, timed=True)
        line = Line(channel.name, time, channel.values, palette.BLUE, 0.7, marks=marks)
        panels.append(Panel(Scale(channel.unit, 0.0, 0.0), [line], 80))
    return Chart(
        Scale("time (s)", min(c.start for c in channels), max(c.end for c in channels)), panels
    )


def inspect_files(
    recording: Recording, summaries: Mapping[int, Summary], warnings: Iterable[str]
) -> dict[str, str | bytes]:
    """report.html and channels.png."""
    figure = channels_figure(dict(list(summaries.items())[:MOST_PLOTTED]))
    caption = (
        "Each channel in its file's unit. Gaps are shaded, drop-outs are ringed, "
        "and triangles mark the other artefacts."
    )
    if len(summaries) > MOST_PLOTTED:
        caption += f" These are the first {MOST_PLOTTED}; choose others with {flag('channels')}."
    faulty = sum(bool(summary.faults) for summary in summaries.values())
    page = Page(recording.name, f"{len(summaries)} channels, {faulty} with faults").warnings(
        warnings
    )
    page.table(text.HEADER, text.rows(summaries))
    for remark in text.remarks(recording, summaries):
        page.text(remark)
    return {
        "report.html": page.figure("channels", figure, caption, _traces(summaries)).html(),
        "channels.png": style.png(figure),
    }
