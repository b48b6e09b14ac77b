"""The intact ankle beside the three surgeries, and the simulation beside the thesis."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from neuromech.analysis.bandwidth import conditions, stimulation, thesis
from neuromech.analysis.bandwidth.assumptions import Spread, spread
from neuromech.analysis.bandwidth.frequency import FrequencyResponse, frequency_response
from neuromech.analysis.bandwidth.intervals import Range, winners
from neuromech.analysis.bandwidth.lineup import (
    BY_DESIGN,
    CALIBRATED,
    PREDICTED,
    SCAR_CONTROL,
    SPINDLES,
    UNLOADED,
    Models,
    alike,
    bandwidth_mark,
    line_up,
    with_scar_control,
)
from neuromech.analysis.bandwidth.protocol import (
    MOVEMENTS,
    PROTOCOL,
    RATE,
    Protocol,
    Response,
    afferent_rates,
    require_finite,
    respond,
)
from neuromech.analysis.bandwidth.ranges import bandwidth
from neuromech.analysis.bandwidth.strain import (
    Strain,
    muscle_strains,
    nominal_strains,
    strain_share,
)
from neuromech.analysis.bandwidth.surgeries import SurgeryMap, surgery_map
from neuromech.models import Model, load_model
from neuromech.models.constructs import PMI
from neuromech.parameters import substitute
from neuromech.results import Result
from neuromech.simulation import Status
from neuromech.simulation.parallel import parallel_map

_RIGID = 1e10
_BOTH = ("bandwidth", "passive_bandwidth")
_SUSTAINED_SECONDS = 60.0


class System(NamedTuple):
    """One model through the protocol. Rates are in impulses/s."""

    model: Model
    active: Response
    passive: Response
    by_movement: np.ndarray
    passive_bandwidth: float
    frequency: FrequencyResponse
    passive_frequency: FrequencyResponse
    strain: Strain = Strain(None, None)

    @property
    def bandwidth(self) -> float:
        """The mean of dorsiflexion and plantarflexion."""
        return float(self.by_movement.mean())


class Endurance(NamedTuple):
    """One kind of actuator, alone and in the PMI."""

    fatigue_time: float
    force_left: float
    force_control_slope: float
    sustained_force: np.ndarray
    """At 200 Hz, as a share of its peak."""
    fading: np.ndarray
    """The PMI's bandwidth in each repeat of the two movements."""


