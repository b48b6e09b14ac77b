"""Parquet tables, through pyarrow."""

from pathlib import Path

from neuromech.errors import InputError, listing
from neuromech.io import arrays
from neuromech.io.formats.damage import damaged
from neuromech.io.limits import check_size
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording


def read(path: Path, hints: Hints) -> Recording:
    """The table as pandas has it, so that an index of times is its time column."""
    import pyarrow as pa
    import pyarrow.parquet

    try:
        with path.open("rb") as stream:
            file = pyarrow.parquet.ParquetFile(stream)
            rows = file.metadata.num_rows
            columns = file.metadata.num_columns
            check_size(path.name, channels=columns // 2, values=rows * columns)
            nested = [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]
            plain = [name for name in file.schema_arrow.names if name not in nested]
            frame = file.read(plain).to_pandas()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged description for pandas raises whatever it happens to.
        raise damaged(path.name, "Parquet", error) from None
    if nested:
        note(
            "part_left_out",
            f"{path.name}: {listing(nested, most=5)} holds several values in each row, and is left "
            "out. Give each channel a column of its own.",
        )
    return arrays.read(frame, None, hints, name=path.name)
