"""The .sto files that `fit` and `predict` write where the motion is imposed."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neuromech.fitting import Fit
    from neuromech.signals import Recording


def check(folder: Path, recipe: object, *, force: bool) -> None:
    """Refuse to replace earlier .sto files, if a fit with this preprocessing would write them."""
    from neuromech.fitting.results.mechanics import NAMES
    from neuromech.storage.atomic import check_output

    if getattr(recipe, "imposed", False):
        check_output(folder, [f"{name}.sto" for name in NAMES], force=force)


def write(folder: Path, fit: "Fit", recording: "Recording") -> list[str]:
    """Write the muscles' .sto files for one recording, and give a line that says so."""
    from neuromech import io

    if fit.preprocessing is None or not fit.preprocessing.imposed:
        return []
    tables = fit.mechanics(recording)
    for name, table in tables.items():
        io.write(table, folder / f"{name}.sto")
    return [f"Of {recording.name}: {', '.join(f'{name}.sto' for name in tables)}."]
