"""From a traced JAX function to the statements of a C function, operation by operation."""

import collections
import re
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.extend import core

from neuromech.control.export.values import Function, Value
from neuromech.errors import InputError

# The operands are {0}, {1} and so on. The functions that are not libm's are in the template.
_LIBM = (
    "exp expm1 log log1p sqrt cbrt sin cos tan asin acos atan sinh cosh tanh erf floor ceil exp2"
)
_OF_FLOATS = {name: name + "f({0})" for name in _LIBM.split()} | {
    "abs": "fabsf({0})",
    "atan2": "atan2f({0}, {1})",
    "pow": "powf({0}, (float){1})",
    "rem": "fmodf({0}, {1})",
    "div": "({0} / {1})",
    "rsqrt": "(1.0f / sqrtf({0}))",
    "logistic": "(1.0f / (1.0f + expf(-{0})))",
    "square": "power({0}, 2)",
    "sign": "sign_of({0})",
    "is_finite": "(isfinite({0}) != 0)",
    "max": "larger({0}, {1})",
    "min": "smaller({0}, {1})",
    "clamp": "smaller(larger({1}, {0}), {2})",
}
_OF_INTEGERS = {
    "max": "within({0}, {1}, INT32_MAX)",
    "min": "within({0}, INT32_MIN, {1})",
    "clamp": "within({1}, {0}, {2})",
    "shift_left": "(int32_t)((uint32_t){0} << ({1} & 31))",
}
_OF_TRUTHS = {"and": "({0} && {1})", "or": "({0} || {1})", "not": "(!{0})"}
_SIGNS = {"add": "+", "add_any": "+", "sub": "-", "mul": "*"}
_SIGNS |= {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_OF_ALL = {name: f"({{0}} {sign} {{1}})" for name, sign in _SIGNS.items()} | {"neg": "(-{0})"}
_CONVERSIONS = {"b": "({0} != 0)", "f": "(float){0}", "i": "whole((float){0})"}
# The operation that a reduction repeats, and the number that it starts from.
_REDUCTIONS = {
    "reduce_sum": ("add", 0),
    "reduce_prod": ("mul", 1),
    "reduce_max": ("max", -np.inf),
    "reduce_min": ("min", np.inf),
    "reduce_or": ("or", False),
    "reduce_and": ("and", True),
}
# These only move elements about. Each has the operands that hold those, or None for all.
_RESHAPES = "broadcast_in_dim reshape squeeze transpose slice rev tile copy stop_gradient"
_JOINS = "split unstack stack concatenate pad"
_MOVES: dict[str, tuple[int, ...] | None] = dict.fromkeys([*_RESHAPES.split(), *_JOINS.split()])
_MOVES |= {"gather": (0,), "scatter": (0, 2), "dynamic_slice": (0,), "dynamic_update_slice": (0, 1)}
_CALLS = (
    "jit",
    "pjit",
    "closed_call",
    "custom_jvp_call",
    "custom_vjp_call",
    "remat2",
    "checkpoint",
)
# A longer expression is computed on its own, so that no line passes a compiler's limits.
_MOST_PARTS = 40


def translate(function: Function, traced: core.ClosedJaxpr, inputs: Sequence[Value]) -> list[Value]:
    """Write what a traced function does to these inputs, and give its outputs."""
    jaxpr = getattr(traced, "jaxpr", traced)
    constants = getattr(traced, "consts", ())
    uses = collections.Counter(v for v in jaxpr.outvars if isinstance(v, core.Var))
    needed = []
    for equation in reversed(jaxpr.eqns):
        if any(uses[variable] for variable in equation.outvars):
            uses.update(variable for variable in equation.invars if isinstance(variable, core.Var))
            needed.append(equation)
    values: dict[core.Var, Value] = {}

    def bind(variables: Sequence[core.Var], results: Sequence[Value]) -> None:
        for variable, value in zip(variables, results, strict=True):
            costly = uses[variable] > 1 or len(value.parts) > _MOST_PARTS
            values[variable] = function.computed(value) if costly else value

    def value_of(atom: core.Var | core.Literal) -> Value:
        is_literal = isinstance(atom, core.Literal)
        return Value.known(atom.val, _type_of(atom)[0]) if is_literal else values[atom]  # type: ignore[union-attr,index]

    pairs = zip(constants, jaxpr.constvars, strict=True)
    bind(jaxpr.constvars, [Value.known(numbers, _type_of(v)[0]) for numbers, v in pairs])
    bind(jaxpr.invars, inputs)
    for equation in reversed(needed):
        bind(equation.outvars, _operation(function, equation, [*map(value_of, equation.invars)]))
    return [value_of(atom) for atom in jaxpr.outvars]


def _operation(function: Function, equation: core.JaxprEqn, operands: list[Value]) -> list[Value]:
    name = equation.primitive.name
    params = equation.params
    if name in _CALLS:
        return translate(function, params.get("jaxpr") or params["call_jaxpr"], operands)
    if all(operand.constant is not None for operand in operands) and not equation.effects:
        results = _evaluated(equation, [operand.constant for operand in operands])
        return [Value.known(numbers, numbers.dtype) for numbers in results]
    if name in _MOVES:
        moved = _MOVES[name] or range(len(operands))
        if all(v.constant is not None for place, v in enumerate(operands) if place not in moved):
            return _moved(function, equation, operands, moved)
    if name in _SPECIAL:
        return _SPECIAL[name](function, equation, operands)
    if name in _REDUCTIONS:
        return [_reduced(function, operands[0], params["axes"], *_REDUCTIONS[name])]
    template = _template(name, params, operands)
    return [_applied(function, template, operands, *_type_of(equation.outvars[0]))]


def _type_of(atom: Any) -> tuple[np.dtype, tuple[int, ...]]:
    return atom.aval.dtype, atom.aval.shape


def _evaluated(equation: core.JaxprEqn, operands: Sequence[object]) -> list[np.ndarray]:
    results = equation.primitive.bind(*operands, **equation.params)
    return [np.asarray(x) for x in (results if equation.primitive.multiple_results else [results])]


def _template(name: str, params: dict, operands: Sequence[Value]) -> str:
    """The C for one element of an operation that takes each element on its own."""
    kind = operands[-1 if name != "pow" else 0].dtype.kind if operands else ""
    templates = _OF_ALL | {"f": _OF_FLOATS, "i": _OF_INTEGERS, "b": _OF_TRUTHS}.get(kind, {})
    if name == "select_n":
        cases = "".join(
            f"{{0}} == {case} ? {{{case + 1}}} : " for case in range(1, len(operands) - 1)
        )
        return "({0} ? {2} : {1})" if len(operands) == 3 else f"({cases}{{1}})"
    if name == "convert_element_type":
        wanted = np.dtype(params["new_dtype"]).kind
        return "{0}" if wanted == kind else _CONVERSIONS.get(wanted, "{0}")
    if name == "bitcast_convert_type" and kind + np.dtype(params["new_dtype"]).kind in ("fi", "if"):
        return "bits_of({0})" if kind == "f" else "of_bits({0})"
    if name == "integer_pow" and kind == "f":
        power = f"power({{0}}, {abs(params['y'])})"
        return power if params["y"] >= 0 else f"(1.0f / {power})"
    if name == "round":
        to_even = params["rounding_method"] == jax.lax.RoundingMethod.TO_NEAREST_EVEN
        return "rintf({0})" if to_even else "roundf({0})"
    if name not in templates:
        raise InputError(f'This predictor uses the operation "{name}", which cannot be exported.')
    return templates[name]


def _applied(
    function: Function,
    template: str,
    operands: Sequence[Value],
    dtype: np.dtype,
    shape: tuple[int, ...],
) -> Value:
    spread = []
    for operand in operands:
        # What is broadcast would otherwise be computed anew for each of its copies.
        ready = operand if operand.size == np.prod(shape) else function.computed(operand)
        spread.append(ready.rearranged(lambda elements: np.broadcast_to(elements, shape)))
    pieces = enumerate(re.split(r"\{(\d+)\}", template))
    parts = (
        spread[int(piece)].parts if odd % 2 else [piece] * bool(piece) for odd, piece in pieces
    )
    return Value(dtype, shape, tuple(part for group in parts for part in group))


def _reduced(
    function: Function, operand: Value, axes: Sequence[int], operation: str, start: float
) -> Value:
    shape = tuple(length for axis, length in enumerate(operand.shape) if axis not in axes)
    total = function.declare(operand.dtype, shape)
    if operand.dtype.kind == "i":
        start = np.clip(start, -(2**31), 2**31 - 1)
    function.store(total, Value.known(np.full(shape, start), operand.dtype))
    spread = total.rearranged(lambda e: np.broadcast_to(np.expand_dims(e, axes), operand.shape))
    function.store(spread, operand, "{0} = " + _template(operation, {}, [operand] * 2) + ";")
    return total


def _moved(
    function: Function, equation: core.JaxprEqn, operands: Sequence[Value], moved: Sequence[int]
) -> list[Value]:
    """The operation is run on the elements' own numbers, to see where each one ends up."""
    firsts = np.cumsum([0, *(operands[place].size for place in moved)])
    numbered = [operand.constant for operand in operands]
    for place, first in zip(moved, firsts, strict=False):
        numbers = first + np.arange(operands[place].size, dtype=np.int32)
        numbered[place] = numbers.astype(np.int32).reshape(operands[place].shape)
    sources = [operands[place] for place in moved]
    results = []
    for origins in _evaluated(equation, numbered):
        if len(sources) == 1:
            source = (
                sources[0] if origins.size <= sources[0].size else function.computed(sources[0])
            )
            results.append(source.rearranged(lambda e, origins=origins: e.ravel()[origins]))  # type: ignore[misc]
            continue
        results.append(target := function.declare(sources[0].dtype, origins.shape))
        for source, first in zip(sources, firsts, strict=False):
            places = np.flatnonzero((origins >= first) & (origins < first + source.size))
            taken = origins.ravel()[places] - first
            if np.array_equal(taken, np.arange(source.size)):
                places, taken = places.reshape(source.shape), taken.reshape(source.shape)
            into = target.rearranged(lambda e, places=places: e.ravel()[places])  # type: ignore[misc]
            function.store(into, source.rearranged(lambda e, taken=taken: e.ravel()[taken]))  # type: ignore[misc]
    return results


def _window(
    function: Function, array: Value, starts: Sequence[Value], sizes: Sequence[int]
) -> Value:
    """A part of an array that starts where only the running program knows."""
    strides = [int(np.prod(array.shape[axis + 1 :])) for axis in range(len(sizes))]
    terms = (
        f"{stride} * within({function.text(start)}, 0, {length - size})"
        for start, size, length, stride in zip(starts, sizes, array.shape, strides, strict=True)
        if length > size
    )
    offset = function.name("offset")
    function.write(f"const int32_t {offset} = {' + '.join(terms) or 0};")
    whole = Value.stored(f"({function.in_rows(array)} + {offset})", array.dtype, array.shape)
    return whole.rearranged(lambda elements: elements[tuple(map(slice, sizes))])


def _dynamic_slice(
    function: Function, equation: core.JaxprEqn, operands: list[Value]
) -> list[Value]:
    return [_window(function, operands[0], operands[1:], equation.params["slice_sizes"])]


def _dynamic_update(function: Function, _: core.JaxprEqn, operands: list[Value]) -> list[Value]:
    old, update, *starts = operands
    function.store(_window(function, new := function.copied(old), starts, update.shape), update)
    return [new]


def _dot(function: Function, equation: core.JaxprEqn, operands: list[Value]) -> list[Value]:
    """Both sides are laid out as (batch, left's own, right's own, summed), and multiplied."""
    summed, batch = equation.params["dimension_numbers"]
    dtype, output_shape = _type_of(equation.outvars[0])
    shape = (*output_shape, *(operands[0].shape[axis] for axis in summed[0]))
    free = [
        [axis for axis in range(len(operand.shape)) if axis not in (*summed[side], *batch[side])]
        for side, operand in enumerate(operands)
    ]
    factors = []
    for side, operand in enumerate(operands):
        first = len(batch[0]) + len(free[0]) * (1 - side)
        order = (*batch[side], *free[side], *summed[side])
        absent = range(len(free[1 - side]))
        others = tuple(first + axis for axis in absent)
        factors.append(operand.rearranged(lambda e: np.expand_dims(e.transpose(order), others)))  # noqa: B023
    products = _applied(function, _OF_ALL["mul"], factors, dtype, shape)
    return [_reduced(function, products, tuple(range(len(output_shape), len(shape))), "add", 0)]


def _branches(function: Function, equation: core.JaxprEqn, operands: list[Value]) -> list[Value]:
    chosen, *inputs = operands
    branches = equation.params["branches"]
    if chosen.constant is not None:
        return translate(
            function, branches[int(chosen.constant.clip(0, len(branches) - 1))], inputs
        )
    results = [function.declare(*_type_of(v)) for v in equation.outvars]
    index = function.text(function.computed(chosen))
    for number, branch in enumerate(branches):
        last = number == len(branches) - 1
        head = "else" if last else f"{'else ' * bool(number)}if ({index} <= {number})"
        with function.block(head if len(branches) > 1 else ""):
            for result, value in zip(results, translate(function, branch, inputs), strict=True):
                function.store(result, value)
    return results


def _carry_over(function: Function, carried: Sequence[Value], new: Sequence[Value]) -> None:
    """Each new value may read any of the old ones, so all are computed before any is replaced."""
    changed = [(old, value) for old, value in zip(carried, new, strict=True) if value is not old]
    for old, value in [(old, function.copied(value)) for old, value in changed]:
        function.store(old, value)


def _scan(function: Function, equation: core.JaxprEqn, operands: list[Value]) -> list[Value]:
    params = equation.params
    turn = function.name("turn")
    first, count, length = params["num_consts"], params["num_carry"], params["length"]
    constants = [function.computed(value) for value in operands[:first]]
    carried = [function.copied(value) for value in operands[first : first + count]]
    stacked = [function.declare(*_type_of(v)) for v in equation.outvars[count:]]

    def row_of(array: Value) -> Value:
        place = f"({length - 1} - {turn})" if params["reverse"] else turn
        start = f"({function.in_rows(array)} + {array.size // length} * {place})"
        return Value.stored(start, array.dtype, array.shape[1:])

    if length:
        inputs = [*map(row_of, operands[first + count :])]
        outputs = [*map(row_of, stacked)]
        with function.block(f"for (int {turn} = 0; {turn} < {length}; {turn}++)"):
            results = translate(function, params["jaxpr"], [*constants, *carried, *inputs])
            for output, value in zip(outputs, results[count:], strict=True):
                function.store(output, value)
            _carry_over(function, carried, results[:count])
    return [*carried, *stacked]


def _while(function: Function, equation: core.JaxprEqn, operands: list[Value]) -> list[Value]:
    params = equation.params
    split = params["cond_nconsts"]
    end = params["cond_nconsts"] + params["body_nconsts"]
    constants = [function.computed(value) for value in operands[:end]]
    carried = [function.copied(value) for value in operands[end:]]
    with function.block("for (;;)"):
        (going_on,) = translate(function, params["cond_jaxpr"], [*constants[:split], *carried])
        function.write(f"if (!{function.text(going_on)}) break;")
        new = translate(function, params["body_jaxpr"], [*constants[split:], *carried])
        _carry_over(function, carried, new)
    return carried


_SPECIAL = {
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
    "dot_general": _dot,
    "cond": _branches,
    "scan": _scan,
    "while": _while,
}
