"""The parameters that the data allow, as draws in the unit cube."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from neuromech.fitting.cost.base import Group
from neuromech.fitting.cost.objective import Objective
from neuromech.fitting.cost.prior import prior_precision
from neuromech.fitting.methods.moves import DAMPINGS, damped_moves, take_best
from neuromech.fitting.trust.noise import Noise, estimate_noise
from neuromech.fitting.trust.truncated import truncated_normal

# Signals are filtered at 10 Hz, so means over 25 ms keep what they hold.
_BLOCK_SECONDS = 0.025
# Errors of different trials, this many blocks apart, count as independent.
_TRIAL_GAP = 400
# Errors under this share of a signal's spread are those of the step, not of the measurement.
_LEAST_ERROR = 1e-3
UNIFORM_PRECISION = 12.0
_WALKERS, _ROUNDS, _CHAINS = 18, 3, 144
_LADDER = 4.0 ** np.arange(DAMPINGS)
# Residuals and slopes of about this many seconds, over all points, are held at once.
_HELD_SECONDS = 7200.0
# Long data get fewer walkers, as many as make up these seconds.
_WALKED_SECONDS, _FEWEST_WALKERS = 7200.0, 2


class Posterior(NamedTuple):
    """What the data say of the parameters around a fit. Draws are (draw, parameter)."""

    local: np.ndarray
    """Draws under the model linearised at the fit, to go with slopes taken there."""
    draws: np.ndarray
    """Draws that follow the curved valleys of the cost."""
    precision: np.ndarray
    """The data's information at the fit, without bounds or priors."""
    noise: dict[str, float]
    """The standard deviation of each target's errors, in SI units."""
    freedom: float
    """How many independent errors the estimate of the noise rests on."""
    cost_per_deviance: np.ndarray
    """For each parameter, the rise of its profile's cost at one standard error."""


class _Series(NamedTuple):
    """One target at one point, block by block through all trials."""

    scored: np.ndarray
    cost: float
    residuals: np.ndarray
    slopes: np.ndarray


