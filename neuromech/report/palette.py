"""The colours of every figure, and cutting lines and names down to what can be shown."""

import numpy as np

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
# Where a panel has more than six lines, darker colours follow.
LINE_COLOURS = (*COLOURS, "#332288", "#8c510a", "#005a32", "#882255", "#999933", "#000000")
INK, GREY, SHADE = "#1c2733", "#8793a0", "#e9eef3"


def shortened(text: str, most: int = 60) -> str:
    """A name of at most `most` characters."""
    return text if len(text) <= most else f"{text[: most - 1]}…"


def thin(time: np.ndarray, values: np.ndarray, most: int = 4000) -> tuple[np.ndarray, np.ndarray]:
    """At most about `most` points that draw the same line, its peaks included."""
    size = -(-2 * len(values) // most)
    if size <= 2:
        return time, values
    index = extremes(values, size)
    return time[index], values[index]


def extremes(values: np.ndarray, size: int) -> np.ndarray:
    """Where each `size` samples have their least and their greatest, in the order of time."""
    blocks = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    places = np.stack([blocks.argmin(axis=1), blocks.argmax(axis=1)], axis=1)
    index = (np.sort(places, axis=1) + size * np.arange(len(blocks))[:, None]).ravel()
    return np.minimum(index, len(values) - 1)


def in_degrees(unit: str) -> tuple[str, float]:
    """The unit in which a figure shows a quantity, and the factor that leads there."""
    return (unit.replace("rad", "deg"), 180.0 / np.pi) if unit in ("rad", "rad/s") else (unit, 1.0)
