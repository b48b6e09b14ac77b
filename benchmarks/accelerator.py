"""Batches of synthetic subjects, and a count of what they ask of an accelerator."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import neuromech as nm
from benchmarks.batch_parts import noisy_subjects
from neuromech.fitting import Member, Method, Study, fit_cohort, synthetic_subject
from neuromech.fitting.electrodes import together
from neuromech.fitting.electrodes.problem import SETTINGS
from neuromech.simulation import compiled, jobs, parallel

# Gives each subject's fitted R².
Job = Callable[[], list[float]]


class Count(NamedTuple):
    """The work that was in the accelerator's form."""

    calls: int
    steps: int
    """The time steps that follow each other within those calls."""
    devices: list[int]
    scores: list[float]


def labelled(count: int, method: str | Method = "lm") -> Job:
    """A batch of `subtalar` on 3 s each."""
    arrays = noisy_subjects(count)
    return lambda: nm.fit_batch("subtalar", *arrays, rate=1000.0, method=method).r2_train.tolist()


def electrodes(count: int, method: str | Method = "adam") -> Job:
    """A cohort of fits to two unlabelled electrodes, on 6 s each."""
    channels = {"electrodes": "agonist,antagonist", "angle": "angle"}
    recordings = (synthetic_subject(seed=seed, seconds=6.0).recording for seed in range(count))
    members = {str(n): Member(recordings=[r], **channels) for n, r in enumerate(recordings)}
    study = Study(members, method=method)
    return lambda: [fit.r2_train for fit in fit_cohort(study).fits.values()]


def counted(job: Job) -> Count:
    """Run a job with one thread for each device, and count its calls in the accelerator's form."""
    steps: list[int] = []
    devices: set[int] = set()
    run_kernel = compiled.run_kernel

    def kernel_call(kernel: compiled.Kernel, *arguments: object) -> object:
        if kernel.plan.form.at_once:
            # A step of learning goes through its bins and back. Sums of products have no loop.
            learning = getattr(kernel.plan, "name", "").startswith(together.__name__)
            steps.append(2 * SETTINGS.bins if learning else getattr(kernel.plan, "steps", 1))
            devices.add(kernel.device.id)
        return run_kernel(kernel, *arguments)

    with contextlib.ExitStack() as patches:
        for module in (compiled, jobs):
            patches.enter_context(mock.patch.object(module, "run_kernel", kernel_call))
        patches.enter_context(mock.patch.object(parallel, "cores", lambda: 1))
        scores = job()
    return Count(len(steps), sum(steps), sorted(devices), scores)
