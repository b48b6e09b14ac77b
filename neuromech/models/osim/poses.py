"""The lengths and moment arms of OpenSim's muscles in any pose of some coordinates."""

import graphlib
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from opensim import Coordinate, CoordinateCouplerConstraint, Model, Muscle, State


# A moment arm under this, in m, is none.
LEAST_ARM = 1e-4
_STEP = 1e-5


def _leaders(coupler: "CoordinateCouplerConstraint") -> list[str]:
    names = coupler.getIndependentCoordinateNames()
    return [names.get(i) for i in range(names.getSize())]


def _in_order(couplers: list["CoordinateCouplerConstraint"]) -> list["CoordinateCouplerConstraint"]:
    """The couplers, each after those that set a coordinate which it follows."""
    by_follower = {coupler.getDependentCoordinateName(): coupler for coupler in couplers}
    graph = {name: _leaders(coupler) for name, coupler in by_follower.items()}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError:
        return couplers
    return [by_follower[name] for name in order if name in by_follower]


class Poser:
    """Moves `names`, with what is coupled to them. All other coordinates keep their defaults.

    OpenSim takes 60 ms to assemble a pose and 10 ms for one moment arm. So couplers are applied
    directly, and all of a muscle's arms come from the forces of a unit tension. If that does not
    give OpenSim's own values, as with other constraints, `quick` is false and OpenSim's way is
    taken.
    """

    def __init__(
        self, osim: ModuleType, model: "Model", state: "State", names: Sequence[str]
    ) -> None:
        self._osim = osim
        self._model = model
        self._state = state
        self._all = {coordinate.getName(): coordinate for coordinate in model.getCoordinateSet()}
        self._moved = [self._all[name] for name in names]
        self.quick = False
        enforced = [
            constraint for constraint in model.getConstraintSet() if constraint.isEnforced(state)
        ]
        couplers = [
            osim.CoordinateCouplerConstraint.safeDownCast(constraint) for constraint in enforced
        ]
        self._couplers = _in_order([coupler for coupler in couplers if coupler])
        self.other_constraints = [
            constraint.getName()
            for constraint, coupler in zip(enforced, couplers, strict=True)
            if not coupler
        ]
        # One joint may have several of Simbody's bodies, and only this tells how many there are.
        model.realizePosition(state)
        model.getMatterSubsystem().calcSystemJacobian(state, jacobian := osim.Matrix())
        self._bodies = jacobian.nrow() // 6
        self._speeds = {
            name: self._speed_index(coordinate) for name, coordinate in self._all.items()
        }

    def choose_way(self, pose: np.ndarray, units: Sequence["Muscle"]) -> None:
        """Take the quick way if it agrees with OpenSim's in this pose."""
        lengths, arms = self.measure(
            pose, units, np.ones((len(units), len(pose)), bool), quick=True
        )
        crossed = np.abs(arms) > LEAST_ARM
        if len(self._couplers) < self._model.getConstraintSet().getSize():
            crossed[:] = True
        reference = self.measure(pose, units, crossed, quick=False)
        # A muscle for which OpenSim has no value tells nothing of the way.
        finite = np.isfinite(reference[0]) & np.isfinite(reference[1]).all(axis=1)
        self.quick = bool(finite.any()) and all(
            np.abs(a - b)[finite].max() < LEAST_ARM
            for a, b in zip((lengths, arms), reference, strict=True)
        )

    def lengths(
        self, pose: np.ndarray, units: Sequence["Muscle"], quick: bool | None = None
    ) -> np.ndarray:
        """Take a pose, and give each muscle's length; NaN if the model cannot be assembled."""
        quick = self.quick if quick is None else quick
        try:
            for coordinate, angle in zip(self._moved, pose.tolist(), strict=True):
                coordinate.setValue(self._state, angle, not quick and coordinate is self._moved[-1])
        except RuntimeError:
            return np.full(len(units), np.nan)
        if quick:
            for name, value in self._coupled({}).items():
                self._all[name].setValue(self._state, value, False)
        self._model.realizePosition(self._state)
        return np.array([unit.getLength(self._state) for unit in units])

    def measure(
        self,
        pose: np.ndarray,
        units: Sequence["Muscle"],
        crossed: np.ndarray,
        quick: bool | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lengths, and the moment arms as (muscle, coordinate) wherever `crossed`."""
        quick = self.quick if quick is None else quick
        lengths, arms = self.lengths(pose, units, quick), np.zeros(crossed.shape)
        if quick:
            return lengths, crossed * (self._forces(units) @ self._coupling())
        for row, column in np.argwhere(crossed & np.isfinite(lengths)[:, None]):
            arms[row, column] = units[row].computeMomentArm(self._state, self._moved[column])
        return lengths, arms

    def others_crossed(self, units: Mapping[str, "Muscle"]) -> dict[str, list[str]]:
        """The muscles that cross each coordinate which is free in the file, but is not moved."""
        moved = [coordinate.getName() for coordinate in self._moved]
        forces = self._forces(list(units.values()))
        crossing = {
            name: [
                m
                for m, arm in zip(units, forces[:, self._speeds[name]], strict=True)
                if abs(arm) > 1e-3
            ]
            for name, coordinate in self._all.items()
            if name not in moved and not coordinate.isConstrained(self._state)
        }
        return {name: muscles for name, muscles in crossing.items() if muscles}

    def inertias(self) -> np.ndarray:
        """The inertia in kg m^2 about each coordinate, with all others held.

        It is twice the kinetic energy at unit speed.
        """
        inertias = []
        for speeds in self._coupling().T:
            state = self._osim.State(self._state)
            state.setU(self._osim.Vector(speeds.tolist()))
            self._model.realizeVelocity(state)
            inertias.append(2.0 * self._model.getMatterSubsystem().calcKineticEnergy(state))
        return np.array(inertias)

    def _speed_index(self, coordinate: "Coordinate") -> int:
        state = self._osim.State(self._state)
        state.setU(self._osim.Vector(state.getNU(), 0.0))
        coordinate.setSpeedValue(state, 1.0)
        return int(state.getU().to_numpy().argmax())

    def _coupled(self, shifts: Mapping[str, float]) -> dict[str, float]:
        """The dependent coordinates, if some others were shifted from where they are."""
        dependent: dict[str, float] = {}
        for coupler in self._couplers:
            leading = [
                dependent.get(name, self._all[name].getValue(self._state) + shifts.get(name, 0.0))
                for name in _leaders(coupler)
            ]
            value = coupler.getFunction().calcValue(self._osim.Vector(leading))
            dependent[coupler.getDependentCoordinateName()] = self._scale_of(coupler) * value
        return dependent

    def _scale_of(self, coupler: "CoordinateCouplerConstraint") -> float:
        """The factor on a coupler's function, for which OpenSim's bindings have no getter."""
        return self._osim.PropertyHelper.getValueDouble(coupler.getPropertyByName("scale_factor"))

    def _coupling(self) -> np.ndarray:
        """(speed, coordinate): what moves with each coordinate."""
        table = np.zeros((self._state.getNU(), len(self._moved)))
        here = self._coupled({})
        for column, name in zip(
            table.T, (coordinate.getName() for coordinate in self._moved), strict=True
        ):
            column[self._speeds[name]] = 1.0
            for other, value in self._coupled({name: _STEP}).items():
                column[self._speeds[other]] = (value - here[other]) / _STEP
        return table

    def _forces(self, units: Sequence["Muscle"]) -> np.ndarray:
        """(muscle, speed): the generalised forces of a unit tension."""
        osim = self._osim
        state = self._state
        rows = []
        matter = self._model.getMatterSubsystem()
        nothing = osim.SpatialVec(osim.Vec3(0), osim.Vec3(0))
        for unit in units:
            on_bodies = osim.VectorOfSpatialVec(self._bodies, nothing)
            direct = osim.Vector(state.getNU(), 0.0)
            unit.getPath().addInEquivalentForces(state, 1.0, on_bodies, direct)
            matter.multiplyBySystemJacobianTranspose(state, on_bodies, through := osim.Vector())
            rows.append(through.to_numpy() + direct.to_numpy())
        return np.array(rows)
