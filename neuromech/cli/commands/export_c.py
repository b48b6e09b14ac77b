"""`neuromech export-c`."""

from pathlib import Path

from neuromech.cli import console
from neuromech.cli.options import Json, Output
from neuromech.process import tune_process


def export_c(
    source: Path,
    /,
    *,
    rate: float | None = None,
    initial_angle: float | None = None,
    name: str = "limb",
    out: Path | None = None,
    force: bool = False,
    json: Json = False,
) -> None:
    """Write a fit, an ankle controller or a decoder as C99, for a microcontroller.

    Writes limb.h, limb.c and example.c. The code runs the step that stream runs, in float32, with
    no heap and nothing but libm. This is research software, not a medical device.

    Args:
        source: A fit.json that stream takes, a controller.json, a kalman.json or a wiener.json.
        rate: The samples per second that the code will be given. A decoder knows its own.
        initial_angle: Where a phantom joint starts, in the unit of the fitted angle.
        name: What the files, the types and the functions start with.
        out: The folder for the files. By default a new one under neuromech-results/.
        force: Replace earlier files in that folder.
    """
    tune_process()
    from neuromech.control.export.sources import file_names, sources_of
    from neuromech.control.opening import load
    from neuromech.storage.atomic import write_files

    names = file_names(name)
    predictor = load(source)
    sources = sources_of(predictor, rate, initial_angle, name)
    folder = Output(out=out, force=force).folder(f"c-{source.stem}", names)
    write_files(folder, sources.files)
    sizes = {"state_bytes": sources.state_bytes, "table_bytes": sources.table_bytes}
    lines = [
        f"The state takes {sources.state_bytes:,} bytes, the constants {sources.table_bytes:,}.",
        f"Code: {folder / names[1]}",
        f"To try it, in that folder: cc -O2 -o {name} {names[1]} {names[2]} -lm",
    ]
    console.finish({"files": names, **sizes, "out": folder}, lines, json=json)


COMMANDS = (export_c,)
