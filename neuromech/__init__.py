"""Differentiable neuromuscular simulation and model fitting."""

import importlib
from typing import TYPE_CHECKING, Any

from neuromech.errors import ComputationError, DataWarning, InputError
from neuromech.version import __version__ as __version__

if TYPE_CHECKING:
    from neuromech.analysis.spindle import fit_spindle
    from neuromech.fitting import Fit, Problem, Trial, fit, fit_batch, fit_recording, load_fit
    from neuromech.fitting.regressor import PhantomRegressor
    from neuromech.io import read
    from neuromech.models import Bounds, Trainable, load_model, load_spindle, save_model
    from neuromech.process import tune_process
    from neuromech.signals import Channel, Recording
    from neuromech.simulation import (
        Adaptive,
        FixedStep,
        Status,
        Trajectory,
        simulate,
        simulate_batch,
    )

__all__ = [
    "Adaptive",
    "Bounds",
    "Channel",
    "ComputationError",
    "DataWarning",
    "Fit",
    "FixedStep",
    "InputError",
    "PhantomRegressor",
    "Problem",
    "Recording",
    "Status",
    "Trainable",
    "Trajectory",
    "Trial",
    "fit",
    "fit_batch",
    "fit_recording",
    "fit_spindle",
    "load_fit",
    "load_model",
    "load_spindle",
    "read",
    "save_model",
    "simulate",
    "simulate_batch",
    "tune_process",
]

# Names load on first use, so that reading a file or asking for help never waits for JAX.
_HOMES: dict[str, tuple[str, ...]] = {
    "analysis.spindle": ("fit_spindle",),
    "fitting": ("Fit", "Problem", "Trial", "fit", "fit_batch", "fit_recording", "load_fit"),
    "fitting.regressor": ("PhantomRegressor",),
    "io": ("read",),
    "models": ("Bounds", "Trainable", "load_model", "load_spindle", "save_model"),
    "process": ("tune_process",),
    "signals": ("Channel", "Recording"),
    **dict.fromkeys(("afferents", "analysis", "control", "muscles", "sweeps"), ()),
    "simulation": ("Adaptive", "FixedStep", "Status", "Trajectory", "simulate", "simulate_batch"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name == home or name in names:
            module = importlib.import_module(f"neuromech.{home}")
            return module if name == home else getattr(module, name)
    raise AttributeError(f"module 'neuromech' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
