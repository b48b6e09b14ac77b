"""Shu's joint built in OpenSim, independently of neuromech, and the draws to compare on."""

import time

import numpy as np

RATE = 1000.0
MUSCLES = ("agonist", "antagonist")
SPAN, ARM, INERTIA = 0.7, 0.1, 0.016

# "slack_ratio" is tendon slack length over (0.7 m - optimal fibre length).
NARROW = {
    "max_isometric_force": (20, 400),
    "optimal_fiber_length": (0.15, 0.5),
    "slack_ratio": (0.9, 1.05),
    "max_contraction_velocity": (5, 15),
    "tendon_strain": (0.02, 0.09),
    "passive_strain": (0.4, 0.9),
    "passive_shape": (3, 6),
    "activation_time": (0.005, 0.04),
    "deactivation_time": (0.02, 0.1),
    "joint.stiffness": (1, 15),
    "joint.damping": (0.05, 1),
}
WIDE = {
    "max_isometric_force": (10, 1500),
    "optimal_fiber_length": (0.1, 0.55),
    "slack_ratio": (0.85, 1.1),
    "max_contraction_velocity": (2, 15),
    "tendon_strain": (0.02, 0.1),
    "passive_strain": (0.3, 0.9),
    "passive_shape": (3, 6),
    "activation_time": (0.005, 0.06),
    "deactivation_time": (0.02, 0.25),
    "joint.stiffness": (0.3, 40),
    "joint.damping": (0.03, 8),
}
_PROPERTIES = {
    "max_contraction_velocity": "max_contraction_velocity",
    "tendon_strain": "FmaxTendonStrain",
    "passive_strain": "FmaxMuscleStrain",
    "passive_shape": "KshapePassive",
    "activation_time": "activation_time_constant",
    "deactivation_time": "deactivation_time_constant",
}


def draws(box: dict, count: int, *, seed: int, pennate: bool = False) -> dict[str, np.ndarray]:
    """Parameter values by dotted name: uniform in the narrow box, log-uniform in the wide."""
    rng = np.random.default_rng(seed)

    def sample(name: str) -> np.ndarray:
        if box is WIDE:
            return np.exp(rng.uniform(*np.log(box[name]), count))
        return rng.uniform(*box[name], count)

    values = {name: sample(name) for name in box if name.startswith("joint.")}
    for muscle in MUSCLES:
        muscle_values = {name: sample(name) for name in box if not name.startswith("joint.")}
        reach = muscle_values["optimal_fiber_length"]
        if pennate:
            muscle_values["pennation_angle"] = rng.uniform(0.05, 0.55, count)
            reach = reach * np.cos(muscle_values["pennation_angle"])
        muscle_values["tendon_slack_length"] = muscle_values.pop("slack_ratio") * (SPAN - reach)
        values |= {f"muscles.{muscle}.{name}": column for name, column in muscle_values.items()}
    return values


def row(values: dict[str, np.ndarray], index: int) -> dict[str, float]:
    """One draw."""
    return {name: float(column[index]) for name, column in values.items()}


def excitation(seconds: float = 3.0, rate: float = RATE) -> np.ndarray:
    """Alternating bursts at Shu's 1.4 Hz, with a ripple like that of a real envelope."""
    t = np.arange(round(seconds * rate)) / rate
    wave = np.sin(2 * np.pi * 1.4 * t)
    ripple = 1 + 0.15 * np.sin(2 * np.pi * 7.3 * t)
    return 0.01 + np.stack(
        [0.7 * ripple * np.maximum(wave, 0) ** 2, 0.6 * ripple * np.maximum(-wave, 0) ** 2], axis=1
    )


