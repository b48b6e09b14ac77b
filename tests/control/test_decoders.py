import dataclasses
import itertools
import json

import numpy as np
import pytest
from scipy import signal

import neuromech as nm
from neuromech import control
from neuromech.chain.front_ends.vu import band_pass
from neuromech.control.decoders.bins import Bins
from neuromech.control.decoders.estimators import Kalman, Wiener
from neuromech.control.decoders.features import Features
from neuromech.control.scores import score

CHANNELS = {"emg": "GAS,TA", "angle": "ankle"}
FLAGS = ("--emg", "@1,@2", "--angle", "@3")


@pytest.fixture(scope="module")
def thumb():
    """Two degrees of freedom from four channels."""
    task = control.CentreOut([0.0, -1.0], [90.0, 1.0], distances=[0.3], trials=64)
    return control.SimulatedUser(rest=[0.02] * 4, maximum=[1.0] * 4).demonstrate(task, rate=1000.0)


def with_channel(recording, name, change):
    channels = [change(c) if c.name == name else c for c in recording.channels]
    return nm.Recording(channels, "changed")


def test_the_filter_and_the_features_have_their_closed_forms():
    _, response = signal.freqz_sos(band_pass(30000.0), worN=[100.0, 500.0, 25.0], fs=30000.0)
    # A second-order Butterworth band-pass has the gain 1 / sqrt(1 + x^4).
    x = (25.0**2 - 100.0 * 500.0) / (25.0 * 400.0)
    np.testing.assert_allclose(np.abs(response), [0.5**0.5, 0.5**0.5, (1 + x**4) ** -0.5], 2e-3)
    tone = 3.0 * np.sin(2.0 * np.pi * 220.0 * np.arange(30000) / 30000.0)
    features = Features(30000.0, 1500)(np.column_stack([tone, 2.0 * tone]))[5:]
    expected = np.array([6.0 / np.pi, 12.0 / np.pi, 4 * 3.0 * 11, 4 * 6.0 * 11])
    np.testing.assert_allclose(features, np.tile(expected, (15, 1)), rtol=3e-3)


def test_the_kalman_filter_equals_pykalmans(thumb):
    pykalman = pytest.importorskip("pykalman", reason="needs the peers extra")
    bins = Bins.named(thumb, emg="@1,@2,@3,@4", angle="@5,@6")
    ours = Kalman.fit(bins.features, bins.measured, bins.split("0:50%")[0], seconds=0.05)
    theirs = pykalman.KalmanFilter(
        transition_matrices=ours.transition,
        transition_covariance=ours.transition_noise,
        observation_matrices=ours.observation,
        observation_covariance=ours.observation_noise,
        initial_state_mean=ours.mean,
        initial_state_covariance=ours.covariance,
    )
    np.testing.assert_allclose(
        ours(bins.features), theirs.filter(bins.features)[0][:, :2], atol=1e-9
    )


def test_training_recovers_a_known_linear_system():
    generator, count = np.random.default_rng(0), 20000
    position = signal.lfilter([1.0], [1.0, -1.6, 0.7], generator.normal(size=count))
    state = np.column_stack([position, np.diff(position, prepend=0.0) / 0.05, np.ones(count)])
    observation = np.array([[1.0, 0.1, 5.0], [-2.0, 0.0, 3.0]])
    features = state @ observation.T + generator.normal(size=(count, 2)) * [[0.5, 1.0]]
    kalman = Kalman.fit(features, position[:, None], np.ones(count, bool), seconds=0.05)
    expected = [[0.9, 0.7 * 0.05, 0.0], [-0.1 / 0.05, 0.7, 0.0], [0.0, 0.0, 1.0]]
    np.testing.assert_allclose(kalman.transition[:, :2], np.array(expected)[:, :2], rtol=0.03)
    np.testing.assert_allclose(kalman.observation, observation, atol=0.02)
    np.testing.assert_allclose(kalman.observation_noise, np.diag([0.25, 1.0]), atol=0.03)
    assert kalman.transition_noise[0, 0] == pytest.approx(1.0, abs=0.03)

    inputs, taps = generator.normal(size=(500, 2)), np.array([[0.5, -1.0, 2.0], [0.0, 3.0, 1.0]])
    output = 7.0 + sum(signal.lfilter(t[::-1], 1.0, x) for t, x in zip(taps, inputs.T, strict=True))
    wiener = Wiener.fit(inputs, output[:, None], np.arange(500) >= 2, history=3)
    np.testing.assert_allclose(wiener.weights[0], taps, atol=1e-6)
    np.testing.assert_allclose(wiener(inputs)[2:, 0], output[2:], atol=1e-6)


