"""Small OpenSim models that are awkward in one way each. Their right values are closed forms."""

import dataclasses
import warnings

import numpy as np
import pytest

import neuromech as nm
from neuromech.models.osim import export_osim, import_osim
from neuromech.models.osim.routes import _on_main_route
from neuromech.muscles import MillardMuscle, ThelenMuscle


def imported(model, path, coordinate="flexion", **options):
    """The joint in one of OpenSim's models, and its warnings by their codes."""
    model.finalizeConnections()
    model.printToXML(str(path / "model.osim"))
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        joint = import_osim(path / "model.osim", coordinate, **options)
    return joint, {getattr(one.message, "code", "other"): str(one.message) for one in notices}


def hinged(osim, model, name, ends):
    body = osim.Body(f"{name}_body", 1.0, osim.Vec3(0), osim.Inertia(0.01))
    joint = osim.PinJoint(f"{name}_joint", model.getGround(), body)
    coordinate = joint.updCoordinate()
    coordinate.setName(name)
    coordinate.setRangeMin(-ends)
    coordinate.setRangeMax(ends)
    model.addBody(body)
    model.addJoint(joint)
    return body, coordinate


def wrist(osim, via=None, ends=1.2):
    """A flexor and an extensor, 20 mm to each side of a hinge. The second may have a `via`."""
    model = osim.Model()
    hand, coordinate = hinged(osim, model, "flexion", ends)
    for name, side in (("flexor", 0.02), ("extensor", -0.02)):
        muscle = osim.Millard2012EquilibriumMuscle(name, 300.0, 0.08, 0.14, 0.0)
        muscle.addNewPathPoint("origin", model.getGround(), osim.Vec3(side, 0.2, 0.0))
        if via and side < 0.0:
            point = via(osim, coordinate)
            point.setName("via")
            point.setParentFrame(model.getGround())
            muscle.updGeometryPath().updPathPointSet().adoptAndAppend(point)
        muscle.addNewPathPoint("insertion", hand, osim.Vec3(side, -0.003, 0.0))
        model.addForce(muscle)
    return model


def misfiring(osim, coordinate):
    point = osim.ConditionalPathPoint()
    point.setLocation(osim.Vec3(-0.02, -0.15, 0.05))
    point.setCoordinate(coordinate)
    point.setRangeMin(-1.3)
    point.setRangeMax(-1.06)
    return point


def undefined(radicand):
    def via(osim, coordinate):
        # Through properties, since OpenSim takes no list of texts once ezc3d is loaded beside it.
        point, function = osim.MovingPathPoint(), osim.ExpressionBasedFunction()
        expression = function.updPropertyByName("expression")
        osim.PropertyHelper.setValueString(f"-0.02+1e-9*sqrt({radicand})", expression)
        osim.PropertyHelper.appendValueString("q", function.updPropertyByName("variables"))
        for axis in "XYZ":
            getattr(point, f"set{axis}Coordinate")(coordinate)
        point.set_x_location(function)
        point.set_y_location(osim.Constant(0.1))
        point.set_z_location(osim.Constant(0.0))
        return point

    return via


def arms(joint, angle=0.0):
    return {
        name: float(path.geometry({"joint": angle})[1]["joint"])
        for name, path in joint.paths.items()
    }


@pytest.mark.parametrize("via", [misfiring, undefined("(q-0.5)^2-0.0001"), undefined("0.9-q")])
def test_bad_poses_are_dropped_and_sway_no_side(opensim, tmp_path, via):
    joint, notices = imported(wrist(opensim, via), tmp_path)
    assert dict(joint.groups) == {"agonist": ("flexor",), "antagonist": ("extensor",)}
    assert arms(joint) == pytest.approx({"flexor": 0.02, "extensor": -0.02}, abs=3e-4)
    assert "extensor" in notices["poses_dropped"]
    assert notices.keys() == {"poses_dropped", "passive_assumed"}
    # The two muscles are mirror images, also where the poses of one were dropped.
    for angle in (-1.2, 1.2):
        assert arms(joint, angle)["extensor"] == pytest.approx(
            -arms(joint, -angle)["flexor"], abs=2e-3
        )


