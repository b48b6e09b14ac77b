"""Song's bandwidth, the frequency response and the actuator's protocols."""

import jax
import numpy as np
import pytest
from scipy import optimize

import neuromech as nm
from neuromech.afferents import Spindle, TypeII
from neuromech.analysis import bandwidth as afferents
from neuromech.analysis.bandwidth import Protocol, bandwidth, batch_bandwidth, ranges
from neuromech.analysis.bandwidth.intervals import Range, winners
from neuromech.analysis.bandwidth.lineup import SPINDLES, bandwidth_mark, line_up
from neuromech.analysis.bandwidth.protocol import respond
from neuromech.analysis.bandwidth.strain import nominal_strains
from neuromech.models.constructs.subtalar import for_subtalar, subtalar_joint
from neuromech.models.space import Space
from neuromech.parameters import substitute

AMI, PMI = nm.load_model("ami"), nm.load_model("pmi")


def test_ami_bandwidth_falls_as_scar_stiffens_and_friction_grows(shows):
    batch = batch_bandwidth(AMI, {"scar.stiffness": np.geomspace(1e2, 1e7, 40)})
    shows(batch)
    assert not batch.status.any()
    assert (np.diff(batch.bandwidth) < 0.0).all()
    assert batch.bandwidth[0] > 60.0 > 0.0 > batch.bandwidth[-1]
    rubbing = [bandwidth(AMI.with_parameters({"pulley.friction": mu})) for mu in (0.0, 0.1, 0.3)]
    assert (np.diff(rubbing) < -0.5).all()


def test_a_load_on_the_relaxed_limb_reaches_the_pmi_and_not_the_ami():
    soft = PMI.with_parameters({"scar.stiffness": 2e3})
    assert (
        bandwidth(soft, passive=True) > bandwidth(soft, Protocol(load=3.0), passive=True) + 5 > 10
    )
    for model in (PMI, soft):
        assert bandwidth(model, passive=True) > 5.0
        off = model.with_parameters({"actuator.block.peripheral": 1.0})
        assert abs(bandwidth(off, passive=True)) < 1e-3
    assert bandwidth(nm.load_model("ankle-foot"), passive=True) > 30.0
    for model in (AMI, nm.load_model("standard")):
        assert abs(bandwidth(model, passive=True)) < 1e-3


def test_full_effort_takes_a_joint_to_its_stops_whatever_its_strength():
    ankle, protocol = nm.load_model("ankle-foot"), Protocol(cycle=4.0)
    # A stiffer ankle does not hang on its lower stop by itself.
    for stiffness, strength in ((20.0, 905.0), (20.0, 1400.0), (40.0, 905.0)):
        changes = {"muscles.tibialis_anterior.max_isometric_force": strength}
        stiff = ankle.with_parameters(changes | {"joint.stiffness": stiffness})
        angle = np.degrees(respond(stiff, protocol.command(), protocol).trajectory.angle)
        np.testing.assert_allclose(angle[[600, 1400]], [15.0, -25.0], atol=0.2)
    for model in (ankle, PMI):
        angle = np.degrees(respond(model, Protocol().command(), Protocol()).trajectory.angle)
        assert (angle.min(), angle.max()) == pytest.approx((-25.0, 15.0), abs=1.5)


def test_a_winner_is_named_only_where_the_intervals_part():
    ranges = {"a": Range(5.0, 4.0, 6.0), "b": Range(1.0, 0.0, 4.5), "c": Range(7.0, 6.5, 8.0)}
    assert winners(ranges) == {"a/b": None, "a/c": "c", "b/c": "c"}
    assert winners({"a": ranges["c"], "b": Range(*[np.nan] * 3)}) == {"a/b": None}


