"""What a release's stored files give: every prediction, estimate and trajectory, by name."""

import warnings
from pathlib import Path

import numpy as np

import neuromech as nm
from neuromech import control

TRIAL = Path(__file__).parents[1] / "samples" / "trial.csv"
_SERIES = ("predicted", "measured", "baseline", "uncalibrated", "margin", "model_margin")
_EVERY = 10


def recording(rate=500.0):
    """The sample trial played at `rate`, with a second agonist and axis, moments and a fascicle."""
    agonist, antagonist, angle = nm.read(TRIAL, time="none", rate=rate).channels[-3:]
    made = {
        "second (mV)": np.roll(agonist.values, 7) + 0.1 * antagonist.values,
        "moment (N m)": 0.8 * angle.values,
        "fascicle (mm)": 90.0 - 0.6 * angle.values,
        "turn (deg)": 0.5 * np.roll(angle.values, 40),
        "turning (N m)": 0.3 * np.roll(angle.values, 20),
    }
    more = nm.read(made, rate=angle.rate).channels
    return nm.Recording((agonist, antagonist, angle, *more), "trial")


def _streamed(path, rate=500.0):
    stream = control.open_stream(path, rate=rate)
    return stream.push(stream.samples(recording(rate)))


def _fit(path):
    fit = nm.load_fit(path)
    arrays = {"parameters": np.repeat(list(fit.parameters.values()), _EVERY)}
    for prediction in fit.predict_all(recording(), band=True):
        series = {name: getattr(prediction, name) for name in _SERIES}
        arrays |= {f"{prediction.quantity}.{k}": v for k, v in series.items() if v is not None}
    streams = fit.electrodes is not None or fit.preprocessing.causal
    return arrays | ({"stream": _streamed(path)} if streams else {})


def _decoder(path):
    decoder = control.load_decoder(path)
    rate = decoder.features.rate
    predicted = decoder.predict(recording(rate)).predicted
    return {"predicted": np.repeat(predicted, _EVERY, axis=0), "stream": _streamed(path, rate)}


def _controller(path):
    run = control.load_controller(path).run(recording(1000.0))
    return {"moment": run.moment, "angle": run.angle, "stream": _streamed(path, 1000.0)}


def _model(path):
    model = nm.load_model(path)
    phases = np.linspace(0.0, np.pi, len(model.inputs))
    wave = np.sin(9.0 * np.arange(500)[:, None] / 500.0 + phases[None])
    return nm.simulate(model, 0.02 + 0.4 * wave.clip(0.0) ** 2, rate=500.0).outputs


def outputs(path):
    """Every tenth sample of each output of one stored file, whose name starts with its kind."""
    kinds = {"fit": _fit, "decoder": _decoder, "controller": _controller, "model": _model}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nm.DataWarning)
        arrays = kinds[path.name.partition("-")[0]](path)
    return {name: np.asarray(values, np.float32)[::_EVERY] for name, values in arrays.items()}
