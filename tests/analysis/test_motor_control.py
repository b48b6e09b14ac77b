import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import neuromech as nm
from neuromech import Channel, DataWarning, InputError, Recording
from neuromech.analysis import motor_control as mc
from neuromech.analysis.table import read_table
from neuromech.signals.processing.factors import activations_for

# Muscles: GA, TA, TP, PL.
WEIGHTS = np.array([[0.8, 0, 0.6, 0], [0, 0, 0, 1], [0, 1, 0, 0]])
DIRECTIONS = {"PF": [1, 0.3, 0], "DF": [0, 0.2, 1], "IN": [0.7, 0, 0.7], "EV": [0.1, 1, 0.1]}


def planted(seed, samples=600, rank=3, muscles=9):
    rng = np.random.default_rng(seed)
    weights = rng.random((rank, muscles)) * (rng.random((rank, muscles)) < 0.4)
    weights[:, : 2 * rank] = np.repeat(np.eye(rank), 2, axis=1)
    return weights, rng.random((samples, rank)) * (rng.random((samples, rank)) < 0.4)


def limb(weights=WEIGHTS, seed=0):
    rng = np.random.default_rng(seed)
    effort = np.linspace(0.2, 1, 60)
    movements = {
        name: np.abs(np.outer(effort, direction) + rng.normal(0, 0.02, (60, 3))) @ weights
        for name, direction in DIRECTIONS.items()
    }
    return mc.IntentDecoder.calibrate(movements), movements


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(2, 4), st.sampled_from([1e-6, 1.0, 1e4]))
def test_planted_synergies_and_their_number_are_recovered(seed, rank, scale):
    weights, activations = planted(seed, rank=rank)
    noise = 0.01 * np.random.default_rng(seed).random((600, 9))
    patterns = scale * (activations @ weights + noise)
    synergies = mc.extract_synergies(patterns)
    assert synergies.rank == rank
    assert mc.match_synergies(synergies.weights, weights)[1].min() > 0.995
    residual = patterns - synergies.activations @ synergies.weights
    assert synergies.vaf == pytest.approx(1 - (residual**2).sum() / (patterns**2).sum())
    assert synergies.vaf_by_rank[rank - 1] <= 0.95 < synergies.vaf


def test_a_brief_burst_in_a_long_recording_is_found():
    weights, activations = planted(0, samples=20_000)
    activations[:, 2] = 0
    activations[500:504, 2] = 30
    synergies = mc.extract_synergies(activations @ weights, rank=3, restarts=5)
    assert mc.match_synergies(synergies.weights, weights)[1].min() > 0.995


def test_the_published_walking_synergies_are_matched(data):
    cosines = []
    for path in sorted((data / "synergies").glob("*_V.csv")):
        published = read_table(str(path).replace("_V.csv", "_M.csv"))
        reference = [published.numbers(name) for name in published.header[1:]]
        patterns = mc.activation_patterns(nm.read(path))
        assert list(patterns.muscles) == published.labels("@1")
        synergies = mc.extract_synergies(patterns.values, rank=len(reference))
        cosines += list(mc.match_synergies(synergies.weights, reference)[1])
    assert len(cosines) == 41
    assert np.median(cosines) >= 0.95


def test_fixed_synergies_are_activated_as_scipy_would():
    rng = np.random.default_rng(0)
    weights, patterns = rng.random((3, 6)), rng.random((40, 6)) ** 3
    expected = [optimize.nnls(weights.T, row)[0] for row in patterns]
    np.testing.assert_allclose(activations_for(patterns, weights), expected, atol=1e-6)


@pytest.mark.parametrize("offset", [0.0, 2048.0])
def test_raw_emg_becomes_its_envelope(offset):
    time = np.arange(8000) / 1000
    drive = np.stack([np.maximum(s * np.sin(np.pi * time), 0) + 0.02 for s in (1, -1)], axis=1)
    raw = offset + 100 * drive * np.random.default_rng(0).normal(size=drive.shape)
    channels = [Channel(name, raw[:, k], 1000.0, "uV") for k, name in enumerate("ab")]
    recording = Recording([*channels, Channel("knee", time**2, 1000.0, "deg")])
    with pytest.warns(DataWarning, match="not taken as muscles: knee"):
        patterns = mc.activation_patterns(recording)
    assert patterns.muscles == ("a", "b")
    assert patterns.values.max(axis=0).tolist() == [1, 1]
    assert np.corrcoef(patterns.values.ravel(), drive.ravel())[0, 1] > 0.98


def test_each_movement_decodes_to_its_end_of_its_axis():
    decoder, movements = limb()
    assert len(decoder.weights) == 3
    assert min(decoder.margins.values()) > 0
    for name, axis, end in (("IN", 0, -1), ("EV", 0, 1), ("PF", 1, -1), ("DF", 1, 1)):
        mean = movements[name].mean(axis=0, keepdims=True)
        assert decoder.decode(mean)[0, axis] == pytest.approx(end, abs=0.01)
        np.testing.assert_allclose(decoder.decode(3 * mean), decoder.decode(mean), atol=1e-6)
    assert decoder.decode([[0, 0, 0, 0], [1, 0, 0, 0]])[0].tolist() == [0, 0]


