"""Shu's pipeline on 17 synthetic subjects, with and without a planted difference.

python -m benchmarks.coordination [--seeds N]

Each seed is another cohort. The third design measures the controls' joints directly, as Shu did,
and shows what the model alone does to a comparison of groups that do not differ.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import neuromech as nm
from neuromech.analysis.coordination.cohort import run_study
from neuromech.analysis.coordination.cohort.findings import OFF_MODE
from neuromech.analysis.coordination.cohort.study_file import study_from_table
from neuromech.storage.documents import read_toml

STUDIES = Path(__file__).parents[1] / "fitting"
DESIGNS = {
    "planted": "coordination_synthetic.toml",
    "null": "coordination_null.toml",
    "null, controls measured": "coordination_null.toml",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--design", choices=DESIGNS, action="append")
    options = parser.parse_args()
    nm.tune_process()
    for seed in range(options.seeds):
        for design in options.design or DESIGNS:
            table = read_toml(STUDIES / DESIGNS[design]) | {"seed": seed}
            if design.endswith("measured"):
                del table["synthetic"]["control"]["modelled"]
            begin = time.perf_counter()
            cohort = run_study(study_from_table(table, STUDIES / DESIGNS[design]))
            fits = [subject.fit for subject in cohort.subjects.values() if subject.fit]
            print(
                f"{design}, seed {seed}: {time.perf_counter() - begin:.0f} s, "
                f"{len(cohort.subjects)} subjects, {len(fits)} fitted, median R² "
                f"{np.median([fit.r2_train for fit in fits]):.2f} fitted and "
                f"{np.median([fit.r2_test for fit in fits]):.2f} unseen. "
                f"Differences: {cohort.differences or 'none'}"
            )
            mixed = cohort.comparisons.get(f"{OFF_MODE}, modelled against measured", [])
            for measure, test in [*cohort.primary, *((f"unclaimed: {OFF_MODE}", t) for t in mixed)]:
                sides = (f"{n} {m:.1f}" for n, m in zip(test.names, test.mean, strict=True))
                print(f"  {measure}: {', '.join(sides)}; P {test.p_adjusted:.2g}", flush=True)


if __name__ == "__main__":
    main()
