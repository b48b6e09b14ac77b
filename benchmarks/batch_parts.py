"""The measurements of `benchmarks.batch`, which also run on the source of a release.

Usage: `python -m benchmarks.batch_parts NAME [ARGUMENT ...]`, which prints one JSON object.
"""

import json
import sys
import time
import warnings

import numpy as np

import neuromech as nm
from benchmarks import knees
from neuromech.fitting import synthetic_subject

NOISE_RAD = 0.01


def noisy_subjects(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Excitations and angles of 3 s at 1 kHz, as `fit_batch` takes them."""
    excitation, angle = np.empty((count, 3000, 2)), np.empty((count, 3000))
    for seed in range(count):
        truth = synthetic_subject(seed=seed, seconds=3.0)
        noise = NOISE_RAD * np.random.default_rng(seed).standard_normal(3000)
        excitation[seed], angle[seed] = truth.excitation, truth.angle + noise
    return excitation, angle


def _fitted(model: nm.models.Model, subjects: list, seed: int = 0) -> list[float]:
    """Each subject's R²: from one batch, or where there is no `fit_batch` from a fit each."""
    if hasattr(nm, "fit_batch"):
        return nm.fit_batch(model, subjects, seed=seed).r2_train.tolist()
    problems = (nm.Problem(model, trials) for trials in subjects)
    return [nm.fit(problem, seed=seed, uncertainty=False).r2_train for problem in problems]


def synthetic(model_name: str, count: str) -> dict:
    """Processor seconds for each subject once all is compiled, and every R²."""
    model = nm.load_model(model_name)
    subjects = [nm.Trial(*pair, rate=1e3) for pair in zip(*noisy_subjects(int(count)), strict=True)]
    _fitted(model, subjects[:4])
    began = time.process_time()
    scores = _fitted(model, subjects)
    return {"each": (time.process_time() - began) / len(subjects), "r2": scores}


def real(seed: str) -> dict:
    """R² on the first half of each real knee, and on 3 s of it, with the default model."""
    scores = []
    for span in ("0:50%", "5:8"):
        problems = [knees.subject(r, "hinge", knees.FOUR, span).problem for r in knees.recordings()]
        scores += _fitted(problems[0].model, [problem.trials for problem in problems], int(seed))
    return {"r2": scores}


def first_calibration() -> dict:
    """Seconds for the first calibration of the whole leg in a process, and its R²."""
    from benchmarks import leg  # It needs OpenSim, which `benchmarks.device` must do without.

    model, walk = leg.imported("gait2392"), leg.walk("walk36")
    began = time.perf_counter()
    fit = leg.calibrated(model, walk, {name: name for name in leg.NINE}, 2)
    return {"seconds": time.perf_counter() - began, "r2": fit.r2_train}


if __name__ == "__main__":
    warnings.simplefilter("ignore", nm.DataWarning)
    nm.tune_process()
    parts = {part.__name__: part for part in (synthetic, real, first_calibration)}
    print(json.dumps(parts[sys.argv[1]](*sys.argv[2:])))
