import numpy as np
import pytest
from scipy import signal

import neuromech as nm
from benchmarks.coverage import traits_held
from neuromech.fitting import synthetic_subject
from neuromech.fitting.trust import traits


@pytest.mark.parametrize("ratio", [0.5, 1.0, 2.0])
def test_a_linear_joint_has_its_closed_form(ratio):
    efforts, speed = traits.efforts(1000.0), 25.0
    plant = signal.lti([speed**2], [1.0, 2.0 * ratio * speed, speed**2])
    time = np.arange(len(efforts)) / 1000.0
    angle = signal.lsim(plant, efforts @ [0.6, -0.2], time, interp=False)[1]
    measured = traits.measure(angle[None], np.array([[0.5, 0.25]]), 1000.0)
    step = plant.step(T=time[:2000])[1]
    expected = {
        "gain_agonist": 1.2,
        "gain_antagonist": 0.8,
        "response_time": time[np.argmax(step > 1 - np.exp(-1))],
        "damping_ratio": ratio,
        "range": 0.8,
        "cocontraction": 1.0,
    }
    assert {name: values[0] for name, values in measured.items()} == pytest.approx(
        expected, rel=0.04
    )


def test_a_fit_determines_the_true_limbs_traits_and_not_its_parameters(subtalar):
    truth = synthetic_subject(seconds=10.0, rate=250.0)
    noisy = truth.angle + 0.02 * truth.angle.std() * np.random.default_rng(0).normal(size=2500)
    fit = nm.fit(nm.Problem(subtalar, nm.Trial(truth.excitation, noisy, rate=250.0)))
    rest, peak = np.percentile(truth.excitation, traits.LEVELS, axis=0)
    steps = nm.simulate(truth.model, rest + traits.efforts(250.0) * (peak - rest), rate=250.0)
    true = traits.measure(np.asarray(steps.angle)[None], (peak - rest)[None], 250.0)
    assert len(fit.uncertainty.undetermined) > 8
    for name in ("gain_agonist", "gain_antagonist", "response_time", "range", "cocontraction"):
        trait = fit.traits[name]
        assert trait.determined
        assert trait.value == pytest.approx(true[name][0], rel=0.1)
        assert trait.low - 0.02 * trait.value <= true[name][0] <= trait.high + 0.02 * trait.value


@pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
def test_determined_traits_hold_the_truth_of_another_model():
    rows = [row for seed in range(6) for row in traits_held("subtalar", seed)]
    held = [hit for _, determined, hit in rows if determined]
    # Without a stated effort no gain is determined, which leaves two traits for each subject.
    assert len(held) >= 6
    assert np.mean(held) >= 0.8
