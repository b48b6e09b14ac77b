"""Having XLA compile a whole loop as one CPU function.

XLA's CPU runtime schedules every operation of every step on its own, which costs more than the
arithmetic. It marks very small loops of its own with an attribute, and compiles those whole. A
flag does the same for all loops, but flags are global, so neuromech sets the attribute itself.
It is undocumented. Where it is ignored or refused, results are the same and come more slowly.
"""

import contextvars
import os
from collections.abc import Callable
from typing import Any

import jax
import jax.extend.core

from neuromech.arrays import Tree

# The widest vector registers gain a quarter. LLVM's costliest passes gain nothing on this
# arithmetic, and would double the time that the derivatives take to compile. Only
# neuromech's own code gets these options: at this width, JAX 0.10 miscompiles arctan.
OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 2,
    "xla_llvm_disable_expensive_passes": True,
}
REFUSALS = (ImportError, jax.errors.JaxRuntimeError)
_marking = contextvars.ContextVar("marking", default=False)


def wanted() -> bool:
    """False if `NEUROMECH_NATIVE_LOOPS` is "off"."""
    return os.environ.get("NEUROMECH_NATIVE_LOOPS", "").casefold() != "off"


def as_one_function(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """`function` with the attribute, if it neither scatters nor multiplies matrices."""
    from jax.experimental.xla_metadata import set_xla_metadata

    def with_attribute(*arguments: Tree) -> Tree:
        whole = jax.jit(function)
        result = whole(*arguments)
        if _is_unsuited(whole.trace(*arguments).jaxpr.jaxpr):
            return result
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return with_attribute


def with_marked_parts(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """`as_one_function`; and if the whole is unsuited, that for each of its `marked` parts."""

    def marking(*arguments: Tree) -> Tree:
        token = _marking.set(True)
        try:
            return function(*arguments)
        finally:
            _marking.reset(token)

    return as_one_function(marking)


def marked(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """`as_one_function` within `with_marked_parts`, and elsewhere `function` itself."""
    return as_one_function(function) if _marking.get() else function


def _is_unsuited(jaxpr: jax.extend.core.Jaxpr) -> bool:
    names = (equation.primitive.name for equation in jaxpr.eqns)
    return any(name.startswith(("scatter", "dot_general")) for name in names) or any(
        map(_is_unsuited, jax.extend.core.subjaxprs(jaxpr))
    )
