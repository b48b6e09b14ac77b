"""Several trials, low rates, and `predict` with a saved decoder."""

import dataclasses
import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

import neuromech as nm
from neuromech import control
from neuromech.chain.front_ends.vu import band_pass
from neuromech.control.decoders.estimators import Kalman, Wiener
from neuromech.control.scores import score
from neuromech.signals.roles.inputs import AngleInput
from neuromech.signals.roles.source import Source

CHANNELS = {"emg": "emg_*", "angle": "thumb,index"}
FLAGS = ("--emg", "emg_*", "--angle", "thumb,index")
KINDS = ["kalman", "wiener"]


def trial(seed, *, rate=1000.0, seconds=12.0):
    """Two angles, each the difference of two efforts. No trial starts where another ends."""
    generator, time = np.random.default_rng(seed), np.arange(round(seconds * rate)) / rate
    waves = [np.sin(2 * np.pi * f * time + generator.uniform(0, 6)) for f in (0.31, 0.47)]
    efforts = [0.05 + np.maximum(sign * wave, 0) for wave in waves for sign in (1, -1)]
    emg = [effort * generator.normal(size=len(time)) for effort in efforts]
    channels = [nm.Channel(f"emg_{n}", values, rate, "mV") for n, values in enumerate(emg, 1)]
    angles = zip(("thumb", "index"), waves, strict=True)
    channels += [nm.Channel(name, 30.0 * wave, rate, "deg") for name, wave in angles]
    return nm.Recording(channels, f"{seed}.csv")


def columns(path):
    header, *rows = path.read_text().splitlines()
    return dict(zip(header.split(","), np.loadtxt(rows, delimiter=",").T, strict=True))


def r2(measured, predicted):
    return 1.0 - np.mean((predicted - measured) ** 2) / measured.var()


def test_exact_systems_are_recovered_from_trials_that_do_not_join():
    generator, seams, used = np.random.default_rng(0), (40, 80), np.ones(120, bool)
    # A sinusoid obeys x' = 2 cos(w) x - (the one before), whatever its phase and size.
    position = np.concatenate([a * np.sin(0.3 * np.arange(40) + a) for a in (1, 5, 3)])[:, None]
    features = generator.normal(size=(120, 2))
    kalman = Kalman.fit(features, position, used, seconds=1.0, seams=seams)
    np.testing.assert_allclose(kalman.transition[0], [2 * np.cos(0.3) - 1, 1, 0], atol=1e-9)
    np.testing.assert_allclose(kalman.transition_noise, 0.0, atol=1e-15)

    pieces = [np.r_[x[0], x[0], x] for x in np.split(features[:, 0], seams)]
    output = np.concatenate([np.convolve(x, [2.0, -1.0, 0.5], "valid") for x in pieces])
    wiener = Wiener.fit(features, output[:, None], used, history=3, seams=seams)
    np.testing.assert_allclose(wiener.weights[0], [[0.5, -1.0, 2.0], [0, 0, 0]], atol=1e-6)


def test_the_leap_between_trials_is_no_jitter():
    ramps = np.array([0.0, 1, 2, 0, 1, 2])
    assert score(ramps, ramps, np.ones(6, bool), seconds=1.0, seams=(3,)).jitter == 0.0


@pytest.mark.parametrize("kind", KINDS)
def test_neither_the_order_of_trials_nor_a_test_trial_changes_a_decoder(kind):
    a, b, c = map(trial, range(3))
    first = control.train_decoder([a, b], **CHANNELS, kind=kind)
    second = control.train_decoder([b, c, a], **CHANNELS, kind=kind, train=[None, "", None])
    np.testing.assert_allclose(first.predict(c).predicted, second.predict(c).predicted, atol=1e-7)
    assert second.trained_on == "1.csv, 0.csv"
    with pytest.warns(nm.DataWarning, match="name of the training data"):
        control.score_days(second, [a])


@pytest.mark.parametrize("kind", KINDS)
def test_folds_that_are_whole_trials_are_decoded_as_files_of_their_own(kind):
    trials, errors = [trial(seed) for seed in range(3)], []
    for left in trials:
        decoder = control.train_decoder([t for t in trials if t is not left], **CHANNELS, kind=kind)
        decoded = decoder.predict(left)
        errors.append(decoded.predicted - decoded.measured)
    scores = control.cross_validate(trials, **CHANNELS, kind=kind, folds=3)
    assert scores.rmse == pytest.approx(np.sqrt(np.mean(np.square(errors), axis=(0, 1))).mean())