@dataclasses.dataclass(frozen=True, eq=False)
class Comparison(Result):
    """The afferent signal of the intact ankle, a standard amputation, an AMI and a PMI.

    Bandwidths are in impulses/s.
    """

    protocol: Protocol
    """The movements and the spindle that were used."""
    systems: Mapping[str, System]
    """Each limb's responses and bandwidths, under "intact", "standard", "ami" and "pmi"."""
    actuators: Mapping[str, Endurance]
    """The fatigue of a "native" and of a "reinnervated" actuator."""
    modulation: stimulation.Modulation
    """The PMI's strain and firing rate against the width of the stimulating pulses."""
    rigid_bandwidth: float
    """The standard amputation's bandwidth, with anchors that do not yield."""
    actuator_off: tuple[float, float] = (math.nan, math.nan)
    """The PMI's bandwidth and passive bandwidth with its actuators switched off."""
    taus: tuple[float, float] = (math.nan, math.nan)
    """Kendall's tau of strain, and of afferents, against pulse width."""
    spindles: Mapping[str, Mapping[str, tuple[float, float]]] = dataclasses.field(
        default_factory=dict
    )
    """Each system's bandwidth and passive bandwidth, by spindle."""
    map: SurgeryMap | None = None
    """The AMI beside the PMI, over scar stiffness, actuator strength and effort."""
    ranges: Spread | None = None
    """How far the figures move with the assumed values."""
    intervals: Mapping[str, Mapping[str, Range]] = dataclasses.field(default_factory=dict)
    """Ranges over friction, co-contraction and fatigue, of "bandwidth", of "muscle_strain", and of
    the bandwidth under each spindle's name. Each is by limb, and includes the standard
    amputation with the AMI's scar.
    """
    amplitudes: conditions.Amplitudes | None = None
    """The bandwidths against effort and against load."""
    sizing: conditions.Sizing | None = None
    """Whether the PMI's actuator is strong enough."""

    def summary(self) -> dict[str, Any]:
        """Gather the figures that `neuromech afferents --json` prints.

        Returns:
            Each limb's figures under its name, and those of the further experiments and of the
            checks against the thesis.
        """
        return {
            **{name: self._figures(name) for name in self.systems},
            SCAR_CONTROL: {
                **{key: self.intervals[key][SCAR_CONTROL].value for key in self._ranged},
                "intervals": self._intervals(SCAR_CONTROL),
            },
            "winners": {key: winners(self.intervals[key]) for key in self._ranged},
            "amplitudes": self.amplitudes and self.amplitudes._asdict(),
            "actuator_sizing": self.sizing and self.sizing._asdict(),
            "pmi_actuator_off": dict(zip(_BOTH, self.actuator_off, strict=True))
            | {"marks": dict(zip(_BOTH, (PREDICTED, BY_DESIGN), strict=True))},
            "spindles": {
                spindle: {name: dict(zip(_BOTH, pair, strict=True)) for name, pair in limbs.items()}
                for spindle, limbs in self.spindles.items()
            },
            "map": self.map and self.map._asdict(),
            "ranges": self.ranges
            and self.ranges._asdict()
            | {"figures": {name: ends._asdict() for name, ends in self.ranges.figures.items()}},
            "fatigue": {
                name: {
                    "fatigue_time": actuator.fatigue_time,
                    "force_left": actuator.force_left,
                    "force_control_slope": actuator.force_control_slope,
                    "fade_time": self.fade_time(name),
                    "time": self.repeat_times,
                    "bandwidth": actuator.fading,
                }
                for name, actuator in self.actuators.items()
            },
            "modulation": self.modulation._asdict(),
            "thesis": [check._asdict() for check in self.checks()],
        }

    @property
    def _ranged(self) -> list[str]:
        return [key for key in ("bandwidth", "muscle_strain") if key in self.intervals]

    def _intervals(self, limb: str) -> dict[str, tuple[float, ...]]:
        return {key: self.intervals[key][limb][1:] for key in self._ranged}

    @property
    def repeat_times(self) -> np.ndarray:
        """The time in s at which each repeat of the fading test ends."""
        count = len(self.actuators["native"].fading)
        return np.arange(1, count + 1) * 2 * self.protocol.samples / RATE

    def fade_time(self, actuator: str) -> float | None:
        """How long the PMI can repeat both movements before it loses 5% of its bandwidth.

        Args:
            actuator: "native" or "reinnervated".

        Returns:
            The time in s, or None if it loses less than that in the whole test.
        """
        ranges = self.actuators[actuator].fading
        faded = np.flatnonzero(ranges < ranges[0] - 0.05 * abs(ranges[0]))
        return float(self.repeat_times[faded[0]]) if faded.size else None

    def marks(self, name: str) -> dict[str, str]:
        """Tell which of a limb's figures are predictions, and which are not.

        Args:
            name: "intact", "standard", "ami" or "pmi".

        Returns:
            "calibrated", "true by design" or "predicted" for each figure, by its key in `summary`.
        """
        mark, intact = (
            bandwidth_mark(n, self.systems[n].model, self.protocol) for n in (name, "intact")
        )
        passive = BY_DESIGN if name in UNLOADED else PREDICTED
        whole = BY_DESIGN if name == "intact" else None
        return {
            "bandwidth": mark,
            "share_of_intact": whole or (mark if mark == intact else PREDICTED),
            "passive_bandwidth": passive,
            "passive_share_of_intact": whole or passive,
            **dict.fromkeys(MOVEMENTS, PREDICTED),
            **dict.fromkeys(("muscle_strain", "subtalar_strain", "mean_strain"), PREDICTED),
            "frequency_response": PREDICTED,
            "passive_frequency_response": passive,
        }

    def _figures(self, name: str) -> dict[str, Any]:
        intact = self.systems["intact"]
        system = self.systems[name]
        runs = (system.active.trajectory, system.passive.trajectory)
        # A negative bandwidth is no share of anything: the signal points the wrong way.
        active, passive = (
            share(signal if signal >= 0.0 else None, getattr(intact, field))
            for field in _BOTH
            for signal in [getattr(system, field)]
        )
        return {
            "bandwidth": system.bandwidth,
            "share_of_intact": active,
            "passive_bandwidth": system.passive_bandwidth,
            "passive_share_of_intact": passive,
            **dict(zip(MOVEMENTS, system.by_movement.tolist(), strict=True)),
            "muscle_strain": system.strain.ankle,
            "mean_strain": system.strain.mean,
            "subtalar_strain": system.strain.subtalar,
            "frequency_response": system.frequency._asdict(),
            "passive_frequency_response": system.passive_frequency._asdict(),
            "intervals": self._intervals(name),
            "model": system.model.name,
            "status": Status(max(int(run.status) for run in runs)).name.lower(),
            "marks": self.marks(name),
        }

    def checks(self) -> list[thesis.Check]:
        """Set the simulated figures beside those of Song (2023).

        Returns:
            One row for each figure of the thesis that the models speak to, with both values,
            whether they agree, and whether the simulated one was calibrated.
        """
        simulated = {"rigid": (self.rigid_bandwidth, PREDICTED)}
        # The recruitment curve was chosen so that these rise, and their scatter is assumed.
        simulated |= {
            f"{k}_tau": (v, BY_DESIGN)
            for k, v in zip(("strain", "afferent"), self.taus, strict=True)
        }
        for name, system in self.systems.items():
            simulated[name] = (system.bandwidth, self.marks(name)["bandwidth"])
            simulated[f"{name}.strain"] = (100.0 * (system.strain.mean or math.nan), PREDICTED)
        pmi = stimulation.as_pmi(self.systems["pmi"].model)
        for name, endurance in self.actuators.items():
            built_in = stimulation.as_pmi(load_model("pmi-native" if name == "native" else "pmi"))
            tested = _native(pmi) if name == "native" else pmi
            fitted = CALIBRATED if alike(tested.actuator, built_in.actuator) else PREDICTED
            simulated[f"{name}.fatigue_time"] = (endurance.fatigue_time, fitted)
            left = fitted if name == "native" else PREDICTED
            simulated[f"{name}.force_left"] = (100.0 * endurance.force_left, left)
            # The two actuators share the one gain that was fitted.
            simulated[f"{name}.force_control_slope"] = (endurance.force_control_slope, fitted)
        return thesis.checks(simulated)


