"""A loss or a pause is a gap, one bad part refuses no other, and an unclosed file is salvaged."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from neuromech.io.table.stamps import _promptest, streamed_clock
from tests.io.c3d_writer import c3d_bytes
from tests.io.writers import edf, poly5, xdf

pytestmark = pytest.mark.usefixtures("in_process")
COUNTS = np.random.default_rng(0).integers(-20_000, 20_000, (4, 1000))
TA = ("TA", "mV", (-32.768, 32.767), COUNTS)
TIME = np.arange(2000) / 200


@pytest.fixture
def lsl(saved):
    pytest.importorskip("pyxdf", reason="needs the formats extra")
    return lambda *streams: saved(xdf(*streams), "a.xdf")


def test_lost_samples_in_xdf_are_a_gap(lsl, coded):
    kept = TIME[np.r_[:800, 960:2000]]
    recording, notices = coded(lsl(("Truth", 200, 500 + kept, kept)))
    (channel,) = recording.channels
    missing = np.isnan(channel.values)
    assert (channel.rate, list(notices)) == (200.0, ["gaps"])
    assert channel.time[missing][[0, -1]] == pytest.approx([4.0, 4.795])
    np.testing.assert_allclose(channel.values[~missing], channel.time[~missing], atol=1e-9)


@pytest.mark.parametrize("row", [0, 700, 1999])
@pytest.mark.parametrize("back", [0.012, 400.0])
def test_one_wrong_stamp_moves_nothing(lsl, row, back):
    stamps = 500 + TIME - back * (np.arange(2000) == row)
    recording = nm.read(lsl(("EMG", 200, 500 + TIME, TIME), ("Other", 200, stamps, TIME)))
    assert [(c.rate, c.start) for c in recording.channels] == [
        (200.0, recording["EMG_1"].start)
    ] * 2
    assert recording["EMG_1"].start < 0.02
    np.testing.assert_array_equal(recording["Other_1"].values, TIME)


def test_a_stream_that_cannot_be_placed_refuses_no_other(lsl, coded):
    streams = ("EMG", 200, 500 + TIME, TIME), ("Reset", 200, 500 + TIME % 5, TIME)
    swapped = ("Mouse", 0, 500 + TIME[np.r_[:9, 10, 9, 11:99]], TIME[np.r_[:9, 10, 9, 11:99]])
    recording, notices = coded(path := lsl(*streams, swapped))
    assert (recording.names, notices.keys()) == (
        ("EMG_1", "Mouse_1"),
        {"part_left_out", "reordered"},
    )
    np.testing.assert_array_equal(recording["Mouse_1"].values, TIME[:99])
    with pytest.raises(nm.InputError, match="time goes back"):
        nm.read(path, variable="EMG,Reset")


def stamped(seed, rate, packet, jitter, lost=0):
    """The true times of a device that is 0.1% fast and loses one run of packets, and its stamps.

    As in LSL, a packet is stamped on arrival, and its earlier samples count back from that.
    """
    rng, count = np.random.default_rng(seed), int(20 * rate) // packet
    true = np.arange(count * packet).reshape(count, packet) / (1.001 * rate)
    delays = rng.exponential(jitter, count) + 30.0 * jitter * (
        rng.random(count) < 0.2 * packet / rate
    )
    arrivals = np.maximum.accumulate(true[:, -1] + delays)
    stamps = arrivals[:, None] - np.arange(packet)[::-1][None] / rate
    first = rng.integers(count // 5, count // 2)
    kept = np.r_[:first, first + lost : count]
    return true[kept].ravel(), stamps[kept].ravel()


DEVICES = st.integers(0, 999), st.sampled_from([200.0, 2000.0]), st.sampled_from([1, 8, 32])


@given(*DEVICES, st.sampled_from([0.0, 0.001, 0.004]))
def test_jitter_and_stalls_are_no_loss(seed, rate, packet, jitter):
    true, stamps = stamped(seed, rate, packet, jitter)
    channel = streamed_clock(stamps, rate, "EMG").channel("EMG", true)
    np.testing.assert_array_equal(channel.values, true)
    assert np.ptp(channel.time - true) < 0.002 + 3.0 * jitter


@given(*DEVICES, st.sampled_from([0.0, 0.001, 0.004]), st.floats(0.05, 3.0))
def test_a_loss_is_found_through_jitter(seed, rate, packet, jitter, seconds):
    lost = int(np.ceil(seconds * rate / packet))
    true, stamps = stamped(seed, rate, packet, jitter, lost)
    with pytest.warns(nm.DataWarning, match="a gap of"):
        channel = streamed_clock(stamps, rate, "EMG").channel("EMG", true)
    known = np.isfinite(channel.values)
    np.testing.assert_array_equal(channel.values[known], true)
    assert np.ptp(channel.time[known] - true) < 1.0 / rate + 0.002 + 3.0 * jitter


@pytest.mark.parametrize("share", [0.002, 0.05, 0.15])
def test_exact_stamps_show_each_lost_sample(share):
    kept = TIME[np.r_[True, True, np.random.default_rng(0).random(1996) > share, True, True]]
    with pytest.warns(nm.DataWarning, match="a gap of"):
        channel = streamed_clock(kept, 200.0, "EMG").channel("EMG", kept)
    known = np.isfinite(channel.values)
    np.testing.assert_allclose(channel.time[known], kept, atol=1e-9)


def test_a_rate_that_wanders_or_is_not_the_nominal_one_is_told():
    with pytest.warns(nm.DataWarning, match="states 250 Hz, but its stamps give 200 Hz"):
        assert streamed_clock(TIME, 250.0, "EMG").rate == 200.0
    wandering = TIME + 0.2 * np.sin(TIME / 2)
    with pytest.warns(nm.DataWarning, match="unevenly"):
        channel = streamed_clock(wandering, 200.0, "EMG").channel("EMG", wandering)
    np.testing.assert_allclose(channel.values, channel.time, atol=1e-9)


@pytest.mark.core
@given(
    st.lists(st.sampled_from([0.0, 0.25, 3.0]), min_size=3, max_size=3),
    st.booleans(),
    st.sampled_from(["", " by a recorder"]),
)
def test_a_pause_in_edf_is_a_gap(saved, coded, pauses, bdf, more):
    onsets = np.arange(4) + np.cumsum([0.0, *pauses])
    signal = ("TA", "mV", (-8388608, 8388607), COUNTS) if bdf else TA
    raw = edf([signal], bdf=bdf, reserved=f"{'EB'[bdf]}DF+D{more}", onsets=onsets)
    recording, notices = coded(saved(raw, "a.edf"))
    assert list(notices) == ["gaps"] * any(pauses)
    assert np.isnan(recording["TA"].values).sum() == 1000 * sum(pauses)
    for onset, counts in zip(onsets, COUNTS, strict=True):
        stretch = recording["TA"].between(onset, onset + 1.0).values
        np.testing.assert_allclose(stretch, counts * (1.0 if bdf else 1e-3), atol=1e-6)


@pytest.mark.core
@pytest.mark.parametrize("ends", [(0, 0), ("", "n/a")])
def test_an_unused_edf_channel_refuses_no_other(saved, coded, ends):
    unused = ("-", "", ends, 0 * COUNTS)
    recording, notices = coded(saved(edf([unused, TA]), "a.edf"))
    assert (recording.names, list(notices)) == (("TA",), ["part_left_out"])
    np.testing.assert_allclose(recording["TA"].values, COUNTS.ravel() / 1e3, atol=1e-9)
    with pytest.raises(nm.InputError, match='"-" is unusable'):
        nm.read(saved(edf([unused]), "a.edf"))


@pytest.mark.core
@pytest.mark.parametrize("idle", [0x190000, 0x19FF00, -0x670000])
def test_biosemi_triggers_are_events(saved, idle):
    status = np.full(4000, idle)
    status[1000:1010] += 3
    status[2500:2510] += 7
    status[3000:] ^= 0x10000
    signals = [TA, ("Status", "Boolean", (-8388608, 8388607), status.reshape(4, -1))]
    events = nm.read(saved(edf(signals, bdf=True), "a.bdf")).events
    assert {name: at.tolist() for name, at in events.items()} == {
        "Trigger 3": [1.0],
        "Trigger 7": [2.5],
    }


@given(
    st.sampled_from([203, 204]),
    st.integers(1, 500),
    st.integers(1, 200),
    st.sampled_from([(0, 1000, 0, 1000), (-5, 5, 0, 1024)]),
)
def test_poly5_versions_and_scaling(saved, version, count, per_block, ranges):
    raw = poly5(np.arange(count), version=version, per_block=per_block, ranges=ranges)
    (channel,) = nm.read(saved(raw, "a.poly5")).channels
    expected = np.interp(np.arange(count), ranges[2:], ranges[:2])
    np.testing.assert_allclose(channel.values, expected)


@pytest.mark.core
@pytest.mark.parametrize(
    ("raw", "count"),
    [
        (poly5(np.arange(3900), promised=3000), 3900),
        (poly5(np.arange(3150), promised=3000), 3150),
        (edf([TA], promised=2), 4000),
    ],
    ids=["poly5", "one block", "edf"],
)
def test_an_unclosed_file_is_salvaged(saved, coded, raw, count):
    with pytest.raises(nm.InputError, match=r"interrupted.*--salvage"):
        nm.read(path := saved(raw, "stopped"))
    recording, notices = coded(path, salvage=True)
    assert (len(recording["TA"].values), list(notices)) == (count, ["unclosed"])


@given(st.integers(1, 8), st.integers(2, 12), st.booleans(), st.integers(1, 3))
def test_the_size_of_a_c3d_file_settles_its_header(saved, coded, channels, each, floats, markers):
    samples = np.random.default_rng(each).integers(1, 99, (600 * each, channels))
    raw = bytearray(c3d_bytes(np.ones((600, markers, 3)), samples, {}, floats=floats, each=each))
    struct.pack_into("<H", raw, 4, channels)
    recording, notices = coded(saved(bytes(raw), "a.c3d"))
    assert (recording["@1"].rate, list(notices)) == (100.0 * each, ["header_conflict"])
    np.testing.assert_array_equal(np.transpose([c.values for c in recording.channels]), samples)
    with pytest.raises(nm.InputError, match="disagree"):
        nm.read(saved(bytes(raw[:-2048]) if each * channels > 9 else bytes(raw) * 2, "a.c3d"))


def test_frames_beyond_a_c3d_header_are_told(saved, coded):
    raw = bytearray(c3d_bytes(np.ones((600, 1, 3)), np.ones((600, 2)), {}))
    struct.pack_into("<H", raw, 8, 100)
    for salvage, count in ((False, 100), (True, 600)):
        recording, notices = coded(saved(bytes(raw), "a.c3d"), salvage=salvage)
        assert (len(recording["@1"].values), list(notices)) == (count, ["unclosed"])


@given(st.integers(1, 60), st.integers(1, 80))
def test_the_promptest_stamp_is_the_least_of_its_window(count, window):
    values = np.random.default_rng(count).normal(size=count)
    assert _promptest(values, window).tolist() == [
        values[i : i + window].min() for i in range(count)
    ]


def test_a_c3d_channel_without_a_scale_refuses_no_other(saved, coded):
    raw = c3d_bytes(np.ones((50, 1, 3)), np.ones((50, 3)), {"ANALOG:SCALE": np.array([2.0, 3.0])})
    recording, notices = coded(saved(raw, "a.c3d"))
    assert ([c.values[0] for c in recording.channels], list(notices)) == (
        [2.0, 3.0],
        ["part_left_out"],
    )
