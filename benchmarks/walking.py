"""Calibrate an ankle imported from gait2392 to one walking speed, and predict the other.

Data: Durandau, Farina and Sartori (2018), doi:10.5281/zenodo.6457662. One person with no
amputation, at 3.6 km/h (fitted) and 4.5 km/h (unseen).
"""

import dataclasses
import time
import warnings

import neuromech as nm
from benchmarks.common import data_folder, print_table
from neuromech.fitting.results.prediction import pooled_r2
from neuromech.models.osim import import_osim

MUSCLES = ["soleus_r", "med_gas_r", "lat_gas_r", "tib_ant_r"]


def trial(name: str) -> nm.Recording:
    """Envelopes, angles and moments of one speed."""
    folder = data_folder() / "walking" / name
    joined = nm.read(folder / "emgFilt.sto", join=[folder / "ik.sto", folder / "id.sto"])
    return dataclasses.replace(joined, name=name)


def main() -> None:
    began = time.perf_counter()
    model = import_osim(
        data_folder() / "walking" / "gait2392.osim", "ankle_angle_r", muscles=MUSCLES
    )
    unseen = trial("walk45")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nm.DataWarning)
        fit = nm.fit_recording(
            trial("walk36"),
            model=model,
            emg={name: name for name in MUSCLES},
            angle="ankle_angle_r",
            moment="ankle_angle_r_moment",
            envelopes=True,
        )
    print(f"Import, compilation and calibration: {time.perf_counter() - began:.0f} s")
    recipe = dataclasses.replace(fit.preprocessing, own_floor=True)
    runs = (fit.predictions, fit.predict_all(unseen))
    runs += (dataclasses.replace(fit, preprocessing=recipe).predict_all(unseen),)
    print_table(
        ["R²", "walk36, fitted", "walk45, unseen", "walk45, its own floor removed"],
        [
            [label, *(pooled_r2(run, training=not i, of=of) for i, run in enumerate(runs))]
            for label, of in (
                ("calibrated", "predicted"),
                ("uncalibrated", "uncalibrated"),
                ("linear baseline", "baseline"),
            )
        ],
    )


if __name__ == "__main__":
    main()