def share(value: float | None, intact: float) -> float | None:
    """A bandwidth over the intact one, if that is above zero."""
    return value / intact if value is not None and intact > 0.0 else None


def compare(models: Models = (), protocol: Protocol = PROTOCOL) -> Comparison:
    """Run the intact ankle, standard amputation, AMI and PMI through Song's protocols.

    Args:
        models: Models, names of built-in ones, or files. Each replaces the built-in of its kind.
            Where only one of AMI and PMI is given, the other gets its tissue.
        protocol: The movements, and the spindle that reads them.

    Returns:
        Each limb's bandwidths in impulses/s with their intervals, the actuators' fatigue, and the
        checks against the thesis.
    """
    limbs: Any = line_up(models)
    pmi = stimulation.as_pmi(limbs["pmi"])
    # What takes longest to compile starts first.
    jobs: dict[str, Callable[[], Any]] = {
        "ranges": lambda: spread(limbs, protocol.load),
        "strains": lambda: muscle_strains(list(limbs.values())[::-1], limbs["intact"], protocol),
        **{name: functools.partial(_system, model, protocol) for name, model in limbs.items()},
        "native": lambda: _endurance(_native(pmi), protocol),
        "reinnervated": lambda: _endurance(pmi, protocol),
        "map": lambda: surgery_map(limbs["ami"], pmi, limbs["intact"], protocol),
        "taus": lambda: stimulation.modulation_taus(pmi, protocol),
        "amplitudes": lambda: conditions.amplitudes(with_scar_control(limbs), pmi, protocol),
    }
    outcomes = dict(zip(jobs, parallel_map(lambda job: job(), list(jobs.values())), strict=True))
    strains = zip(limbs, reversed(outcomes["strains"]), strict=True)
    systems = {name: outcomes[name]._replace(strain=strain) for name, strain in strains}
    off = pmi.with_parameters({"actuator.block.peripheral": 1.0})
    active, passive = (
        round(float(bandwidth(off, protocol, passive=p)), 3) + 0.0 for p in (False, True)
    )
    return Comparison(
        protocol,
        systems,
        {name: outcomes[name] for name in ("native", "reinnervated")},
        stimulation.afferent_modulation(pmi, protocol),
        float(bandwidth(limbs["standard"].with_parameters({"scar.stiffness": _RIGID}), protocol)),
        (active, passive),
        outcomes["taus"],
        _by_spindle(systems, protocol),
        outcomes["map"],
        outcomes["ranges"],
        _intervals(with_scar_control(limbs), protocol),
        outcomes["amplitudes"],
        conditions.sizing(pmi, limbs["ami"], protocol),
    )


