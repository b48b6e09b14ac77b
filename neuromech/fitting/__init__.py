"""Fitting models to recordings."""

from typing import TYPE_CHECKING

from neuromech.fitting.batch import BatchFit, fit_batch
from neuromech.fitting.cohort.outcome import Cohort
from neuromech.fitting.cohort.run import fit_cohort
from neuromech.fitting.cohort.study import Member, Study
from neuromech.fitting.cost.losses import SoftL1
from neuromech.fitting.electrodes.learner import DriveLearner
from neuromech.fitting.methods.base import Method, Outcome, Search
from neuromech.fitting.methods.genetic import GeneticAlgorithm
from neuromech.fitting.methods.gradient import LBFGS, Adam
from neuromech.fitting.methods.levenberg import LevenbergMarquardt
from neuromech.fitting.problem import Problem
from neuromech.fitting.profiles import Profile, profile
from neuromech.fitting.recordings import fit_recording
from neuromech.fitting.results.fit import Fit, load_fit
from neuromech.fitting.results.prediction import CrossValidation, Prediction
from neuromech.fitting.solve import fit
from neuromech.fitting.subject import Subject
from neuromech.fitting.synthetic import synthetic_subject
from neuromech.fitting.trial import Trial
from neuromech.fitting.trust.uncertainty import Uncertainty
from neuromech.fitting.validation import cross_validate
from neuromech.options.signals import SignalOptions

if TYPE_CHECKING:
    from neuromech.fitting.cohort.study_file import load_study

__all__ = [
    "LBFGS",
    "Adam",
    "BatchFit",
    "Cohort",
    "CrossValidation",
    "DriveLearner",
    "Fit",
    "GeneticAlgorithm",
    "LevenbergMarquardt",
    "Member",
    "Method",
    "Outcome",
    "Prediction",
    "Problem",
    "Profile",
    "Search",
    "SignalOptions",
    "SoftL1",
    "Study",
    "Subject",
    "Trial",
    "Uncertainty",
    "cross_validate",
    "fit",
    "fit_batch",
    "fit_cohort",
    "fit_recording",
    "load_fit",
    "load_study",
    "profile",
    "synthetic_subject",
]


def __getattr__(name: str) -> object:
    # Study files need pydantic, which a single fit should not wait for.
    if name == "load_study":
        from neuromech.fitting.cohort.study_file import load_study

        return load_study
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
