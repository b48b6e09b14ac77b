"""Each figure of Song (2023) that the models speak to, beside the simulated one."""

from typing import NamedTuple

from neuromech.analysis.bandwidth.lineup import CALIBRATED

# For each figure: its title, the thesis's words, and what counts as agreeing. That is two standard
# errors where the thesis gives them, and this project's own choice elsewhere.
_FIGURES = {
    "intact": ("Intact bandwidth (impulses/s)", "about 60", 54.0, 66.0),
    "ami": ("AMI bandwidth (impulses/s)", "10.5 ± 0.88", 8.74, 12.26),
    "standard": ("Standard bandwidth (impulses/s)", "0.09 ± 0.69", -1.29, 1.47),
    "native.fatigue_time": ("Fatigue time, native (s)", "5.19 ± 1.16", 2.87, 7.51),
    "reinnervated.fatigue_time": ("Fatigue time, reinnervated (s)", "18.67 ± 2.96", 12.75, 24.59),
    "native.force_left": ("Force left after 22 cycles, native (%)", "67 ± 3", 61.0, 73.0),
    "reinnervated.force_left": (
        "Force left after 22 cycles, reinnervated (%)",
        "90 ± 3",
        84.0,
        96.0,
    ),
    "native.force_control_slope": ("Force-control slope, native", "0.94", 0.89, 0.99),
    "reinnervated.force_control_slope": ("Force-control slope, reinnervated", "0.93", 0.88, 0.98),
    "afferent_tau": ("Afferents against pulse width (Kendall's tau)", "0.84", 0.74, 0.94),
    "rigid": ("Rigid anchoring (impulses/s)", "4 of 7 controls below 0", -float("inf"), 0.0),
    "strain_tau": ("Strain against pulse width (Kendall's tau)", "0.78", 0.68, 0.88),
    "ami.strain": ("Muscle strain, AMI (%)", "23.2 and 23.8 in two people", 19.2, 26.4),
    "standard.strain": ("Muscle strain, standard (%)", "19.2 and 26.4 in two people", 19.2, 26.4),
}
# These stay in the results, but test nothing.
_WITHDRAWN = dict.fromkeys(
    ("ami.strain", "standard.strain"),
    "The thesis names these people because their strain lies near its critical one, so they do "
    "not stand for their surgery.",
)


class Check(NamedTuple):
    """A simulated figure beside the thesis's."""

    quantity: str
    thesis: str
    simulated: float
    calibrated: bool
    """Whether these very models were fitted to it."""
    mark: str = ""
    """"calibrated", "true by design" or "predicted"."""
    agrees: bool | None = False
    withdrawn: str | None = None
    """Why the two figures cannot be compared, in which case `agrees` is None."""


def checks(simulated: dict[str, tuple[float, str]]) -> list[Check]:
    """The thesis's figures beside the simulated ones, which are given by name with their marks."""
    rows = []
    for name, (title, words, low, high) in _FIGURES.items():
        value, mark = simulated[name]
        reason = _WITHDRAWN.get(name)
        agrees = None if reason else bool(low <= value <= high)
        rows.append(Check(title, words, value, mark == CALIBRATED, mark, agrees, reason))
    return rows
