"""Fits as versions 1 and 2 of `fit.json` stored them, turned into today's document."""

from typing import Any

import numpy as np

from neuromech.errors import InputError
from neuromech.fitting.trust.ridge import SMOOTHERS
from neuromech.models import limb

Document = dict[str, Any]
# Below this share of its working level, the logarithm in a stored pattern levels off.
_PATTERN_FLOOR = 0.01


def migrated(document: Document) -> Document:
    """The document of version 3 that gives the same predictions as an earlier one."""
    added: Document = {"traits": {}, "more_initial_angles": (), "axes": {}}
    new = (added if document["version"] == 1 else {}) | document
    try:
        new |= {"trials": {}, "cross_validation": None, "covariance_order": [*new["parameters"]]}
        new |= {"behaviour": None, "reliance": {}, "adaptation": None, "trained_on": ()}
        labels = {"code": "stored", "severity": "caution", "options": ()}
        new["notices"] = [labels | {"text": text} for text in new["warnings"]]
        if new.get("electrodes"):
            new |= _of_electrodes(new)
        elif new.get("recorded_baseline"):
            new["baselines"] = _of_recordings(new)
        return _in_written_order(new) if next(iter(document)) != "format" else new
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"its parts do not fit together ({error}).") from None


def _of_recordings(fit: Document) -> Document:
    """The baselines, for EMG that is divided by each channel's maximum."""
    recipe, old = fit["preprocessing"], fit["recorded_baseline"]
    maxima = np.repeat([e["maximum"] for e in recipe["emg"]], max(1, len(old["bands"]["starts"])))
    baselines = {}
    for name, weights in old["weights"].items():
        if (len(weights) - 1) % len(SMOOTHERS):
            raise InputError("its baseline does not match its channels.")
        table = np.reshape(weights[:-1], (len(SMOOTHERS), -1))
        table[:, : len(maxima)] *= maxima[None]
        baselines[name] = {
            "weights": [*table.ravel(), weights[-1]],
            "imposed": recipe["imposed"] and not name.startswith("angle"),
            "smoothed": True,
            "bands": old["bands"],
            "floor": (old["floor"] / maxima).tolist(),
            "for_trials": fit["baselines"].get(name),
        }
    return baselines


def _of_electrodes(fit: Document) -> Document:
    """The fields that differ for a fit to electrodes, without the claims that were not so."""
    old = fit["electrodes"]
    working = np.array(old["mixing"]["levels"])
    (first, *more) = old["angles"]
    # The resting levels were not stored. The quietest of the training's patterns gives them.
    quietest = np.exp(np.min(old["exemplars"]["means"], axis=0)[: working.size])
    resting = working * np.maximum(quietest - _PATTERN_FLOOR, 0.0).reshape(working.shape)
    emg = [
        item | {"levels": (low * item["maximum"], high * item["maximum"]) if high < 1e29 else None}
        for item, low, high in zip(old["emg"], resting[0], working[0], strict=True)
    ]
    recipe = {name: old[name] for name in ("bands", "rate", "carried", "exemplars")}
    recipe |= {"emg": emg, "angle": first, "more_angles": more, "causal": True}
    recipe |= {
        "envelopes": not old["bands"]["starts"],
        "mixing": old["mixing"] | {"resting": resting},
    }
    recipe |= {"measured_start": False, "smooth_targets": False}
    axes = limb.axis_names([angle["source"]["name"] for angle in old["angles"]])
    names = ["angle", *(f"angle.{axis}" for axis in axes[1:])]
    baselines = {}
    for name, weights in zip(names, fit["ridge"]["weights"], strict=True) if fit["ridge"] else ():
        by_channel = np.reshape(weights[:-1], (len(SMOOTHERS), *working.shape)).swapaxes(1, 2)
        baselines[name] = {"weights": [*by_channel.ravel(), weights[-1]], "bands": old["bands"]}
        baselines[name] |= {"smoothed": True, "floor": resting.T.ravel().tolist(), "own_bin": True}
    unknown = {"intervals": {}, "covariance": (), "repeatability": True}
    return {
        "preprocessing": recipe,
        "baselines": baselines,
        "uncertainty": fit["uncertainty"] and fit["uncertainty"] | unknown,
        "traits": {name: trait | {"determined": False} for name, trait in fit["traits"].items()},
        # Adam took a fixed number of steps, and never tested for convergence.
        "status": "budget_reached" if fit["method"] == "adam" else fit["status"],
    }


def _in_written_order(fit: Document) -> Document:
    """A file whose keys a tool has sorted, with the order that its model rested on put back."""
    model, recipe = fit["model"], fit["preprocessing"]
    drive = model.get("drive", {})
    if recipe is not None and recipe.get("mixing"):
        axes = limb.axis_names(
            [a["source"]["name"] for a in (recipe["angle"], *recipe["more_angles"])]
        )[1:]
        muscles = [m + f"_{axis}" * bool(axis) for axis in ("", *axes) for m in limb.PAIR]
        model["axes"] = {axis: model["axes"][axis] for axis in axes}
        model["muscles"] = {name: model["muscles"][name] for name in muscles}
    elif recipe is not None and len(model.get("axes", ())) < 2 and "kind" not in drive:
        groups = [item["group"] for item in recipe["emg"]]
        numbers = (groups[: place + 1].count(group) for place, group in enumerate(groups))
        inputs = [g + f"_{n}" * (n > 1) for g, n in zip(groups, numbers, strict=True)]
        owner, key = (drive, "channels") if drive else (model, "muscles")
        owner[key] = {name: owner[key][name] for name in inputs}
    else:
        raise InputError(
            "its keys were reordered, and this version of the format rests on their order. Open "
            "the file as it was written, and save it again."
        )
    # The order of the covariance's rows is lost, and with it the model's share of the band.
    return fit | {"uncertainty": fit["uncertainty"] and fit["uncertainty"] | {"covariance": ()}}
