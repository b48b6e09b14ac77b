"""`fit_recording`: from a subject's raw recordings to a fitted model, in one call."""

import dataclasses
import functools
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from neuromech.errors import InputError, suggestion
from neuromech.fitting import validation
from neuromech.fitting.default import DEFAULT_METHOD, DEFAULT_MODEL
from neuromech.fitting.methods.base import Method, Progress
from neuromech.fitting.new_day.choosing import Earlier, NewDay
from neuromech.fitting.results.fit import Fit
from neuromech.fitting.subject import Source, Subject
from neuromech.io.reader import as_recording, read_all
from neuromech.keywords import flag, in_keywords
from neuromech.models import Model
from neuromech.options.reading import ReadOptions
from neuromech.options.signals import SignalOptions
from neuromech.signals.roles.naming import Keys
from neuromech.signals.spans import for_each


def fit_recording(
    recordings: Source | Sequence[Source],
    *,
    angle: str | None = None,
    agonist: Keys | None = None,
    antagonist: Keys | None = None,
    emg: Mapping[str, Keys] | None = None,
    electrodes: Keys | None = None,
    earlier: Earlier | Sequence[Earlier] | None = None,
    ring: Keys | None = None,
    train: object = None,
    test: Source | Sequence[Source] | None = None,
    cross_validate: int | str | None = None,
    model: Model | str | os.PathLike[str] = DEFAULT_MODEL,
    method: str | Method = DEFAULT_METHOD,
    seed: int = 0,
    progress: Progress | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    uncertainty: bool = True,
    step: float | None = None,
    **options: Any,
) -> Fit:
    """Fit a joint to raw EMG and a measured angle or cues, as `neuromech fit` does.

    Args:
        recordings: One trial or a list: files, pandas tables, dicts, arrays or `Recording`s. They
            share one normalisation.
        angle: The angle's channel, by name or as "@3". Several, with commas between them, follow
            the order of the model's axes; with `electrodes` each gets an axis of its own. For a
            person who has none, give the options `cue` and `movements` instead.
        agonist: The EMG channel or channels of one direction.
        antagonist: Those of the other.
        emg: Channels by the model's name for a muscle or group, beside or instead of those.
        electrodes: Channels without labels, in place of all those. How they drive the muscles is
            learned, and each angle or cued axis gets a pair of muscles. With cues, by default the
            channels named "emg*".
        earlier: A fit of an earlier day or its file, or a list of them. The channels, axes and
            options are taken over, and the result is that fit unchanged, adapted or (for electrodes
            and cues) blended, or a fresh one, whichever does best on a part of the training that it
            did not see.
        ring: With `earlier`, the electrodes that form a ring, in their order around the limb.
        train: The span to fit, such as "0:50%", (2, 12) in s, "repetition=1-5" or a mask over the
            samples; the rest is scored as unseen. A list gives one per recording, where None is all
            of it and "" is none of it.
        test: Further recordings, which are predicted and scored but not fitted.
        cross_validate: Also fit without each of this many stretches of the training data, or
            without each of its "trials".
        model: A model, a built-in's name or a TOML file. By default "hinge" for labelled EMG (or
            "phantom", with under 5 s of training), "limb" for electrodes and "cued-limb" for cues.
        method: As in `fit`. The drive of electrodes or cues is always learned by a `DriveLearner`.
            Another method that is named then searches the limb again, which cues do not allow.
        seed: For the method's random numbers. The same seed gives the same result.
        progress: Called with the share of the work done and the best cost so far.
        checkpoint: A file in which the genetic algorithm keeps its state, and from which the same
            call resumes.
        uncertainty: Also find the intervals and the prediction bands.
        step: As in `Problem`, for labelled EMG only.
        **options: The fields of `SignalOptions`, such as `envelopes=True` or `moment="M"`, and the
            keywords of `read`, such as `rate=1000` or `repair="all"`.

    Returns:
        The fitted model with its preprocessing, its predictions of every recording, their R² on
        fitted and on unseen data, and any warnings.

    Examples:
        >>> import neuromech as nm
        >>> from neuromech.fitting import synthetic_subject
        >>> recording = synthetic_subject(seconds=6).recording
        >>> fit = nm.fit_recording(
        ...     recording,
        ...     agonist="agonist",
        ...     antagonist="antagonist",
        ...     angle="angle",
        ...     train="0:4",
        ...     model="subtalar",
        ...     uncertainty=False,
        ... )
        >>> fit.r2_train > 0.95, fit.r2_test > 0.95  # On the first 4 s, and on the unseen rest.
        (True, True)
        >>> len(fit.parameters)
        20
    """
    channels = {
        "angle": angle,
        "agonist": agonist,
        "antagonist": antagonist,
        "electrodes": electrodes,
    }
    with in_keywords():
        _require_types(channels | {"cue": options.get("cue"), "ring": ring}, emg, model)
        reading, signals = _sorted(options)
        read = functools.partial(as_recording, **reading)
        opened = read_all(recordings, read)
        unseen = [] if test is None else read_all(test, read)
        subject = prepared(
            [*opened, *unseen],
            **channels,  # type: ignore[arg-type]
            emg=emg,
            earlier=earlier,
            ring=ring,
            train=for_each(train, opened) + [""] * len(unseen),
            model=model,
            step=step,
            options=signals,
        )
        if cross_validate is not None:
            validation.check(subject, cross_validate)
        search: dict[str, Any] = {"method": method, "seed": seed}
        fit = subject.fit(
            **search, progress=progress, checkpoint=checkpoint, uncertainty=uncertainty
        )
        if cross_validate is None:
            return fit
        folds = validation.cross_validate(subject, cross_validate, **search)
        return dataclasses.replace(fit, cross_validation=folds)