def test_scores_have_their_closed_forms():
    time = np.arange(400) * 0.05
    true, used = np.sin(2.0 * np.pi * time + 0.1), np.ones(400, bool)
    scores = score(true, np.sin(2.0 * np.pi * time + 0.1 + np.pi / 3), used, seconds=0.05)
    assert scores == pytest.approx((0.0, 0.5, 0.5**0.5, 2.0), abs=1e-9)
    # Neither a pause nor the leap between two spans is a change of sign.
    steps, spans = np.array([0, 1, 1, 2, 9, 0, 1, 0.0]), np.arange(8) != 4
    assert score(steps, steps, spans, seconds=1.0).jitter == 1 / 7


def test_two_degrees_of_freedom_are_decoded_unseen(thumb):
    comparison = control.compare_decoders(thumb, emg="@1,@2,@3,@4", angle="@5,@6", train="0:50%")
    for figures in comparison.summary().values():
        assert [position["r2_test"] > 0.85 for position in figures["positions"]] == [True, True]
        assert figures["cross_validation"]["r2"] > 0.8


@pytest.mark.parametrize("kind", ["kalman", "wiener"])
def test_no_unseen_angle_reaches_a_decoder(kind, demonstration):
    def spoil(channel):
        return channel.with_values(np.where(abs(channel.time - 6.0) < 1.98, 99.0, channel.values))

    first, second = (
        control.train_decoder(r, **CHANNELS, kind=kind, train="0:4.01,7.99:12").predict(r).predicted
        for r in (demonstration, with_channel(demonstration, "ankle", spoil))
    )
    np.testing.assert_array_equal(first, second)


def test_cross_validation_is_ten_decoders_each_without_its_fold(demonstration):
    pieces = []
    for fold in range(10):
        others = [f"0:{10 * fold}%"] * (fold > 0) + [f"{10 * fold + 10}:100%"] * (fold < 9)
        decoder = control.train_decoder(
            demonstration, **CHANNELS, kind="wiener", train=",".join(others)
        )
        decoded = decoder.predict(demonstration)
        pieces.append(decoded.predicted[24 * fold : 24 * fold + 24])
    expected = dataclasses.replace(decoded, predicted=np.concatenate(pieces)).scores()
    scores = control.cross_validate(demonstration, **CHANNELS, kind="wiener")
    assert scores == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
def test_both_filters_predict_unseen_movement_of_real_knees(data):
    knees = [
        control.compare_decoders(nm.read(path), emg="@3,@4", angle="@5", train="0:50%").summary()
        for path in sorted((data / "knee").glob("*sen.txt"))
    ]
    assert len(knees) == 9
    for kind in ("kalman", "wiener"):
        assert np.median([knee[kind]["r2_test"] for knee in knees]) > 0.5


def test_mann_kendall_is_exact_and_corrects_for_ties():
    def s(values):
        return sum(np.sign(b - a) for a, b in itertools.combinations(values, 2))

    values = [1.0, 3.0, 2.0, 5.0, 7.0, 6.0]
    every = np.array([s(order) for order in itertools.permutations(values)])
    trend = control.mann_kendall(values)
    assert trend[:2] == pytest.approx((s(values) / 15, np.mean(np.abs(every) >= s(values))))
    tied = [1, 2, 2, 3, 5, 4, 4, 4, 7]
    variance = (9 * 8 * 23 - 2 * 1 * 9 - 3 * 2 * 11) / 18
    from scipy.stats import norm

    assert control.mann_kendall(tied).p_value == pytest.approx(2 * norm.sf(s(tied) / variance**0.5))
    assert control.mann_kendall([5.0, 1.0, 4.0], days=[0, 40, 10]).slope == pytest.approx(-0.1)
    assert control.mann_kendall([2, 2, 2]) == (0.0, 1.0, 0.0)


def test_a_fading_electrode_shows_as_a_trend_that_recalibration_removes(
    cli, sources, demonstration, tmp_path
):
    sources["wiener"].save(tmp_path / "wiener.json")
    for day, gain in enumerate((0.9, 0.8, 0.7, 0.6, 0.5)):
        faded = [
            c.with_values(c.values * (gain if c.unit == "mV" else 1))
            for c in demonstration.channels
        ]
        nm.io.write(nm.Recording(faded), tmp_path / f"{day}.csv")
    files = [f"{day}.csv" for day in range(5)]
    summary = cli("stability", "wiener.json", *files, "--days", "7,14,21,28,56", "--json").json
    assert summary["trends"]["rmse"]["tau"] == pytest.approx(1.0)
    assert summary["trends"]["rmse"]["p_value"] == pytest.approx(2 / 120)
    assert summary["days"][-1]["r2"] < 0.8
    assert np.ptp([day["recalibrated"]["r2"] for day in summary["days"]]) < 1e-6


