"""Artefacts put into made-up signals are named and repaired, and clean signals get no word."""

import numpy as np
import pytest
from scipy import signal

import neuromech as nm
from neuromech.analysis.gait import cycles_from_events
from neuromech.fitting import Subject
from neuromech.options.signals import SignalOptions
from neuromech.signals.processing import emg
from neuromech.signals.quality.checks import check_raw_emg
from neuromech.signals.quality.faults import assess
from neuromech.signals.quality.lag import clock_offset

ROLES = {"agonist": "TA", "antagonist": "SOL", "angle": "angle", "train": "0:50%"}


def clean(seed=0, rate=1000.0, hertz=0.5, rest=0.01, lag=0.15):
    """Twelve seconds of two muscles that take turns, and the angle that follows them."""
    rng, time = np.random.default_rng(seed), np.arange(int(12 * rate)) / rate

    def effort(t):
        return np.sin(2 * np.pi * hertz * t) * (0.8 + 0.2 * np.sin(0.9 * t + seed))

    band = signal.butter(2, [20, min(450, 0.45 * rate)], "band", fs=rate, output="sos")
    noise = signal.sosfilt(band, rng.normal(size=(2, len(time))))
    pair = (rest + 0.3 * np.maximum([effort(time), -effort(time)], 0.0)) * noise
    values = (*pair, 25.0 * effort(time - lag) + 0.05 * rng.normal(size=len(time)))
    named = zip(("TA", "SOL", "angle"), values, ("mV", "mV", "deg"), strict=True)
    return nm.Recording(
        [nm.Channel(name, values, rate, unit) for name, values, unit in named], "trial"
    )


def changed(name, change):
    channels = (
        c.with_values(change(c.values.copy(), c.time)) if c.name == name else c
        for c in clean().channels
    )
    return nm.Recording(tuple(channels), "trial")


def prepared(recording, **options):
    """The subject, and all that was said of it."""
    with pytest.warns(nm.DataWarning) as caught:
        subject = Subject.prepare(recording, **ROLES, **options)
    return subject, " ".join(str(warning.message) for warning in caught)


def repaired(recording, kind):
    with pytest.warns(nm.DataWarning, match="repaired|notched"):
        return nm.read(recording, repair=kind)


def test_clean_signals_get_no_report_over_200_seeds():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        rate, rest = rng.choice([250.0, 1000.0, 2000.0]), rng.choice([0.0, 0.002, 0.02])
        made = clean(seed, rate, rng.uniform(0.2, 1.5), rest, rng.uniform(0.03, 0.3))
        if seed % 2:
            steps = zip(made.channels, (0.002, 0.002, 0.1), strict=True)
            made = nm.Recording([c.with_values(np.round(c.values / s) * s) for c, s in steps])
        for channel in made.channels:
            quality = assess(channel)
            assert (quality.artefacts, quality.hum_hz, quality.clipped) == ({}, None, 0.0), seed
        pieces = [(rate, np.abs([c.values for c in made.channels[:2]]).T, made["angle"].values)]
        assert clock_offset(pieces, votes=np.array([1.0, -0.5])) is None, seed


def beats(time):
    times = np.cumsum(np.random.default_rng(0).normal(0.83, 0.03, 14))
    near = (time[:, None] - times[None]) / 0.012
    return ((1.0 - near**2) * np.exp(-(near**2) / 2)).sum(axis=1)


