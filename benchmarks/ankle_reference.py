"""The ankle models rebuilt in OpenSim from their parameters alone."""

from typing import Any

import numpy as np

import neuromech as nm
from neuromech.models import JointModel

RATE = 500.0
_PROPERTIES = {
    "max_contraction_velocity": "max_contraction_velocity",
    "tendon_strain": "FmaxTendonStrain",
    "passive_strain": "FmaxMuscleStrain",
    "passive_shape": "KshapePassive",
    "active_shape": "KshapeActive",
    "velocity_shape": "Af",
    "eccentric_force": "Flen",
    "activation_time": "activation_time_constant",
    "deactivation_time": "deactivation_time_constant",
}
_FOOT_MASS = 1.567


def _add_axis(osim: Any, model: Any, name: str, axis: Any) -> None:
    """A body on a pin of its own, under OpenSim's gravity if the axis has weight."""
    weight = axis.loads.get("gravity")
    reach, hanging = (
        (weight.moment / (_FOOT_MASS * 9.81), weight.hanging_angle) if weight else (0, 0)
    )
    centre = osim.Vec3(-reach * np.sin(hanging), -reach * np.cos(hanging), 0.0)
    inertia = axis.inertia - _FOOT_MASS * reach**2
    body = osim.Body(f"{name}_body", _FOOT_MASS, centre, osim.Inertia(inertia, inertia, inertia))
    joint = osim.PinJoint(f"{name}_pin", model.getGround(), body)
    joint.updCoordinate().setName(name)
    model.addBody(body)
    model.addJoint(joint)
    stops = axis.loads["ligaments"]
    low, high = f"max(0,({stops.lower})-q)", f"max(0,q-({stops.upper}))"
    torque = (
        f"{stops.stiffness}*({low}^2/({low}+{stops.width})-{high}^2/({high}+{stops.width}))"
        f"-{axis.stiffness}*(q-({axis.rest_angle}))-{axis.damping}*qdot"
    )
    model.addForce(osim.ExpressionBasedCoordinateForce(name, torque))


def _path(osim: Any, path: Any, axes: tuple[str, ...]) -> Any:
    """Length as a cubic in each angle, whose slope is minus the moment arm."""
    powers = [p for p in np.ndindex(*[4] * len(axes)) if sum(p) <= 3]
    coefficients = dict.fromkeys(powers, 0.0) | {powers[0]: path.length}
    for name, arm in path.arms.items():
        for power, term in enumerate((arm.c0, arm.c1, arm.c2), 1):
            coefficients[tuple(power * (axis == name) for axis in axes)] = -term / power
    route = osim.FunctionBasedPath()
    for name in axes:
        route.appendCoordinatePath(f"/jointset/{name}_pin/{name}")
    terms = osim.Vector(list(coefficients.values()))
    route.setLengthFunction(osim.MultivariatePolynomialFunction(terms, len(axes), 3))
    return route


def simulate(ankle: JointModel, excitation: np.ndarray, torque: np.ndarray) -> np.ndarray:
    """OpenSim's angles as (time, axis), with the torque on the first axis."""
    import opensim as osim

    osim.Logger.removeFileSink()
    osim.Logger.setLevelString("Off")
    model = osim.Model()
    model.setGravity(osim.Vec3(0.0, -9.81, 0.0))
    for name, axis in {"joint": ankle.joint, **ankle.axes}.items():
        _add_axis(osim, model, name, axis)
    controller = osim.PrescribedController()

    def drive(actuator: Any, values: np.ndarray) -> None:
        control = osim.PiecewiseLinearFunction()
        for index, value in enumerate(values):
            control.addPoint(index / RATE, float(value))
        model.addForce(actuator)
        controller.addActuator(actuator)
        controller.prescribeControlForActuator(actuator.getName(), control)

    for (name, our_muscle), levels in zip(ankle.muscles.items(), excitation.T, strict=True):
        lengths = (our_muscle.optimal_fiber_length, our_muscle.tendon_slack_length)
        muscle = osim.Thelen2003Muscle(
            name, our_muscle.max_isometric_force, *lengths, our_muscle.pennation_angle
        )
        for ours, theirs in _PROPERTIES.items():
            getattr(muscle, f"set_{theirs}")(getattr(our_muscle, ours))
        muscle.set_path(_path(osim, ankle.paths[name], ankle.axis_names))
        muscle.setDefaultActivation(float(levels[0]))
        drive(muscle, levels)
    load = osim.CoordinateActuator("joint")
    load.setName("load")
    drive(load, torque)
    model.addController(controller)
    state = model.initSystem()
    model.equilibrateMuscles(state)
    manager = osim.Manager(model)
    manager.setIntegratorAccuracy(1e-7)
    manager.initialize(state)
    angles = [model.getCoordinateSet().get(name) for name in ankle.axis_names]
    rows = []
    for index in range(len(torque)):
        state = manager.integrate(index / RATE) if index else state
        rows.append([angle.getValue(state) for angle in angles])
    return np.array(rows)


def differences(ankle: JointModel, seconds: float = 2.0) -> dict[str, float]:
    """The largest difference in any angle, in deg, in three kinds of movement."""
    time = np.arange(round(seconds * RATE)) / RATE
    wave = np.sin(2.0 * np.pi * time)
    sides = np.array([1.0 if ankle.group_of(m) == "agonist" else -1.0 for m in ankle.muscles])
    bursts = np.outer(wave, sides).clip(0.0) ** 2
    cases = {
        "maximum effort": (0.01 + 0.99 * bursts, 0.0 * wave),
        "light effort with co-contraction": (0.03 + 0.15 * bursts, 0.0 * wave),
        "relaxed under a load": (0.01 + 0.0 * bursts, 10.0 * wave),
    }
    degrees = {}
    for case, (excitation, torque) in cases.items():
        torques = np.outer(torque, np.eye(len(ankle.axis_names))[0])
        ours = nm.simulate(ankle, excitation, rate=RATE, torque=torques).angle
        theirs = simulate(ankle, excitation, torque)
        degrees[case] = float(np.degrees(np.abs(np.reshape(ours, theirs.shape) - theirs).max()))
    return degrees