def _series(objective: Objective, points: np.ndarray) -> list[list[_Series]]:
    """For each point, its series of each target."""
    sizes = [max(1, round(_BLOCK_SECONDS * rate)) for rate, _ in objective.scoring]
    counts = [-(-len(scored) // n) for (_, scored), n in zip(objective.scoring, sizes, strict=True)]
    firsts = np.cumsum([0, *(count + _TRIAL_GAP for count in counts)])
    shape = (len(objective.problem.targets), firsts[-1] - _TRIAL_GAP)
    scored = np.zeros(shape, bool)
    for (_, mask), size, first, count in zip(
        objective.scoring, sizes, firsts, counts, strict=False
    ):
        scored[:, first : first + count] = np.add.reduceat(mask, np.arange(0, len(mask), size)).T
    residuals = np.zeros((len(points), *shape))
    slopes = np.zeros((*residuals.shape, objective.size))
    trials = objective.series(points, sizes)
    for trial, size, first, count in zip(trials, sizes, firsts, counts, strict=False):
        residuals[:, :, first : first + count] = trial.residuals.swapaxes(1, 2) / np.sqrt(size)
        slopes[:, :, first : first + count] = trial.slopes.swapaxes(1, 2) / np.sqrt(size)
    costs = np.sum([trial.squares for trial in trials], axis=0)
    return [
        list(map(_Series, scored, *point)) for point in zip(costs, residuals, slopes, strict=True)
    ]


def _gram(series: Sequence[_Series]) -> np.ndarray:
    return np.sum([s.slopes.T @ s.slopes for s in series], axis=0)


def _gaussian(series: Sequence[_Series], noises: Sequence[Noise]) -> tuple[np.ndarray, ...]:
    """Precision and pull of the least-squares estimate under correlated noise; and `J'ΣJ`."""
    gram = _gram(series)
    pairs = zip(series, noises, strict=True)
    meat = np.sum([s.slopes.T @ n.times(s.slopes) for s, n in pairs], axis=0)
    # The noise is itself estimated, so the Gaussian is widened to Student's 95th percentile.
    student = special.stdtrit(min(noise.freedom for noise in noises), 0.95) / special.ndtri(0.95)
    meat = student**2 * meat + _LEAST_ERROR**2 * gram
    weigh = gram @ np.linalg.inv(meat + (1e-9 * np.trace(meat) + 1e-30) * np.eye(len(gram)))
    slope = np.sum([np.einsum("tp,t->p", s.slopes, s.residuals) for s in series], axis=0)
    precision = weigh @ gram
    return 0.5 * (precision + precision.T), -weigh @ slope, meat


def _into_valley(
    objective: Objective, point: np.ndarray, walkers: np.ndarray, excess: float
) -> np.ndarray:
    """The walkers, each moved just until its cost is within `excess` of the fit's.

    Those that do not get there are dropped, unless none does.
    """
    walkers, costs = walkers.copy(), objective.cost(np.vstack([point, walkers]))
    enough = costs[0] + excess
    costs = costs[1:]
    for _ in range(_ROUNDS):
        if not (astray := costs > enough).any():
            break
        here = walkers[astray]
        damping = np.minimum(costs[astray], 10.0)[:, None] * _LADDER
        group = Group([objective], [len(here)])
        moves = damped_moves(here, group.linearize(here), damping)
        walkers[astray], costs[astray], _ = take_best(group, here, costs[astray], moves)
    return walkers[costs <= enough] if (costs <= enough).any() else point[None]


def posterior(
    objective: Objective,
    point: np.ndarray,
    rng: np.random.Generator,
    progress: Callable[[float], None] = lambda done: None,
) -> Posterior:
    """Weigh the residuals' correlation in time, and explore the parameters around a fit.

    The model linearised at the fit gives a Gaussian, cut off at the bounds. Good parameters lie
    along curved valleys, which one linearisation cuts short. So some of its draws are led
    back down into the valley, the model is linearised again at each, and the draws of all those
    Gaussians are pooled.
    """
    problem = objective.problem
    prior = prior_precision(problem.space)
    (series,) = _series(objective, point[None])
    gram = _gram(series)
    cost = max(sum(s.cost for s in series), _LEAST_ERROR**2)
    # Within its bounds, a parameter that does little can absorb little.
    ridge = cost * UNIFORM_PRECISION / (2.0 * problem.seconds)
    inverse = np.linalg.inv(gram + ridge * np.eye(objective.size))
    noises = [estimate_noise(s.residuals, s.scored, s.slopes, inverse) for s in series]

    def draw(points: np.ndarray, gaussians: Sequence, *, chains: int, sweeps: int) -> np.ndarray:
        precisions, pulls, _ = map(np.array, zip(*gaussians, strict=True))
        pulls = pulls + prior * (problem.space.start - points)
        precisions = precisions + np.diag(prior)
        return truncated_normal(precisions, pulls, points, rng, chains=chains, sweeps=sweeps)

    at_fit = precision, _, meat = _gaussian(series, noises)
    local = draw(point[None], [at_fit], chains=96, sweeps=16)[-8:].reshape(-1, len(point))
    errors = local - point
    excess = np.einsum("np,pq,nq->n", errors, gram, errors)
    progress(0.35)
    count = int(np.clip(_WALKED_SECONDS / problem.seconds, _FEWEST_WALKERS, _WALKERS))
    count = _FEWEST_WALKERS if problem.whole_limb else count
    walkers = _into_valley(objective, point, local[-count:], float(np.quantile(excess, 0.95)))
    progress(0.8)
    together = max(1, int(_HELD_SECONDS / problem.seconds * min(1.0, 25.0 / objective.size)))
    gaussians = [
        _gaussian(at_walker, noises)
        for first in range(0, len(walkers), together)
        for at_walker in _series(objective, walkers[first : first + together])
    ]
    draws = draw(walkers, gaussians, chains=_CHAINS // len(walkers), sweeps=12)
    total = sum(problem.weights[target.output] for target in problem.targets)
    spreads = {}
    for target, of_target, noise in zip(problem.targets, series, noises, strict=True):
        absorbed = (
            noise.autocovariance[0] * of_target.scored.sum()
            - of_target.residuals @ of_target.residuals
        )
        share = (of_target.cost + max(absorbed, 0.0)) * total / problem.weights[target.output]
        spreads[target.name] = float(np.sqrt(share) * problem.scored_values(target).std())
    scale = np.diag(inverse @ meat @ inverse) / np.maximum(
        np.diag(inverse @ gram @ inverse), 1e-300
    )
    freedom = float(min(noise.freedom for noise in noises))
    return Posterior(local, draws[-6:].reshape(-1, len(point)), precision, spreads, freedom, scale)