def test_a_muscle_without_lengths_does_not_refuse_the_others(opensim, tmp_path):
    model = wrist(opensim, undefined("-1-q*q"))
    joint, notices = imported(model, tmp_path)
    assert (list(joint.muscles), "extensor" in notices["muscles_left_out"]) == (["flexor"], True)
    with pytest.raises(nm.InputError, match="no length for extensor"):
        imported(model, tmp_path, muscles=["flexor", "extensor"])


@pytest.mark.parametrize(
    ("leap", "width", "dropped"), [(0.1, 20, 20), (0.005, 20, 0), (0.1, 90, 0)]
)
def test_only_a_large_and_brief_leap_is_a_misfire(leap, width, dropped):
    angles = np.linspace(-1.0, 1.0, 200)
    lengths = 0.3 - 0.05 * np.sin(angles)
    lengths[50 : 50 + width] += leap
    assert (~_on_main_route(angles, lengths, 0.05 * np.cos(angles))).sum() == dropped


def test_a_joint_of_several_bodies_and_what_is_assumed(opensim, tmp_path):
    model, zero = wrist(opensim, ends=2.0), opensim.Vec3(0)
    scapula = opensim.Body("scapula", 0.3, zero, opensim.Inertia(0.001))
    frames = (model.getGround(), zero, zero, scapula, zero, zero)
    shape = (opensim.Vec3(0.08, 0.2, 0.08), opensim.Vec2(0), 0.0)
    model.addBody(scapula)
    model.addJoint(opensim.ScapulothoracicJoint("st", *frames, *shape))
    joint, notices = imported(model, tmp_path)
    assert arms(joint)["flexor"] == pytest.approx(0.02, abs=2e-4)
    assert "5 N m/rad and a damping of 0.5" in notices["passive_assumed"]
    assert "hold from -60 to 60 deg" in notices["range_assumed"]


def coupled(osim):
    """`flexion` leads `a` at twice its angle, and `a` leads `b`. The later coupler stands first."""
    model = wrist(osim)
    for name in "ab":
        hinged(osim, model, name, 6.0)
    for follower, leader, scale in (("b", "a", 1.0), ("a", "flexion", 2.0)):
        coupler = osim.CoordinateCouplerConstraint()
        coupler.setName(f"to_{follower}")
        coupler.setIndependentCoordinateNames(osim.ArrayStr(leader, 1))
        coupler.setDependentCoordinateName(follower)
        coupler.setFunction(osim.LinearFunction(1.0, 0.0))
        osim.PropertyHelper.setValueDouble(scale, coupler.updPropertyByName("scale_factor"))
        model.addConstraint(coupler)
    return model


def test_couplers_are_scaled_and_chained(opensim, tmp_path):
    joint, _ = imported(coupled(opensim), tmp_path)
    assert joint.joint.inertia == pytest.approx(0.01 * (1 + 2**2 + 2**2))


def test_a_model_that_crashes_opensim_gives_a_message(opensim, tmp_path, refused):
    model = coupled(opensim)
    model.finalizeConnections()
    model.printToXML(str(path := tmp_path / "model.osim"))
    path.write_text(path.read_text().replace("<coefficients> 1 0", "<coefficients>"))
    assert "OpenSim crashes on" in refused("import-osim", path, "--coordinate", "flexion")


def with_muscle(subtalar, muscle):
    return dataclasses.replace(subtalar, muscles=subtalar.muscles | {"antagonist": muscle}, free=())


def test_a_value_that_opensim_forbids_is_refused(opensim, subtalar, tmp_path):
    joint = with_muscle(subtalar, ThelenMuscle(150.0, 0.3, 0.39, min_activation=0.001))
    with pytest.raises(nm.InputError, match=r'"antagonist".*cannot be less than 0.01'):
        export_osim(joint, tmp_path / "model.osim")
    assert not list(tmp_path.iterdir())


def test_values_that_opensim_replaces_are_named(opensim, subtalar, tmp_path):
    muscle = MillardMuscle(150.0, 0.3, 0.39, active_floor=0.1, eccentric_end_slope=0.1)
    with pytest.warns(nm.DataWarning, match="active_floor 0.1 by 0, eccentric_end_slope 0.1 by 0"):
        export_osim(with_muscle(subtalar, muscle), tmp_path / "model.osim")
