import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, spatial

import neuromech as nm
from neuromech import DataWarning, InputError
from neuromech.analysis import gait

RATE = 500.0
TIME = np.arange(5500) / RATE
CYCLES = gait.cycles_from_events(np.arange(1.0, 11), np.arange(1.6, 10))
FORCE = 700 * np.sqrt(np.maximum(np.sin(np.pi * np.minimum(TIME % 1 / 0.6, 1)), 0))
# Contact, foot flat, greatest dorsiflexion, toe-off, swing and the next contact.
KNOTS = ([0, 0.1, 0.45, 0.6, 0.8, 1], [0, -6, 10, -15, 3, 0])
ANGLE = np.radians(interpolate.PchipInterpolator(*KNOTS)(TIME % 1))
MOMENT = -100 * np.exp(-(((TIME % 1 - 0.47) / 0.09) ** 2))


@pytest.mark.parametrize("scale", [1.0, -1.0, 1 / 700])
def test_contacts_are_found_through_noise_offset_and_sign(scale):
    force = scale * (FORCE + 12 + np.random.default_rng(0).normal(0, 4, len(TIME)))
    cycles = gait.cycles_from_force(force[250:], rate=RATE, start=0.5)
    np.testing.assert_allclose(cycles.contact, CYCLES.contact, atol=0.012)
    np.testing.assert_allclose(cycles.toe_off, CYCLES.toe_off, atol=0.012)


def test_a_scuff_is_no_step_and_a_missed_plate_is_left_out():
    force = np.where(np.abs(TIME - 2.8) < 0.03, 90, FORCE * ((TIME < 5) | (TIME > 5.9)))
    with pytest.warns(DataWarning, match="1 of 8 cycles have an irregular"):
        cycles = gait.cycles_from_force(force[250:], rate=RATE, start=0.5)
    assert cycles.contact.round().tolist() == [1, 2, 3, 6, 7, 8, 9]


@pytest.mark.parametrize(
    ("force", "message"),
    [
        (FORCE[:1200], "too few gait cycles"),
        (0 * FORCE, "no steps"),
        (FORCE / 7 + 650, "no steps"),
        (np.random.default_rng(0).normal(size=5000), "no steps"),
    ],
)
def test_what_holds_no_walk_is_refused(force, message):
    with pytest.raises(InputError, match=message):
        gait.cycles_from_force(force, rate=RATE)


def test_events_need_one_toe_off_in_each_cycle():
    with pytest.warns(DataWarning, match="exactly one toe-off"):
        cycles = gait.cycles_from_events([4, 0, 1, 2, 3], [0.6, 2.6, 3.6, 9])
    assert cycles.contact.tolist() == [0, 2, 3]


@pytest.mark.parametrize(
    ("terrain", "expected"),
    [
        (
            "slope",
            {"loading_response": -6, "mid_stance": 16, "push_off": -25, "foot_clearance": 15},
        ),
        ("stair-ascent", {"weight_acceptance": 10, "step_up": -25, "foot_clearance": 15}),
        ("stair-descent", {"weight_acceptance": 10, "forward_continuance": -10}),
    ],
)
def test_planted_phases_are_recovered(terrain, expected):
    walk = gait.analyse_ankle(CYCLES, ANGLE, rate=RATE, terrain=terrain, low_pass=None)
    assert {k: np.degrees(v).mean() for k, v in walk.phases.items()} == pytest.approx(expected)
    np.testing.assert_allclose(np.degrees(walk.range_of_motion), 25)


@given(st.integers(0, 1000))
def test_a_loops_net_work_is_its_area(seed):
    points = np.random.default_rng(seed).normal(size=(12, 2))
    hull = spatial.ConvexHull(points)
    angle, moment = points[[*hull.vertices, hull.vertices[0]]].T
    assert gait.net_work(angle, moment) == pytest.approx(-hull.volume)
    assert gait.net_work(angle[::-1], moment[::-1]) == pytest.approx(hull.volume)


def test_an_ellipse_has_the_work_and_power_of_its_closed_form():
    turn = 2 * np.pi * TIME
    walk = gait.analyse_ankle(
        CYCLES, 0.2 * np.cos(turn), -40 - 30 * np.sin(turn), rate=RATE, mass=60
    )
    np.testing.assert_allclose(walk.net_work, np.pi * 0.2 * 30 / 60, rtol=1e-4)
    np.testing.assert_allclose(walk.peak_power, 70 * 0.2 * 2 * np.pi / 60, rtol=1e-3)
    np.testing.assert_allclose(walk.positive_work + walk.negative_work, walk.net_work)
    np.testing.assert_allclose(np.trapezoid(walk.power, dx=0.01), walk.net_work, rtol=1e-3)


