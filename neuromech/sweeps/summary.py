"""What a sweep found for each metric: its spread, the parameters behind it, and heat maps."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from neuromech.sweeps.metrics import unit_of
from neuromech.sweeps.results import SweepResult
from neuromech.sweeps.sensitivity import Indices

_MOST_BINS = 24
_MOST_LEVELS = 128


class Map(NamedTuple):
    """A metric's mean over bins of one or two parameters, whatever the others are."""

    parameters: tuple[str, ...]
    edges: tuple[np.ndarray, ...]
    means: np.ndarray


class MetricSummary(NamedTuple):
    """One metric over the whole sweep."""

    name: str
    unit: str
    quantiles: dict[str, float]
    indices: Indices | None
    maps: list[Map]
    """For pairs of the three parameters that matter most."""

    def as_json(self) -> dict[str, Any]:
        """The figures that `neuromech sweep --json` prints."""
        figures: dict[str, Any] = {"unit": self.unit, **self.quantiles}
        if self.indices is not None:
            keys = ("first", "first_margin", "total", "total_margin")
            figures["sensitivity"] = {
                name: {key: getattr(self.indices, key)[i] for key in keys}
                for i, name in enumerate(self.indices.parameters)
            }
        return figures


def _binned(result: SweepResult, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The edges of a parameter's bins, and each row's bin."""
    values = result.column(name)
    sweep = result.sweep
    forth, back = (np.log, np.exp) if sweep.bounds[name].logarithmic else (np.asarray,) * 2
    levels = forth(np.unique(values))
    if sweep.design == "grid" and len(levels) <= _MOST_LEVELS:
        middles = 0.5 * (levels[1:] + levels[:-1])
        edges = np.concatenate(
            [[2 * levels[0] - middles[0]], middles, [2 * levels[-1] - middles[-1]]]
        )
    else:
        count = int(np.clip(np.sqrt(len(levels) / 8), 2, _MOST_BINS))
        edges = np.linspace(levels[0], levels[-1], count + 1)
    edges = back(edges)
    return edges, np.searchsorted(edges[1:-1], values).astype(np.uint8)


def summarise(result: SweepResult) -> list[MetricSummary]:
    """A summary of each metric. Only a few columns are in memory at a time."""
    sweep = result.sweep
    bins = {name: _binned(result, name) for name in sweep.parameters}
    summaries = []
    # A flagged run has numbers, but they are not the model's.
    sound = pc.equal(result.table(["status"]).column(0), "ok").to_numpy()
    for name, metric in sweep.columns.items():
        values = result.column(name)
        good = np.isfinite(values) & sound
        unit = "" if callable(metric) else unit_of(metric)
        if not good.any():
            summaries.append(MetricSummary(name, unit, {}, None, []))
            continue
        values = values[good]

        def mapped(
            names: tuple[str, ...], good: np.ndarray = good, values: np.ndarray = values
        ) -> Map:
            shape = [len(bins[n][0]) - 1 for n in names]
            cells = np.ravel_multi_index([bins[n][1][good] for n in names], shape)
            sums, counts = (np.bincount(cells, w, np.prod(shape)) for w in (values, None))
            means = np.where(counts, sums / np.maximum(counts, 1), np.nan).reshape(shape)
            return Map(names, tuple(bins[n][0] for n in names), means)

        indices = result.sensitivity(name) if sweep.estimates_indices else None
        effects = indices.total if indices else [np.nanvar(mapped((n,)).means) for n in bins]
        leading = [list(bins)[i] for i in sorted(np.argsort(np.negative(effects))[:3])]
        pairs = itertools.combinations(leading, min(2, len(leading)))
        levels = np.percentile(values, [0, 5, 50, 95, 100]).tolist()
        quantiles = dict(zip(("min", "p5", "median", "p95", "max"), levels, strict=True))
        summaries.append(MetricSummary(name, unit, quantiles, indices, list(map(mapped, pairs))))
    return summaries