def prepared(
    recordings: Sequence[Source],
    *,
    earlier: Earlier | Sequence[Earlier] | None,
    ring: Keys | None,
    **arguments: Any,
) -> Subject:
    """`Subject.prepare`, or with `earlier` fits a new day."""
    if earlier is not None:
        return NewDay.after(earlier, recordings, ring=ring, **arguments)
    if ring is not None:
        raise InputError(f"{flag('ring')} is for a new day, so it needs {flag('earlier')}.")
    return Subject.prepare(recordings, **arguments)


def _require_types(channels: Mapping[str, Any], emg: object, model: object) -> None:
    for keyword, keys in channels.items():
        several = isinstance(keys, Collection) and not hasattr(keys, "iloc")
        if keys is not None and not (several and all(isinstance(key, str) for key in keys)):
            raise InputError(
                f'{keyword}= takes a channel\'s name, such as "TA" or "@1" for the first, or a '
                f"list of them, not {type(keys).__name__}. Its values belong in the table."
            )
    if not isinstance(emg, Mapping | None):
        raise InputError('emg= takes channels by muscle, such as {"soleus": "SOL"}.')
    if not isinstance(model, Model | str | os.PathLike):
        raise InputError(f"model= takes a Model, a name or a file, not {type(model).__name__}.")


def _sorted(options: Mapping[str, Any]) -> tuple[dict[str, Any], SignalOptions]:
    """The keywords of `read`, and all the others."""
    reading, signals = (
        [f.name for f in dataclasses.fields(c)] for c in (ReadOptions, SignalOptions)
    )
    if stray := [name for name in options if name not in (*reading, *signals)]:
        known = [
            "angle",
            "agonist",
            "antagonist",
            "electrodes",
            "train",
            "test",
            *signals,
            *reading,
        ]
        hint = " Write sign=1 or -1." if stray[0] == "positive" else suggestion(stray[0], known)
        raise TypeError(f'fit_recording has no keyword "{stray[0]}".{hint}')
    signal_options = {name: value for name, value in options.items() if name in signals}
    if signal_options.get("mvc") is not None:
        signal_options["mvc"] = as_recording(
            signal_options["mvc"], rate=options.get("rate"), names=options.get("names")
        )
    return {name: value for name, value in options.items() if name in reading}, SignalOptions(
        **signal_options
    )
