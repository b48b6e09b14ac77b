"""One self-contained HTML page. All text is escaped, whoever wrote it."""

import base64
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from neuromech.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def show(value: Any) -> str:
    """A value as a reader wants it: three significant digits, and a dash for none."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)


class Page:
    """A report, built from top to bottom. Each method returns the page."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self._blocks: list[tuple[str, Any]] = []

    def _add(self, kind: str, content: Any) -> Self:
        self._blocks.append((kind, content))
        return self

    def heading(self, text: str) -> Self:
        """Start a section."""
        return self._add("heading", text)

    def text(self, text: str) -> Self:
        """A paragraph."""
        return self._add("text", text)

    def warnings(self, texts: Iterable[str]) -> Self:
        """Paragraphs that stand out."""
        for text in texts:
            self._add("warning", text)
        return self

    def items(self, texts: Iterable[str]) -> Self:
        """A bulleted list."""
        return self._add("items", list(texts))

    def tiles(self, figures: Mapping[str, Any]) -> Self:
        """Headline numbers by label."""
        return self._add("tiles", [(label, show(value)) for label, value in figures.items()])

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Self:
        """A table of text and numbers."""
        return self._add("table", (header, [[show(cell) for cell in row] for row in rows]))

    def figure(self, figure: "Figure", caption: str) -> Self:
        """A Matplotlib figure, embedded as a picture."""
        from neuromech.report.style import png

        return self._add("figure", (base64.b64encode(png(figure)).decode(), caption))

    def drawing(self, svg: str, caption: str) -> Self:
        """A picture from `neuromech.report.chart`."""
        return self._add("drawing", (svg, caption))

    def html(self) -> str:
        """The page's text."""
        return _template().render(
            title=self.title,
            subtitle=self.subtitle,
            blocks=self._blocks,
            version=__version__,
        )


@functools.cache
def _template() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("neuromech.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return environment.get_template("page.html")
