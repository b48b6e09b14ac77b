"""Tables in and figures out, as in a notebook."""

import importlib
import io
import re

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import neuromech as nm
from neuromech import control
from neuromech.analysis import coordination, gait, groups, motor_control
from neuromech.fitting import CrossValidation, LevenbergMarquardt, Profile, synthetic_subject
from neuromech.models.space import Space
from neuromech.results import Result, view

ROLES = {"agonist": "TA", "antagonist": "SOL", "angle": "ankle"}
QUICK = {"method": LevenbergMarquardt(screen=64, starts=2, finalists=2, iterations=10)}


@pytest.fixture(scope="module")
def table():
    made = synthetic_subject(seconds=6.0).recording.to_pandas()
    made.columns = ["time", "TA (mV)", "SOL (mV)", "ankle (rad)"]
    return made.assign(**{"ankle (rad)": np.radians(made["ankle (rad)"])})


@pytest.fixture(scope="module")
def fit(table):
    return nm.fit_recording(table, **ROLES, train=(0, 4), model="subtalar", **QUICK)


def test_a_table_gives_a_fit_with_the_users_names_and_degrees(fit, table, shows):
    assert fit.training == {"The table": [(0.0, 4.0)]}
    assert "predicts unseen data well" in str(fit)
    assert ">ankle (deg)<" in shows(fit)
    measured = next(line for line in fit.plot().axes[1].lines if line.get_label() == "measured")
    assert measured.get_ydata().max() == pytest.approx(
        np.degrees(table["ankle (rad)"].max()), rel=0.02
    )
    assert [line.get_label() for line in fit.plot().axes[0].lines] == ["TA", "SOL"]
    fit.plot().savefig(paper := io.BytesIO(), format="pdf")
    assert b"/Type3" not in paper.getvalue()


def test_one_axes_gets_the_main_signal_and_keeps_what_it_showed(fit, table):
    figure = Figure()
    left, right = figure.subfigures(1, 2)[0].subplots(1, 2)
    left.plot([-5.0, 1.0], [0.0, 500.0])
    assert fit.plot(ax=left) is figure
    assert {"measured", "model"} <= {line.get_label() for line in left.lines}
    assert (left.get_xlabel(), left.get_ylabel()) == ("time (s)", "ankle (deg)")
    assert left.get_xlim()[0] <= -5.0 < 5.9 < left.get_xlim()[1]
    assert left.get_ylim()[0] < -5.0 < 500.0 <= left.get_ylim()[1]
    nm.read(table).plot(ax=right)
    assert [line.get_label() for line in right.lines] == ["TA (mV)", "SOL (mV)", "ankle (deg)"]
    with pytest.raises(nm.InputError, match="takes Matplotlib axes, not Figure"):
        fit.plot(ax=figure)
    assert len(fit.plot().axes) == 2


def test_any_kind_of_table_gives_the_same_prediction(fit, table):
    right, bare = fit.predictions[0].predicted, table.drop(columns="time")
    rate = round(1 / table["time"][1])
    for given, options in (
        (table.iloc[:, ::-1], {}),
        (table.set_index("time"), {}),
        (dict(table), {}),
        (bare, {"rate": rate}),
        (bare.to_numpy(), {"rate": rate, "names": list(bare)}),
    ):
        np.testing.assert_array_equal(fit.predict(given, **options).predicted, right)
    assert list(fit.predict(table).to_pandas())[:3] == [
        "time",
        "predicted_angle (rad)",
        "measured_angle (rad)",
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: {"recordings": t.drop(columns="time")}, "Give the rate with rate=..."),
        (lambda t: {"angle": t["ankle (rad)"]}, "angle= takes a channel's name"),
        (lambda t: {"agonist": 1}, "agonist= takes"),
        (lambda t: {"train": 0.5}, "train: 0.5 is not a span"),
        (lambda t: {"model": 3}, "model= takes"),
        (lambda t: {"recordings": None}, "not NoneType"),
        (
            lambda t: {"recordings": t.assign(**{"TA (mV)": np.sin(t["time"]) ** 2})},
            "envelopes=True",
        ),
    ],
)
def test_a_mistake_is_told_in_keywords(table, change, words):
    with pytest.raises(nm.InputError) as caught:
        nm.fit_recording(**{"recordings": table, **ROLES} | change(table))
    assert words in str(caught.value)
    assert "--" not in str(caught.value)


def test_simulate_matches_columns_by_name(subtalar, shows):
    effort = pd.DataFrame(
        {"antagonist": np.full(200, 0.02), "time": np.arange(200) / 1e3, "agonist": 0.3}
    )
    right = nm.simulate(subtalar, np.tile([0.3, 0.02], (200, 1)), rate=1000.0)
    for given in (effort, dict(effort), effort.rename(columns={"agonist": "excitation_agonist"})):
        np.testing.assert_array_equal(nm.simulate(subtalar, given).angle, right.angle)
    assert "s angle (deg)<" in shows(right)
    assert right.to_pandas()["tendon_force.antagonist (N)"][9] == right.tendon_force[9, 1]
    trial = nm.Trial(effort, np.sin(np.arange(200.0)), rate=1000.0)
    assert trial.ordered(subtalar.inputs).excitation[0].tolist() == [0.3, 0.02]
    with pytest.raises(nm.InputError, match="needs the columns agonist, antagonist"):
        nm.simulate(subtalar, effort.rename(columns={"agonist": "TA"}))
    with pytest.raises(nm.InputError, match="times give 1000 Hz"):
        nm.simulate(subtalar, effort, rate=500.0)
    with pytest.warns(nm.DataWarning, match="a for agonist, b for antagonist"):
        nm.simulate(subtalar, effort.set_axis(["a", "time", "b"], axis=1))
    with pytest.warns(nm.DataWarning, match="as raw EMG does"):
        nm.simulate(subtalar, np.random.default_rng(0).normal(0, 0.05, (200, 2)), rate=1000.0)


