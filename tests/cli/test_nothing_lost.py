"""Two commands in one folder, files that are held open, and input that is refused quickly."""

import contextlib
import errno
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from neuromech.cli import console
from neuromech.control.live.lines import SampleLines
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.source import Source
from neuromech.storage.claims import claimed
from neuromech.storage.documents import read_toml

TABLE = "time,TA\n0,1\n0.1,2\n0.2,4\n"


def test_a_folder_in_use_is_refused_or_passed_over(cli, refused):
    Path("a.csv").write_text(TABLE)
    with claimed(Path("out")), claimed(Path("neuromech-results/inspect-a")):
        assert "Another process" in refused("inspect", "a.csv", "--out", "out", "--force")
        assert cli("inspect", "a.csv", "--plot", "--json").json["out"].endswith("inspect-a-2")
    assert not Path("out").exists()


def test_a_file_that_cannot_be_replaced_gets_another_name(cli, monkeypatch):
    Path("a.csv").write_text(TABLE)
    Path("b.csv").write_text("old")
    replace = Path.replace

    def as_on_windows(self, target):
        if Path(target).name == "b.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    assert "b-2.csv" in cli("convert", "a.csv", "b.csv", "--force").err
    assert (Path("b.csv").read_text(), nm.read("b-2.csv")["TA"].values[2]) == ("old", 4.0)


def test_a_closed_pipe_on_windows_is_no_error(cli, monkeypatch):
    def closed(*_, **__):
        monkeypatch.setattr(sys, "platform", "win32")
        monkeypatch.setattr(sys, "stdout", stack.enter_context(Path("sink").open("w")))  # noqa: SIM115
        raise OSError(errno.EINVAL, "Invalid argument")

    Path("a.csv").write_text(TABLE)
    monkeypatch.setattr(console, "finish", closed)
    with contextlib.ExitStack() as stack:
        result = cli("inspect", "a.csv")
        monkeypatch.undo()
    assert (result.status, result.err) == (0, "")


def test_absurd_rates_and_keys_are_refused(refused):
    Path("a.csv").write_text("TA\n1\n2\n4\n")
    assert "the limit is" in refused("inspect", "a.csv", "--rate", "1e12")
    for part in ("a.", '"a,=".', "'#' . "):
        Path("a.toml").write_text(part * 100_000 + "a = 1\n")
        assert "key of over 32 parts" in refused("fit", "a.toml")
    Path("a.toml").write_text(f'a = "{"x." * 99}" # {"." * 99}\nb = [{"1.5, " * 99}]\n')
    assert len(read_toml(Path("a.toml"))["b"]) == 99


def test_files_of_one_name_are_told_apart_by_their_folders(refused):
    for folder, text in (("one", TABLE), ("two", TABLE + "0.3,x1\n0.4,5\n")):
        Path(folder).mkdir()
        Path(folder, "a.csv").write_text(text)
    assert "two/a.csv, line 5" in refused("fit", "one/a.csv", "two/a.csv")


def test_a_command_that_fails_still_tells_what_reading_inferred(cli, refused, monkeypatch):
    Path("a.csv").write_text("time,TA,SOL\n0,1,\n0.1,2,\n0.2,4,\n")
    (warning,) = cli("inspect", "a.csv", "--json").json["warnings"]
    assert "SOL" in warning
    for others in ([], ["a.csv"]):
        assert f"[warning: {warning}]" in refused("fit", "a.csv", *others)

    def fails(*_):
        raise nm.ComputationError("It diverged.")

    monkeypatch.setattr("neuromech.signals.quality.faults.summarise", fails)
    result = cli("inspect", "a.csv")
    assert (result.status, result.err) == (1, f"warning: {warning}\nerror: It diverged.\n")


def lines_for(count):
    return SampleLines([EmgInput("g", Source(f"c{i}"), "") for i in range(count)], rate=1000.0)


@pytest.mark.parametrize(
    ("cut", "whole"),
    [
        ("123,0.002", "0.00123,0.002"),
        ("0.002", "0.00123,0.002"),
        (",0.002", "0.001,0.002"),
        ("123", "0.00123"),
        ("e-05,1.5", "1.2e-05,1.5"),
        ("2,510", "512,510"),
    ],
)
def test_a_port_that_opens_within_a_line_loses_that_line(cut, whole):
    lines = lines_for(whole.count(",") + 1)
    assert not lines.feed(f"{cut}\n".encode()).size
    with pytest.warns(nm.DataWarning, match="starts within a line"):
        assert lines.feed(f"{whole}\n".encode()).tolist() == [[*map(float, whole.split(","))]]


@given(
    st.lists(st.tuples(st.floats(-1, 1), st.floats(-1, 1)), min_size=1, max_size=3),
    st.sampled_from(["%.6f", "%.3e", "%g"]),
)
def test_whole_lines_are_all_kept(rows, form):
    rows = [(a / 2, b) for a, b in rows]
    lines, text = lines_for(2), "".join(f"{form % a},{form % b}\n" for a, b in rows)
    samples = np.vstack([lines.feed(text.encode()), lines.feed(b"")])
    np.testing.assert_allclose(samples, rows, atol=1e-3)