def test_stairs_report_the_work_of_one_phase():
    def on(terrain):
        options = {"rate": RATE, "mass": 50, "terrain": terrain, "low_pass": None}
        return gait.analyse_ankle(CYCLES, ANGLE, np.full(len(TIME), -50.0), **options)

    np.testing.assert_allclose(on("stair-ascent").net_work, np.radians(25))
    np.testing.assert_allclose(on("stair-descent").net_work, np.radians(-10))
    assert on("stair-descent").peak_power.max() < 0 < on("level").peak_power.min()


def test_mistakes_in_the_signals_are_named():
    with pytest.raises(InputError, match="still"):
        gait.analyse_ankle(CYCLES, 0 * ANGLE, rate=RATE)
    with pytest.raises(InputError, match="degrees"):
        gait.analyse_ankle(CYCLES, np.degrees(ANGLE), rate=RATE)
    with pytest.raises(InputError, match="does not hold the cycles"):
        gait.analyse_ankle(CYCLES, ANGLE[:3000], rate=RATE)
    with pytest.warns(DataWarning, match="other foot"):
        gait.analyse_ankle(CYCLES, ANGLE, np.roll(MOMENT, 200), rate=RATE, mass=70)
    with pytest.warns(DataWarning, match="plantarflexion"):
        gait.analyse_ankle(CYCLES, -ANGLE, -MOMENT, rate=RATE, mass=70)


def test_symmetry_has_its_closed_form():
    wave = np.sin(np.linspace(0, 2 * np.pi, 1001))
    assert gait.symmetry_index(wave, [wave - 1, wave + 1]) == pytest.approx(0, abs=1e-12)
    assert gait.symmetry_index(wave, wave / 2) == pytest.approx((1 / np.pi) / 1.5, rel=1e-4)
    assert gait.kinematic_symmetry([wave, wave], [wave, wave + 0.4]) == pytest.approx(0.9)
    with pytest.raises(InputError, match="still"):
        gait.symmetry_index(0 * wave, 0 * wave)


def test_a_planted_obstacle_response_is_recovered():
    lift = np.radians(8) * np.sin(np.pi * (TIME - 4.6) / 0.4) ** 2 * (np.abs(TIME - 4.8) < 0.2)
    limp = np.radians(5) * np.sin(np.pi * TIME) ** 2 * (np.abs(TIME - 5.5) < 0.5)
    walk = gait.analyse_ankle(
        CYCLES, ANGLE + lift + limp, MOMENT, rate=RATE, mass=70, low_pass=None
    )
    response = gait.obstacle_response(walk, [4.8], speed=0.9)
    index = np.radians(2.5) / walk.range_of_motion[[0, 4]].mean()
    assert np.degrees(response.foot_clearance) == pytest.approx(4, abs=0.01)
    assert response.recovery == pytest.approx(1 - index, abs=1e-3)
    assert response.recovery_index == pytest.approx(0.9 * np.log2(1 / index + 1), rel=1e-2)
    assert response.recovery_work == walk.net_work[4]
    with pytest.raises(InputError, match="no whole recovery cycle"):
        gait.obstacle_response(walk, [9.5])


@pytest.mark.filterwarnings("ignore:.*irregular stride")
@pytest.mark.parametrize("trial", ["walk36", "walk45"])
def test_real_cycles_agree_with_the_ground_forces(data, trial):
    forces = nm.read(data / "walking" / trial / "XLD.mot")
    right, left = forces["ground_force_vy"], forces["l_ground_force_vy"]
    right_cycles, left_cycles = (
        gait.cycles_from_force(c.values, rate=c.rate) for c in (right, left)
    )
    for cycles, channel in ((right_cycles, right), (left_cycles, left)):
        spectrum = np.abs(np.fft.rfft(channel.values - channel.values.mean(), 2**17))
        assert cycles.duration.mean() == pytest.approx(2**17 / 100 / spectrum.argmax(), rel=0.01)
        assert cycles.duration.sum() > 0.8 * channel.end
        for contact, toe_off, end in zip(cycles.contact, cycles.toe_off, cycles.end, strict=True):
            assert channel.between(contact + 0.01, toe_off - 0.01).values.min() > 10
            assert channel.between(toe_off + 0.01, end - 0.01).values.max() < 20
    between = left_cycles.contact[np.searchsorted(left_cycles.contact, right_cycles.contact[:-1])]
    np.testing.assert_allclose(
        (between - right_cycles.contact[:-1]) / right_cycles.duration[:-1], 0.5, atol=0.08
    )
