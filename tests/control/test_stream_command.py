import errno
import io
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm
from neuromech import control
from neuromech.cli import connections
from neuromech.control.live.lines import SampleLines
from neuromech.control.live.sinks import Sink
from neuromech.signals.roles.inputs import EmgInput
from neuromech.signals.roles.source import Source

INPUTS = [EmgInput("emg", Source(name), "mV") for name in ("GAS", "TA")]


def parsed(data, *, size=2**16, **options):
    lines = SampleLines(INPUTS, rate=1000.0, **options)
    pieces = [data[i : i + size] for i in range(0, len(data), size)]
    return np.concatenate([lines.feed(piece) for piece in (*pieces, b"")])


def table(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)


@pytest.fixture
def piped(monkeypatch):
    def pipe(text):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))

    return pipe


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1.5,-2\n3,4", {}),
        ("\ufeff# log\r\n\r\n1.5 \t-2\t\r\n3\t4\t\r\n", {}),
        ("  1.5   -2\r3 4\r", {}),
        ("1,5;-2\n3;4\n", {}),
        ("1,5 -2\n3 4\n", {"decimal_comma": True}),
        ('time,"ta (µV)",note,gas\n0,-2000,go,1.5\n0.001,4e3,,3\n', {}),
        ("t,a,b\n0,-2,1.5\n0.001,4,3\n", {"channels": "@2,a"}),
        ("9,-2,1.5\n9,4,3\n", {"channels": "@3,@2"}),
    ],
)
def test_lines_are_read_as_people_send_them(text, options):
    for size in (1, 2**16):
        np.testing.assert_allclose(parsed(text.encode(), size=size, **options), [[1.5, -2], [3, 4]])


@given(st.binary(max_size=200), st.integers(1, 50))
def test_garbage_in_a_running_stream_is_only_missing_samples(garbage, size):
    data = b"GAS,TA\n1,2\n" + garbage + b"\n3,4\n"
    samples = parsed(data, size=size)
    np.testing.assert_array_equal(samples[[0, -1]], [[1, 2], [3, 4]])
    np.testing.assert_array_equal(samples, parsed(data))


def test_a_time_column_at_another_rate_is_reported():
    def lines(step):
        return ("time,GAS,TA\n" + "".join(f"{i * step},1,2\n" for i in range(500))).encode()

    assert len(parsed(lines(0.001))) == len(parsed(lines(1))) == 500
    with pytest.warns(nm.DataWarning, match="the rate is wrong"):
        parsed(lines(0.002))


@pytest.mark.parametrize("name", ["phantom", "ankle", "kalman"])
def test_a_replay_and_a_pipe_give_the_streams_outputs(
    name, cli, piped, sources, demonstration, tmp_path
):
    sources[name].save(tmp_path / "source.json")
    short = nm.Recording([channel.between(0.0, 1.0) for channel in demonstration.channels])
    nm.io.write(short, tmp_path / "trial.csv")
    stream = control.open_stream(sources[name], rate=2000.0)
    expected = np.column_stack([np.arange(2000) / 2000, stream.push(stream.samples(short))])
    replay = cli("stream", "source.json", "trial.csv", "--block", "17")
    piped((tmp_path / "trial.csv").read_text())
    live = cli("stream", "source.json", "-", "--rate", "2000")
    for result in (replay, live):
        assert (result.status, result.err) == (0, "")
        np.testing.assert_allclose(table(result.out)[:, : expected.shape[1]], expected, atol=2e-3)


def test_a_stream_equals_predict(cli, sources, demonstration, tmp_path):
    sources["phantom"].save(tmp_path / "fit.json")
    nm.io.write(demonstration, tmp_path / "trial.csv")
    cli("predict", "fit.json", "trial.csv", "--out", "offline")
    result = cli("stream", ".", "trial.csv", "--out", "live", "--json")
    assert (result.json["samples"], result.json["missing"]) == (24000, [])
    files = ("offline/trajectory.csv", "live/stream.csv")
    offline, live = (table((tmp_path / name).read_text())[:, :2] for name in files)
    np.testing.assert_allclose(live, offline, atol=1e-3)


def test_missing_samples_are_marked_and_reported(cli, piped, samples):
    piped("0.1,0.2\nnan,0.1\n0.3\n,inf\n" + "0.1,-0.1\n" * 60)
    result = cli("stream", samples / "kalman-v1.json")
    rows = table(result.out)
    assert np.isfinite(rows).all()
    assert rows[:5, 2].tolist() == [0, 1, 2, 2, 0]
    assert "no valid sample of agonist at 0.002 s" in result.err
    assert "3 of agonist, 2 of antagonist" in result.err


def test_each_output_comes_before_the_next_sample_is_sent(samples):
    command = [sys.executable, "-m", "neuromech", "stream", samples / "wiener-v1.json"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, cwd=samples.parents[1]) as process:
        for index in range(3):
            print("0.1,0.2", file=process.stdin, flush=True)
            if not index:
                assert process.stdout.readline() == "time,angle (deg),missing\n"
            assert process.stdout.readline().startswith(f"{index * 0.002:g},")
    assert process.returncode == 0


