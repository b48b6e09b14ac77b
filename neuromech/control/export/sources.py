"""`export_c`: the C files of a predictor."""

import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import jinja2
import numpy as np

from neuromech.chain.guard import Fault
from neuromech.chain.predictor import Predictor, wiring_of
from neuromech.chain.step import Chain
from neuromech.control.export.translating import translate
from neuromech.control.export.values import Function, Value, literal
from neuromech.control.opening import predictor_of
from neuromech.errors import InputError
from neuromech.keywords import flag
from neuromech.simulation.solvers import computing_in
from neuromech.storage.atomic import write_files
from neuromech.version import __version__

DEFAULT_NAME = "limb"
_FLOAT = np.dtype(np.float32)
# A file of one of these names would hide the example, or a header that the code includes.
_TAKEN = ("example", "math", "stdint", "stdio", "stdlib", "string")


class Sources(NamedTuple):
    """The text of each file by its name, and what the code needs of a board."""

    files: dict[str, str]
    state_bytes: int
    table_bytes: int


def file_names(name: str) -> tuple[str, str, str]:
    """The header, the code and the example, for a `name` that is safe in C."""
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,23}", name) or name in _TAKEN:
        raise InputError(
            f"{flag('name')} starts the names in the C code. It takes up to 24 small letters, "
            f'digits and underscores, with a letter first, such as left_knee; not "{name}".'
        )
    return f"{name}.h", f"{name}.c", "example.c"


def c_string(text: str) -> str:
    """Any text as a C string, in which no character means anything to the compiler."""
    plain = re.compile(rb"[A-Za-z0-9 _.,:()\[\]+-]")
    data = text.encode("utf-8", "replace")
    escaped = (chr(b) if plain.match(bytes([b])) else f"\\{b:03o}" for b in data)
    return f'"{"".join(escaped)}"'


def written(
    function: Function, pure: Callable[..., object], inputs: Sequence[Value]
) -> list[Value]:
    """Write what a JAX function does to these inputs, and give its outputs."""
    with computing_in(_FLOAT):
        traced = jax.make_jaxpr(pure)(*(np.zeros(value.shape, value.dtype) for value in inputs))
        return translate(function, traced, inputs)


def _step(chain: Chain, columns: int) -> tuple[Function, int]:
    """The body of the C step, and the number of floats that it remembers."""
    with computing_in(_FLOAT):
        ready = chain.prepared(_FLOAT)
        leaves, structure = jax.tree.flatten(ready.rest())

    def step(sample: jax.Array, *memory: jax.Array) -> tuple[jax.Array, ...]:
        state, instant = ready.step(jax.tree.unflatten(structure, memory), sample)
        verdict = (jax.numpy.asarray(instant.health, np.int32), instant.faults.astype(np.int32))
        return instant.outputs, *verdict, *jax.tree.leaves(state)

    def laid_out(array: str) -> list[Value]:
        firsts = np.cumsum([0, *(leaf.size for leaf in leaves)]).tolist()
        return [
            Value.stored(array, _FLOAT, x.shape, at)
            for x, at in zip(leaves, firsts[:-1], strict=True)
        ]

    function = Function()
    sample = Value.stored("sample", _FLOAT, (columns,))
    outputs, health, faults, *memory = written(function, step, [sample, *laid_out("state->memory")])
    targets = {"outputs": outputs}
    if chain.guard is not None:
        targets |= {"(&state->status)": health, "state->faults": faults}
    for array, value in targets.items():
        function.store(Value.stored(array, value.dtype, value.shape), value)
    for target, value in zip(laid_out("next"), memory, strict=True):
        function.store(target, value)
    return function, sum(math.prod(leaf.shape) for leaf in leaves)


def rendered(template: str, **values: object) -> str:
    """One of the templates beside this module."""
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    options: dict = {"keep_trailing_newline": True, "trim_blocks": True}
    environment = jinja2.Environment(loader=loader, undefined=jinja2.StrictUndefined, **options)
    environment.filters["c_string"] = c_string
    return environment.get_template(f"{template}.jinja").render(values)


def sources_of(
    predictor: Predictor, rate: float | None, initial_angle: float | None, name: str
) -> Sources:
    """The texts that `export_c` writes, with the memory that the code needs."""
    names = file_names(name)
    wiring = wiring_of(predictor, rate, initial_angle)
    function, memory = _step(wiring.chain, len(predictor.inputs))
    values = {
        "name": name,
        "NAME": name.upper(),
        "version": __version__,
        "rate": literal(np.float32(wiring.rate)),
        "inputs": [(item.source.name, item.unit) for item in predictor.inputs],
        "outputs": wiring.outputs,
        "watched": [item.label for item in wiring.emg] if wiring.chain.guard else [],
        "faults": list(Fault),
        "memory": memory,
        "function": function,
    }
    texts = (rendered(template, **values) for template in ("step.h", "step.c", "example.c"))
    verdict = 1 + len(wiring.emg) if wiring.chain.guard else 0
    return Sources(
        dict(zip(names, texts, strict=True)), 4 * (memory + verdict), function.table_bytes
    )


def export_c(
    source: Predictor | str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    rate: float | None = None,
    initial_angle: float | None = None,
    name: str = DEFAULT_NAME,
) -> list[Path]:
    """Write a predictor as C99 for a microcontroller, in float32 and without a heap.

    The code needs no library but libm.

    Args:
        source: A `Fit` to electrodes or with causal filters, an `AnkleController`, a `Decoder`,
            or the file of one.
        folder: Where to write. Files of the same names are replaced.
        rate: The sample rate in Hz at which the code will run. A decoder knows its own.
        initial_angle: Where a phantom joint starts, in the unit and sense of the fitted angle.
            By default where its training began.
        name: What the files, the types and the functions start with.

    Returns:
        The header, the code, and an example program that answers lines of samples.
    """
    files = sources_of(predictor_of(source), rate, initial_angle, name).files
    write_files(Path(folder), files)
    return [Path(folder, file) for file in files]
