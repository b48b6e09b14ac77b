"""The linear baseline of fits to recordings."""

import dataclasses
import json

import numpy as np
import pytest

import neuromech as nm
from benchmarks import protocol
from neuromech.fitting import SignalOptions, Subject, synthetic_subject
from tests.fitting.test_one_pass import CHANNELS, unfitted

pytestmark = pytest.mark.filterwarnings("ignore::neuromech.DataWarning")


@pytest.fixture(scope="module")
def recording():
    return synthetic_subject(seconds=12.0).recording


def completed(recordings, train="0:6", channels=CHANNELS, **options):
    subject = Subject.prepare(
        recordings, **channels, train=train, model="phantom", options=SignalOptions(**options)
    )
    return subject.complete(unfitted(subject))


def with_values(recording, change, names):
    channels = [c.with_values(change(c)) if c.name in names else c for c in recording.channels]
    return nm.Recording(channels, recording.name)


def test_it_scores_as_the_protocols_own_ridge_on_real_curls(data):
    pytest.importorskip("sklearn")
    case = next(protocol.elbow())
    fit = completed(case.fitted, None, {"agonist": "@1,@2", "antagonist": "@3", "angle": "@4"})
    runs = (fit.predict(recording) for recording in case.unseen)
    ours = [protocol.binned(p.baseline, 1.0 / np.diff(p.time).mean())[:, None] for p in runs]
    assert protocol.score(case, ours) == pytest.approx(protocol.rivals(case)[0], abs=0.02)


def test_it_sees_neither_later_emg_nor_unseen_angles(recording):
    expected = completed(recording).predictions[0].baseline
    later = with_values(
        recording, lambda c: np.where(c.time < 6.0, c.values, 3.0 * c.values), CHANNELS
    )
    baseline = completed(later).predictions[0].baseline
    np.testing.assert_allclose(baseline[:6020], expected[:6020], atol=1e-9)
    assert not np.allclose(baseline[6020:6040], expected[6020:6040])


def test_it_reads_an_imposed_angle(recording):
    slow = 20.0 * np.sin(1.3 * np.pi * recording["angle"].time)
    channels = [*recording.channels[:2], recording["angle"].with_values(slow)]
    spring = nm.Recording([*channels, nm.Channel("moment", 2.0 * slow, 1000.0, "N m")], "spring")
    assert completed(spring, moment="moment").baseline_r2_test > 0.95


def test_it_follows_a_recordings_own_floor(recording):
    emg = ("agonist", "antagonist")
    smooth = with_values(recording, lambda c: np.abs(c.values), emg)
    fit = completed(smooth, envelopes=True, own_floor=True)
    raised = fit.predict(with_values(smooth, lambda c: c.values + 0.2, emg))
    np.testing.assert_allclose(raised.baseline, fit.predictions[0].baseline, atol=1e-6)


def test_long_data_in_blocks_give_what_one_block_gives(recording, monkeypatch):
    expected = completed(recording, "1:3,5:9").predictions[0].baseline
    monkeypatch.setattr("neuromech.fitting.trust.ridge._BLOCK", 37)
    monkeypatch.setattr("neuromech.chain.running.Running.__init__.__defaults__", (999,))
    in_blocks = completed(recording, "1:3,5:9").predictions[0].baseline
    np.testing.assert_allclose(in_blocks, expected, atol=1e-6)


def test_it_is_stored_and_checked(recording, tmp_path):
    fit, path = completed(recording), tmp_path / "fit.json"
    fit.save(path)
    reloaded = nm.load_fit(path).predict(recording).baseline
    np.testing.assert_array_equal(reloaded, fit.predictions[0].baseline)
    document = json.loads(path.read_text())
    document["baselines"]["angle"]["weights"].pop()
    path.write_text(json.dumps(document))
    with pytest.raises(nm.InputError, match="baseline does not match"):
        nm.load_fit(path)


def test_a_recording_too_slow_for_its_bands_is_still_predicted(recording):
    slow = [dataclasses.replace(c, values=c.values[::4], rate=250.0) for c in recording.channels]
    fit = completed(recording)
    with pytest.warns(nm.DataWarning, match="no linear baseline"):
        assert fit.predict(nm.Recording(slow)).baseline is None
