"""Predicting recordings that were made with another set-up than the fit's."""

from pathlib import Path

import numpy as np
import pytest

import neuromech as nm
from neuromech.storage.csv_text import columns_csv

SAMPLES = Path(__file__).parents[1] / "samples"
FIT = SAMPLES / "fit-v1.json"


@pytest.fixture
def predict(cli):
    a, b, angle = nm.read(SAMPLES / "trial.csv").channels

    def run(*flags, label="angle (deg)", turn=lambda q: q, emg=lambda e: e, unit=" (mV)"):
        columns = {f"agonist{unit}": emg(a.values), "antagonist (mV)": b.values}
        Path("other.csv").write_text(
            columns_csv({"time": a.time, **columns, label: turn(angle.values)})
        )
        result = cli("predict", FIT, "other.csv", *flags, "--json")
        assert result.status == 0, result.err
        return result.json["r2"], " ".join(result.json["warnings"])

    return run


def test_an_angle_in_another_unit_gives_the_same_score(predict):
    expected = pytest.approx(predict()[0], abs=1e-6)
    assert predict(label="angle (rad)", turn=np.radians) == (expected, "")
    assert predict(label="angle") == (expected, "")
    r2, warned = predict(label="angle", turn=np.radians)
    assert (r2, "read as rad" in warned) == (expected, True)
    assert predict("--angle-unit", "deg", label="angle (rad)") == (expected, "")


def test_a_reversed_or_shifted_angle_is_named_and_can_be_stated(predict):
    neutral = nm.load_fit(FIT).preprocessing.angle.neutral
    assert "--positive" in predict(turn=lambda q: -q)[1]
    assert "--neutral" in predict(turn=lambda q: q + 40)[1]
    stated = predict("--sign", "-1", "--neutral", 40 - neutral, turn=lambda q: 40 - q)
    assert stated == (pytest.approx(predict()[0], abs=1e-6), "")


def test_dead_or_rescaled_emg_is_named(predict):
    assert (
        '"agonist" is flat for 1 s from 2 s'
        in predict(emg=lambda e: e * (np.arange(1500) < 1000))[1]
    )
    assert "times as large as in training" in predict(emg=lambda e: 1000 * e, unit="")[1]


def test_saturated_emg_needs_no_flag_and_the_former_one_is_accepted_but_not_offered(cli, predict):
    def saturated(emg):
        return emg.clip(*np.quantile(emg, [0.3, 0.7]))

    r2, warned = predict(emg=saturated)
    assert "cannot follow effort" in warned
    assert predict("--allow-clipping", emg=saturated) == (r2, warned)
    assert "--allow-clipping" not in cli("predict", "--help").out
    assert "--allow-clipping" in cli("fit", "--help").out