def test_the_compared_constructs_share_their_tissue():
    tissue = [name for name in AMI.parameters if name.startswith(("scar", "pretension", "muscles"))]
    assert len(tissue) > 20

    def values(model):
        return [model.parameters[name] for name in tissue]

    assert values(AMI) == values(PMI) == values(nm.load_model("pmi-native"))
    for model in (AMI, PMI):
        changed = model.with_parameters(
            {"scar.stiffness": 5e3, "muscles.agonist.tendon_strain": 0.05}
        )
        lined = line_up([changed])
        assert values(lined["ami"]) == values(lined["pmi"]) == values(changed)
    with pytest.warns(nm.DataWarning, match="not one of surgery alone"):
        line_up([AMI, changed])


def test_calibrated_holds_only_for_the_model_spindle_and_effort_of_the_calibration():
    assert bandwidth_mark("ami", AMI, Protocol(load=3.0)) == "calibrated"
    others = [
        ("pmi", PMI, Protocol()),
        ("ami", AMI.with_parameters({"pulley.friction": 0.2}), Protocol()),
        ("ami", AMI, Protocol(effort=0.5)),
        ("ami", AMI, Protocol(spindle=TypeII())),
        ("ami", AMI, Protocol(cocontraction=0.2)),
        ("intact", nm.load_model("ankle-foot"), Protocol()),
        ("ami", AMI, Protocol(spindle=SPINDLES["mileusnic-ii"])),
    ]
    assert {bandwidth_mark(*other) for other in others} == {"predicted"}


def test_nominal_strains_are_the_paths_travel_over_the_range():
    joint = subtalar_joint()
    rigid = substitute(joint, {f"muscles.{m}.pennation_angle": 0.0 for m in joint.muscles})
    rigid = substitute(rigid, {f"muscles.{m}.rigid_tendon": True for m in joint.muscles})
    rests = np.array([0.3454 - 0.31, 0.3958 - 0.345])
    expected = np.outer(np.radians([20.0, -10.0]), np.array([-0.0198, 0.0273]) / rests)
    np.testing.assert_allclose(nominal_strains(rigid, Protocol()), expected, rtol=1e-3)
    pair = for_subtalar(AMI)
    assert pair.muscles["agonist"].optimal_fiber_length == 0.031
    assert pair.scar == AMI.scar


def test_rigid_anchoring_gives_the_closed_form_negative_value():
    # At full force only the tendon yields, by 4% of 20 mm less its strain at rest.
    changes = {"scar.stiffness": 1e10, "pretension": 0.0}
    changes |= {f"muscles.{m}.pennation_angle": 0.0 for m in ("agonist", "antagonist")}
    rest = 0.6086155 * 0.04 / 3 * np.log1p(0.01 / 0.33 * np.expm1(3))
    expected = 0.25 * (13.5 * 20.0 * (0.04 - rest) - 20.0 * 0.99)
    rigid = nm.load_model("standard").with_parameters(changes)
    assert expected < 0.0
    assert bandwidth(rigid, Protocol(spindle=TypeII(scale=0.25))) == pytest.approx(
        expected, abs=0.03
    )


def test_a_batch_in_groups_equals_single_runs(monkeypatch):
    monkeypatch.setattr(ranges, "_HELD_SAMPLES", 1)
    values = np.geomspace(1e4, 1e6, 300)
    batch = batch_bandwidth(AMI, {"scar.stiffness": values})
    assert [len(column) for column in batch] == [300] * 3
    for i in (0, 127, 128, 299):
        alone = bandwidth(AMI.with_parameters({"scar.stiffness": values[i]}))
        assert batch.bandwidth[i] == pytest.approx(alone, rel=1e-3, abs=2e-3)


def test_every_ami_within_its_bounds_is_finite_and_passively_silent():
    space = Space(AMI)
    values = space.decode(np.random.default_rng(0).random((128, len(space.names))))
    batch = batch_bandwidth(AMI, dict(zip(space.names, values.T, strict=True)))
    assert np.isfinite(batch.bandwidth).all()
    assert not batch.status.any()
    assert np.abs(batch.passive_bandwidth).max() < 1e-2


