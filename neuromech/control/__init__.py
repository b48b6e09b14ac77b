"""Real-time control: a streaming phantom joint, Song's ankle controller and Vu's decoders.

This is research software, not a medical device.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neuromech.control.ankle.calibration import calibrate_ankle
    from neuromech.control.ankle.controller import AnkleController, load_controller
    from neuromech.control.decoders.decoder import Decoder, load_decoder, train_decoder
    from neuromech.control.decoders.electrodes import motor_unit_days, snr_peak_to_peak, snr_rms
    from neuromech.control.decoders.evaluation import compare_decoders, cross_validate, score_days
    from neuromech.control.export.sources import export_c
    from neuromech.control.live.stream import Stream
    from neuromech.control.opening import open_stream
    from neuromech.control.scores import mann_kendall
    from neuromech.control.task.centre_out import CentreOut
    from neuromech.control.task.user import SimulatedUser

__all__ = [
    "AnkleController",
    "CentreOut",
    "Decoder",
    "SimulatedUser",
    "Stream",
    "calibrate_ankle",
    "compare_decoders",
    "cross_validate",
    "export_c",
    "load_controller",
    "load_decoder",
    "mann_kendall",
    "motor_unit_days",
    "open_stream",
    "score_days",
    "snr_peak_to_peak",
    "snr_rms",
    "train_decoder",
]

# Names load on first use, so that help never waits for JAX.
_HOMES = {
    "ankle.controller": ("AnkleController", "load_controller"),
    "ankle.calibration": ("calibrate_ankle",),
    "task.centre_out": ("CentreOut",),
    "decoders.decoder": ("Decoder", "load_decoder", "train_decoder"),
    "decoders.electrodes": ("motor_unit_days", "snr_peak_to_peak", "snr_rms"),
    "decoders.evaluation": ("compare_decoders", "cross_validate", "score_days"),
    "export.sources": ("export_c",),
    "scores": ("mann_kendall",),
    "opening": ("open_stream",),
    "live.stream": ("Stream",),
    "task.user": ("SimulatedUser",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
