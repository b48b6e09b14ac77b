"""What every result can do: print a summary, show itself in a notebook, plot, and be a table.

How each kind looks is the report layer's business, which is loaded only when one is looked at.
"""

import functools
import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

T = TypeVar("T", bound=type)


class View(NamedTuple):
    """How one result is shown."""

    lines: Sequence[str]
    table: Callable[[], Mapping[str, object] | Sequence[Mapping[str, object]]]
    """Its columns by name, or its rows."""
    figure: Callable[[], "Figure"]


@functools.singledispatch
def view(result: object) -> View:
    """The view of a result. Each module in `neuromech.report.views` registers some."""
    raise NotImplementedError(f"{type(result).__name__} has no view.")


def _view(result: object) -> View:
    builtin_class = next(
        cls for cls in type(result).__mro__ if cls.__module__.startswith("neuromech.")
    )
    importlib.import_module(f"neuromech.report.views.{builtin_class.__module__.split('.')[1]}")
    return view(result)


class Result:
    """The base of every result."""

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        # A dataclass leaves alone only a method of the class itself.
        if "__repr__" not in vars(cls):
            cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return "\n".join(_view(self).lines)

    def _repr_html_(self) -> str:
        return importlib.import_module("neuromech.report.views").as_html(_view(self))

    def plot(self, ax: "Axes | Iterable[Axes] | None" = None) -> "Figure":
        """Draw the result's main figure, with angles in degrees.

        The figure's `savefig` writes it as SVG, PDF or PNG.

        Args:
            ax: Axes of your own to draw on: one for each panel, row by row, or a single one for
                the main panel.

        Returns:
            A new figure, or the one that holds `ax`.
        """
        draw = _view(self).figure
        if ax is None:
            return draw()
        return importlib.import_module("neuromech.report.style").drawn_on(ax, draw)

    def to_pandas(self) -> "DataFrame":
        """Give the result's numbers as a pandas table.

        Returns:
            A new table, with the units in the columns' names.
        """
        import pandas as pd

        return pd.DataFrame(_view(self).table())


def as_result(cls: T) -> T:
    """Give a named tuple, which can have no base, the methods of a `Result`."""
    for name in ("__repr__", "_repr_html_", "plot", "to_pandas"):
        setattr(cls, name, vars(Result)[name])
    return cls