def test_other_results_show_themselves(fit, table, subtalar, tmp_path, shows):
    rng, recording, time = np.random.default_rng(0), nm.read(table), np.arange(1000) / 100.0
    cycles = gait.cycles_from_events(0.5 + np.arange(9), 1.1 + np.arange(9))
    walk = gait.analyse_ankle(cycles, 0.2 * np.sin(2 * np.pi * time) + 0.001 * time, rate=100.0)
    patterns = motor_control.activation_patterns(table, emg="TA,SOL")
    decoders = control.compare_decoders(table, emg="TA,SOL", angle="ankle", train=(0, 4))
    x, wave = np.linspace(0.02, 1.0, 12), np.sin(6.0 * time)
    fit.save(tmp_path / "fit.json")
    for result in (
        *(recording, recording["TA"], fit.predictions[0], nm.load_fit(tmp_path)),
        nm.simulate_batch(subtalar, {"joint.damping": [0.2, 0.9]}, np.full((50, 2), 0.1), rate=1e3),
        CrossValidation(0.9, None, (0.9, None), (None, 0.5)),
        Profile("joint.damping", x, x**2, 0.5),
        *(cycles, walk, gait.obstacle_response(walk, [3.0])),
        *(patterns, motor_control.extract_synergies(patterns, rank=1)),
        motor_control.critical_strain(x, 1.0 - np.exp(-8.0 * x) + rng.normal(0, 0.01, 12)),
        coordination.relative_phase(wave, np.roll(wave, 3), rate=100.0),
        coordination.velocity_profiles(wave, rate=100.0),
        motor_control.perception_capacity(x - 0.5, 0.3 * np.tanh(5.0 * x - 2.5)),
        groups.compare(x, x**2),
        groups.correlate(x, x**2),
        groups.repeated_anova(rng.normal(size=(8, 3))),
        *(decoders, decoders.decoders["kalman"].predict(table)),
        control.score_days(decoders.decoders["kalman"], [nm.Recording(recording.channels)]),
    ):
        shows(result)


def test_every_kind_of_result_has_a_view():
    def below(cls):
        return [kind for child in cls.__subclasses__() for kind in (child, *below(child))]

    for package in ("signals", "simulation", "fitting", "sweeps", "control", "analysis"):
        importlib.import_module(f"neuromech.report.views.{package}")
    assert [kind for kind in below(Result) if view.dispatch(kind) is view.dispatch(object)] == []


def test_trainable_parameters_start_at_the_models_and_stay_within_their_bounds(subtalar):
    start, space = nm.Trainable(subtalar), Space(subtalar)
    assert jax.tree.leaves(start) == [start.raw]
    assert dict(start.model.free_values) == pytest.approx(subtalar.free_values, rel=0.06)
    for seed in range(3):
        far = jax.tree.map(
            lambda raw, s=seed: 50.0 * np.random.default_rng(s).normal(size=raw.shape), start
        )
        assert np.abs(space.encode(far.model.free_values) - 0.5).max() < 0.5001


def test_no_interval_passes_its_printed_bounds(fit):
    space = Space(fit.model)
    drawn = space.decode(np.random.default_rng(0).random((500, len(space.names))).round())
    np.testing.assert_allclose([drawn.min(axis=0), drawn.max(axis=0)], space.limits)
    intervals = np.array([*fit.uncertainty.intervals.values()]).T
    assert (intervals[0] >= space.limits[0] - 1e-9).all()
    assert (intervals[1] <= space.limits[1] + 1e-9).all()


def test_emg_that_is_held_at_the_fits_maximum_is_named(fit, table):
    with pytest.warns(nm.DataWarning) as caught:
        fit.predict(table.assign(**{"TA (mV)": 20.0 * table["TA (mV)"]}))
    assert re.search(r"fit's maximum.* in TA \(\d+%\)\. ", " ".join(str(w.message) for w in caught))


def test_a_name_or_a_fit_is_no_model(fit, table):
    with pytest.raises(nm.InputError, match=r'load_model\("subtalar"\)'):
        nm.simulate("subtalar", np.zeros((9, 2)), rate=100.0)
    with pytest.raises(nm.InputError, match=r"not a Fit.*\.model"):
        nm.simulate_batch(fit, {"joint.damping": [0.2]}, np.zeros((9, 2)), rate=100.0)
    with pytest.raises(nm.InputError, match="use fit_recording"):
        nm.fit(table)


def test_channels_without_a_comma_get_a_hint(refused, table):
    table.to_csv("trial.csv", index=False)
    rest = ("--antagonist", "SOL", "--angle", "ankle")
    assert "--agonist TA,GAS" in refused("fit", "trial.csv", "--agonist", "TA", "GAS", *rest)
