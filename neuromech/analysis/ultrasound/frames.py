"""Grey frames from image stacks, folders of images, NumPy arrays, video and DICOM."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import ModuleType

import numpy as np

from neuromech.errors import InputError, require
from neuromech.storage.encoding import check_file

MAX_BYTES = 4 * 2**30
MAX_PIXELS = 200_000_000
_LOSSLESS_JPEG = tuple(f"1.2.840.10008.1.2.4.{number}" for number in (57, 70, 80))
_IMAGES = (".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg", ".gif")
_VIDEOS = {".mp4": "mov", ".mov": "mov", ".avi": "avi", ".mkv": "matroska"}
_LUMA = np.array([0.299, 0.587, 0.114])

# Each frame comes as a function, so that only the wanted ones are converted.
Frames = Iterator[Callable[[], np.ndarray]]


def read_frames(path: str | os.PathLike[str], indices: Sequence[int] | None = None) -> np.ndarray:
    """Read ultrasound frames as grey images.

    Args:
        path: An image or a stack of them, a NumPy array, a video, a DICOM file, or a folder of
            images. A folder's images are taken in the natural order of their names, so 2 comes
            before 10.
        indices: The frames to read, counted from 0, in the order wanted. By default all.

    Returns:
        The intensities as (frame, row, column) in float32, on the file's own scale.
    """
    path = Path(path)
    wanted = None if indices is None else set(indices)
    if wanted is not None and min(wanted, default=-1) < 0:
        raise InputError("Name at least one frame, and none before the first.")
    frames: dict[int, np.ndarray] = {}
    count = 0
    try:
        for count, load in enumerate(_frames(path), 1):
            if wanted is None or count - 1 in wanted:
                frames[count - 1] = frame = _grey(load())
                if len(frames) * frame.size > MAX_PIXELS:
                    raise InputError(f"{path.name}: over {MAX_PIXELS:,} pixels. Take fewer frames.")
            if wanted is not None and len(frames) == len(wanted):
                break
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each decoder has errors of its own for a damaged file.
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"{path.name} cannot be read as images: {reason}.") from None
    if not frames or (wanted is not None and len(frames) < len(wanted)):
        raise InputError(f"{path.name} has only {count} frame{'s' * (count != 1)}.")
    if len({frame.shape for frame in frames.values()}) > 1:
        raise InputError(f"The frames of {path.name} differ in size.")
    return np.stack([frames[index] for index in (frames if indices is None else indices)])


def _grey(frame: np.ndarray) -> np.ndarray:
    if frame.ndim == 3 and frame.shape[2] in (3, 4):
        frame = frame[..., :3] @ _LUMA
    if frame.ndim != 2:
        raise ValueError(f"a frame has the shape {frame.shape}")
    return frame.astype(np.float32)


def _frames(path: Path) -> Frames:
    if path.is_dir():
        files = [f for f in path.iterdir() if f.suffix.lower() in _IMAGES and f.name[0] != "."]
        for file in sorted(files, key=lambda f: re.sub(r"\d+", lambda n: n[0].zfill(20), f.name)):
            yield from _frames(file)
        return
    check_file(path, limit=MAX_BYTES)
    suffix = path.suffix.lower()
    if suffix in _IMAGES:
        yield from _pictures(path)
    elif suffix == ".npy":
        stack = np.load(path, mmap_mode="r", allow_pickle=False)
        yield from (frame.copy for frame in (stack[None] if stack.ndim == 2 else stack))
    elif suffix in _VIDEOS:
        av = require("av", extra="ultrasound", purpose="Reading video")
        # A stated format keeps a file that is really a playlist from opening others.
        with path.open("rb") as stream, av.open(stream, format=_VIDEOS[suffix]) as video:
            for frame in video.decode(video=0):
                yield frame.reformat(format="rgb24").to_ndarray
    elif suffix in (".dcm", ".dicom", ""):
        pixels = require("pydicom.pixels", extra="ultrasound", purpose="Reading DICOM")
        yield from _dicom(pixels, path)
    else:
        offered = ", ".join([*_IMAGES, ".npy", *_VIDEOS, ".dcm"])
        raise InputError(f"{path.name} is of no known kind of image. Use one of: {offered}.")


def _pictures(path: Path) -> Frames:
    from PIL import Image, ImageSequence

    with Image.open(path, formats=["PNG", "TIFF", "BMP", "JPEG", "GIF"]) as image:

        def load() -> np.ndarray:
            plain = image.mode in ("L", "F") or image.mode.startswith("I")
            return np.asarray(image if plain else image.convert("RGB"))

        for _ in ImageSequence.Iterator(image):
            yield load


def _dicom(pixels: ModuleType, path: Path) -> Frames:
    import pydicom

    header = pydicom.dcmread(path, stop_before_pixels=True)
    if header.file_meta.TransferSyntaxUID in _LOSSLESS_JPEG:
        require("gdcm", extra="ultrasound", purpose="Reading DICOM with lossless JPEG")
    for frame in pixels.iter_pixels(path):
        if header.PhotometricInterpretation == "PALETTE COLOR":
            frame = pixels.apply_color_lut(frame, header)
        elif header.PhotometricInterpretation == "MONOCHROME1":
            frame = 2**header.BitsStored - 1 - frame.astype(float)
        yield frame.copy
