"""Traced regions as masks."""

import numpy as np
from numpy.typing import ArrayLike

from neuromech.analysis.samples import finite
from neuromech.errors import InputError


def region_mask(points: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Turn a traced outline into a mask of pixels.

    Args:
        points: (point, 2): x and y in pixels from the top left corner. Two points are opposite
            corners of a rectangle, and three or more are a polygon.
        shape: The shape of a frame, or of a stack of them. Its last two numbers are the rows and
            the columns.

    Returns:
        A (row, column) mask of the pixels whose centres lie within the outline.
    """
    from matplotlib.path import Path

    outline = finite(points, "The outline", ndim=2, least=2)
    rows, columns = shape[-2:]
    if outline.shape[1] != 2:
        raise InputError(f"An outline is a list of (x, y), not of the shape {outline.shape}.")
    if outline.min() < 0.0 or outline[:, 0].max() > columns or outline[:, 1].max() > rows:
        raise InputError(f"The outline leaves the frame, which is {columns} wide and {rows} high.")
    if len(outline) == 2:
        (left, top), (right, bottom) = outline
        outline = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    y, x = np.indices((rows, columns)).reshape(2, -1) + 0.5
    return Path(outline).contains_points(np.stack([x, y], axis=1)).reshape(rows, columns)
