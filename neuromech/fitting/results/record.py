"""What a fit stores, and `fit.json`. docs/files.md describes the file."""

import dataclasses
from pathlib import Path
from typing import Any

from neuromech.errors import InputError
from neuromech.fitting.trust.baseline import Baseline
from neuromech.fitting.trust.recorded import RecordedBaseline
from neuromech.fitting.trust.ridge import SMOOTHERS, Ridge
from neuromech.fitting.trust.traits import Trait
from neuromech.fitting.trust.uncertainty import Uncertainty
from neuromech.models import Model
from neuromech.models.document import from_document, to_document
from neuromech.signals.electrodes import Electrodes
from neuromech.signals.preprocessing import Preprocessing
from neuromech.storage.documents import Format, damage_in, typed

FORMAT = Format("neuromech-fit", 2)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """All of a fit but its predictions."""

    model: Model
    status: str
    method: str
    seed: int
    cost: float
    evaluations: int
    seconds: float
    at_bounds: dict[str, str]
    """The parameters that ended on their "lower" or "upper" bound."""
    history: tuple[tuple[int, float], ...]
    """The best cost against the number of evaluations."""
    r2_train: float | None = None
    r2_test: float | None = None
    baseline_r2_train: float | None = None
    baseline_r2_test: float | None = None
    axes: dict[str, dict[str, float | None]] = dataclasses.field(default_factory=dict)
    """`r2_train` and `r2_test` of each angle, by its channel's name."""
    coverage: float | None = None
    """The share of unseen samples within the 90% prediction band."""
    uncertainty: Uncertainty | None = None
    baselines: dict[str, Baseline] = dataclasses.field(default_factory=dict)
    """The linear baseline of each fitted quantity, on a trial's excitations."""
    recorded_baseline: RecordedBaseline | None = None
    """The one on a recording's own EMG, which takes their place wherever there is a recording."""
    uncalibrated: dict[str, float] = dataclasses.field(default_factory=dict)
    """The values that the free parameters of an anatomical model had before the fit."""
    preprocessing: Preprocessing | None = None
    initial_angle: float = 0.0
    """Where a prediction starts if its recording has no angle, in the model's rad."""
    more_initial_angles: tuple[float, ...] = ()
    """The same for each of the preprocessing's `more_angles`."""
    training: dict[str, list[tuple[float, float]]] = dataclasses.field(default_factory=dict)
    """The training spans of each recording in s."""
    warnings: tuple[str, ...] = ()
    """What to know before relying on the fit, in plain words."""
    synthetic: bool = False
    """The data were generated, not recorded."""
    traits: dict[str, Trait] = dataclasses.field(default_factory=dict)
    """How the limb behaves. With several axes, each name starts with its angle's channel."""
    electrodes: Electrodes | None = None
    """In place of `preprocessing`, where the drive was learned; `ridge` is then the baseline."""
    ridge: Ridge | None = None

    @property
    def initial_angles(self) -> tuple[float, ...]:
        """Where each fitted axis starts."""
        return (self.initial_angle, *self.more_initial_angles)

    @property
    def parameters(self) -> dict[str, float]:
        """The fitted values by dotted name, in SI units."""
        return self.model.free_values


_FIELDS = {f.name: f.type for f in dataclasses.fields(Record) if f.name != "model"}
# What version 1 did not have.
_ADDED: dict[str, Any] = {"traits": {}, "more_initial_angles": (), "axes": {}}
_ADDED |= dict.fromkeys(("electrodes", "ridge", "recorded_baseline"))


def fit_json(fit: Record) -> str:
    """The text of `fit.json`."""
    stored = {name: getattr(fit, name) for name in _FIELDS}
    return FORMAT.text({**stored, "parameters": fit.parameters, "model": to_document(fit.model)})


def read_record(path: Path) -> Record:
    """The record in a `fit.json`, checked."""
    document = FORMAT.read(path)
    with damage_in(path):
        if not isinstance(document.get("model"), dict):
            raise InputError("its model is missing.")
        model = from_document(document["model"])
        stored: Any = dataclasses.make_dataclass("Fit", list(_FIELDS.items()))
        added = _ADDED if document["version"] == 1 else {}
        fit = Record(model=model, **vars(typed(stored, added | document)))
        if document.get("parameters") != fit.parameters:
            raise InputError('"parameters" differs from the values under "model", which are used.')
        if fit.preprocessing is not None and len(fit.preprocessing.emg) != len(model.inputs):
            raise InputError("its model and its preprocessing differ in their number of channels.")
        further = len(fit.preprocessing.more_angles) if fit.preprocessing else 0
        if (own := fit.electrodes) is not None:
            further = len(own.angles) - 1
            if (
                own.mixing is None
                or own.exemplars is None
                or own.mixing.muscles != len(model.inputs)
            ):
                raise InputError("its drive does not match its model.")
            wanted = [len(SMOOTHERS) * own.mixing.levels.size + 1] * len(own.angles)
            if fit.ridge and list(map(len, fit.ridge.weights)) != wanted:
                raise InputError("its baseline does not match its channels.")
        if not len(fit.more_initial_angles) == further < len(model.axis_names):
            raise InputError("its model and its preprocessing differ in their number of angles.")
        size = len(fit.parameters)
        if fit.uncertainty and [len(row) for row in fit.uncertainty.covariance] != [size] * size:
            raise InputError("its covariance does not match its parameters.")
        suited = [baseline.suits(model) for baseline in fit.baselines.values()]
        if fit.recorded_baseline and fit.preprocessing:
            suited.append(fit.recorded_baseline.suits(fit.preprocessing))
        if not all(suited):
            raise InputError("its baseline does not match its channels.")
    return fit
