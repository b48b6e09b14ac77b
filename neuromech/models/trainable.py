"""A model's free parameters as an array, for a training loop of one's own."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from neuromech.models.base import Model
from neuromech.models.space import Space

# A value on a bound starts this share of its range inside, where it still has a gradient.
_INSIDE = 0.01


class Trainable(eqx.Module):
    """A model that Equinox and optax can train, beside a network or alone.

    A model's own leaves are Python floats, which `eqx.filter_grad` passes over. Here the only leaf
    is `raw`, with one number for each free parameter. Whatever it becomes, the parameters stay
    within their bounds. Priors are not applied.

    Args:
        model: A model with bounds on the parameters to train. They start at its values, moved to at
            least 1% of the range inside the bounds.

    Examples:
        >>> import equinox as eqx
        >>> import neuromech as nm
        >>> trainable = nm.Trainable(nm.load_model("subtalar"))
        >>> trainable.raw.shape
        (20,)
        >>> def loss(trainable):
        ...     return (trainable.values["joint.stiffness"] - 10.0) ** 2
        >>> gradient = eqx.filter_jit(eqx.filter_grad(loss))
        >>> for _ in range(50):
        ...     raw = trainable.raw - 0.005 * gradient(trainable).raw
        ...     trainable = eqx.tree_at(lambda t: t.raw, trainable, raw)
        >>> round(trainable.model.parameters["joint.stiffness"], 2)
        10.0
    """

    raw: Float[Array, " parameter"]
    """The logit of each parameter's place between its bounds."""
    _space: Space = eqx.field(static=True, repr=False)

    def __init__(self, model: Model) -> None:
        self._space = Space(model)
        share = np.clip(self._space.start, _INSIDE, 1.0 - _INSIDE)
        self.raw = jnp.asarray(np.log(share / (1.0 - share)))

    @property
    def values(self) -> dict[str, Float[Array, ""]]:
        """The free parameters by dotted name, in SI units."""
        space = self._space
        logarithmic, low, width = space.axes
        places = low + jax.nn.sigmoid(self.raw) * width
        numbers = jnp.where(logarithmic, jnp.exp(places * logarithmic), places)
        values = dict(zip(space.names, numbers, strict=True))
        relative = (name for name, bounds in space.bounds.items() if bounds.relative)
        return values | {n: values[n] * space.model.reference(n, values) for n in relative}

    @property
    def model(self) -> Model:
        """The model at those values, for `simulate` or `save_model`."""
        return self._space.model.with_parameters(self.values)
