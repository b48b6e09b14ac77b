"""The options of `neuromech fit`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from neuromech.cli.flags import flags_of, parsed
from neuromech.cli.options import Reading
from neuromech.errors import InputError
from neuromech.options.signals import SignalOptions

if TYPE_CHECKING:
    from neuromech.fitting import Method

Side = Literal["agonist", "antagonist"]


def sign_of(positive: str | None, former: int | None) -> int | None:
    """The angle's sign, from --positive or from its former spelling."""
    if positive is not None and former is not None:
        raise InputError("--sign is the former spelling of --positive. Give only one.")
    return former if positive is None else 1 if positive == "agonist" else -1


@flags_of(SignalOptions, group="Signals")
class Signals:
    """What the user knows about the signals, and which to fit."""

    positive: Annotated[
        Side | None,
        Parameter(
            help="The muscles that raise the measured angle. By default detected in training, or "
            "the agonist for electrodes and for an anatomical model. Not for cues."
        ),
    ] = None

    def resolve(self, reading: Reading) -> SignalOptions:
        """The library's options, with the maximum-contraction file read."""
        keywords = parsed(self, SignalOptions)
        keywords["mvc"] = keywords["mvc"] and reading.alone().open(keywords["mvc"])
        keywords["sign"] = sign_of(self.positive, keywords["sign"])
        return SignalOptions(**keywords)


@Parameter(name="*", group="Search")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Searching:
    """The fitting method and its settings."""

    method: Annotated[
        Literal["lm", "adam", "lbfgs", "ga"] | None,
        Parameter(
            help="Levenberg-Marquardt (the default for labelled EMG), Adam, L-BFGS or the genetic "
            "algorithm. The drive of electrodes is always learned by Adam; another method "
            "that is named then searches the limb again. Cues take only Adam."
        ),
    ] = None
    seed: int | None = None
    """The same seed gives the same result. By default 0."""
    step: Annotated[
        float | None,
        Parameter(
            help="The search's time step in s. By default 0.004, or 0.01 if the motion is imposed; "
            "predictions take 0.001. Labelled EMG only."
        ),
    ] = None
    starts: Annotated[
        int | None,
        Parameter(
            help="Starting points: by default 24 for lm, and 6 for adam and lbfgs. Where Adam "
            "learns a drive for electrodes or cues, the networks that are averaged: by "
            "default 4."
        ),
    ] = None
    iterations: Annotated[
        int | None,
        Parameter(
            help="Most iterations: by default 60 for lm, 200 for lbfgs, and 300 for adam and for "
            "the drive of electrodes or cues."
        ),
    ] = None
    learning_rate: float | None = None
    """Adam's learning rate. By default 0.03, or 0.02 for the drive of electrodes or cues."""
    population: int | None = None
    """Members of the genetic algorithm's population. By default 5000."""
    generations: int | None = None
    """Most generations of a genetic run. By default 100."""
    stall: int | None = None
    """End a genetic run after this many generations without gain; 0 never does. By default 3."""
    elites: int | None = None
    """Members kept unchanged in each generation. By default 2."""
    runs: int | None = None
    """Genetic runs, of which the best is kept. By default 3."""
    polish: bool | None = None
    """Finish the genetic search with Levenberg-Marquardt."""

    def resolve(self) -> "Method":
        """The method with these settings."""
        from neuromech.fitting.default import DEFAULT_METHOD
        from neuromech.fitting.solve import method_named

        settings = {name: value for name, value in vars(self).items() if value is not None}
        settings.pop("seed", None)
        settings.pop("step", None)
        return method_named(settings.pop("method", DEFAULT_METHOD), **settings)


@Parameter(name="*", group="Trust")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Trust:
    """How to find out how far a fit holds."""

    test: tuple[Path, ...] = ()
    """A recording to predict and score but not to fit. May be given several times."""
    cross_validate: str | None = None
    """Also fit without each of this many stretches of the training data, or "trials"."""
    profile: Annotated[
        str | None,
        Parameter(
            help="Parameters along which to profile the cost, with commas between them. Labelled "
            "EMG only."
        ),
    ] = None
    no_uncertainty: bool = False
    """Skip the intervals and the prediction band, which a fit to cues never has."""

    @property
    def folds(self) -> int | str | None:
        """The argument of `cross_validate`."""
        text = self.cross_validate
        return int(text) if text and text.isdecimal() else text

    @property
    def profiled(self) -> list[str]:
        """The parameters to profile."""
        return [name.strip() for name in (self.profile or "").split(",") if name.strip()]


SIGNALS = Signals()
SEARCHING = Searching()
TRUST = Trust()
