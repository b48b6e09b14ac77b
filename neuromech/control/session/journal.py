"""A recording that is on disk as it comes, so that nothing that ends a run can lose it."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from neuromech.storage.csv_text import rows_csv


class Journal:
    """An ordinary CSV file with a time column, under the first free name like `stem-1.csv`."""

    def __init__(self, folder: Path, stem: str, columns: Sequence[str], rate: float) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        names = (folder / f"{stem}-{number}.csv" for number in itertools.count(1))
        self.path = next(path for path in names if not path.exists())
        self.count = 0
        self._rate = rate
        self._row = "%.12g" + ",%.9g" * len(columns) + "\n"
        self._file = self.path.open("x", encoding="utf-8", newline="")
        self._file.write(rows_csv([["time (s)", *columns]]))

    def add(self, *tables: np.ndarray) -> None:
        """Append the rows of some tables, side by side."""
        time = (self.count + np.arange(len(tables[0]))) / self._rate
        self._file.write(
            self._row * len(time) % tuple(np.column_stack([time, *tables]).ravel().tolist())
        )
        self._file.flush()
        self.count += len(time)

    def close(self) -> None:
        """End the file."""
        self._file.close()