@pytest.mark.parametrize(
    ("kind", "name", "change", "words"),
    [
        ("hum", "TA", lambda v, t: v + 0.2 * np.sin(100 * np.pi * t), "hum at 50 Hz"),
        (
            "knocks",
            "TA",
            lambda v, t: v + 30.0 * (np.abs(t - 2.5) < 0.002),
            "knock (spike) at 2.49 s",
        ),
        (
            "knocks",
            "TA",
            lambda v, t: (
                v + 20 * (t > 3.5) * np.exp(-np.abs(t - 3.5) / 0.02) * np.sin(150 * (t - 3.5))
            ),
            "at 3.50 s",
        ),
        (
            "packets",
            "TA",
            lambda v, t: v * (np.abs(t % 4 - 0.55) > 0.15),
            "3 runs of lost packets at 0.40, 4.40",
        ),
        (
            "packets",
            "TA",
            lambda v, t: np.where(np.abs(t - 2.5) < 0.1, v[2400], v),
            "lost packets at 2.40 s",
        ),
        ("heartbeat", "SOL", lambda v, t: v + beats(t), "heartbeat"),
        ("heartbeat", "SOL", lambda v, t: v - 0.4 * beats(t), "heartbeat"),
        (
            "markers",
            "angle",
            lambda v, t: v * (np.abs(t - 2.6) > 0.1),
            "hidden marker (zero or frozen) at 2.50 s",
        ),
        (
            "markers",
            "angle",
            lambda v, t: np.where(np.abs(t - 3.1) < 0.1, v[3000], v),
            "frozen) at 3.00 s",
        ),
    ],
)
def test_an_artefact_is_named_with_its_remedy_and_repaired(kind, name, change, words):
    dirty = changed(name, change)
    _, notices = prepared(dirty)
    assert words in notices
    assert ("--notch 50" if kind == "hum" else f"--repair {kind}") in notices
    mended = repaired(dirty, "all")
    assert [assess(channel).faults for channel in mended.channels] == [[], [], []]
    right, before, after = (
        r[name].values if name == "angle" else emg.envelope(r[name].values, 1000.0)
        for r in (clean(), dirty, mended)
    )
    assert np.std(after - right) < 0.35 * np.std(before - right)


def test_a_knock_does_not_move_the_normalisation():
    subject, _ = prepared(changed("TA", lambda v, t: v + 30.0 * (np.abs(t - 2.5) < 0.002)))
    disturbed, right = (
        s.preprocessing.emg[0] for s in (subject, Subject.prepare(clean(), **ROLES))
    )
    assert (disturbed.maximum, disturbed.rest) == pytest.approx(
        (right.maximum, right.rest), rel=0.01
    )


@pytest.mark.parametrize(
    ("turn", "low", "middle"), [(360.0, -180.0, 170.0), (360.0, 0.0, 5.0), (2 * np.pi, -np.pi, 3.0)]
)
def test_a_wrapped_angle_is_unwrapped(turn, low, middle):
    ta, sol, angle = clean().channels
    wrapped = (angle.values * turn / 360.0 + middle - low) % turn + low
    subject, notices = prepared(nm.Recording([ta, sol, nm.Channel("angle", wrapped, 1000.0)]))
    assert "is unwrapped" in notices
    right = Subject.prepare(clean(), **ROLES).problem.trials[0].angle
    np.testing.assert_allclose(subject.problem.trials[0].angle, right, atol=1e-6)


@pytest.mark.parametrize("late", [0.6, -0.5, 1.2])
def test_clocks_that_differ_are_told_and_the_sign_stays(late):
    made = clean(hertz=0.35, lag=0.15 + late)
    subject = Subject.prepare(made, **ROLES | {"train": None})
    (notices,) = subject._warnings
    assert (subject.preprocessing.angle.sign, f"about {abs(late)} s" in notices) == (1, True)
    moved = nm.read(made, shift=notices.split('--shift "')[1].split('"')[0])
    assert not Subject.prepare(moved, **ROLES)._warnings


def test_per_cent_is_obeyed_and_a_resting_floor_is_no_clipping():
    ta, sol, angle = clean().channels
    levels = (np.maximum(emg.envelope(c.values, 1000.0), 0.02) for c in (ta, sol))
    pair = [
        nm.Channel(n, 30.0 * v / v.max(), 1000.0, "%MVC")
        for n, v in zip(("TA", "SOL"), levels, strict=True)
    ]
    assert assess(pair[0]).faults == []
    subject = Subject.prepare(
        nm.Recording([*pair, angle]),
        **ROLES | {"train": None},
        options=SignalOptions(envelopes=True),
    )
    assert subject.problem.trials[0].excitation.max(axis=0) == pytest.approx([0.3, 0.3])


