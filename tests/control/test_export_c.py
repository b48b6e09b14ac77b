"""The exported C against the stream, under the sanitisers; and its translator against JAX."""

import ctypes
import dataclasses
import io
import shutil
import subprocess
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from benchmarks import embedded
from neuromech import control
from neuromech.control.export.sources import c_string, rendered, written
from neuromech.control.export.values import Function, Value, literal
from neuromech.signals.roles.source import Source

pytestmark = [
    pytest.mark.filterwarnings("ignore::neuromech.DataWarning"),
    pytest.mark.skipif(shutil.which("gcc") is None, reason="needs a C compiler"),
]
STRICT = ["gcc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wdouble-promotion", "-Werror"]
SANITISED = ["-O0", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def answers(folder, lines, options=SANITISED):
    subprocess.run(
        [*STRICT, *options, "-o", folder / "run", *folder.glob("*.c"), "-lm"], check=True
    )
    done = subprocess.run([folder / "run"], input=lines, capture_output=True, text=True, check=True)
    return np.loadtxt(io.StringIO(done.stdout), delimiter=",", ndmin=2), done.stderr


def as_lines(samples):
    return "".join(",".join(map(repr, row)) + "\n" for row in samples.tolist())


@pytest.mark.parametrize(
    "name", ["phantom", "electrodes", "cues", "ankle", "prosthesis", "kalman", "wiener"]
)
def test_the_c_is_the_stream_and_takes_any_input(name, sources, demonstration, tmp_path):
    stream = control.open_stream(sources[name], rate=2000.0)
    samples = stream.samples(demonstration)[:12000]
    samples[6000:9000, 0] = np.nan
    expected = stream.push(samples)
    wild = ["nan", "inf", "-1e38", "1e12", "-1e12", "1e-42", "0", "", "x" * 200]
    cells = np.random.default_rng(0).choice(wild, (2000, samples.shape[1]))
    control.export_c(sources[name], tmp_path, rate=2000.0)
    lines = as_lines(samples) + "".join(",".join(row) + "\r\n" for row in cells) + "1,2,3,4,5,6"
    outputs, said = answers(tmp_path, lines)
    assert len(outputs) == 14001
    assert (np.abs(outputs[:12000] - expected).max(axis=0) < 1e-3 * np.ptp(expected, axis=0)).all()
    assert np.abs(outputs).max() <= 180.001
    assert ("electrode 1 has failed" in said) == (stream.status is not None)


def test_the_command_keeps_a_users_names_out_of_the_code(cli, refused, sources):
    fit, awkward = sources["phantom"], '*/ "\\??/\n#include é'
    first, second = fit.preprocessing.emg
    emg = (dataclasses.replace(first, source=Source(awkward)), second)
    dataclasses.replace(fit, preprocessing=dataclasses.replace(fit.preprocessing, emg=emg)).save(
        "fit.json"
    )
    command = ("export-c", "fit.json", "--rate", "1000")
    assert cli(*command, "--name", "knee", "--out", "c", "--json").json["files"][1] == "knee.c"
    subprocess.run([*STRICT, "-shared", "-fPIC", "-o", "knee.so", "c/knee.c", "-lm"], check=True)
    names = (ctypes.c_char_p * 4).in_dll(ctypes.CDLL(str(Path("knee.so").resolve())), "knee_inputs")
    assert [name.decode() for name in names] == [awkward, "mV", "TA", "mV"]
    assert "small letters" in refused(*command, "--name", "a;b")
    assert "--rate" in refused("export-c", "fit.json")


@given(st.text(max_size=12))
def test_any_text_is_a_c_string_of_itself(text):
    inside = c_string(text)[1:-1]
    assert not set(inside) & set('"?*/\n')
    assert inside.encode().decode("unicode_escape").encode("latin-1") == text.encode()


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_a_literal_keeps_every_digit(number):
    assert np.float32(literal(np.float32(number)).strip("()f")) == np.float32(number)


def further_operations(x):
    """What a user's own muscle might do, beyond the built-in ones."""
    table, place = x.reshape(3, 4), (3.0 * x[0]).astype(jnp.int32)
    halved = jax.lax.while_loop(lambda y: y.sum() > 0.1, lambda y: 0.5 * y, jnp.abs(x))
    _, sums = jax.lax.scan(lambda total, row: (total + row,) * 2, table[0], table, reverse=True)
    pieces = [
        table @ table.T,
        jnp.einsum("bi,bij->bj", table[:, :2], x.reshape(3, 2, 2)),
        jnp.pad(x[::-1][np.array([5, 1, 1, 7])], 2, constant_values=3.0),
        x.at[np.array([2, 9])].set(x[:2] ** -2),
        jax.lax.dynamic_update_slice(table, jnp.tan(table[:1, :2]), (place, place)),
        jax.lax.switch(place, [jnp.expm1, jax.nn.sigmoid, jax.nn.softplus], x),
        jnp.arctan2(x, 0.3) * jnp.abs(x) ** 0.6 + table.min() * table.prod(),
        halved,
        sums,
    ]
    return jnp.concatenate([piece.ravel() for piece in pieces])


def test_further_operations_give_what_jax_gives(tmp_path):
    function, dtype = Function(), np.dtype(np.float32)
    (result,) = written(function, further_operations, [Value.stored("x", dtype, (12,))])
    function.store(Value.stored("y", dtype, result.shape), result)
    code = f"{function.tables}\nvoid f(const float *x, float *y) {{\n{function.body}\n}}\n"
    (tmp_path / "f.c").write_text(rendered("helpers.c") + code)
    subprocess.run(
        [*STRICT, "-shared", "-fPIC", "-o", "f.so", "f.c", "-lm"], check=True, cwd=tmp_path
    )
    compiled, expected = ctypes.CDLL(str(tmp_path / "f.so")).f, jax.jit(further_operations)
    for x in np.random.default_rng(0).uniform(-1.2, 1.2, (30, 12)).astype(dtype):
        y = np.empty(result.shape, dtype)
        compiled(*map(np.ctypeslib.as_ctypes, (x, y)))
        np.testing.assert_allclose(y, expected(x), rtol=2e-5, atol=1e-6)


def test_an_operation_that_cannot_be_exported_is_named():
    with pytest.raises(nm.InputError, match='operation "sort"'):
        written(Function(), jnp.sort, [Value.stored("x", np.dtype(np.float32), (3,))])


@pytest.mark.skipif(not embedded.has_tools(), reason="needs arm-none-eabi-gcc and qemu-system-arm")
def test_an_emulated_cortex_m4_gives_the_same_outputs(cued_fit, person, tmp_path):
    stream = control.open_stream(cued_fit, rate=500.0)
    samples = stream.samples(person)[1000:3000]
    control.export_c(cued_fit, tmp_path, rate=500.0)
    expected = stream.push(samples)
    assert np.ptp(expected[:, 0]) > 0.9
    np.testing.assert_allclose(embedded.emulated(tmp_path, samples).outputs, expected, atol=1e-3)
