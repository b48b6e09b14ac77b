"""One self-contained HTML page. All text is escaped, whoever wrote it."""

import base64
import contextlib
import functools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self
from urllib.parse import quote

from markupsafe import Markup

from neuromech.report import zoom
from neuromech.report.chart import Chart, chart
from neuromech.report.ranking import ranked
from neuromech.version import __version__

if TYPE_CHECKING:
    from jinja2 import Template
    from matplotlib.figure import Figure

# The points for each second that a zoomed view keeps.
_SMOOTH_RATE, _RAW_RATE = 200.0, 4000.0
# A page with this many sections starts with a list of them.
_SECTIONS_FOR_CONTENTS = 4
# A header and its rows.
Table = tuple[Sequence[str], Sequence[Sequence[object]]]


class Link(NamedTuple):
    """A cell of a table that leads to another file."""

    text: str
    path: str
    """From the page's folder, with / between its parts."""


def show(value: object) -> str:
    """A value as a reader wants it: three significant digits, and a dash for none."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)


def titled(name: str, unit: str) -> str:
    """A column's or an axis's name, with its unit in brackets if it has one."""
    return f"{name} ({unit})" if unit else name


def text_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Lines with the cells in columns."""
    cells = [list(header), *([show(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _unused_slug(text: str, taken: Iterable[str]) -> str:
    """Text as the name of a file or an anchor, which differs from the `taken` ones in any case."""
    stem = re.sub(r"[^\w]+", "-", text).strip("-")[:60] or "untitled"
    folded = {name.casefold() for name in taken}
    slug = stem
    number = 1
    while slug.casefold() in folded:
        number += 1
        slug = f"{stem}-{number}"
    return slug


class Html(str):
    """A page's text, which can also give its pictures as Matplotlib figures."""

    figures: Mapping[str, Callable[[], "Figure"]]
    """What draws each picture, by a name that suits a file, from the top of the page down."""

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


class Page:
    """A report, built from top to bottom. Each method returns the page."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title = title
        self.subtitle = subtitle
        self._blocks: list[tuple[str, object]] = []
        self._headings: dict[str, str] = {}
        self._figures: dict[str, Callable[[], Figure]] = {}
        self._zooms = False

    def _add(self, kind: str, content: object) -> Self:
        self._blocks.append((kind, content))
        return self

    def heading(self, text: str) -> Self:
        """Start a section."""
        anchor = _unused_slug(text.lower(), self._headings)
        self._headings[anchor] = text
        return self._add("heading", (anchor, text))

    def text(self, text: str) -> Self:
        """A paragraph."""
        return self._add("text", text)

    def verdict(self, text: str) -> Self:
        """What the reader came for, in a sentence or two."""
        return self._add("verdict", text)

    def warnings(self, texts: Iterable[str]) -> Self:
        """Paragraphs that stand out, the gravest first. Routine ones are folded away."""
        serious, routine = ranked(texts)
        for text in serious:
            self._add("warning", text)
        if routine:
            with self.folded(f"{len(routine)} routine note{'s' * (len(routine) > 1)}"):
                self.items(routine)
        return self

    @contextlib.contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """What is added within the block stays hidden until the reader opens it."""
        self._add("fold", title)
        yield
        self._add("unfold", None)

    def items(self, texts: Iterable[str]) -> Self:
        """A bulleted list."""
        return self._add("items", list(texts))

    def tiles(self, numbers: Mapping[str, object]) -> Self:
        """Headline numbers by label."""
        return self._add("tiles", [(label, show(value)) for label, value in numbers.items()])

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Self:
        """A table of text, numbers and links."""
        return self._add("table", (header, [[_cell(value) for value in row] for row in rows]))

    def figure(self, name: str, figure: "Figure", caption: str, zoom: Chart | None = None) -> Self:
        """A Matplotlib figure, embedded as a picture.

        Args:
            name: What its file is called, where figures are written as files.
            figure: The figure.
            caption: The text under it.
            zoom: Its traces, which a reader can zoom if they are long.
        """
        from neuromech.report.style import png

        image = Markup('<img src="data:image/png;base64,{}" alt="{}">')
        image = image.format(base64.b64encode(png(figure)).decode(), caption)
        return self.drawing(name, image, caption, lambda: figure, _zoom_data(zoom, _RAW_RATE))

    def chart(self, name: str, drawing: Chart, caption: str) -> Self:
        """A line chart, without loading Matplotlib. A long one over time can be zoomed."""

        def figure() -> "Figure":
            from neuromech.report.drawn import drawn

            return drawn(drawing)

        traces = _zoom_data(drawing, _SMOOTH_RATE)
        return self.drawing(name, chart(*drawing), caption, figure, traces)

    def drawing(
        self,
        name: str,
        picture: Markup,
        caption: str,
        figure: Callable[[], "Figure"],
        traces: str = "",
    ) -> Self:
        """A picture that is ready for the page.

        Args:
            name: What its file is called, where figures are written as files.
            picture: An `svg` or `img` element.
            caption: The text under it.
            figure: Draws the same with Matplotlib, for that file.
            traces: The `zoom_data` that replaces the picture in a browser, if any.
        """
        self._figures[_unused_slug(name, self._figures)] = figure
        self._zooms |= bool(traces)
        return self._add("picture", (picture, caption, traces))

    def html(self) -> Html:
        """The page's text."""
        text = _template().render(
            title=self.title,
            subtitle=self.subtitle,
            contents=self._headings if len(self._headings) >= _SECTIONS_FOR_CONTENTS else {},
            blocks=self._blocks,
            version=__version__,
            zoom=self._zooms and zoom.assets(),
        )
        page = Html(text)
        page.figures = self._figures
        return page


def _cell(value: object) -> str:
    if isinstance(value, Link):
        return Markup('<a href="{}">{}</a>').format(quote(value.path), value.text)
    return show(value)


def _zoom_data(traces: Chart | None, rate: float) -> str:
    """The data of a chart over time that is long enough to need zooming; else nothing."""
    if traces is None or not traces.across.label.startswith("time (s)"):
        return ""
    seconds = traces.across.high - traces.across.low
    return zoom.zoom_data(traces, rate) if seconds > zoom.SHORTEST_SECONDS else ""


@functools.cache
def _template() -> "Template":
    import jinja2

    loader = jinja2.PackageLoader("neuromech.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return environment.get_template("page.html")
