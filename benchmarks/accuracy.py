"""Agreement with OpenSim over the wide box of parameters, and robustness over 10,000 draws."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np

import neuromech as nm
from benchmarks import reference
from benchmarks.common import print_table


def against_opensim(count: int, *, pennate: bool) -> list[list[object]]:
    """For each solver: the draws inside ±90 deg, and percentiles of their largest errors."""
    model, excitation = nm.load_model("subtalar"), reference.excitation()
    values = reference.draws(reference.WIDE, count, seed=1, pennate=pennate)
    rows = (reference.row(values, index) for index in range(count))
    theirs = np.array([reference.simulate(row, excitation)["angle"] for row in rows])
    inside = np.abs(theirs).max(axis=1) < np.pi / 2
    table = []
    for name, solver in (("fixed step", nm.FixedStep()), ("adaptive", nm.Adaptive())):
        kept = {key: column[inside] for key, column in values.items()}
        ours = nm.simulate_batch(model, kept, excitation, rate=reference.RATE, solver=solver)
        errors = np.degrees(np.abs(np.asarray(ours.angle) - theirs[inside]).max(axis=1))
        figures = (f"{error:.2g}" for error in np.percentile(errors, [50, 99, 100]))
        table.append(["pennated" if pennate else "parallel", name, int(inside.sum()), *figures])
    return table


def robustness(count: int) -> None:
    """Values and reverse-mode gradients of many draws, and their error against a finer step."""
    model, excitation = nm.load_model("subtalar"), reference.excitation()
    values = reference.draws(reference.WIDE, count, seed=2)
    run = nm.simulate_batch(model, values, excitation, rate=reference.RATE)
    fine = nm.FixedStep(max_step=1e-4, precision="float64")
    exact = nm.simulate_batch(model, values, excitation, rate=reference.RATE, solver=fine)
    errors = np.degrees(np.abs(np.asarray(run.angle) - np.asarray(exact.angle)).max(axis=1))

    def loss(variant: dict) -> jax.Array:
        angle = nm.simulate(model.with_parameters(variant), excitation, rate=reference.RATE).angle
        return jnp.mean(angle**2)

    gradient, broken = jax.jit(jax.vmap(jax.grad(loss))), 0
    for first in range(0, count, 500):
        slopes = gradient({name: column[first : first + 500] for name, column in values.items()})
        broken += int((~np.isfinite(list(slopes.values())).all(axis=0)).sum())
    valid = np.asarray(run.valid)
    print(
        f"\nOf {count:,} draws: {(~np.isfinite(run.angle).all(axis=1)).sum()} with a value and "
        f"{broken} with a gradient that is not finite; {(~valid).sum()} flagged. Against a tenth "
        f"of the step, the others are at most {errors[valid].max():.3f} deg off, and "
        f"{(errors[valid] > 0.05).sum()} are over 0.05 deg."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100, help="of each kind, to run in OpenSim")
    count = parser.parse_args().draws
    rows = against_opensim(count, pennate=False) + against_opensim(count, pennate=True)
    print_table(["Fibres", "Solver", "Draws", "Median (deg)", "99%", "Largest"], rows)
    robustness(10_000)


if __name__ == "__main__":
    main()