def build(values: dict[str, float], excitation: np.ndarray, rate: float):  # noqa: ANN201
    """The OpenSim model of Shu's Eq. 1, with its excitations prescribed."""
    import opensim as osim

    osim.Logger.removeFileSink()
    osim.Logger.setLevelString("Off")
    model = osim.Model()
    model.setGravity(osim.Vec3(0))
    inertia = values.get("joint.inertia", INERTIA)
    body = osim.Body("foot", 1.0, osim.Vec3(0), osim.Inertia(inertia, inertia, inertia))
    joint = osim.PinJoint("pin", model.getGround(), body)
    joint.updCoordinate().setName("angle")
    model.addBody(body)
    model.addJoint(joint)
    spring = osim.SpringGeneralizedForce("angle")
    spring.setStiffness(values["joint.stiffness"])
    spring.setViscosity(values["joint.damping"])
    model.addForce(spring)
    controller = osim.PrescribedController()
    for column, (name, sign) in enumerate(zip(MUSCLES, (1, -1), strict=True)):
        muscle_values = {
            key.split(".")[-1]: value for key, value in values.items() if f".{name}." in key
        }
        muscle = osim.Thelen2003Muscle(
            name,
            muscle_values["max_isometric_force"],
            muscle_values["optimal_fiber_length"],
            muscle_values["tendon_slack_length"],
            muscle_values.get("pennation_angle", 0.0),
        )
        for ours, theirs in _PROPERTIES.items():
            getattr(muscle, f"set_{theirs}")(muscle_values[ours])
        path = osim.FunctionBasedPath()
        path.appendCoordinatePath("/jointset/pin/angle")
        path.setLengthFunction(osim.Sine(-sign * ARM, 1.0, 0.0, SPAN))
        muscle.set_path(path)
        muscle.setDefaultActivation(float(excitation[0, column]))
        model.addForce(muscle)
        control = osim.PiecewiseLinearFunction()
        for index, level in enumerate(excitation[:, column]):
            control.addPoint(index / rate, float(level))
        controller.addActuator(muscle)
        controller.prescribeControlForActuator(name, control)
    model.addController(controller)
    return model


def integrate(
    model,  # noqa: ANN001
    samples: int,
    rate: float,
    *,
    accuracy: float,
    initial_angle: float = 0.0,
    muscles: bool = False,
) -> dict[str, np.ndarray]:
    """Run an OpenSim model from rest, reading its first coordinate at every sample."""
    import opensim as osim

    state = model.initSystem()
    coordinate = model.getCoordinateSet().get(0)
    coordinate.setValue(state, initial_angle)
    model.equilibrateMuscles(state)
    manager = osim.Manager(model)
    manager.setIntegratorAccuracy(accuracy)
    manager.setWriteToStorage(False)
    manager.initialize(state)
    units = [model.getMuscles().get(i) for i in range(model.getMuscles().getSize())]
    rows: dict[str, list] = {}
    for index in range(samples):
        if index:
            state = manager.integrate(index / rate)
        now = {"angle": coordinate.getValue(state), "velocity": coordinate.getSpeedValue(state)}
        if muscles:
            model.realizeDynamics(state)
            now["activation"] = [unit.getActivation(state) for unit in units]
            now["fiber_length"] = [unit.getFiberLength(state) for unit in units]
            now["fiber_velocity"] = [unit.getFiberVelocity(state) for unit in units]
            now["tendon_force"] = [unit.getTendonForce(state) for unit in units]
        for name, value in now.items():
            rows.setdefault(name, []).append(value)
    return {name: np.array(series) for name, series in rows.items()}


def simulate(
    values: dict[str, float],
    excitation: np.ndarray,
    rate: float = RATE,
    *,
    accuracy: float = 1e-8,
    **options: float,
) -> dict[str, np.ndarray]:
    """OpenSim's trajectory at the excitation's sample times."""
    model = build(values, excitation, rate)
    return integrate(model, len(excitation), rate, accuracy=accuracy, **options)


def seconds_per_simulation(values: dict[str, np.ndarray], count: int) -> float:
    """Mean time of OpenSim's integration alone, at accuracy 1e-5, over `count` draws.

    Building the model, equilibrium and reading samples out are not counted, and the
    integrator runs the 3 s in one call with steps of its own choice.
    """
    import opensim as osim

    drive = excitation()
    total = 0.0
    for index in range(count):
        model = build(row(values, index), drive, RATE)
        state = model.initSystem()
        model.equilibrateMuscles(state)
        manager = osim.Manager(model)
        manager.setIntegratorAccuracy(1e-5)
        manager.initialize(state)
        began = time.perf_counter()
        manager.integrate((len(drive) - 1) / RATE)
        total += time.perf_counter() - began
    return total / count
