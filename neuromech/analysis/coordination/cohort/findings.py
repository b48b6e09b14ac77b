"""A coordination study's measures, and the tests between its groups."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from neuromech.analysis.coordination.cohort.study import INSTRUCTIONS, CoordinationStudy
from neuromech.analysis.coordination.distributions import compare_distributions
from neuromech.analysis.coordination.phase import mode_shares
from neuromech.analysis.coordination.profiles import VelocityProfiles, compare_peak_variance
from neuromech.analysis.groups import Comparison, compare, holm_sidak
from neuromech.analysis.groups.comparison import ALPHA, as_family
from neuromech.errors import InputError
from neuromech.fitting import Fit
from neuromech.notices import note
from neuromech.results import Result

OFF_MODE, SPREAD = "not symmetric (%)", "phase SD (deg)"


@dataclasses.dataclass(frozen=True, eq=False)
class Measured:
    """One subject's results."""

    group: str
    phases: dict[tuple[str, float], np.ndarray]
    """The relative phases in rad, by instruction and tempo."""
    profiles: dict[tuple[str, float], VelocityProfiles]
    """The symmetric trials' rising strokes, by limb ("intact" or "model") and tempo."""
    fit: Fit | None
    warnings: tuple[str, ...] = ()

    def off_mode(self, instruction: str) -> float | None:
        """The share of half cycles in another mode than the instructed one; each tempo alike."""
        bands = [phase for (task, _), phase in self.phases.items() if task == instruction]
        shares = [mode_shares(phase)[instruction] for phase in bands]
        return 1.0 - float(np.mean(shares)) if shares else None

    @property
    def spread(self) -> float:
        """The circular SD in rad within a tempo's symmetric trials, averaged over the tempos."""
        bands = [phase for (task, _), phase in self.phases.items() if task == "symmetric"]
        return float(np.mean([abs(stats.circstd(phase)) for phase in bands]))

    def sd_at_peak(self, limb: str, tempo: float) -> float | None:
        """The scatter of the normalised velocity where its average peaks."""
        profiles = self.profiles.get((limb, tempo))
        return None if profiles is None else float(profiles.at_peak.std(ddof=1))


@dataclasses.dataclass(frozen=True, eq=False)
class Findings(Result):
    """A study's results. Only `differences` is a claim; the other tests describe and explore."""

    study: CoordinationStudy
    """The study that was run."""
    subjects: dict[str, Measured]
    """The relative phases, velocity profiles and fit of each subject, by name."""
    failures: dict[str, str]
    """Why each subject that is left out could not be analysed, by name."""
    primary: list[tuple[str, Comparison]]
    """The off-mode share and the spread under the symmetric instruction, as one family.

    A model that is fitted at one tempo lags at the others, which alone can part a modelled group
    from a measured one. So only groups that are both modelled, or both measured, are in it.
    """
    comparisons: dict[str, list[Comparison]]
    """Further tests of one value per subject, in Holm-Šidák families by title."""
    distributions: list[dict[str, Any]]
    """Kolmogorov-Smirnov tests under the symmetric instruction, by tempo and pair of groups."""
    bartlett: list[dict[str, Any]]
    """Tests of equal variance at the peak, in which every movement counts as independent."""

    @property
    def synthetic(self) -> bool:
        """Whether neuromech generated any of the subjects."""
        return any(subject.synthetic for subject in self.study.subjects.values())

    @property
    def differences(self) -> list[tuple[str, str]]:
        """The pairs of groups that differ in a primary test."""
        return list(dict.fromkeys(t.names for _, t in self.primary if t.p_adjusted < ALPHA))

    @property
    def unlike(self) -> list[tuple[str, str]]:
        """The pairs of groups whose subjects are not all modelled, nor all measured."""
        return [
            (a, b)
            for (a, first), (b, second) in itertools.combinations(self.groups.items(), 2)
            if len({subject.fit is None for subject in (*first, *second)}) > 1
        ]

    @property
    def groups(self) -> dict[str, list[Measured]]:
        """The subjects by group."""
        names = dict.fromkeys(subject.group for subject in self.subjects.values())
        return {
            name: [subject for subject in self.subjects.values() if subject.group == name]
            for name in names
        }

    def phases(self, group: str, instruction: str, tempo: float) -> list[np.ndarray]:
        """Gather a group's relative phases at one tempo.

        Args:
            group: The group's name.
            instruction: "symmetric" or "parallel".
            tempo: One of the metronome's tempos, in Hz.

        Returns:
            A (half cycle,) array in rad for each of the group's subjects that has such trials.
        """
        key = (instruction, tempo)
        return [subject.phases[key] for subject in self.groups[group] if key in subject.phases]

    def profiles(self, tempo: float) -> dict[tuple[str, str], VelocityProfiles]:
        """Pool the velocity profiles of all subjects at one tempo.

        Args:
            tempo: One of the protocol's `profile_tempos`, in Hz.

        Returns:
            The movements by group and limb, where the limb is "intact" or "model".
        """
        pooled = {}
        for (group, members), limb in itertools.product(self.groups.items(), ("intact", "model")):
            if parts := [m.profiles[limb, tempo] for m in members if (limb, tempo) in m.profiles]:
                pooled[group, limb] = VelocityProfiles.pool(parts)
        return pooled

    def summary(self) -> dict[str, Any]:
        """Gather the figures that `neuromech coordination STUDY.toml --json` prints.

        Returns:
            Each subject's measures, every test, and the pairs of groups that differ.
        """
        subjects = {
            name: {
                "group": subject.group,
                "synthetic": self.study.subjects[name].synthetic,
                **{f"off_mode_{task}": subject.off_mode(task) for task in INSTRUCTIONS},
                "phase_sd_deg": float(np.degrees(subject.spread)),
                "r2_train": subject.fit and subject.fit.r2_train,
                "r2_test": subject.fit and subject.fit.r2_test,
                "warnings": list(
                    dict.fromkeys(
                        [*subject.warnings, *(subject.fit.warnings if subject.fit else ())]
                    )
                ),
            }
            for name, subject in self.subjects.items()
        }
        return {
            "synthetic": self.synthetic,
            "differences": self.differences,
            "primary": [{"measure": measure, **vars(test)} for measure, test in self.primary],
            "subjects": subjects,
            "failures": self.failures,
            "comparisons": {k: list(map(vars, tests)) for k, tests in self.comparisons.items()},
            "distributions": self.distributions,
            "bartlett": self.bartlett,
        }


