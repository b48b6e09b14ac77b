"""How far a calibration may take an imported model. All of it is this project's own choice."""

from neuromech.models.bounds import Bounds
from neuromech.models.joint import JointModel

# The factors on a value, and the prior's deviation as a share of that range. Strength has wide
# bounds, because it also takes up the scale of its own EMG channel.
_SCALINGS = {
    "max_isometric_force": (0.25, 4.0, 0.3),
    "optimal_fiber_length": (0.85, 1.15, 0.25),
}
# A tendon's slack length shifts the range in which its fibres work. So its prior's deviation, and
# its bounds, are in optimal fibre lengths, up to a share of the tendon itself.
_SHIFT, _MOST_SHIFT, _MOST_SLACK = 0.2, 0.4, 0.07
_RANGES = {
    "activation_time": (0.005, 0.06),
    "deactivation_time": (0.02, 0.25),
    "tendon_strain": (0.02, 0.12),
}
_PRIOR = 0.25
_LOOSE = 0.5


def calibration_bounds(model: JointModel) -> dict[str, Bounds]:
    """Bounds with priors that keep each fibre near the range in which the model has it work."""
    stiffness, damping = float(model.joint.stiffness), float(model.joint.damping)
    bounds = {
        "joint.stiffness": Bounds(min(0.3, stiffness), max(100.0, stiffness), prior=_LOOSE),
        "joint.damping": Bounds(min(0.03, damping), max(10.0, damping), prior=_LOOSE),
        "drive.delay": Bounds(0.0, 0.2, prior=_LOOSE),
        "drive.attenuation": Bounds(-0.7, 3.0, prior=0.2),
    }
    for group in model.group_names:
        bounds[f"drive.groups.{group}.shape"] = Bounds(-3.0, 0.0, prior=_LOOSE)
        bounds[f"drive.groups.{group}.floor"] = Bounds(0.0, 0.2, prior=_PRIOR)
        bounds[f"drive.channels.{group}.weight"] = Bounds(0.1, 10.0, prior=_LOOSE)
    for name, muscle in model.muscles.items():
        muscle_bounds = {}
        for field, (low, high, prior) in _SCALINGS.items():
            value = float(getattr(muscle, field))
            muscle_bounds[field] = Bounds(low * value, high * value, prior=prior)
        fiber, slack = float(muscle.optimal_fiber_length), float(muscle.tendon_slack_length)
        room = min(_MOST_SHIFT * fiber, _MOST_SLACK * slack)
        prior = min(_SHIFT * fiber / (2.0 * room), _LOOSE)
        muscle_bounds["tendon_slack_length"] = Bounds(
            max(slack - room, 1e-3), slack + room, prior=prior
        )
        for field, (low, high) in _RANGES.items():
            value = float(getattr(muscle, field))
            if not (muscle.rigid_tendon and field == "tendon_strain"):
                muscle_bounds[field] = Bounds(min(low, value), max(high, value), prior=_LOOSE)
        bounds |= {f"muscles.{name}.{field}": ends for field, ends in muscle_bounds.items()}
    return bounds
