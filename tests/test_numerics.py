import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuromech import numerics
from neuromech.numerics import at_least, sin_cos

pytestmark = pytest.mark.core


@pytest.mark.parametrize(("x64", "error"), [(False, 4e-7), (True, 1e-15)])
def test_sine_and_cosine_reach_the_precision_of_their_type(x64, error):
    with jax.enable_x64(x64):
        angle = jnp.linspace(-np.pi, np.pi, 2001)
        sine, cosine = sin_cos(angle)
        exact = np.asarray(angle, float)
        assert np.abs(np.asarray(sine) - np.sin(exact)).max() < error
        assert np.abs(np.asarray(cosine) - np.cos(exact)).max() < error


@given(st.floats(allow_nan=False, width=32))
def test_sine_and_cosine_stay_on_the_unit_circle(angle):
    assert np.hypot(*sin_cos(jnp.float32(angle))) == pytest.approx(1.0, abs=1e-5)


def test_a_value_resting_on_its_floor_keeps_its_whole_derivative():
    assert jax.grad(at_least)(0.01, 0.01) == 1.0


def test_the_exponential_and_its_slope_are_numpys_to_float32():
    x = np.linspace(-80.0, 80.0, 20_001, dtype=np.float32)
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(numerics.exp)))(x)
    # The exponent's own rounding counts for more as it grows.
    error = np.abs(np.array([value, slope]) / np.exp(x.astype(float)) - 1.0)
    assert (error < 4e-7 + 1e-7 * np.abs(x)).all()
    assert numerics.exp(0.0) == 1.0