def test_saturation_stops_only_what_is_fitted():
    clipped = changed("TA", lambda v, t: v.clip(-0.1, 0.1))
    with pytest.raises(nm.InputError, match=r"cannot follow effort.*--allow-clipping"):
        Subject.prepare(clipped, **ROLES)
    assert "is clipped" in prepared(clipped, options=SignalOptions(allow_clipping=True))[1]
    with pytest.warns(nm.DataWarning, match="is clipped"):
        Subject.prepare([clean(1), clipped], **ROLES | {"train": [None, ""]})


def test_peaks_at_the_rails_are_a_warning_and_leave_the_excitation_alone():
    clipped = changed("TA", lambda v, t: v.clip(-0.33, 0.33))
    assert np.mean(np.abs(clipped["TA"].values) == 0.33) > 0.02
    subject, notices = prepared(clipped)
    assert "is clipped" in notices
    both = [
        s.problem.trials[0].excitation[:, 0] for s in (subject, Subject.prepare(clean(), **ROLES))
    ]
    assert np.corrcoef(both)[0, 1] > 0.99


@pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
def test_no_span_of_a_real_armband_is_refused(data):
    files = [*data.glob("armband/*.npz"), *data.glob("shifted-band/*.npz")]
    worst = 0.0
    for file in files:
        for values in np.load(file)["emg"].T.astype(float):
            for span in np.array_split(values, len(values) // 2000):
                check_raw_emg(nm.Channel("emg", span, 200.0), file.name, allow_clipping=False)
                worst = max(worst, np.mean(np.abs(span) >= 127))
    assert worst > 0.02


def test_a_missed_step_is_named_and_left_out():
    contacts = np.delete(0.5 + 1.1 * np.arange(9), 3)
    with pytest.warns(nm.DataWarning, match="missed at 3.80 s"):
        assert cycles_from_events(contacts, contacts + 0.7).duration == pytest.approx([1.1] * 6)


def test_every_command_runs_the_same_checks(cli):
    nm.io.write(changed("TA", lambda v, t: v + 30.0 * (np.abs(t - 2.5) < 0.002)), "a.csv")
    assert "knock" in cli("inspect", "a.csv", "--json").json["channels"][0]["quality"]["faults"][0]
    for command in (("synergies",), ("decode", "--angle", "angle", "--train", "0:50%")):
        assert "--repair knocks" in cli(command[0], "a.csv", "--emg", "TA,SOL", *command[1:]).err


def test_one_held_pose_is_no_clipping_but_a_rail_that_is_met_again_is():
    values = np.random.default_rng(0).uniform(-1.0, 1.0, 50_000)
    values[100:200] = 1.0
    assert assess(nm.Channel("glove", values, 100.0)).clipped == 0.0
    values[900:1000] = 1.0
    assert assess(nm.Channel("glove", values.copy(), 100.0)).clipped == 0.004


def test_hum_is_a_share_of_a_slow_signals_movement_and_the_notch_removes_it():
    time = np.arange(20_000) / 200
    slow, tone = 50 + 40 * np.sin(2 * np.pi * time / 100), np.sin(100 * np.pi * time + 0.5)
    assert assess(nm.Channel("knee", slow + 0.2 * tone, 200.0, "deg")).faults == []
    humming = nm.Channel("knee", slow + 10 * tone, 200.0, "deg")
    assert assess(humming).hum == pytest.approx(50 / 850, abs=0.005)
    assert assess(repaired(nm.Recording([humming]), "hum")["knee"]).faults == []


def test_an_envelope_on_its_floor_has_no_hidden_marker(data):
    """Leaving other movements out joins rest to the end of a contraction, as clips do."""
    recording = nm.read(data / "fingers/S11_A1_E1.mat", rate=100)
    kept = recording["stimulus"].values <= 2
    for channel in recording.select("emg_*"):
        assert "markers" not in assess(channel.with_values(channel.values[kept])).artefacts
