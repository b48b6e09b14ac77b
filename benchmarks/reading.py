"""Reading an hour of 16 channels at 2 kHz from CSV, beside pyarrow's own reader.

    python -m benchmarks.reading [--minutes 60] [--repeats 3]

Each reading runs in a fresh process, in turns, after its imports. Memory is the peak resident size
of that whole process; the array is the 16 channels as 64-bit floats.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

RATE, CHANNELS = 2000, 16
_MEASURE = """
import json, resource, sys, time, zlib
import numpy as np, pyarrow.csv
from neuromech.io import read
reader, path = sys.argv[1:]
began = time.perf_counter()
table = read(path) if reader == "neuromech" else pyarrow.csv.read_csv(path)
seconds = time.perf_counter() - began
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
if reader == "neuromech":
    columns = [channel.values for channel in table.channels]
else:
    columns = (column.to_numpy() for column in table.columns[1:])
print(json.dumps([seconds, peak, [zlib.crc32(np.ascontiguousarray(c)) for c in columns]]))
"""


def write_recording(path: Path, minutes: int) -> None:
    """Noise in mV to five decimals, after a column of times."""
    generator, rows = np.random.default_rng(0), 60 * RATE
    names = ["time", *(f"EMG {i + 1} (mV)" for i in range(CHANNELS))]
    schema = pa.schema([(name, pa.float64()) for name in names])
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for minute in range(minutes):
            time = np.arange(minute * rows, (minute + 1) * rows) / RATE
            noise = generator.normal(0.0, 0.2, (CHANNELS, rows)).round(5)
            writer.write_table(pa.table([time, *noise], schema=schema))


def measure(reader: str, path: Path) -> tuple[float, int, list[int]]:
    """Seconds, peak bytes, and a checksum of each channel."""
    command = [sys.executable, "-c", _MEASURE, reader, str(path)]
    seconds, peak, sums = json.loads(subprocess.check_output(command))
    return seconds, peak, sums


def main() -> None:
    """Print the times, the memory and their ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    array = 8 * CHANNELS * RATE * 60 * options.minutes
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        write_recording(path, options.minutes)
        print(f"File {path.stat().st_size / 1e6:,.0f} MB, array {array / 1e6:,.0f} MB")
        readers = ("pyarrow", "neuromech")
        turns = [[measure(reader, path) for reader in readers] for _ in range(options.repeats)]
    if any(theirs[2] != ours[2] for theirs, ours in turns):
        raise SystemExit("The two readers' values differ.")
    medians = []
    for reader, runs in zip(readers, zip(*turns, strict=True), strict=True):
        medians.append(np.median([seconds for seconds, _, _ in runs]))
        peak = max(peak for _, peak, _ in runs)
        print(f"{reader:10} {medians[-1]:6.2f} s {peak / 1e6:7,.0f} MB, {peak / array:.2f} arrays")
    print(f"The values are identical. Time ratio {medians[1] / medians[0]:.2f}")


if __name__ == "__main__":
    main()
