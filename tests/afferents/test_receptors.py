"""Spindles and the tendon organ against closed forms, SciPy and the published ramps."""

import jax
import numpy as np
import pytest
from scipy import integrate, signal

import neuromech as nm
from benchmarks import afferents as benchmark
from neuromech.afferents import MileusnicSpindle, TendonOrgan, TypeIa, TypeII

TIME = np.arange(2400) / 1000.0


def test_type_ii_is_prochazkas_line_floored_at_zero():
    length = 0.05 + np.array([0.0, 0.002, -0.002, -0.02])
    rates = TypeII(scale=1.0)(length, np.array([0.0, 0.0, 1.0, 0.0]), rate=10.0)
    np.testing.assert_allclose(rates, [80.0, 107.0, 73.0, 0.0], atol=1e-3)
    human = TypeII(scale=0.25)(length, rate=10.0, rest_length=0.048)
    np.testing.assert_allclose(human, [26.75, 33.5, 20.0, 0.0], atol=1e-3)


def test_type_ia_follows_a_power_of_velocity():
    time = np.arange(4) / 10.0
    for speed in (20.0, -3.0):
        expected = 50 + 2 * speed * time + 4.3 * np.sign(speed) * abs(speed) ** 0.6 + 25
        rates = TypeIa()(0.05 + 1e-3 * speed * time, 0.5, rate=10.0)
        np.testing.assert_allclose(rates, 0.2 * expected, rtol=1e-4)
    slope = jax.jit(jax.grad(lambda length: TypeIa()(length, rate=10.0).sum()))(np.full(4, 0.05))
    assert np.isfinite(slope).all()


def test_mileusnic_at_rest_has_the_closed_form_rates():
    lengths = np.broadcast_to([1.0, 1.08], (5, 2))
    primary, secondary = MileusnicSpindle.cat().endings(lengths, rate=100.0)
    np.testing.assert_allclose(primary[-1], [12.17, 38.30], atol=0.02)
    np.testing.assert_allclose(secondary[-1], [20.72, 50.25], atol=0.02)


def published_equations(length, dynamic, static):
    """The paper's equations, by SciPy's stiff solver. The damper is rounded below 1e-4 L/s."""
    g_half, tau = np.array([60, 60, 90]), np.array([0.149, 0.205, 1e-4])
    beta0, beta_f = np.array([0.0605, 0.0822, 0.0822]), np.array([0.2592, -0.046, -0.069])
    gamma_f = np.array([0.0289, 0.0636, 0.0954])

    def level(t):
        drive = np.array([dynamic(t), static(t), static(t)])
        return drive**2 / (drive**2 + g_half**2)

    def field(t, y):
        p, v, f = y.reshape(3, 3)
        damper = np.where(v > 0, 1, 0.42) * (beta0 + beta_f * f) * v * (v * v + 1e-8) ** -0.35
        force = 10.4649 * (length(t) - 0.04 - p) - damper * (p - 0.46) - 0.15 * (p - 0.76)
        return np.concatenate([v, (force - gamma_f * f) / 0.0002, (level(t) - f) / tau])

    rest = (10.4649 * (length(0) - 0.04) + 0.15 * 0.76 - gamma_f * level(0)) / 10.6149
    start = np.concatenate([rest, np.zeros(3), level(0)])
    options = {"t_eval": TIME, "method": "LSODA", "rtol": 1e-7, "atol": 1e-9, "max_step": 0.01}
    polar = integrate.solve_ivp(field, (0, TIME[-1]), start, **options).y[:3]
    e = length(TIME) - 0.04 - polar - 0.0023
    a, b = 20000 * np.maximum(e[0], 0), 10000 * np.maximum(e[1:], 0).sum(axis=0)
    secondary = 7250 * np.maximum(0.7 * e + 0.3 * 0.04 / 0.76 * (polar - 0.89), 0)[1:].sum(axis=0)
    return np.maximum(a, b) + 0.156 * np.minimum(a, b), secondary


def test_mileusnic_agrees_with_a_stiff_solver_under_changing_drive():
    def length(t):
        return 1.0 + 0.05 * np.sin(2.5 * t) ** 2

    def dynamic(t):
        return 40.0 * t

    def static(t):
        return 50.0 + 30.0 * np.sin(3.0 * t)

    ours = MileusnicSpindle.cat().endings(
        length(TIME), rate=1000.0, dynamic=dynamic(TIME), static=static(TIME)
    )
    for firing, expected in zip(ours, published_equations(length, dynamic, static), strict=True):
        assert np.abs(firing - expected).max() < 0.01 * expected.max()


def test_mileusnic_has_the_gradient_of_finite_differences():
    @jax.jit
    @jax.value_and_grad
    def mean_rate(amplitude):
        length = 0.05 * (1.0 + amplitude * np.sin(8.0 * TIME[:400:10]))
        spindle = MileusnicSpindle(ending="primary", coactivation=60.0)
        return spindle(length, 0.5, rate=100.0).mean()

    slope = float(mean_rate(0.051)[0] - mean_rate(0.049)[0]) / 0.002
    assert float(mean_rate(0.05)[1]) == pytest.approx(slope, rel=0.01)


def test_mileusnic_follows_the_published_ramps(data):
    errors = benchmark.spindle_errors(data)
    assert len(errors) == 12
    assert np.median([error.share for error in errors]) < 0.2
    assert np.median([error.correlation for error in errors]) > 0.9


def test_tendon_organ_is_lin_and_cragos_filter():
    force = 20.0 * (1.0 - np.cos(4.0 * TIME)) + 30.0 * (TIME > 1.0)
    static = 60.0 * np.log1p(force / 4.0)
    _, expected, _ = signal.lsim(([1.7, 2.58, 0.4], [1.0, 2.2, 0.4]), static, TIME)
    np.testing.assert_allclose(TendonOrgan()(force, rate=1000.0), expected.clip(0), atol=0.02)
    held = TendonOrgan()(np.full(len(TIME), 4.0), rate=1000.0)
    np.testing.assert_allclose(held, 60.0 * np.log(2.0), rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TypeII()(np.array([50.0, 51.0]), rate=30.0), "lengths in m"),
        (lambda: TypeII()(np.array([0.05, np.nan]), rate=30.0), "not finite"),
        (lambda: TypeII()(np.full(4, 0.05), np.zeros(3), rate=30.0), "does not fit"),
        (lambda: TypeII()(0.05, rate=30.0), "2 samples"),
        (lambda: TypeIa(scale=-1.0)(np.full(4, 0.05), rate=30.0), "scale must be above"),
        (lambda: TendonOrgan()(np.ones(4), rate=0.0), "rate must be"),
        (lambda: MileusnicSpindle(ending="Ia")(np.full(4, 0.05), rate=30.0), "primary"),
        (lambda: MileusnicSpindle().endings(np.full(4, 0.05), rate=30.0), "optimal"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(nm.InputError, match=message):
        call()
