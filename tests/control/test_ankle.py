import json

import numpy as np
import pytest
from scipy import signal

import neuromech as nm
from neuromech import control
from neuromech.chain.front_ends import song
from neuromech.chain.running import frames_of

RATE = 2000.0
MUSCLES = {"plantarflexor": "GAS", "dorsiflexor": "TA"}


def envelope(raw, rate, keep=song.KEEP):
    return frames_of(song.song_rms(rate, keep)[0], list(raw.T))[:, 0]


@pytest.fixture(scope="module")
def full_movements():
    """Rest, full plantarflexion, rest and full dorsiflexion for 2 s each, with co-contraction."""
    levels = np.repeat([[0.0, 0.0], [1.0, 0.3], [0.0, 0.0], [0.2, 1.0]], 4000, axis=0)
    raw = (0.01 + levels) * np.random.default_rng(0).normal(size=levels.shape)
    return nm.read(raw * [[2.0, 0.5]], rate=RATE, names=["GAS (mV)", "TA (mV)"])


@pytest.mark.parametrize("rate", [800.0, 1000.0, 1925.926, 2000.0, 2048.0, 4000.0, 30000.0])
def test_the_band_pass_meets_songs_specification(rate):
    taps = song.band_pass(rate)
    frequency = np.fft.rfftfreq(2**18, 1.0 / rate)
    gain = 20.0 * np.log10(np.abs(np.fft.rfft(taps, 2**18)) + 1e-300)
    assert gain[(frequency <= 60.0) | (frequency >= 360.0)].max() <= -85.0
    assert np.abs(gain[(frequency >= 90.0) & (frequency <= 330.0)]).max() < 0.4
    np.testing.assert_allclose(taps, taps[::-1], atol=1e-15)
    assert rate != RATE or len(taps) == 198 + 1


def test_the_envelope_is_the_rms_of_200_ms_and_rejects_impulses():
    generator = np.random.default_rng(0)
    clean = generator.normal(size=(20000, 1))
    passed = signal.lfilter(song.band_pass(RATE), 1.0, clean[:, 0])
    plain = np.sqrt(np.convolve(passed**2, np.full(400, 1 / 400))[:20000])
    np.testing.assert_allclose(envelope(clean, RATE, keep=1.0)[600:, 0], plain[600:])
    assert envelope(clean, RATE)[600:].mean() == pytest.approx(plain[600:].mean(), 0.02)
    struck = clean.copy()
    struck[1000::1000] += 100.0

    def worst(keep):
        before, after = (envelope(x, RATE, keep=keep)[600:] for x in (clean, struck))
        return (after / before).max()

    assert worst(1.0) > 5.0
    assert worst(song.KEEP) < 1.6


def test_calibration_finds_each_full_movement(full_movements, shows):
    spans = {"plantarflexion": "2:4", "dorsiflexion": "6:8"}
    controller = control.calibrate_ankle(full_movements, **MUSCLES, **spans)
    calibration = controller.model.calibration
    assert calibration.plantarflexion.dorsiflexor == pytest.approx(0.3, abs=0.1)
    assert calibration.dorsiflexion.plantarflexor == pytest.approx(0.2, abs=0.1)
    run = controller.run(full_movements)
    shows(run)
    degrees = np.degrees(run.angle).reshape(4, -1)[:, 1500:]
    assert np.abs(degrees[[0, 2]]).max() < 0.5
    assert (degrees[1].max(), degrees[3].min()) == pytest.approx((20.0, -10.0), abs=0.7)
    pushed = controller.run(full_movements, torque=np.full(16000, -2.0))
    assert np.degrees(pushed.angle[3000]) == pytest.approx(-2.0 / 0.45, abs=0.5)
    with pytest.raises(nm.InputError, match="swapped"):
        control.calibrate_ankle(
            full_movements, **MUSCLES, plantarflexion="6.5:8", dorsiflexion="2.5:4"
        )


def test_the_sense_and_the_unit_of_the_angle_change_no_torque(sources, demonstration):
    *muscles, angle = demonstration.channels
    mirrored = nm.Recording([*muscles, nm.Channel("ankle", -np.radians(angle.values), RATE, "rad")])
    other = control.calibrate_ankle(mirrored, **MUSCLES, angle="ankle", positive="plantarflexion")
    first, second = sources["ankle"].run(demonstration), other.run(mirrored)
    np.testing.assert_allclose(first.moment, -second.moment, atol=1e-3)
    np.testing.assert_allclose(first.angle, angle.values, atol=1e-4)
    np.testing.assert_allclose(first.target_angle, -np.degrees(second.target_angle), atol=1e-4)


def test_a_saved_controller_runs_as_it_did(sources, demonstration, tmp_path, samples):
    sources["ankle"].run(demonstration)
    sources["ankle"].save(tmp_path / "c.json")
    again = control.load_controller(tmp_path / "c.json").run(demonstration)
    np.testing.assert_array_equal(again.moment, sources["ankle"].run(demonstration).moment)
    old = control.load_controller(samples / "controller-v1.json")
    assert (old.angle.sign, old.model.limits.torque, old.emg[1].label) == (-1, 162.0, "TA")
    document = json.loads((tmp_path / "c.json").read_text())
    (tmp_path / "c.json").write_text(json.dumps({**document, "emg": document["emg"][:1]}))
    with pytest.raises(nm.InputError, match=r"c\.json is damaged: emg"):
        control.load_controller(tmp_path / "c.json")


def test_the_torque_follows_the_moment_of_real_walking(cli, data, tmp_path):
    walking = data / "walking"
    result = cli(
        *("prosthesis", walking / "walk36/emgFilt.sto", walking / "walk45/emgFilt.sto"),
        *("--join", "{folder}/ik.sto", "--envelopes", "--out", "out", "--json"),
        *("--plantarflexor", "med_gas_r", "--dorsiflexor", "tib_ant_r"),
        *("--angle", "ankle_angle_r", "--positive", "dorsiflexion"),
        *("--moment", "ankle_angle_r_moment", "--moment-file", walking / "walk45/id.sto"),
    )
    table = nm.read(tmp_path / "out" / "trajectory.csv")
    measured = nm.read(walking / "walk45/id.sto")["ankle_angle_r_moment"].values
    np.testing.assert_allclose(table["measured_moment"].values, measured, atol=1e-5)
    assert result.json["cc"] == pytest.approx(np.corrcoef(measured, table["moment"].values)[0, 1])
    assert result.json["cc"] > 0.75
    assert 60.0 < result.json["peak_torque"] <= 162.0
    assert (tmp_path / "out" / "report.html").read_text().count("<img") == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--dorsiflexor", "@1"], "named twice"),
        (["--dorsiflexor", "@2"], "800 to 30,000 Hz"),
        (["--dorsiflexor", "@2", "--envelopes"], "as raw EMG does"),
        (["--dorsiflexor", "@2", "--angle", "@3"], "--positive"),
        (["--dorsiflexor", "@2", "--moment", "@3"], "go with a measured --angle"),
        (["--dorsiflexor", "@2", "--model", "subtalar"], "not of the kind"),
        ([], "Name the channels"),
    ],
)
def test_the_command_refuses_mistakes(refused, samples, flags, message):
    assert message in refused("prosthesis", samples / "trial.csv", "--plantarflexor", "@1", *flags)
