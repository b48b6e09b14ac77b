import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuromech import InputError
from neuromech.signals.bands import Bands, Binner, Envelopes, Smoothers


@given(
    rate=st.sampled_from([30.0, 100.0, 200.0, 1259.26, 2048.0]),
    cuts=st.lists(st.integers(1, 399), max_size=6, unique=True),
)
def test_bins_are_the_means_of_their_samples_however_these_arrive(rate, cuts):
    values, binner = np.random.default_rng(0).normal(size=(400, 2)), Binner(rate)
    found = np.concatenate([binner(block) for block in np.split(values, sorted(cuts))])
    time = np.arange(400) / rate + 1e-9
    assert len(found) == int(400 / rate * 50 + 1e-6)
    for index, row in enumerate(found):
        own = values[(time >= index / 50) & (time < (index + 1) / 50)]
        np.testing.assert_allclose(row, own.mean(axis=0) if len(own) else found[index - 1])


@pytest.mark.parametrize("rate", [200.0, 500.0, 1000.0, 4000.0])
def test_the_upper_band_tells_two_tones_of_one_amplitude_apart(rate):
    bands, time = Bands.for_raw(rate), np.arange(round(2 * rate)) / rate
    tones = np.sin(2 * np.pi * np.outer(time, [33.0, min(1.57 * bands.starts[1], 0.47 * rate)]))
    whole, upper = Envelopes(bands, rate)(tones)[25:].mean(axis=0) * np.pi / 2
    np.testing.assert_allclose(whole, 1.0, atol=0.03)
    np.testing.assert_allclose(upper, [0.0, 1.0], atol=0.05)


def test_smoothers_follow_the_closed_form_in_blocks_of_any_size():
    step, smoothers = np.append(0.0, np.ones(9))[:, None], Smoothers((0.4, 0.1))
    found = np.concatenate([smoothers(block) for block in np.split(step, [1, 2, 2, 6, 7])])
    np.testing.assert_allclose(found[..., 0], 1 - np.power([[0.6, 0.9]], np.arange(10)[:, None]))


@pytest.mark.parametrize(
    ("rate", "band", "message"),
    [
        (100.0, None, "too slow"),
        (200.0, (95.0, 300.0), "holds nothing"),
        (1e3, (90, 20), "upwards"),
    ],
)
def test_a_band_that_holds_nothing_is_refused(rate, band, message):
    with pytest.raises(InputError, match=message):
        Bands.for_raw(rate, band)