@pytest.mark.parametrize("kind", ["kalman", "wiener"])
def test_a_saved_decoder_decodes_as_it_did_in_any_unit(kind, sources, demonstration, tmp_path):
    sources[kind].save(tmp_path / "d.json")
    later = with_channel(
        demonstration, "TA", lambda c: nm.Channel("TA", 1e3 * c.values, c.rate, "uV")
    )
    later = with_channel(
        later, "ankle", lambda c: nm.Channel("ankle", np.radians(c.values), c.rate, "rad")
    )
    decoded = control.load_decoder(tmp_path / "d.json").predict(later)
    expected = sources[kind].predict(demonstration)
    np.testing.assert_allclose(decoded.predicted, expected.predicted, atol=1e-9)
    np.testing.assert_allclose(decoded.measured, expected.measured, atol=1e-9)


@pytest.mark.parametrize("kind", ["kalman", "wiener"])
def test_the_samples_of_format_version_1_load_and_damage_is_named(kind, samples, tmp_path):
    path = samples / f"{kind}-v1.json"
    assert control.load_decoder(path).predict(nm.read(samples / "trial.csv")).scores().cc > 0.7
    document = json.loads(path.read_text())
    name = next(iter(document["estimator"]))
    for changes in (
        {"emg": document["emg"][:1]},
        {"positions": []},
        {"kind": "wiener" if kind == "kalman" else "kalman"},
        {"features": {**document["features"], "width": 0}},
        *({"estimator": {**document["estimator"], name: bad}} for bad in ("x", None, [[1], []], 3)),
    ):
        (tmp_path / "d.json").write_text(json.dumps({**document, **changes}))
        with pytest.raises(nm.InputError, match=r"d\.json is damaged"):
            control.load_decoder(tmp_path / "d.json")


def test_decode_reports_both_filters_and_a_phantom_joint(cli, sources, demonstration, tmp_path):
    nm.io.write(demonstration, tmp_path / "trial.csv")
    fit = dataclasses.replace(sources["phantom"], training={"trial.csv": [(0.0, 9.0)]})
    fit.save(tmp_path / "fit.json")
    result = cli(
        "decode",
        "trial.csv",
        *FLAGS,
        "--train",
        "0:50%",
        "--fit",
        "fit.json",
        "--out",
        "o",
        "--json",
    )
    table = nm.read(tmp_path / "o" / "trajectory.csv")
    unseen = table["training"].values == 0
    measured = table["measured_angle"].values[unseen]
    for name in ("kalman", "wiener", "phantom"):
        error = table[f"{name}_angle"].values[unseen] - measured
        assert result.json[name]["rmse"] == pytest.approx(np.sqrt(np.mean(error**2)))
        assert result.json[name]["r2_test"] == pytest.approx(1 - np.mean(error**2) / measured.var())
        assert result.json[name].keys() >= {"cc", "jitter"}
    binned = fit.predict(demonstration).predicted.reshape(-1, 100).mean(axis=1)
    np.testing.assert_allclose(table["phantom_angle"].values, binned, atol=1e-3)
    assert "fitted to part of what is scored here as unseen" in result.err


def test_envelopes_are_decoded_and_nothing_is_unseen_without_a_span(cli, data):
    folder = data / "walking" / "walk36"
    summary = cli(
        *("decode", folder / "emgFilt.sto", "--join", folder / "ik.sto", "--envelopes", "--json"),
        *("--emg", "med_gas_r,tib_ant_r", "--angle", "ankle_angle_r"),
    ).json["wiener"]
    assert summary["r2_test"] is None
    assert summary["cross_validation"]["r2"] > 0.5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Name the channels"),
        (["--emg", "@1,@3", "--angle", "@3"], "named twice"),
        (["--emg", "@3", "--angle", "@1"], "is an angle in deg"),
        ([*FLAGS, "--train", "0:0.2"], "usable bins"),
        ([*FLAGS, "--train", "0:0.01"], "fewer than two whole bins"),
        ([*FLAGS, "--bin", "50"], "in seconds"),
        ([*FLAGS, "--bin", "nan"], "in seconds"),
        ([*FLAGS, "--bin", "2"], "shorter than two bins"),
        ([*FLAGS, "--history", "500"], "at most 60 s"),
        ([*FLAGS, "--features", "rms"], "mav, wl or both"),
        ([*FLAGS, "--envelopes"], "as raw EMG does"),
    ],
)
def test_decode_refuses_mistakes(refused, samples, flags, message):
    assert message in refused("decode", samples / "trial.csv", *flags)