def find(
    study: CoordinationStudy, subjects: dict[str, Measured], failures: dict[str, str]
) -> Findings:
    """Run every test that the subjects allow."""
    findings = Findings(study, subjects, failures, [], {}, [], [])
    groups = findings.groups
    if len({subject.group for subject in study.subjects.values()}) > 1:
        for name in (name for name, members in groups.items() if len(members) < 2):
            note(
                "lone_subject",
                f'The group "{name}" has only one subject left, and is compared with none.',
            )
    main = {
        OFF_MODE: _between(groups, lambda subject: 100.0 * subject.off_mode("symmetric")),
        SPREAD: _between(groups, lambda subject: np.degrees(subject.spread)),
    }
    alike = [(m, t) for m, tests in main.items() for t in tests if t.names not in findings.unlike]
    adjusted = as_family([test for _, test in alike])
    families = {
        f"{measure}, modelled against measured": [t for t in tests if t.names in findings.unlike]
        for measure, tests in main.items()
    }
    families["off-mode share, parallel"] = _between(
        groups, lambda subject: subject.off_mode("parallel")
    )
    families["off-mode share, by instruction"] = _within(groups)
    families["R², fitted"] = _between(groups, lambda subject: subject.fit and subject.fit.r2_train)
    for limb, tempo in itertools.product(("intact", "model"), study.protocol.profile_tempos):
        families[f"SD at peak velocity, {limb}, {tempo:g} Hz"] = _between(
            groups, lambda subject, key=(limb, tempo): subject.sd_at_peak(*key)
        )
    return dataclasses.replace(
        findings,
        primary=[(measure, test) for (measure, _), test in zip(alike, adjusted, strict=True)],
        comparisons={title: as_family(tests) for title, tests in families.items() if tests},
        distributions=_distributions(findings),
        bartlett=_bartlett(findings),
    )


def _tested(samples: Mapping[str, list[Any]], *, paired: bool = False) -> list[Comparison]:
    """The test of two samples, or none if they are too small or do not vary."""
    (first, a), (second, b) = samples.items()
    if min(len(a), len(b)) < 2:
        return []
    try:
        return [compare(a, b, paired=paired, names=(first, second))]
    except InputError as error:
        note("untested", str(error))
        return []


def _between(groups: Mapping[str, list[Measured]], measure: Callable[..., Any]) -> list[Comparison]:
    values = {
        g: [v for v in map(measure, members) if v is not None] for g, members in groups.items()
    }
    pairs = itertools.combinations(values.items(), 2)
    return [test for pair in pairs for test in _tested(dict(pair))]


def _within(groups: Mapping[str, list[Measured]]) -> list[Comparison]:
    tests = []
    for group, members in groups.items():
        complete = [subject for subject in members if subject.off_mode("parallel") is not None]
        shares = {
            f"{group}, {task}": [subject.off_mode(task) for subject in complete]
            for task in INSTRUCTIONS
        }
        tests += _tested(shares, paired=True)
    return tests


def _distributions(findings: Findings) -> list[dict[str, Any]]:
    rows = []
    enough = [group for group, members in findings.groups.items() if len(members) > 1]
    for tempo in findings.study.protocol.tempos:
        for pair in itertools.combinations(enough, 2):
            first, second = (findings.phases(group, "symmetric", tempo) for group in pair)
            test = compare_distributions(first, second, seed=findings.study.seed)
            shifted = compare_distributions(first, second, seed=findings.study.seed, shifted=True)
            further = {f"shifted_{name}": value for name, value in shifted._asdict().items()}
            rows.append({"tempo": tempo, "groups": pair, **test._asdict(), **further})
    adjusted = holm_sidak([row["p"] for row in rows]).tolist() if rows else []
    return [row | {"p_adjusted": p} for row, p in zip(rows, adjusted, strict=True)]


def _bartlett(findings: Findings) -> list[dict[str, Any]]:
    """At each tempo, the intact joints alone, and then with each group's model among them."""
    rows = []
    for tempo in findings.study.protocol.profile_tempos:
        pooled = findings.profiles(tempo)
        intact = [profiles for (_, limb), profiles in pooled.items() if limb == "intact"]
        sets = {"intact joints": intact} | {
            f"intact joints and the {group} model": [*intact, profiles]
            for (group, limb), profiles in pooled.items()
            if limb == "model"
        }
        for name, members in sets.items():
            if len(members) > 1:
                statistic, p = compare_peak_variance(*members)
                rows.append({"tempo": tempo, "sets": name, "statistic": statistic, "p_pooled": p})
    return rows
