"""The look of Matplotlib figures. It uses neither pyplot nor any global setting."""

import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from neuromech.errors import InputError
from neuromech.report.palette import COLOURS, GREY, shortened

WIDTH = 9.6
# A legend's key with its gaps, and a letter of its name, in inches.
_KEY_ROOM, _LETTER = 0.6, 0.072
# Within `drawn_on`, the user's axes, which `panels` hands out first.
lent_axes: ContextVar[tuple[Axes, ...]] = ContextVar("lent_axes", default=())


class _Figure(Figure):
    """A figure that a notebook shows without pyplot, and whose text stays text in SVG and PDF."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with (
            matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)


class _Unseen(Figure):
    """Holds the panels for which the user lent no axes. Its keys go on the lent ones."""

    def legend(self, handles: Sequence[Artist], labels: Sequence[str], **_: object) -> Legend:  # type: ignore[override]
        return _legend_within(lent_axes.get()[0], handles, labels)

    def colorbar(self, mappable: ScalarMappable, ax: object, **options: Any) -> Colorbar:  # type: ignore[override]
        # An inset takes no room from the user's axes.
        bar = lent_axes.get()[-1].inset_axes((1.03, 0.0, 0.04, 1.0))
        return Colorbar(bar, mappable, **options)


def panels(
    rows: int = 1,
    columns: int = 1,
    *,
    height: float = 3.0,
    layout: Literal["constrained"] | None = "constrained",
    **grid: Any,
) -> tuple[Figure, np.ndarray]:
    """A page-wide figure of `height` inches, and its axes as a flat array."""
    lent = lent_axes.get()
    figure = (_Unseen if lent else _Figure)(figsize=(WIDTH, height), layout=layout)
    axes = figure.subplots(rows, columns, squeeze=False, **grid).ravel()
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.set_prop_cycle(color=COLOURS)
        axis.tick_params(labelsize=9, color=GREY)
    axes[: len(lent)] = lent
    return figure, axes


def drawn_on(ax: Axes | Iterable[Axes], draw: Callable[[], Figure]) -> Figure:
    """Have `draw`, which takes its axes from `panels`, use the user's. Gives their figure."""
    lent = tuple(np.ravel(np.array(list(ax) if isinstance(ax, Iterable) else ax, object)))
    if strays := [axis for axis in lent if not isinstance(axis, Axes)]:
        raise InputError(f"ax= takes Matplotlib axes, not {type(strays[0]).__name__}.")
    # The usual figure tells how many panels there are, and what they share.
    usual = draw()
    shown = [axis for axis in usual.axes if axis.get_visible() and axis.get_label() != "<colorbar>"]
    if len(lent) not in (1, len(shown)):
        ways = f"{len(shown)} panels. Give that many axes, or one for the main panel"
        ways = ways if len(shown) > 1 else "one panel. Give one axes"
        raise InputError(f"ax= has {len(lent)} axes, but this figure has {ways}.")
    earlier = [axis.viewLim.frozen() if axis.has_data() else None for axis in lent]
    token = lent_axes.set(lent)
    try:
        draw()
    finally:
        lent_axes.reset(token)
    for axis, panel, view in zip(lent, shown, earlier, strict=False):
        place = axis.get_subplotspec()
        if not axis.get_xlabel() and (len(lent) == 1 or place is None or place.is_last_row()):
            lowest = panel.get_shared_x_axes().get_siblings(panel)
            axis.set_xlabel(
                max((other.get_xlabel() for other in lowest), key=len) or usual.get_supxlabel()
            )
        axis.set_ylabel(axis.get_ylabel() or usual.get_supylabel())
        if len(lent) > 1:
            axis.set(xlim=panel.get_xlim(), ylim=panel.get_ylim())
        if view is not None:
            for side, ends in ((axis.xaxis, view.intervalx), (axis.yaxis, view.intervaly)):
                side.set_view_interval(min(ends), max(ends))
    return lent[0].figure.figure  # type: ignore[return-value]


def label(text: str) -> str:
    """A user's text as Matplotlib will show it literally, also in a legend."""
    return shortened(text).replace("$", r"\$").replace("_", " _", text.startswith("_"))


def legend_columns(names: Sequence[str], share: float = 1.0) -> int:
    """How many keys of a legend fit side by side, over a panel with this share of the width."""
    # A legend that is wider than a new axes would make the layout squeeze that axes.
    room = 0.76 * WIDTH * share
    widths = [_KEY_ROOM + _LETTER * len(shortened(name)) for name in names]
    return max(1, len(names) if sum(widths) <= room else int(room / max(widths)))


def legend_above(axis: Axes) -> None:
    """A legend over the axes, where it hides no data; or within lent ones."""
    handles, labels = axis.get_legend_handles_labels()
    if axis in lent_axes.get():
        _legend_within(axis, handles, labels)
        return
    place = axis.get_subplotspec()
    columns = legend_columns(labels, 1.0 / place.get_gridspec().ncols if place else 1.0)
    look = {"frameon": False, "fontsize": 9, "borderpad": 0}
    _thicken(axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **look))


def shared_legend(figure: Figure, axis: Axes) -> None:
    """One panel's legend, in a row over all the panels."""
    handles, labels = axis.get_legend_handles_labels()
    look = {"ncols": legend_columns(labels), "frameon": False, "fontsize": 9}
    _thicken(figure.legend(handles, labels, loc="outside upper left", **look))


def _legend_within(axis: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> Legend:
    columns = 1 + len(labels) // 4
    return _thicken(
        axis.legend(handles, labels, loc="upper right", ncols=columns, fontsize="x-small")
    )


def _thicken(legend: Legend) -> Legend:
    """Make the keys of thin lines thick enough to show their colours."""
    for key in legend.get_lines():
        key.set_linewidth(max(key.get_linewidth(), 2.2))
    return legend


def png(figure: Figure, *, dpi: int = 130) -> bytes:
    """The figure as a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()