def test_the_margin_is_the_angle_between_less_the_scatter():
    def fan(middle, half):
        angles = np.radians([middle - half, middle + half])
        return np.stack([np.cos(angles), np.sin(angles)], axis=1)

    assert np.degrees(mc.activation_margin(fan(20, 5), fan(70, 10))) == pytest.approx(35)
    assert np.degrees(mc.activation_margin(fan(40, 20), fan(50, 20))) == pytest.approx(-30)


def polyline(*corners, points=97):
    along = np.linspace(0, len(corners) - 1, points)
    return np.stack([np.interp(along, range(len(corners)), c) for c in np.transpose(corners)], 1)


@given(st.integers(30, 500), st.floats(0.1, 1))
def test_a_diamond_scores_one_and_a_cross_zero(points, size):
    tips = [(1, 0), (0, 1), (-1, 0), (0, -1)]
    diamond = size * polyline(*tips, *tips, tips[0], points=points)
    cross = size * polyline(*(p for tip in tips for p in (tip, (0, 0))), points=7 * points + 1)
    assert mc.controllability(diamond) == pytest.approx(1)
    assert mc.controllability(cross) == pytest.approx(0, abs=1e-9)


def test_other_paths_score_by_their_quadrants():
    turn = np.linspace(0, 2 * np.pi, 4001)
    circle = np.stack([np.cos(turn), np.sin(turn)], axis=1)
    assert mc.controllability(circle) == pytest.approx(0.5, abs=1e-3)
    assert mc.controllability(polyline((1, 0), (0, 1), (-1, 0))) == pytest.approx(0.5)
    square = polyline((1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1))
    assert mc.controllability(square) == pytest.approx(0)
    with pytest.raises(InputError, match="never changes"):
        mc.controllability(np.ones((9, 2)))


def test_performance_economy_and_difficulty():
    down, slanted = np.tile([0.0, -1.0], (5, 1)), np.tile([0.6, -0.8], (5, 1))
    assert (mc.performance(down, "PF"), mc.performance(down, "DF")) == (1, 0)
    assert mc.performance(slanted, "PF") == pytest.approx(1 - np.hypot(0.6, 0.2) / 2)
    assert (mc.economy(slanted / 2, "PF"), mc.economy(slanted, "EV")) == pytest.approx((0.8, 0.6))
    np.testing.assert_allclose(mc.difficulty([2, 1, 0.5]), [0, 0.5, 1])


def test_naturalness_ignores_order_and_counts_a_missing_synergy_as_zero():
    decoder = limb()[0]
    order = [2, 0, 1]
    shuffled = mc.IntentDecoder(
        decoder.weights[order], {n: d[order] for n, d in decoder.directions.items()}
    )
    assert mc.naturalness(shuffled, [decoder, shuffled]) == pytest.approx((1, 1))
    fewer = mc.IntentDecoder(decoder.weights[:2], {n: d[:2] for n, d in decoder.directions.items()})
    assert mc.naturalness(fewer, [decoder, shuffled]).synergy == pytest.approx(2 / 3)
    fused = limb(np.array([[0.8, 0.5, 0.6, 0], [0.3, 0.4, 0, 1], [0, 1, 0.5, 0.5]]))[0]
    reference = [decoder, limb(seed=1)[0]]
    assert mc.naturalness(fused, reference).synergy < 0.9
    assert mc.naturalness(limb(seed=2)[0], reference).synergy > 0.99


def test_perception_capacity_is_nine_tenths_of_a_saturating_range():
    intended = np.linspace(-3, 3, 40)
    noise = np.random.default_rng(0).normal(0, 0.01, 40)
    felt = 0.6 / (1 + np.exp(-(intended - 0.3) / 0.4)) - 0.3
    assert mc.perception_capacity(intended, felt + noise).capacity == pytest.approx(0.54, abs=0.01)
    assert mc.perception_capacity(intended, intended / 12).capacity == pytest.approx(0.5, abs=0.02)
    for senseless in (0 * felt, noise[::-1] - felt):
        assert mc.perception_capacity(intended, senseless).capacity == 0
    with pytest.raises(InputError, match="range of motion"):
        mc.perception_capacity(intended, 50 * felt)


def test_the_critical_strain_and_its_jackknife_agree_with_curve_fit():
    strain = np.linspace(0.01, 0.9, 14) ** 1.5
    exact = mc.critical_strain(strain, 1 - 0.7 * np.exp(-strain / 0.08))
    assert exact.critical == pytest.approx(0.08 * np.log(0.7 / 0.05), rel=1e-5)
    assert (exact.tau, exact.r2, exact.jackknife_sd) == pytest.approx((1, 1, 0), abs=1e-5)
    response = exact.curve(strain) + np.random.default_rng(0).normal(0, 0.03, 14)
    others = []
    for i in range(14):
        pair = np.delete(strain, i), np.delete(response, i)
        a, b, c = optimize.curve_fit(lambda x, a, b, c: a - b * np.exp(-x / c), *pair, (1, 1, 0.1))[
            0
        ]
        others.append(c * np.log(b / (0.05 * a)))
    saturation = mc.critical_strain(strain, response)
    expected = (np.mean(others), np.std(others, ddof=1))
    assert (saturation.jackknife_mean, saturation.jackknife_sd) == pytest.approx(expected, rel=1e-3)
    for unsaturated in (strain, 2 - response):
        with pytest.raises(InputError, match="plateau"):
            mc.critical_strain(strain, unsaturated)
