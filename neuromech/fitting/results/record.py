"""What a fit stores, and `fit.json`. docs/reference/files.md describes the file."""

import dataclasses
from pathlib import Path
from typing import Any, Literal

import numpy as np

from neuromech.chain.preprocessing import Preprocessing
from neuromech.errors import InputError
from neuromech.fitting.results.adapting import Adaptation
from neuromech.fitting.results.behaviour import Behaviour
from neuromech.fitting.results.former import migrated
from neuromech.fitting.results.prediction import CrossValidation
from neuromech.fitting.trust.baseline import Baseline
from neuromech.fitting.trust.traits import Trait
from neuromech.fitting.trust.uncertainty import Uncertainty
from neuromech.models import Model
from neuromech.models.document import from_document, to_document
from neuromech.notices import Notice, Severity, as_notice
from neuromech.storage.documents import Format, damage_in, typed

FORMAT = Format("neuromech-fit", 3)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """All of a fit but its predictions."""

    model: Model
    """The model with its fitted values."""
    status: str
    """"converged", or "budget_reached" if the method ran out of iterations first."""
    method: str
    """The name of the fitting method."""
    seed: int
    """The seed of the search."""
    cost: float
    """The cost at which the search ended. For a `Problem` without a `loss`, that is 1 - R²."""
    evaluations: int
    """How many evaluations of the model the search took."""
    seconds: float
    """How long the fit took, in s."""
    at_bounds: dict[str, str]
    """The parameters that ended on their "lower" or "upper" bound."""
    history: tuple[tuple[int, float], ...]
    """The best cost against the number of evaluations."""
    r2_train: float | None = None
    """R² on the fitted samples, as the mean over the fitted quantities."""
    r2_test: float | None = None
    """R² on all other samples, or None if there are none."""
    baseline_r2_train: float | None = None
    """The linear baseline's R² on the fitted samples."""
    baseline_r2_test: float | None = None
    """The linear baseline's R² on the unseen samples."""
    axes: dict[str, dict[str, float | None]] = dataclasses.field(default_factory=dict)
    """`r2_train` and `r2_test` of each angle, by its channel's name."""
    trials: dict[str, dict[str, float | None]] = dataclasses.field(default_factory=dict)
    """The same and the baseline's for each recording, by its name."""
    cross_validation: CrossValidation | None = None
    """The scores of a cross-validation, if one was asked for."""
    coverage: float | None = None
    """The share of unseen samples within the 90% prediction band."""
    uncertainty: Uncertainty | None = None
    """The intervals and the noise behind the bands, unless they were turned off."""
    baselines: dict[str, Baseline] = dataclasses.field(default_factory=dict)
    """The linear baseline of each fitted quantity."""
    uncalibrated: dict[str, float] = dataclasses.field(default_factory=dict)
    """The values that the free parameters of an anatomical model had before the fit."""
    preprocessing: Preprocessing | None = None
    """How raw channels become excitations and angles. None for a fit to a `Problem`."""
    initial_angle: float = 0.0
    """Where a prediction starts if its recording has no angle, in the model's rad."""
    more_initial_angles: tuple[float, ...] = ()
    """The same for each of the preprocessing's `more_angles`."""
    training: dict[str, list[tuple[float, float]]] = dataclasses.field(default_factory=dict)
    """The training spans of each recording in s."""
    trained_on: tuple[str, ...] = ()
    """A digest of the EMG of each recording that has training spans."""
    warnings: tuple[str, ...] = ()
    """What to know before relying on the fit. Each text has a `code` and a `severity`."""
    synthetic: bool = False
    """The data were generated, not recorded."""
    traits: dict[str, Trait] = dataclasses.field(default_factory=dict)
    """How the limb behaves. With several axes, each name starts with its angle's channel."""
    behaviour: Behaviour | None = None
    """For a fit to cues: its stillness at rest, its rise and release, and its cross-talk."""
    reliance: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    """For a learned drive: the share of each axis that rests on each electrode."""
    adaptation: Adaptation | None = None
    """For a new day: how this fit came from earlier ones."""

    @property
    def initial_angles(self) -> tuple[float, ...]:
        """Where each fitted axis starts if a recording has no angle, in the model's rad."""
        return (self.initial_angle, *self.more_initial_angles)

    @property
    def parameters(self) -> dict[str, float]:
        """The fitted values by dotted name, in SI units."""
        return self.model.free_values


@dataclasses.dataclass
class _StoredNotice:
    code: str
    text: str
    severity: Literal["routine", "caution", "serious"]
    options: tuple[str, ...]


_FIELDS = {f.name: f.type for f in dataclasses.fields(Record) if f.name != "model"}
_BESIDE = {"notices": tuple[_StoredNotice, ...], "covariance_order": tuple[str, ...]}


def fit_json(fit: Record) -> str:
    """The text of `fit.json`."""
    stored = {name: getattr(fit, name) for name in _FIELDS}
    stored["notices"] = [as_notice(warning).document() for warning in fit.warnings]
    stored |= {"covariance_order": list(fit.parameters), "parameters": fit.parameters}
    return FORMAT.text({**stored, "model": to_document(fit.model)})


def read_record(path: Path) -> Record:
    """The record in a `fit.json`, checked."""
    document = FORMAT.read(path)
    with damage_in(path):
        if not isinstance(document.get("model"), dict):
            raise InputError("its model is missing.")
        document = migrated(document) if document["version"] < FORMAT.version else document
        model = from_document(document["model"])
        schema: Any = dataclasses.make_dataclass("Fit", list((_FIELDS | _BESIDE).items()))
        stored = vars(typed(schema, document))
        notices, order = stored.pop("notices"), stored.pop("covariance_order")
        stored["warnings"] = tuple(
            Notice(n.code, n.text, Severity[n.severity.upper()], n.options) for n in notices
        )
        if document.get("parameters") != model.free_values:
            raise InputError('"parameters" differs from the values under "model", which are used.')
        if stored["uncertainty"] is not None and stored["uncertainty"].covariance:
            stored["uncertainty"] = _reordered(stored["uncertainty"], order, [*model.free_values])
        _check_parts(fit := Record(model=model, **stored))
    return fit


def _reordered(uncertainty: Uncertainty, order: tuple[str, ...], wanted: list[str]) -> Uncertainty:
    """The uncertainty with the rows of its covariance in the `wanted` order."""
    if sorted(order) != sorted(wanted) or [*map(len, uncertainty.covariance)] != [len(order)] * len(
        order
    ):
        raise InputError("its covariance does not match its parameters.")
    places = [order.index(name) for name in wanted]
    rows = np.array(uncertainty.covariance)[np.ix_(places, places)].tolist()
    return dataclasses.replace(uncertainty, covariance=tuple(map(tuple, rows)))


def _check_parts(fit: Record) -> None:
    model = fit.model
    recipe = fit.preprocessing
    if recipe is not None and recipe.excitations != len(model.inputs):
        raise InputError("its model and its preprocessing differ in their number of channels.")
    further = len(recipe.more_angles) if recipe else 0
    if not len(fit.more_initial_angles) == further < len(model.axis_names):
        raise InputError("its model and its preprocessing differ in their number of angles.")
    if not all(baseline.suits(model, recipe) for baseline in fit.baselines.values()):
        raise InputError("its baseline does not match its channels.")
