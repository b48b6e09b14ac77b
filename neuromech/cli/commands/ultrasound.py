"""`neuromech ultrasound`."""

from pathlib import Path
from typing import TYPE_CHECKING

from neuromech.cli import console
from neuromech.cli.delivery import REPORT, deliver
from neuromech.cli.options import OUTPUT, Output
from neuromech.errors import InputError
from neuromech.options.text import numbers

if TYPE_CHECKING:
    import numpy as np


def ultrasound(
    clip: Path,
    /,
    *,
    region: str,
    rest: str,
    contracted: str,
    field: str | None = None,
    output: Output = OUTPUT,
) -> None:
    """Measure how a region of ultrasound frames changes from rest to contraction.

    Writes changes.csv and report.html.

    Args:
        clip: A TIFF or GIF stack, a folder of images, a .npy array, a video or a DICOM file.
        region: The traced muscle: a mask image, or x,y,x,y,... in pixels from the top left, for
            two corners of a rectangle or three or more of a polygon.
        rest: The frame at rest before each contraction, counted from 1, with commas between.
        contracted: The frame at the height of each contraction.
        field: The imaged tissue, given as the region is. By default the whole frame.
    """
    folder = output.folder(f"ultrasound-{clip.stem}", ("changes.csv", REPORT))
    pairs = _frame_numbers(rest, "--rest"), _frame_numbers(contracted, "--contracted")
    if len(pairs[0]) != len(pairs[1]) or len(set(zip(*pairs, strict=True))) < len(pairs[0]):
        raise InputError(
            "--rest and --contracted must name one frame each for every contraction, and no "
            f"contraction twice. They name {len(pairs[0])} and {len(pairs[1])}."
        )
    from neuromech.analysis.ultrasound import measure_contraction, read_frames
    from neuromech.report.ultrasound import change_table, contraction_files

    frames = read_frames(clip, [number - 1 for number in (*pairs[0], *pairs[1])])
    before, after = frames.reshape(2, -1, *frames.shape[1:])
    inside = _mask(region, "--region", frames.shape)
    tissue = None if field is None else _mask(field, "--field", frames.shape)
    contraction = measure_contraction(before, after, inside, field=tissue)
    result = {
        name: {
            "region_percent": 100.0 * change.region.mean(),
            "surround_percent": 100.0 * change.surround.mean(),
            "p": change.p,
        }
        for name, change in vars(contraction).items()
    }
    images = before[0], after[0], inside, tissue
    files = contraction_files(clip.name, contraction, pairs, images, console.flush_warnings())
    lines = console.table(*change_table(contraction))
    deliver(folder, files, {"contractions": len(before), **result}, lines, output)


def _frame_numbers(text: str, flag: str) -> list[int]:
    frames = numbers(text, flag)
    if not all(number.is_integer() and number >= 1 for number in frames):
        raise InputError(f'{flag} takes frame numbers counted from 1, not "{text}".')
    return [int(number) for number in frames]


def _mask(text: str, flag: str, shape: tuple[int, ...]) -> "np.ndarray":
    from neuromech.analysis.ultrasound import read_frames, region_mask

    if "," not in text or Path(text).suffix[1:].isalpha():
        (image,) = read_frames(text, [0])
        return image > image.max() / 2.0
    coordinates = numbers(text, flag)
    if len(coordinates) % 2 or len(coordinates) < 4:
        raise InputError(f"{flag} takes two or more pairs of x,y, not {len(coordinates)} numbers.")
    return region_mask(list(zip(coordinates[::2], coordinates[1::2], strict=True)), shape)


COMMANDS = (ultrasound,)