def test_a_replay_in_real_time_waits_for_each_sample(cli, samples):
    began = time.monotonic()
    files = (samples / "kalman-v1.json", samples / "trial.csv")
    result = cli("stream", *files, "--crop", "0:0.4", "--realtime")
    assert time.monotonic() - began >= 0.4
    assert len(table(result.out)) == 200


@pytest.mark.parametrize(
    ("source", "text", "flags", "message"),
    [
        ("kalman-v1.json", "", ["--out", "o"], "No sample came"),
        ("kalman-v1.json", "1,2,3\n", [], "3 columns, in place of these 2"),
        ("kalman-v1.json", "agonist,TA\n", [], 'no channel "antagonist"'),
        ("kalman-v1.json", "agonist,antagonist\nmV,mV\n", [], "not a plain number"),
        ("kalman-v1.json", "1\0,\0002\0", [], "UTF-16"),
        ("kalman-v1.json", "1" * 2**21, [], "a line of over"),
        ("kalman-v1.json", "1,2\n", ["--rate", "2000"], "trained at 500 Hz"),
        ("kalman-v1.json", "1,2\n", ["--notch", "50"], "applies to a file"),
        ("kalman-v1.json", "1,2\n", ["--realtime"], "for a replay"),
        ("kalman-v1.json", "1,2\n", ["--initial-angle", "3"], "Only a phantom joint"),
        ("controller-v1.json", "1,2,3\n", [], "--rate"),
        ("fit-v1.json", "1,2\n", ["--rate", "500"], "--causal"),
        ("trial.csv", "", [], "not valid JSON"),
    ],
    ids=lambda value: str(value)[:20].replace("\0", ""),
)
def test_stream_refuses_mistakes(refused, piped, samples, source, text, flags, message):
    piped(text)
    assert message in refused("stream", samples / source, *flags)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_a_request_to_end_keeps_what_was_streamed(samples, tmp_path):
    command = [sys.executable, "-m", "neuromech", "stream", samples / "wiener-v1.json"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(
        [*command, "--out", tmp_path], **pipes, cwd=samples.parents[1]
    ) as process:
        print("0.1,0.2\n" * 5, file=process.stdin, flush=True)
        while process.poll() is None and not any(
            f.stat().st_size for f in tmp_path.glob(".*.part")
        ):
            time.sleep(0.05)
        process.terminate()
        assert process.wait() == 0
    assert len(table((tmp_path / "stream.csv").read_text())) == 5


@pytest.fixture
def replay(cli, samples, monkeypatch):
    """Replay in blocks of 100 to a device that calls `on_block` with the count of its blocks."""

    def run(on_block, *flags):
        blocks = []

        class Device(Sink):
            def send(self, rows):
                blocks.append(rows)
                on_block(len(blocks))

        monkeypatch.setattr(connections.Connections, "sinks", lambda *_: [Device()])
        files = (samples / "wiener-v1.json", samples / "trial.csv")
        result = cli("stream", *files, "--block", 100, *flags)
        # The last block is the relaxed limb's, which answers to no sample.
        return result, np.concatenate(blocks[:-1])

    return run


@pytest.fixture
def before_each_write(monkeypatch):
    """Have the disk call a function before it takes any text of stream.csv."""

    def patch(action):
        class File(io.TextIOWrapper):
            def write(self, text):
                action()
                return super().write(text)

        def opened(path, mode="r", *arguments, **options):
            if mode == "w" and "stream.csv" in path.name:
                return File(usual_open(path, "wb"), **options)
            return usual_open(path, mode, *arguments, **options)

        usual_open = Path.open
        monkeypatch.setattr(Path, "open", opened)

    return patch


@pytest.mark.parametrize("flags", [(), ("--out", "out")], ids=["printed", "stored"])
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
def test_a_block_that_is_being_sent_at_the_end_is_written(replay, ending, flags):
    result, sent = replay(lambda count: count == 3 and signal.raise_signal(ending), *flags)
    written = table(Path("out/stream.csv").read_text() if flags else result.out)
    assert (len(sent), len(written), "after 300 samples" in result.err) == (300, 300, True)
    np.testing.assert_allclose(written[:, 1], sent[:, 0], rtol=1e-8)


def test_sending_goes_on_while_the_disk_stalls(replay, before_each_write):
    third_is_sent, waits = threading.Event(), []
    before_each_write(lambda: waits.append(third_is_sent.wait(5.0)))
    _, sent = replay(lambda count: count == 3 and third_is_sent.set(), "--out", "out")
    assert waits and all(waits)
    assert len(table(Path("out/stream.csv").read_text())) == len(sent)


def test_a_full_disk_is_reported(cli, samples, before_each_write):
    def fail():
        raise OSError(errno.ENOSPC, "No space left")

    before_each_write(fail)
    result = cli("stream", samples / "wiener-v1.json", samples / "trial.csv", "--out", "out")
    assert (result.status, "No space left" in result.err) == (1, True)
    assert not Path("out/stream.csv").exists()


def test_a_repeated_request_ends_work_that_is_stuck(monkeypatch):
    stop = connections.Stop()
    with pytest.raises(KeyboardInterrupt), stop.postponed():
        stop.request()
        monkeypatch.setattr(connections, "_PATIENCE_SECONDS", -1.0)
        stop.request()
        pytest.fail("The second request was postponed too.")