def test_decode_scores_test_files_as_predict_does(cli, tmp_path):
    for seed in range(4):
        nm.io.write(trial(seed, seconds=8.0 + seed), tmp_path / f"{seed}.csv")
    tests = ("--test", "2.csv", "--test", "3.csv")
    summary = cli("decode", "0.csv", "1.csv", *tests, *FLAGS, "--out", "o", "--json").json
    table = columns(tmp_path / "o" / "trajectory.csv")
    np.testing.assert_array_equal(table["trial"], np.repeat([1, 2, 3, 4], [160, 180, 200, 220]))
    np.testing.assert_array_equal(table["training"], table["trial"] <= 2)
    assert "3.csv" in (tmp_path / "o" / "report.html").read_text()
    unseen, last = table["trial"] > 2, table["trial"] == 4
    for kind in KINDS:
        pairs = [[table[f"{n}_angle_{i} (deg)"][unseen] for n in ("measured", kind)] for i in "12"]
        assert summary[kind]["r2_test"] == pytest.approx(np.mean([r2(*pair) for pair in pairs]))
        assert summary[kind]["r2_test"] > 0.9
        alone = cli("predict", f"o/{kind}.json", "3.csv", "--out", kind, "--json").json
        assert alone["r2"] == pytest.approx(summary[kind]["trials"][3]["r2_test"])
        trajectory = columns(tmp_path / kind / "trajectory.csv")
        np.testing.assert_array_equal(trajectory["time"], table["time"][last])
        np.testing.assert_allclose(
            trajectory["predicted_index (deg)"], table[f"{kind}_angle_2 (deg)"][last]
        )


def test_mistakes_among_trials_are_named(refused, tmp_path):
    first = trial(0)
    nm.io.write(first, tmp_path / "0.csv")
    nm.io.write(trial(1, rate=500.0), tmp_path / "slow.csv")
    nm.io.write(nm.Recording(first.channels[:4]), tmp_path / "emg.csv")
    assert "slow.csv is at 500 Hz" in refused("decode", "0.csv", "slow.csv", *FLAGS)
    assert "emg.csv has no channel" in refused("decode", "0.csv", "--test", "emg.csv", *FLAGS)
    assert "--join" in refused("decode", "emg.csv", "0.csv", *FLAGS)
    for given, train, message in (
        ([], None, "at least one recording"),
        ([first], [None, ""], "came with 2 training spans"),
        ([first], [""], "No recording has a training span"),
    ):
        with pytest.raises(nm.InputError, match=message):
            control.train_decoder(given, **CHANNELS, train=train)
    with pytest.warns(nm.DataWarning, match=r"0.csv \(2\) has the same EMG as 0.csv \(1\)"):
        control.compare_decoders([first, first], **CHANNELS, train=[None, ""])


def test_envelopes_of_another_rate_are_resampled():
    def envelopes(rate):
        angle = trial(0, rate=rate)["thumb"]
        return nm.Recording([nm.Channel("e", 0.5 + angle.values / 80.0, rate), angle])

    decoder = control.train_decoder(envelopes(1000.0), emg="e", angle="thumb", envelopes=True)
    expected = decoder.predict(envelopes(1000.0))
    for rate in (730.0, 3100.0):
        with pytest.warns(nm.DataWarning, match="resampled"):
            decoded = decoder.predict(envelopes(rate))
        np.testing.assert_allclose(decoded.time, expected.time)
        np.testing.assert_allclose(decoded.predicted, expected.predicted, atol=0.1)


def test_a_fit_of_several_axes_is_scored_axis_by_axis_in_the_first_trials_unit():
    def foresee(recording):
        channels = recording.select("index,thumb")
        units = {"rad": 180.0 / np.pi, "deg": 1.0}
        axes = {
            c.name: SimpleNamespace(time=c.time, predicted=units[c.unit] * c.values)
            for c in channels
        }
        return SimpleNamespace(axes=axes)

    angles = [AngleInput(Source(name), "deg") for name in ("index", "thumb")]
    emg = [SimpleNamespace(label=channel.name) for channel in trial(0).channels[:4]]
    fit = SimpleNamespace(
        preprocessing=SimpleNamespace(angles=angles, emg=emg, free=True, why_not_live=lambda: None),
        training={},
        predict=foresee,
    )
    other = trial(1)
    radians = [nm.Channel(c.name, np.radians(c.values), c.rate, "rad") for c in other.channels[4:]]
    trials = [trial(0), dataclasses.replace(other, channels=(*other.channels[:4], *radians))]
    for angle in ("thumb,index", "thumb"):
        comparison = control.compare_decoders(
            trials, emg="@1-4", angle=angle, train=[None, ""], fit=fit
        )
        assert comparison.summary()["phantom"]["rmse"] == pytest.approx(0.0, abs=1e-9)
    del angles[1]
    with pytest.raises(nm.InputError, match="predicts index, and not thumb"):
        control.compare_decoders(trials, **CHANNELS, fit=fit)


