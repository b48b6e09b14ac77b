"""`neuromech import-osim` and `export-osim`."""

import math
from pathlib import Path
from typing import Annotated

from neuromech.cli import console
from neuromech.cli.options import FORMER, OUTPUT, READING, Output, Reading
from neuromech.errors import InputError
from neuromech.notices import note
from neuromech.options.text import numbers


def import_osim(
    file: Path,
    /,
    *,
    coordinate: str,
    muscles: str | None = None,
    range: str | None = None,
    angles: Annotated[str | None, FORMER] = None,
    paths: Path | None = None,
    output: Output = OUTPUT,
) -> None:
    """Make a model file from some coordinates of an OpenSim model.

    Writes model.toml, with bounds for a calibration, to give to fit as --model.

    Args:
        file: The .osim file.
        coordinate: A rotational coordinate, such as ankle_angle_r, or several with commas between.
        muscles: The muscles to take, with commas between them. By default all that cross one.
        range: The angles in deg between which the muscle paths must hold, as --range=-40,30. Give
            two numbers for each coordinate.
        paths: A file of OpenSim's function-based paths, to take in place of the model's own.
    """
    path = output.folder(f"import-{file.stem}", ["model.toml"]) / "model.toml"
    from neuromech.models import save_model
    from neuromech.models.osim.importing import import_with_errors

    names = None if muscles is None else [name.strip() for name in muscles.split(",")]
    range_text = range or angles
    ends = tuple(map(math.radians, numbers(range_text, "--range"))) if range_text else None
    model, errors = import_with_errors(file, coordinate, muscles=names, angles=ends, paths=paths)
    save_model(model, path)
    groups = dict(model.groups)
    header = ("Error (mm) of", "length", "moment arm", "OpenSim's arm against its own length")
    rows = (
        (name, *(f"{1e3 * value:.2f}" for value in error[:3])) for name, error in errors.items()
    )
    lines = [
        *console.table(header, rows),
        *(f"{group}: {', '.join(members)}" for group, members in groups.items()),
    ]
    result = {"groups": groups, "axes": model.axis_names, "muscles": list(model.muscles)}
    result |= {"path_errors": {name: error._asdict() for name, error in errors.items()}}
    console.finish({**result, "out": path.parent}, [*lines, f"Model: {path}"], json=output.json)


def export_osim(
    source: str,
    file: Path | None = None,
    /,
    *,
    into: Path | None = None,
    reading: Reading = READING,
    output: Output = OUTPUT,
) -> None:
    """Write a fitted or built-in joint as an OpenSim model, model.osim.

    Args:
        source: A fit.json, a model file or the name of a built-in model.
        file: With a fit, a recording whose muscle excitations to write too, as controls.sto.
        into: The .osim file that the model was imported from. model.osim is then a copy of it,
            with the calibrated values.
    """
    folder = output.folder(f"export-{Path(source).stem}", ["model.osim", "controls.sto"])
    from neuromech.fitting import load_fit
    from neuromech.io import write
    from neuromech.models import JointModel, load_model, osim
    from neuromech.signals import Channel, Recording

    fit = load_fit(source) if source.casefold().endswith(".json") else None
    model = load_model(source) if fit is None else fit.model
    controls = None
    if file is not None:
        if fit is None or fit.preprocessing is None or not isinstance(model, JointModel):
            raise InputError("Controls need the fit.json of a fit to recordings, not a bare model.")
        time, rate, excitation, _ = fit.preprocessing.apply(reading.open(file))
        columns = zip(
            model.muscles, osim.muscle_excitations(model, excitation, rate=rate).T, strict=True
        )
        controls = Recording(tuple(Channel(n, v, rate, start=time[0]) for n, v in columns))
    osim.export_osim(model, folder / "model.osim", source=into)
    lines = [f"Model: {folder / 'model.osim'}"]
    if controls is not None:
        write(controls, folder / "controls.sto")
        lines.append(f"Controls: {folder / 'controls.sto'}")
    elif getattr(model, "drive", None) is not None:
        note(
            "no_controls",
            "OpenSim has no delay or EMG response. Give a recording to get its controls.",
        )
    console.finish({"out": folder}, lines, json=output.json)


COMMANDS = (import_osim, export_osim)