def test_gradients_match_finite_differences():
    names = list(AMI.bounds)

    def scaled(factors):
        values = {name: AMI.parameters[name] * factors[i] for i, name in enumerate(names)}
        return bandwidth(AMI.with_parameters(values))

    steps = 0.05 * np.eye(len(names))
    expected = [(scaled(1.0 + step) - scaled(1.0 - step)) / 0.1 for step in steps]
    slopes = jax.jit(jax.grad(scaled))(np.ones(len(names)))
    # Each float32 run is good to about 0.003 impulses/s, and the differences magnify that.
    np.testing.assert_allclose(slopes, expected, rtol=0.02, atol=0.06)


class Lagging(Spindle):
    """Fires with the envelope through a first-order lag of 0.1 s, whatever the length."""

    def respond(self, length, envelope, rest_length, rate):
        def step(state, level):
            state = state + (level - state) * -np.expm1(-10.0 / rate)
            return state, state

        return -100.0 * jax.lax.scan(step, envelope[0], envelope)[1]


def test_the_frequency_response_of_a_known_lag(shows):
    times = ("activation_time", "deactivation_time")
    quick = AMI.with_parameters({f"muscles.{m}.{t}": 1e-3 for m in AMI.inputs for t in times})
    hertz = np.array([0.3, 1.4, 1.8, 3.0])
    response = afferents.frequency_response(quick, Protocol(spindle=Lagging()), frequencies=hertz)
    shows(response)
    expected = 1.0 / (1.0 + 0.2j * np.pi * hertz)
    np.testing.assert_allclose(response.amplitude, 100.0 * np.abs(expected), rtol=0.02)
    np.testing.assert_allclose(response.phase, np.angle(expected), atol=0.04)
    assert response.minus_3db_hz == pytest.approx(np.sqrt((5 / np.pi) ** 2 + 2 * 0.3**2), rel=0.02)
    assert afferents.frequency_response(AMI, passive=True, frequencies=hertz).minus_3db_hz is None
    with pytest.raises(nm.InputError, match="rising values"):
        afferents.frequency_response(AMI, frequencies=[2.0, 1.0])


def recruited(pulse_width):
    return 1.0 - np.exp(-np.maximum(pulse_width - 131.4e-6, 0.0) / 450e-6)


def fitness_after(start, share, seconds, tiring=41.85):
    """Riener's equation at constant recruitment, solved."""
    speed = share / tiring + (1.0 - share) / 538.0
    end = (0.2 * share / tiring + (1.0 - share) / 538.0) / speed
    return end + (start - end) * np.exp(-speed * seconds)


def test_fatigue_follows_rieners_closed_form():
    expected = optimize.brentq(lambda t: fitness_after(1.0, recruited(1e-3), t) - 0.75, 0, 99)
    assert afferents.fatigue_time(PMI.actuator) == pytest.approx(expected, rel=0.02)
    assert afferents.fatigue_time(substitute(PMI.actuator, {"fatigue.floor": 0.8})) == np.inf
    fitness, forces = 1.0, []
    for share in recruited(0.25e-3 * np.array([0.75, *range(1, 16)])):
        forces.append(share * fitness_after(fitness, share, 0.75))
        fitness = fitness_after(fitness_after(fitness, share, 1.0), 0.0, 10.0)
    assert afferents.force_left(PMI.actuator) == pytest.approx(forces[-1] / max(forces), abs=0.003)


@pytest.mark.parametrize("gain", [0.5e-3, 2e-3])
def test_proportional_force_control_settles_where_statics_say(gain):
    def made(target):
        return optimize.brentq(lambda f: recruited(131.4e-6 + gain * (target - f)) - f, 0, 1)

    tireless = substitute(PMI.actuator, {"fatigue.floor": 1.0, "force_gain": gain})
    expected = (made(0.7) - made(0.3)) / 0.4
    assert afferents.force_control_slope(tireless) == pytest.approx(expected, abs=0.01)


def test_afferents_rise_with_pulse_width(shows):
    modulation = afferents.afferent_modulation(PMI)
    shows(modulation)
    assert (np.diff(modulation.rate) > 0.0).all()
    assert modulation.strain[0] == pytest.approx(0.0, abs=1e-4)
    with pytest.raises(nm.InputError, match="no actuator"):
        afferents.afferent_modulation(AMI)
