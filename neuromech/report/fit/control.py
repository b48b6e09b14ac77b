"""What a report says of a limb as a controller: its cues, its behaviour, and a new day."""

from collections.abc import Mapping

from neuromech.chain.preprocessing import Preprocessing
from neuromech.errors import listing
from neuromech.fitting import Fit
from neuromech.fitting.new_day.choosing import allowances_under
from neuromech.fitting.results.behaviour import Behaviour
from neuromech.report.page import Page

_CHOICES = {
    "unchanged": "the earlier fit is kept unchanged",
    "adapted": "the earlier fit is adapted to the electrodes' gains and places",
    "blended": "the earlier fit is blended with what this day teaches",
    "fresh": "the fit is a fresh one, from this day alone",
}
_MOST_ELECTRODES = 6


def is_kept(fit: Fit) -> bool:
    """Whether a new day's fit has an earlier one's limb and drive, and so no search of its own."""
    return fit.adaptation is not None and fit.adaptation.choice in ("unchanged", "adapted")


def describe_cues(recipe: Preprocessing) -> list[str]:
    """Where each axis's cue comes from, and what was decided about it."""
    assert recipe.angle.cue is not None
    posing = recipe.mixing and recipe.mixing.posing
    lines = []
    for axis, angle in enumerate(recipe.angles):
        labels = f", labels {angle.cue.text}" if angle.cue and angle.cue.labels else ""
        zone = f"; its dead zone is {posing.dead_zones[axis]:.0%} of the drive" if posing else ""
        lines.append(f'Axis "{angle.name}" follows the cue "{angle.source.name}"{labels}{zone}.')
    late = recipe.angle.cue.reaction_time
    return [
        *lines,
        f"The training EMG follows the cues by {late:.2f} s, so they count that much later.",
    ]


def behaviour_tiles(behaviour: Behaviour | None) -> dict[str, str]:
    """A controller's stillness and speed, as far as the data show them, by label."""
    if behaviour is None:
        return {}
    tiles = {}
    if behaviour.moving_at_rest is not None:
        tiles["of rest with movement"] = f"{behaviour.moving_at_rest:.1%}"
    if behaviour.rise is not None and behaviour.release is not None:
        tiles["rise, release"] = f"{1e3 * behaviour.rise:.0f}, {1e3 * behaviour.release:.0f} ms"
    return tiles


def describe_behaviour(behaviour: Behaviour | None) -> list[str]:
    """A controller's stillness, speed and worst cross-talk, in words."""
    if behaviour is None:
        return []
    clauses = [] if behaviour.r2 is None else [f"R² is {behaviour.r2:.3f}"]
    if behaviour.moving_at_rest is not None:
        clauses.append(f"the limb moves in {behaviour.moving_at_rest:.1%} of rest")
    if behaviour.rise is not None and behaviour.release is not None:
        rise, release = 1e3 * behaviour.rise, 1e3 * behaviour.release
        clauses.append(f"it rises in {rise:.0f} ms and releases in {release:.0f} ms")
    data = "unseen" if behaviour.unseen else "fitted"
    lines = [f"While the {data} cues are steady, {'; '.join(clauses)}."] if clauses else []
    if sizes := [size for row in behaviour.cross_talk.values() for size in row.values()]:
        lines.append(f"Cross-talk between axes is at most {max(sizes):.1%} of a full movement.")
    return lines


def add_behaviour(page: Page, behaviour: Behaviour | None) -> None:
    """A section on stillness, speed and cross-talk, for a fit to cues."""
    if behaviour is None:
        return
    page.heading("As a controller").items(describe_behaviour(behaviour))
    page.text(
        "The limb moves when any axis is over 10% of a full movement. Rise is the time to 90% of a "
        "step, and release back to 10%, where the step is spliced from steady EMG of rest and of a "
        "movement. All is replayed, with nobody in the loop."
    )
    if behaviour.cross_talk:
        rows = behaviour.cross_talk
        axes = list(dict.fromkeys([*rows, *(other for row in rows.values() for other in row)]))
        page.text(
            "Cross-talk: the mean movement of each other axis while one alone is cued, with its "
            "starts and stops."
        )
        cells = (
            [cued, *(f"{row[axis]:.1%}" if axis in row else "" for axis in axes)]
            for cued, row in rows.items()
        )
        page.table(("Cued", *axes), cells)


def add_reliance(page: Page, reliance: Mapping[str, Mapping[str, float]]) -> None:
    """A section on the electrodes that each axis of a learned drive rests on."""
    if not reliance:
        return
    page.heading("What each axis rests on").text(
        "Each electrode in turn is held at rest through the training. These are the shares of the "
        "changes that this makes in an axis's drive. If an electrode fails, it is estimated from "
        "the others, which works least where its share is large."
    )
    rows = []
    for axis, shares in reliance.items():
        ranked = sorted(shares, key=lambda name: -shares[name])[:_MOST_ELECTRODES]
        rows.append((axis, ", ".join(f"{n} {shares[n]:.0%}" for n in ranked if shares[n] >= 0.005)))
    page.table(("Axis", "Electrodes, the most important first"), rows)


def describe_adaptation(fit: Fit) -> list[str]:
    """What a new day chose, and then why, and what it changed."""
    if (adaptation := fit.adaptation) is None:
        return []
    best = f", from the best of {adaptation.earlier_fits}" * (adaptation.earlier_fits > 1)
    lines = [f"For this new day, {_CHOICES[adaptation.choice]}."]
    if adaptation.checks:
        scores = listing(f"{choice} {r2:.2f}" for choice, r2 in adaptation.checks.items())
        lines.append(f"R² on a third of the training that was held out{best}: {scores}.")
    if adaptation.gains:
        changes = (
            f"{name} is{f' now {adaptation.places[name]}' if name in adaptation.places else ''} at "
            f"{gain:.2f} times its former gain"
            for name, gain in adaptation.gains.items()
        )
        lines.append(f"Recalibrated: {listing(changes, most=16)}.")
    if is_kept(fit):
        lines.append("Its status, and any parameters, intervals and traits, are the earlier day's.")
    return lines


def add_adaptation(page: Page, fit: Fit) -> None:
    """A section on a new day's choice."""
    if fit.adaptation is not None:
        taken_off = allowances_under(fit.warnings)
        allowances = listing(f"{choice} {by:g}" for choice, by in taken_off.items() if by)
        page.heading("A new day").items(describe_adaptation(fit)).text(
            "The held-out part lies close in time to the rest, so it flatters whatever has learned "
            f"from the day, and it says nothing of movements that the day left out. So before the "
            f"best is chosen, each R² is reduced: {allowances}."
        )
