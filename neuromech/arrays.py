"""The array types of the core, with named axes.

Equations are written for one model at one instant. neuromech's own are elementwise, so the
kernels run many models through them at once, along a last axis of lanes.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Array, Bool, Float

# A Python float in a loaded model, and an array inside a simulation.
Scalar: TypeAlias = Float[Array, "*lane"] | float
Flag: TypeAlias = Bool[Array, "*lane"] | bool
# One value for each input, axis or muscle.
Columns: TypeAlias = Float[Array, "column *lane"]
PerMuscle: TypeAlias = Float[Array, "muscle *lane"]
Signal: TypeAlias = Float[Array, "time column"]
# Arrays in tuples, dictionaries and modules, whose layout is a model's own affair.
Tree: TypeAlias = Any

# For equations that run in NumPy when they are given NumPy's arrays, and else in JAX.
JaxOrNumpy: TypeAlias = Array | np.ndarray
# Values of parameters by dotted name: numbers, or an array of them for a batch of models.
ParameterValues: TypeAlias = Mapping[str, Scalar | np.ndarray]

# What stays with NumPy.
Table: TypeAlias = Float[np.ndarray, "time column"]
Points: TypeAlias = Float[np.ndarray, "point parameter"]
Costs: TypeAlias = Float[np.ndarray, " point"]
