"""`open_stream`: from a fit, an ankle controller or a decoder to its stream."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from neuromech.control.decoders import decoder
from neuromech.control.decoders.decoder import Decoder, DecoderStream
from neuromech.control.live.stream import Stream
from neuromech.errors import InputError
from neuromech.signals.naming import Input
from neuromech.storage.documents import format_of

if TYPE_CHECKING:
    from neuromech.control.ankle.controller import AnkleController
    from neuromech.fitting import Fit

Streamable: TypeAlias = "Fit | AnkleController | Decoder"


def load(path: str | os.PathLike[str]) -> Streamable:
    """Whichever of the three a file holds. A folder stands for its fit or its controller."""
    path = Path(path)
    if path.is_dir():
        found = [path / name for name in ("fit.json", "controller.json") if (path / name).exists()]
        if len(found) != 1:
            raise InputError(f"{path} is a folder. Name a file in it, such as kalman.json.")
        (path,) = found
    kind = format_of(path)
    if kind == decoder.FORMAT.name:
        return decoder.load_decoder(path)
    # The other two need JAX, for which a decoder never waits.
    from neuromech.control.ankle import controller

    if kind == controller.FORMAT.name:
        return controller.load_controller(path)
    from neuromech.fitting import load_fit
    from neuromech.fitting.results.record import FORMAT

    if kind != FORMAT.name:
        raise InputError(f"{path.name} is not a saved fit, ankle controller or decoder.")
    return load_fit(path)


def inputs_of(source: Streamable) -> tuple[Input, ...]:
    """The channels that its stream will read."""
    if hasattr(source, "inputs"):
        return source.inputs
    if source.electrodes is not None:
        return source.electrodes.emg
    from neuromech.control.phantom import electrodes, live_recipe

    return electrodes(live_recipe(source))


def open_stream(
    source: "Streamable | str | os.PathLike[str]",
    *,
    rate: float | None = None,
    initial_angle: float | None = None,
) -> Stream:
    """A stream at rest, compiled and ready for its first sample.

    Args:
        source: A `Fit` to electrodes or with causal filters, an `AnkleController`, a `Decoder`,
            or the file of one.
        rate: Samples per second. A decoder knows its own.
        initial_angle: Where a phantom joint starts, in the unit and sense of the fitted angle.
            By default where its training began.
    """
    found = load(source) if isinstance(source, str | os.PathLike) else source
    if initial_angle is not None and not hasattr(found, "preprocessing"):
        raise InputError("Only a phantom joint takes an initial angle.")
    if isinstance(found, Decoder):
        return DecoderStream(found, rate=rate)
    if rate is None:
        raise InputError("Give the rate at which the samples will come, with --rate HZ.")
    from neuromech.control.ankle.controller import AnkleController, AnkleStream

    if isinstance(found, AnkleController):
        return AnkleStream(found, rate=rate)
    from neuromech.control.driven import DrivenStream
    from neuromech.control.phantom import PhantomStream
    from neuromech.fitting import Fit

    if not isinstance(found, Fit):
        raise InputError(
            f"A stream needs a fit, an ankle controller or a decoder, not a {type(found).__name__}."
        )
    kind = PhantomStream if found.electrodes is None else DrivenStream
    return kind(found, rate=rate, initial_angle=initial_angle)
