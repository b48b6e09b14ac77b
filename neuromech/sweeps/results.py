"""A sweep's Parquet data set: writing it in chunks, and reading it back."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from neuromech.errors import InputError
from neuromech.notices import Notice, Severity
from neuromech.results import Result
from neuromech.storage.atomic import staged
from neuromech.storage.documents import check_version
from neuromech.sweeps.definition import Sweep
from neuromech.sweeps.evaluate import STATUSES
from neuromech.sweeps.sensitivity import Indices, sobol_indices

FOLDER = "results"
VERSION = 1
_METADATA = {"format": "neuromech-sweep-results", "version": str(VERSION)}


def chunk_path(out: Path, index: int) -> Path:
    """The file of one chunk. The names sort in the order of the rows."""
    return out / FOLDER / f"part-{index:05d}.parquet"


def write_chunk(
    path: Path, first: int, columns: Mapping[str, np.ndarray], status: np.ndarray
) -> None:
    """Write one chunk atomically."""
    words = pa.array(STATUSES).take(pa.array(status))
    rows = np.arange(first, first + len(status))
    table = pa.table({"row": rows, **columns, "status": words}, metadata=_METADATA)
    with staged(path) as scratch:
        pq.write_table(table, scratch, use_dictionary=["status"], write_page_checksum=True)


def is_whole(path: Path, rows: int) -> bool:
    """Whether a chunk is on disk, readable, and as long as it should be."""
    try:
        table = pq.read_table(path, page_checksum_verification=True, use_threads=False)
    except (OSError, pa.ArrowException):
        return False
    check_version(int((table.schema.metadata or {}).get(b"version", 1)), VERSION, str(path))
    return bool(table.num_rows == rows)


@dataclasses.dataclass(frozen=True, eq=False)
class SweepResult(Result):
    """A finished sweep, whose rows stay on disk until they are asked for."""

    sweep: Sweep
    """The sweep that was run."""
    folder: Path
    """The folder whose `results/` holds the Parquet files."""
    statuses: dict[str, int]
    """The number of rows with each status that occurs."""

    @property
    def failed(self) -> int:
        """Rows without metrics: those that are "failed" or "invalid"."""
        return self.statuses.get("failed", 0) + self.statuses.get("invalid", 0)

    @property
    def completed(self) -> int:
        """Rows with metrics, those flagged "out_of_range" or "too_stiff" included."""
        return self.sweep.size - self.failed

    @property
    def warnings(self) -> list[Notice]:
        """A sentence for each status other than "ok"."""
        indices = " The Sobol indices still count them." * self.sweep.estimates_indices
        return [
            Notice(
                "rows_left_out",
                f'{count:,} rows have the status "{status}", and are left out of the summaries and '
                f"heat maps.{indices * (status not in ('failed', 'invalid'))}",
                Severity.SERIOUS,
            )
            for status, count in self.statuses.items()
            if status != "ok"
        ]

    def _tables(self, columns: Sequence[str] | None) -> Iterator[pa.Table]:
        for index in range(self.sweep.chunks):
            with pq.ParquetFile(chunk_path(self.folder, index)) as file:
                yield file.read(None if columns is None else list(columns), use_threads=False)

    def table(self, columns: Sequence[str] | None = None) -> pa.Table:
        """Read the sweep's rows from disk.

        Args:
            columns: The names of the columns to read. By default all: "row", the parameters, the
                metrics and "status".

        Returns:
            A PyArrow table with a row for each run, in order; `.to_pandas()` makes it a data frame.
        """
        return pa.concat_tables(self._tables(columns))

    def column(self, name: str) -> np.ndarray:
        """Read one parameter or metric from disk.

        Args:
            name: The dotted name of a parameter, or the name of a metric.

        Returns:
            (row,), in SI units. A metric is NaN where its run failed.
        """
        return self.table([name]).column(0).to_numpy()

    def sensitivity(self, metric: str) -> Indices:
        """Estimate how much of a metric's variance each parameter explains.

        Args:
            metric: The name of a metric, in a sweep with `design="sobol"`.

        Returns:
            The first-order and total Sobol indices of each parameter, with 95% intervals.
        """
        if not self.sweep.estimates_indices:
            raise InputError('Sobol indices need a sweep with design = "sobol".')
        values = self.column(metric).reshape(self.sweep.samples, -1)
        return sobol_indices(tuple(self.sweep.parameters), values)
