import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from neuromech.fitting.calibration.draft import drafted
from neuromech.fitting.calibration.labelled import calibrate
from neuromech.options.signals import SignalOptions
from neuromech.signals.processing import emg
from neuromech.signals.spans import parse_spans

pytestmark = pytest.mark.core


def efforts(time):
    wave = np.sin(2 * np.pi * 0.7 * time)
    return 0.02 + np.maximum(wave, 0) ** 2, 0.02 + np.maximum(-wave, 0) ** 2


def recording(rate=1000.0, *, gain=1.0, unit="mV", angle_sign=1, seed=0):
    time = np.arange(round(10 * rate)) / rate
    rng = np.random.default_rng(seed)
    a, b = (gain * effort * rng.normal(size=len(time)) for effort in efforts(time))
    angle = 40 + angle_sign * 20 * np.sin(2 * np.pi * 0.7 * (time - 0.08))
    return nm.Recording(
        (
            nm.Channel("A", a, rate, unit),
            nm.Channel("B", b, rate, unit),
            nm.Channel("Q", angle, rate, "deg"),
        )
    )


def decide(*recordings, train="0:50%", agonist="A", antagonist="B", **options):
    groups = {"agonist": agonist, "antagonist": antagonist}
    spans = [train] * len(recordings)
    return calibrate(
        drafted(recordings, spans, groups=groups, angle="Q", options=SignalOptions(**options))
    )[0]


@pytest.mark.parametrize("rate", [500.0, 1000.0, 2048.0, 10000.0])
def test_the_envelope_of_a_modulated_tone_is_its_mean_rectified_amplitude(rate):
    time = np.arange(round(4 * rate)) / rate
    amplitude = 1 + 0.5 * np.sin(2 * np.pi * time)
    raw = 3.0 + 2.0 * time + amplitude * np.sin(2 * np.pi * 73.7 * time)
    inner = slice(round(0.4 * rate), -round(0.4 * rate))
    np.testing.assert_allclose(
        emg.envelope(raw, rate)[inner], 2 / np.pi * amplitude[inner], rtol=0.02
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_neutral_and_sign_turn_the_angle_to_follow_the_agonist(sign):
    source = recording(angle_sign=sign)
    decided = decide(source)
    assert decided.angle.sign == sign
    assert decided.angle.neutral == pytest.approx(source["Q"].values[:5000].mean())
    prepared = decided.apply(source, (0.0, 5.0))
    assert np.corrcoef(prepared.excitation[:, 0], prepared.angle)[0, 1] > 0.6
    np.testing.assert_allclose(prepared.excitation.min(axis=0), 0.01)


def test_nothing_outside_the_training_span_changes_a_decision():
    source = recording()
    late = np.arange(10000) >= 5000
    changed = [c.with_values(np.where(late, -7 * c.values, c.values)) for c in source.channels]
    assert decide(nm.Recording(changed)) == decide(source)


def test_a_recording_in_another_unit_gives_the_same_excitation():
    decided = decide(recording())
    other = decided.apply(recording(gain=1000.0, unit="µV")).excitation
    np.testing.assert_allclose(other, decided.apply(recording()).excitation, atol=1e-9)


def test_a_maximum_contraction_or_the_user_sets_the_scale():
    maximum = decide(recording(), train=None).emg[0].maximum
    assert decide(recording(), mvc=recording(gain=3.0)).emg[0].maximum == pytest.approx(3 * maximum)
    decided = decide(recording(), emg_max=[5.0, 6.0], neutral=12.0, sign=-1)
    assert [item.maximum for item in decided.emg] == [5.0, 6.0]
    assert (decided.angle.neutral, decided.angle.sign) == (12.0, -1)


def test_envelopes_within_0_and_1_are_used_as_they_are():
    source = recording()
    a, b = (0.9 * effort for effort in efforts(source["Q"].time))
    given = nm.Recording((nm.Channel("A", a, 1e3), nm.Channel("B", 50 * b, 1e3), source["Q"]))
    excitation = decide(given, envelopes=True).apply(given).excitation
    np.testing.assert_allclose(excitation[:, 0], a)
    assert 0.95 < excitation[:, 1].max() <= 1.0


def test_the_bipolar_pair_without_crosstalk_is_chosen():
    source = recording()
    a, b = source["A"].values, source["B"].values
    common = np.random.default_rng(5).normal(size=len(a))
    mixes = {
        "a1": (1, 0.1),
        "a2": (0.5, 0.8),
        "a3": (0.2, 0.1),
        "b1": (0.9, 0.3),
        "b2": (0.2, 1),
        "b3": (0.2, 0.1),
    }
    electrodes = [nm.Channel(n, x * a + y * b + common, 1e3, "mV") for n, (x, y) in mixes.items()]
    clusters = nm.Recording((*electrodes, source["Q"]))
    decided = decide(clusters, agonist="a1,a2,a3", antagonist="b1,b2,b3", monopolar=True)
    assert [item.label for item in decided.emg] == ["a1 - a3", "b2 - b3"]
    np.testing.assert_allclose(decided.emg[0].read(clusters).values, 0.8 * a, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "spans"),
    [
        ("12:15", [(12, 15)]),
        ("0:50%", [(10, 15)]),
        ("25:75%", [(12.5, 17.5)]),
        ("11s:50%", [(11, 15)]),
        ("18:", [(18, 20)]),
        ("16:18, 11:12,17:19", [(11, 12), (16, 19)]),
    ],
)
def test_spans(text, spans):
    assert parse_spans(text, (10.0, 20.0)) == spans


@given(st.text("0123456789.:%s,- ", max_size=12))
def test_any_text_is_spans_within_the_recording_or_a_message(text):
    try:
        spans = parse_spans(text, (0.0, 20.0))
    except nm.InputError:
        return
    assert all(0.0 <= start <= end <= 20.0 for start, end in spans)


def test_channels_are_found_by_name_or_number():
    source = recording()
    assert source[" a "] is source["@1"] is source["A (mV)"]
    with pytest.raises(nm.InputError, match=r'no channel "@4"\. It has: A, B, Q'):
        source["@4"]
    with pytest.raises(nm.InputError, match="Choose by number: @1, @2"):
        nm.Recording((source["A"], source["A"]))["A"]
