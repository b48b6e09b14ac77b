"""A phantom limb as a scikit-learn regressor."""

import os
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from neuromech.errors import InputError
from neuromech.fitting.default import DEFAULT_METHOD, DEFAULT_MODEL
from neuromech.fitting.methods.base import Method
from neuromech.fitting.recordings import fit_recording
from neuromech.models import Model
from neuromech.signals import Channel, Recording
from neuromech.signals.roles.inputs import ARBITRARY

# scikit-learn sets variables for the libraries that it loads, and must not leave them behind.
_before = set(os.environ)
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

for _name in os.environ.keys() - _before:
    del os.environ[_name]

# A movement changes less than this from one sample to the next, in shares of its variance.
_SHUFFLED = 1.0


class PhantomRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Predicts joint angles from unlabelled electrodes, for pipelines and cross-validation.

    Rows are consecutive samples, and a limb has a state, so they must never be shuffled.

    Args:
        rate: Samples per second.
        envelopes: The EMG is already processed.
        band: The band of raw EMG to use, as (low, high) in Hz.
        model: `limb`, or a model that extends it.
        method: As in `fit_recording`.
        seed: For the method's random numbers. The same seed gives the same result.

    Attributes:
        fit_: The `Fit`, which can be saved, plotted and streamed.

    Examples:
        >>> import numpy as np
        >>> import neuromech as nm
        >>> from neuromech.fitting import DriveLearner, synthetic_subject
        >>> recording = synthetic_subject(seconds=12).recording
        >>> emg = np.column_stack([recording["agonist"].values, recording["antagonist"].values])
        >>> angle = recording["angle"].values
        >>> regressor = nm.PhantomRegressor(rate=1000, method=DriveLearner(iterations=60))
        >>> regressor = regressor.fit(emg[:8000], angle[:8000])
        >>> regressor.predict(emg[8000:]).shape
        (4000,)
        >>> regressor.score(emg[8000:], angle[8000:]) > 0.8
        True
    """

    def __init__(
        self,
        rate: float = 1000.0,
        *,
        envelopes: bool = False,
        band: tuple[float, float] | None = None,
        model: Model | str | os.PathLike[str] | None = None,
        method: str | Method | None = None,
        seed: int = 0,
    ) -> None:
        self.rate = rate
        self.envelopes = envelopes
        self.band = band
        self.model = model
        self.method = method
        self.seed = seed

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn a drive and a limb from EMG and measured angles.

        Args:
            X: The EMG as (time, channel).
            y: The angles as (time,) or (time, axis), in any unit.

        Returns:
            The regressor itself, with its `fit_`.
        """
        emg, angles = validate_data(self, X, y, multi_output=True, y_numeric=True)
        self._one_axis = angles.ndim == 1
        angles = angles.reshape(len(angles), -1)
        if (np.diff(angles, axis=0).var(axis=0) > _SHUFFLED * angles.var(axis=0)).all():
            raise InputError(
                "The angles jump from row to row, as shuffled samples do. Keep the rows in the "
                "order of time, for instance with shuffle=False."
            )
        electrodes = self._channels(emg)
        measured = [Channel(f"angle_{n}", a, self.rate) for n, a in enumerate(angles.T, 1)]
        self.fit_ = fit_recording(
            Recording((*electrodes, *measured)),
            electrodes=[f"@{number}" for number in range(1, 1 + len(electrodes))],
            angle=",".join(channel.name for channel in measured),
            model=DEFAULT_MODEL if self.model is None else self.model,
            method=DEFAULT_METHOD if self.method is None else self.method,
            seed=self.seed,
            uncertainty=False,
            angle_unit=ARBITRARY,
            envelopes=self.envelopes,
            band=self.band,
            allow_clipping=True,
        )
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predict joint angles from EMG.

        Args:
            X: The EMG as (time, channel), with the channels and the rate of the training.

        Returns:
            (time,) or (time, axis), in the form and the unit of the angles that were fitted.
        """
        check_is_fitted(self)
        recording = Recording(self._channels(validate_data(self, X, reset=False)))
        angles = np.column_stack([axis.predicted for axis in self.fit_.predict_all(recording)])
        return angles[:, 0] if self._one_axis else angles

    def _channels(self, emg: np.ndarray) -> tuple[Channel, ...]:
        numbered = [f"emg_{number}" for number in range(1, 1 + emg.shape[1])]
        names = getattr(self, "feature_names_in_", numbered)
        return tuple(Channel(n, values, self.rate) for n, values in zip(names, emg.T, strict=True))
