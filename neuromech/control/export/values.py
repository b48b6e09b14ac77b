"""Arrays as C expressions that are not yet computed, and the loops that compute them.

A `Value` is one expression for all of its elements. Each array that it reads comes with a table
of which element it reads where, so slicing, reshaping and broadcasting only rearrange those tables,
and a whole chain of arithmetic becomes one loop.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from neuromech.errors import InputError

C_TYPES = {"float32": "float", "int32": "int32_t", "bool": "int"}


@dataclasses.dataclass(frozen=True, eq=False)
class Read:
    """For each element of a value, its place in a C array; or without an array, a constant."""

    array: str | None
    elements: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Value:
    """An array of a traced function: pieces of C text, and what is read between them."""

    dtype: np.dtype
    shape: tuple[int, ...]
    parts: tuple[str | Read, ...]

    @classmethod
    def known(cls, numbers: object, dtype: np.dtype) -> "Value":
        """A constant."""
        array = np.asarray(numbers, dtype)
        return cls(array.dtype, array.shape, (Read(None, array),))

    @classmethod
    def stored(cls, array: str, dtype: np.dtype, shape: tuple[int, ...], first: int = 0) -> "Value":
        """What lies in a C array from the place `first` on, row by row."""
        places = first + np.arange(math.prod(shape)).reshape(shape)
        return cls(dtype, shape, (Read(array, places),))

    @property
    def size(self) -> int:
        """The number of its elements."""
        return math.prod(self.shape)

    @property
    def plain(self) -> Read | None:
        """What it reads, if it does nothing else."""
        first, *others = self.parts
        return first if isinstance(first, Read) and not others else None

    @property
    def constant(self) -> np.ndarray | None:
        """Its numbers, if they are known before the first sample."""
        if not self.size:
            return np.zeros(self.shape, self.dtype)
        return self.plain.elements if self.plain and self.plain.array is None else None

    def rearranged(self, move: Callable[[np.ndarray], np.ndarray]) -> "Value":
        """The value with its elements moved about as `move` moves those of an array."""
        parts = [
            part if isinstance(part, str) else Read(part.array, np.asarray(move(part.elements)))
            for part in self.parts
        ]
        shape = next(part.elements.shape for part in parts if isinstance(part, Read))
        return Value(self.dtype, shape, tuple(parts))


def c_type(dtype: np.dtype) -> str:
    """What holds such numbers in C."""
    if dtype.name not in C_TYPES:
        raise InputError(f"This predictor computes with {dtype.name}, which cannot be exported.")
    return C_TYPES[dtype.name]


def literal(number: np.generic) -> str:
    """A number in C, with every digit that float32 has."""
    if number.dtype.kind != "f":
        text = "INT32_MIN" if number == -(2**31) else str(int(number))  # type: ignore[call-overload]
    elif np.isnan(number):
        text = "NAN"
    elif np.isinf(number):
        text = "-INFINITY" if number < 0.0 else "INFINITY"  # type: ignore[operator]
    else:
        text = np.format_float_scientific(number, trim="0").replace("e+00", "") + "f"  # type: ignore[arg-type]
    return f"({text})" if text.startswith("-") else text


class Function:
    """The body of one C function, and the constant tables that it reads."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._tables: dict[tuple[str, bytes], tuple[str, np.ndarray]] = {}
        self._depth = 1
        self._names = 0

    @property
    def body(self) -> str:
        """Its statements."""
        return "\n".join(self._lines)

    @property
    def tables(self) -> str:
        """The definitions that must stand before it."""
        definitions = []
        for name, numbers in self._tables.values():
            cells = [literal(number) for number in numbers]
            rows = (", ".join(cells[first : first + 6]) for first in range(0, len(cells), 6))
            head = f"static const {c_type(numbers.dtype)} {name}[{len(cells)}] = {{\n    "
            definitions.append(head + ",\n    ".join(rows) + "\n};")
        return "\n".join(definitions)

    @property
    def table_bytes(self) -> int:
        """The size of those tables."""
        return sum(4 * len(numbers) for _, numbers in self._tables.values())

    def write(self, statement: str) -> None:
        """Add a line."""
        self._lines.append("    " * self._depth + statement)

    @contextlib.contextmanager
    def block(self, head: str) -> Iterator[None]:
        """What is written within stands in braces after `head`."""
        self.write(f"{head} {{")
        self._depth += 1
        yield
        self._depth -= 1
        self.write("}")

    def name(self, stem: str) -> str:
        """An identifier that is not yet in use."""
        self._names += 1
        return f"{stem}{self._names}"

    def declare(self, dtype: np.dtype, shape: tuple[int, ...]) -> Value:
        """A new array."""
        name = self.name("v")
        if math.prod(shape):
            # A branch or a loop may give an array that nothing goes on to read.
            self.write(f"{c_type(dtype)} {name}[{math.prod(shape)}]; (void){name};")
        return Value.stored(name, dtype, shape)

    def computed(self, value: Value) -> Value:
        """The same value, which costs nothing to read again."""
        return value if value.plain else self.copied(value)

    def copied(self, value: Value) -> Value:
        """The value in an array of its own, row by row."""
        self.store(target := self.declare(value.dtype, value.shape), value)
        return target

    def in_rows(self, value: Value) -> str:
        """A C array that holds the value row by row."""
        if value.constant is not None:
            return self._table(value.constant)
        read = value.plain
        if read is None or not np.array_equal(
            np.diff(read.elements.ravel()), [1] * (value.size - 1)
        ):
            read = self.copied(value).plain
        assert read is not None
        return f"({read.array} + {read.elements.flat[0]})"

    def text(self, scalar: Value) -> str:
        """The expression of a value that has one element."""
        return self._expression(scalar, [])

    def store(self, target: Value, value: Value, statement: str = "{0} = {1};") -> None:
        """Write the loops that run a statement on each element of a target and of a value."""
        if not value.size:
            return
        axes = [axis for axis, length in enumerate(value.shape) if length > 1]
        loops = "".join(f"for (int i{a} = 0; i{a} < {value.shape[a]}; i{a}++) " for a in axes)
        self.write(loops + statement.format(*(self._expression(v, axes) for v in (target, value))))

    def _expression(self, value: Value, axes: list[int]) -> str:
        return "".join(p if isinstance(p, str) else self._element(p, axes) for p in value.parts)

    def _element(self, read: Read, axes: list[int]) -> str:
        if read.array is None:
            return self._looked_up(read.elements, axes)
        return (
            f"{read.array}[{_linear(read.elements, axes) or self._looked_up(read.elements, axes)}]"
        )

    def _looked_up(self, numbers: np.ndarray, axes: list[int]) -> str:
        """A constant, from a table that leaves out the axes along which it does not change."""
        shape = numbers.shape
        numbers = numbers.astype(np.int32) if numbers.dtype.kind == "i" else numbers
        for axis in axes:
            if np.array_equal(numbers, np.roll(numbers, 1, axis), equal_nan=True):
                numbers = numbers.take([0], axis)
        if numbers.size == 1:
            return literal(numbers.flat[0])
        places = np.broadcast_to(np.arange(numbers.size).reshape(numbers.shape), shape)
        return f"{self._table(numbers)}[{_linear(places, axes)}]"

    def _table(self, numbers: np.ndarray) -> str:
        key = (numbers.dtype.name, numbers.tobytes())
        if key not in self._tables:
            self._tables[key] = (self.name("table"), numbers.ravel())
        return self._tables[key][0]


def _linear(places: np.ndarray, axes: list[int]) -> str | None:
    """The places as a sum of the loops' counters times strides, if they are that regular."""
    first = int(places.flat[0])
    terms = []
    regular = np.full(places.shape, first)
    for axis in axes:
        stride = int(places.take(1, axis).flat[0]) - first
        regular += stride * np.indices(places.shape, sparse=True)[axis]
        terms += [f"i{axis}" if stride == 1 else f"{stride} * i{axis}"] * bool(stride)
    if not np.array_equal(regular, places):
        return None
    return " + ".join([*terms, *[str(first)] * bool(first or not terms)])
