"""TMSi's Poly5: a header, two descriptions for each channel, and blocks of 32-bit floats."""

import struct
from pathlib import Path

import numpy as np

from neuromech.errors import InputError
from neuromech.io.formats.damage import damaged, truncated, unclosed
from neuromech.io.limits import check_size
from neuromech.io.table.columns import without_infinities
from neuromech.io.table.labels import clean
from neuromech.options.reading import Hints
from neuromech.signals.recording import Channel, Recording

_HEADER = 217
_DESCRIPTION = 136
_BLOCK_HEADER = 86


def read(path: Path, hints: Hints) -> Recording:
    """Every channel, in its unit."""
    raw = path.read_bytes()
    # The signature of version 2.04 is a byte longer, and all else follows that much later.
    if raw[31:34] in (b"\x1a\xcb\0", b"\x1a\xcc\0"):
        raw = raw[1:]
    if len(raw) < _HEADER:
        raise damaged(path.name, "Poly5", "it ends within its header")
    (version,) = struct.unpack_from("<H", raw, 31)
    rate, _, _, signals, promised = struct.unpack_from("<HHBHi", raw, 114)
    _, per_block, _, compressed = struct.unpack_from("<iHHH", raw, 143)
    if version not in (203, 204) or compressed:
        raise damaged(path.name, "Poly5", "only uncompressed versions 2.03 and 2.04 are read")
    width = signals // 2
    first = _HEADER + signals * _DESCRIPTION
    if not (rate and width and per_block) or signals % 2 or promised < 0 or len(raw) < first:
        raise damaged(path.name, "Poly5", "its header is incomplete")
    check_size(path.name, channels=width, values=len(raw) // 4)
    places = range(_HEADER, first, 2 * _DESCRIPTION)
    if not all(_text(raw, at, 40).startswith("(Lo)") for at in places):
        raise InputError(f"{path.name} is damaged, or has 16-bit channels, which are not read.")
    size = _BLOCK_HEADER + 4 * width * per_block
    blocks = []
    for at in range(first + _BLOCK_HEADER, len(raw), size):
        rows = min(per_block, (len(raw) - at) // (4 * width))
        blocks.append(np.frombuffer(raw, "<f4", rows * width, at).reshape(rows, width))
    if not sum(map(len, blocks)):
        raise damaged(path.name, "Poly5", "it holds no samples")
    samples = _counted(np.concatenate(blocks), promised, per_block, path.name, hints)
    channels = []
    for at, stored in zip(places, samples.T, strict=True):
        name = _text(raw, at, 40).removeprefix("(Lo)").strip()
        with np.errstate(all="ignore"):
            values = without_infinities(_scaled(stored.astype(float), raw, at), name, path.name)
        channels.append(Channel(name, values, float(rate), _text(raw, at + 45, 10)))
    return Recording(tuple(channels), path.name)


def _counted(
    samples: np.ndarray, promised: int, per_block: int, name: str, hints: Hints
) -> np.ndarray:
    """The rows that were recorded, without those that only fill the last block.

    A recorder that stops without closing its file leaves the count at 0, or at its last update.
    """
    held = len(samples)
    beyond = samples[promised:]
    if held < promised:
        truncated(name, f"{held:,} of its {promised:,} samples", hints)
    whole_blocks = promised % per_block == 0 and beyond.any()
    if promised and len(beyond) >= (1 if whole_blocks else 2) * per_block:
        unclosed(name, f"{held:,} samples, not the {promised:,}", hints)
        return samples
    return samples[: promised or None]


def _scaled(values: np.ndarray, raw: bytes, at: int) -> np.ndarray:
    """Values in their unit, by the two ranges in either of the channel's descriptions."""
    for description in (at + _DESCRIPTION, at):
        low, high, stored_low, stored_high = struct.unpack_from("<4f", raw, description + 56)
        scale = (high - low) / (stored_high - stored_low) if stored_high != stored_low else 0.0
        if scale and np.isfinite(scale) and (low, high) != (stored_low, stored_high):
            return (values - stored_low) * scale + low
    return values


def _text(raw: bytes, at: int, most: int) -> str:
    """A string that its length precedes."""
    text = raw[at + 1 : at + 1 + min(raw[at], most)].rstrip(b"\0")
    try:
        return clean(text.decode())
    except UnicodeDecodeError:
        return clean(text.decode("latin-1"))
