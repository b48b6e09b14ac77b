"""`open_stream`: from a fit, an ankle controller or a decoder to its stream."""

import os
from pathlib import Path

from neuromech.chain.predictor import Predictor, wiring_of
from neuromech.control.ankle import controller
from neuromech.control.decoders import decoder
from neuromech.control.live.stream import ChainStream, Stream
from neuromech.errors import InputError
from neuromech.fitting import load_fit
from neuromech.fitting.results import record
from neuromech.storage.documents import format_of

_READERS = {
    record.FORMAT.name: load_fit,
    controller.FORMAT.name: controller.load_controller,
    decoder.FORMAT.name: decoder.load_decoder,
}


def load(path: str | os.PathLike[str]) -> Predictor:
    """The fit, ankle controller or decoder in a file. A folder stands for its fit or controller."""
    path = Path(path)
    if path.is_dir():
        candidates = [
            path / name for name in ("fit.json", "controller.json") if (path / name).exists()
        ]
        if len(candidates) != 1:
            raise InputError(f"{path} is a folder. Name a file in it, such as kalman.json.")
        (path,) = candidates
    if not isinstance(kind := format_of(path), str) or kind not in _READERS:
        raise InputError(f"{path.name} is not a saved fit, ankle controller or decoder.")
    return _READERS[kind](path)  # type: ignore[return-value]


def predictor_of(source: Predictor | str | os.PathLike[str]) -> Predictor:
    """A predictor itself, or the one in a file."""
    predictor = load(source) if isinstance(source, str | os.PathLike) else source
    if not isinstance(predictor, Predictor):
        kind = type(predictor).__name__
        raise InputError(f"This needs a fit, an ankle controller or a decoder, not a {kind}.")
    return predictor


def open_stream(
    source: Predictor | str | os.PathLike[str],
    *,
    rate: float | None = None,
    initial_angle: float | None = None,
) -> Stream:
    """Open a predictor for live use, to be given samples block by block.

    Args:
        source: A `Fit` to electrodes or with causal filters, an `AnkleController`, a `Decoder`,
            or the file of one.
        rate: Samples per second. A decoder knows its own.
        initial_angle: Where a phantom joint starts, in the unit and sense of the fitted angle.
            By default where its training began.

    Returns:
        A stream at rest, compiled and ready for its first `push`.
    """
    predictor = predictor_of(source)
    return ChainStream(wiring_of(predictor, rate, initial_angle), predictor.inputs)