def test_a_phantom_joint_is_run_on_each_trial_alone(sources, demonstration):
    halves = [
        nm.Recording([c.between(*span) for c in demonstration.channels], name)
        for name, span in (("early", (0.0, 6.0)), ("late", (6.0, 12.0)))
    ]
    fit = dataclasses.replace(sources["phantom"], training={"late": [(6.0, 7.0)]})
    with pytest.warns(nm.DataWarning) as caught:
        comparison = control.compare_decoders(
            halves, emg="GAS,TA", angle="ankle", train=[None, ""], fit=fit
        )
        alone = np.concatenate([fit.predict(half).predicted for half in halves])
    assert any("scored here as unseen, in late" in str(warning.message) for warning in caught)
    expected = alone.reshape(-1, 100).mean(axis=1)
    np.testing.assert_allclose(comparison.decoded["phantom"].predicted[:, 0], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("rate", "edges"), [(200.0, [40, 90]), (400.0, [80, 180]), (500.0, [100, 225])]
)
def test_the_band_moves_down_with_the_rate(rate, edges):
    _, response = signal.freqz_sos(band_pass(rate), worN=np.array(edges, float), fs=rate)
    np.testing.assert_allclose(np.abs(response), 0.5**0.5)


@pytest.mark.parametrize(("rate", "version"), [(199.9, 2), (200.0, 2), (499.0, 2), (500.0, 1)])
def test_slow_raw_emg_is_decoded_streamed_and_saved_in_the_version_it_needs(
    rate, version, tmp_path
):
    control.train_decoder(trial(0, rate=rate), **CHANNELS).save(tmp_path / "d.json")
    assert json.loads((tmp_path / "d.json").read_text())["version"] == version
    decoder, unseen = control.load_decoder(tmp_path / "d.json"), trial(1, rate=rate)
    decoded, width = decoder.predict(unseen), decoder.features.width
    assert decoded.scores().r2 > 0.85
    live = control.open_stream(decoder).push(
        np.column_stack([c.values for c in unseen.channels[:4]])
    )
    np.testing.assert_allclose(live[width - 1 :: width], decoded.predicted, atol=1e-8)


def test_rates_that_are_too_low_are_refused():
    with pytest.raises(nm.InputError, match="at least 200 Hz"):
        control.train_decoder(trial(0, rate=150.0), **CHANNELS)
    with pytest.raises(nm.InputError, match="at least 500 Hz"):
        control.snr_rms(trial(0, rate=400.0)["emg_1"], active="1:2", rest="0:1")


def test_the_sample_of_format_version_2_gives_what_it_gave(samples):
    channels = nm.read(samples / "trial.csv").channels
    halved = nm.Recording([nm.Channel(c.name, c.values[::2], 250.0, c.unit) for c in channels])
    scores = control.load_decoder(samples / "wiener-v2.json").predict(halved).scores()
    assert scores.r2 == pytest.approx(0.8534904, abs=1e-6)


@pytest.mark.parametrize("angle", ["thumb", "@1"])
@pytest.mark.parametrize("emg", ["emg_*", "emg_2,emg_3"])
def test_predict_needs_no_angle(cli, tmp_path, emg, angle):
    channels = trial(0).channels
    full = nm.Recording([channels[4], *channels[:4]])
    decoder = control.train_decoder(full, emg=emg, angle=angle)
    decoder.save(tmp_path / "d.json")
    nm.io.write(nm.Recording(channels[:4]), tmp_path / "emg.csv")
    assert cli("predict", "d.json", "emg.csv", "--out", "o", "--json").json["r2"] is None
    table = columns(tmp_path / "o" / "trajectory.csv")
    assert list(table) == ["time", "predicted_angle (deg)"]
    expected = decoder.predict(full).predicted[:, 0]
    np.testing.assert_allclose(table["predicted_angle (deg)"], expected, atol=1e-4)


def test_predict_scores_only_when_it_finds_every_position(cli, tmp_path):
    control.train_decoder(trial(0), **CHANNELS).save(tmp_path / "d.json")
    *channels, index = trial(1).channels
    renamed = dataclasses.replace(index, name="finger")
    nm.io.write(nm.Recording([*channels, renamed]), tmp_path / "1.csv")
    result = cli("predict", "d.json", "1.csv", "--json")
    assert result.json["r2"] is None
    assert "lacks index" in result.err
    assert cli("predict", "d.json", "1.csv", "--angle", "@5-6", "--json").json["r2"] > 0.9


@pytest.mark.parametrize(
    "flag",
    [
        *("--agonist=@1", "--antagonist=@2", "--neutral=0", "--sign=1", "--angle-unit=deg"),
        *("--own-floor", "--allow-clipping", "--envelopes"),
    ],
)
def test_predict_refuses_by_name_what_a_decoder_cannot_use(refused, samples, flag):
    message = refused("predict", samples / "kalman-v1.json", samples / "trial.csv", flag)
    assert flag.partition("=")[0] in message


def test_a_decoder_says_when_unseen_movements_were_not_trained(data):
    path = data / "fingers" / "S1_A1_E1.mat"
    recording = nm.read(path, rate=100.0, crop="0:340")
    with pytest.warns(nm.DataWarning) as said:
        control.compare_decoders(
            recording, emg="emg_*", angle="glove_9", envelopes=True, train="0:50%"
        )
    assert "outside_training" in [warning.message.code for warning in said]