def _intervals(limbs: Mapping[str, Model], protocol: Protocol) -> dict[str, dict[str, Range]]:
    cases = {name: conditions.case_responses(model, protocol) for name, model in limbs.items()}
    intervals = {
        key: {name: conditions.bandwidth_range(cases[name], protocol, spindle) for name in limbs}
        for key, spindle in ({"bandwidth": protocol.spindle} | SPINDLES).items()
    }
    nominal = nominal_strains(limbs["intact"], protocol)
    intervals["muscle_strain"] = {}
    for name, responses in cases.items():
        shares = [strain_share(protocol.strains(case.lengths), nominal) for case in responses]
        capped = np.minimum(np.array(shares, float), 1.0)
        intervals["muscle_strain"][name] = Range.of(capped[0], capped)
    return intervals


def _native(pmi: PMI) -> PMI:
    tiring = stimulation.as_pmi(load_model("pmi-native")).actuator.fatigue
    return substitute(pmi, {"actuator.fatigue": tiring})


def _by_spindle(
    systems: Mapping[str, System], protocol: Protocol
) -> dict[str, dict[str, tuple[float, float]]]:
    """The same movements, read by each spindle."""
    runs = [run for system in systems.values() for run in (system.active, system.passive)]
    lengths, efforts = [
        np.stack([getattr(run, k) for run in runs], 1) for k in ("lengths", "activations")
    ]
    by_spindle = {}
    for name, spindle in SPINDLES.items():
        rates = afferent_rates(spindle, lengths, efforts)
        ranges = protocol.ranges(rates).mean(axis=(0, 1), dtype=float).round(3) + 0.0
        by_spindle[name] = dict(zip(systems, ranges.reshape(-1, 2).tolist(), strict=True))
    return by_spindle


def _system(model: Model, protocol: Protocol) -> System:
    active, passive = (
        respond(model, protocol.command(), protocol, passive=p) for p in (False, True)
    )
    for response in (active, passive):
        require_finite(response.trajectory, model)
    # Rounding in float32 leaves up to 1e-4 impulses/s where nothing moves.
    moved = round(float(protocol.ranges(passive.rates).mean()), 3) + 0.0
    return System(
        model,
        active,
        passive,
        protocol.ranges(active.rates)[0].astype(float),
        moved,
        frequency_response(model, protocol),
        frequency_response(model, protocol, passive=True),
    )


def _endurance(pmi: PMI, protocol: Protocol) -> Endurance:
    repeats = math.ceil(conditions.TIRING_SECONDS / (2.0 * protocol.cycle))
    return Endurance(
        stimulation.fatigue_time(pmi.actuator),
        stimulation.force_left(pmi.actuator),
        stimulation.force_control_slope(pmi.actuator),
        stimulation.sustained_force(pmi.actuator, _SUSTAINED_SECONDS),
        stimulation.fading(pmi, protocol, repeats=repeats),
    )
