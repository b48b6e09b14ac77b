"""`neuromech live` as a whole command, in a real browser, and with its sources and outputs."""

import contextlib
import http.client
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

import neuromech as nm
from neuromech import control
from neuromech.control.live.lines import columns_in
from neuromech.control.task.centre_out import CentreOut

for needed in ("aiohttp", "serial"):
    pytest.importorskip(needed, reason="needs the live extra")
pytestmark = pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
ROOT, MINUTES = Path(__file__).parents[2], 180_000
# Set this to a folder to get a picture of each screen.
SCREENS = os.environ.get("NEUROMECH_SCREENS")


@contextlib.contextmanager
def running(folder, *arguments, **options):
    command = [sys.executable, "-m", "neuromech", *map(str, arguments), "--out", folder, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.wait(60)


def address_of(process):
    lines = []
    while (line := process.stdout.readline()) not in (b"}\n", b""):
        lines.append(line)
    return json.loads(b"".join(lines) + line)["address"]


def request(address, path, method="GET", **headers):
    parts = urlsplit(address)
    with contextlib.closing(http.client.HTTPConnection(parts.netloc, timeout=60)) as connection:
        connection.request(
            method, path if path.startswith("/") else parts.path + path, None, headers
        )
        answer = connection.getresponse()
        return answer.status, answer.read()


def state_when(address, holds):
    for _ in range(1200):
        if holds(state := json.loads(request(address, "state")[1])):
            return state
        time.sleep(0.05)
    raise AssertionError(f"it never came to that: {state['phase']}, {state['message']}")


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(viewport={"width": 1200, "height": 640}), []
    page.set_default_timeout(MINUTES)
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url)
    )
    page.faults = faults
    return page


def opened(page, process):
    """Open the page, and keep every instruction and position that it shows, however briefly."""
    page.goto(address_of(process))
    page.evaluate(
        """() => new MutationObserver(() => {
            (window.shown ??= new Set()).add(document.querySelector("#instruction").textContent);
            window.shown.add(document.querySelector("figure")?.dataset.position);
        }).observe(document.body, {subtree: true, childList: true, attributes: true})"""
    )


def reaches(page, phase, screen, selector=""):
    page.wait_for_selector(f"body[data-phase={phase}] {selector}", state="attached")
    if SCREENS:
        page.screenshot(path=Path(SCREENS, f"{screen}.png"))


def passes(page, phase, screen, selector=""):
    """A screen that a busy computer may miss, so it is awaited only for a picture."""
    if SCREENS:
        reaches(page, phase, screen, selector)


def test_a_synthetic_person_calibrates_and_hits_targets(page, tmp_path):
    with running(tmp_path, "live", "--speed", 3 if SCREENS else 10) as process:
        opened(page, process)
        reaches(page, "watching", "electrodes", ".health:text-is('good')")
        assert page.is_visible("#synthetic")
        page.click("#calibrate")
        passes(page, "calibrating", "calibration", "#instruction:text('at 50% effort')")
        passes(page, "fitting", "fitting")
        reaches(page, "controlling", "fitted", "#fit li")
        page.click("#targets")
        passes(page, "targets", "targets", "figure:first-child:not([data-position*='0.0'])")
        reaches(page, "controlling", "scores", "#scores dd")
        assert int(page.inner_text("#scores dd").rstrip("%")) >= 80
        assert page.evaluate("() => shown.has('ankle: up, at 50% effort') && shown.has('Rest')")
        page.click("#recalibrate")
        reaches(page, "controlling", "new-day", "#fit li:text('For this new day')")
        assert page.faults == []
    assert process.returncode == 0
    page.wait_for_selector("#alarm:text('has ended')")
    fit = nm.load_fit(tmp_path / "synthetic-calibration-1")
    assert fit.synthetic
    assert fit.preprocessing.angle.cue.reaction_time == pytest.approx(0.3, abs=0.1)
    tried = nm.read(tmp_path / "synthetic-targets-1.csv")
    scores = CentreOut(-1.0, 1.0).score(
        tried["limb knee"].values, tried["target knee"].values, rate=1e3
    )
    assert len(scores.reaches) == 12
    assert 0.3 < scores.path_efficiency <= 1.0


def test_the_person_with_an_amputation_is_replayed(page, data, tmp_path):
    file = data / "phantom-leg" / "7.mat"
    with running(
        tmp_path, "live", file, "--movements", "knee=1/2,ankle=3/4", "--speed", 15
    ) as process:
        opened(page, process)
        page.click("#calibrate")
        reaches(page, "controlling", "replay", "#fit li")
        page.wait_for_function("() => shown.has('knee: Extend Knee') && shown.has('1.00')")
        assert not page.is_visible("#synthetic")
        assert not page.is_visible("#targets")
        assert page.faults == []
    saved, recorded = nm.read(tmp_path / "calibration-1.csv"), nm.read(file)
    np.testing.assert_allclose(saved["emg_8"].values, recorded["emg_8"].values, rtol=1e-8)
    assert nm.load_fit(tmp_path / "calibration-1").behaviour.r2 > 0.7


def test_it_answers_only_its_own_page_relaxes_without_samples_and_survives_a_kill(
    page, cued_fit, person, tmp_path
):
    cued_fit.save(tmp_path / "fit.json")
    samples = np.column_stack([channel.values for channel in person.channels[:8]])[:2900]
    names = ",".join([*(f"emg_{n} (mV)" for n in range(1, 9)), "<img src=x>"])
    lines = [",".join(map(repr, [*row, row[0]])) + "\n" for row in samples.tolist()]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as device:
        device.bind(("127.0.0.1", 0))
        device.settimeout(60.0)
        flags = ("--rate", 500, "--from", tmp_path / "fit.json", "--udp", device.getsockname()[1])
        with running(tmp_path, "live", "-", *flags, stdin=subprocess.PIPE, bufsize=0) as process:
            process.stdin.write(f"{names}\n{''.join(lines[:2])}".encode())
            address = address_of(process)
            state_when(address, lambda state: state["can"]["limb"])
            assert request(address, "/wrong/state")[0] == request(address, "/")[0] == 403
            assert request(address, "state", Host="example.org")[0] == 403
            assert request(address, "do/calibrate", "POST", Origin="http://example.org")[0] == 403
            assert request(address, "do/targets?axis=9", "POST")[0] == 400
            assert request(address, "..%2Fserver.py")[0] == 404

            process.stdin.write("".join(lines[2:]).encode())
            while (row := np.array(device.recv(99).split(b","), float))[0] < 0.9:
                pass
            while abs(row[0]) > 0.01 or row[2] != 2.0:
                row = np.array(device.recv(99).split(b","), float)
            page.goto(address)
            reaches(page, "controlling", "stopped", "#alarm:text('so the limb is relaxed')")
            assert "<img src=x>" in page.inner_text("#electrodes")
            assert page.faults == []

            assert request(address, "do/calibrate", "POST")[0] == 204
            for line in lines[:2000]:
                process.stdin.write(line.encode())
                if line is lines[0]:
                    request(address, "do/calibrate", "POST")
                    state_when(address, lambda state: state["phase"] == "calibrating")
            state_when(
                address, lambda state: "broken off" in state["message"] and not state["receiving"]
            )
            process.kill()
    saved = nm.read(max(tmp_path.glob("calibration-*.csv"), key=lambda path: path.stat().st_size))
    np.testing.assert_allclose(saved["emg_3"].values[-1500:], samples[500:2000, 2], rtol=1e-8)
    assert saved["knee"].values.max() == 0.5


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_stream_reads_a_serial_port(cued_fit, person, tmp_path):
    cued_fit.save(tmp_path / "fit.json")
    offline = control.open_stream(cued_fit, rate=500.0)
    samples = offline.samples(person)[1400:2400]
    board, port = os.openpty()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as device, os.fdopen(board, "wb") as wire:
        device.bind(("127.0.0.1", 0))
        device.settimeout(0.2)
        flags = ("--serial", os.ttyname(port), "--rate", 500, "--udp", device.getsockname()[1])
        with running(tmp_path, "stream", tmp_path / "fit.json", *flags) as process:
            while not list(tmp_path.glob(".stream.csv.*")) and process.poll() is None:
                time.sleep(0.05)
            np.savetxt(wire, samples, delimiter=",", newline="\r\n")
            wire.flush()
            device.settimeout(60.0)
            while device.recv(99).split(b",")[-1] != b"2\n":
                pass
            # A block is sent before it is written, so only the next one shows that it is on disk.
            device.recv(99)
    os.close(port)
    rows = np.loadtxt(tmp_path / "stream.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(rows[:1000, 1:3], offline.push(samples), atol=1e-8)
    assert rows[999, 1] > 0.9
    assert rows[-1, 3:].tolist() == [8, 2]


def test_a_device_is_left_relaxed_when_the_samples_end(cli, cued_fit, person):
    cued_fit.save("fit.json")
    nm.io.write(nm.Recording([c.between(2.0, 5.0) for c in person.channels]), "cut.csv")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as device:
        device.bind(("127.0.0.1", 0))
        device.settimeout(5.0)
        said = cli("stream", "fit.json", "cut.csv", "--udp", device.getsockname()[1]).err
        _, effort, last = (np.array(device.recv(99).split(b","), float) for _ in range(3))
    assert (effort[0] > 0.9, abs(last[0]) < 1e-3, last[2], said) == (True, True, 2.0, "")


def test_outputs_through_real_lsl_equal_the_offline_ones():
    benchmark = pytest.importorskip("benchmarks.live", reason="needs Linux")
    if not benchmark.can_isolate():
        pytest.skip("needs a network namespace of its own")
    for figures in benchmark.isolated("--seconds", "4.5", "--minutes", "0").values():
        assert figures["samples"] == 9000
        assert figures["movement"] > 0.9
        assert figures["error"] < 1e-12


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (b"time,TA (mV),GAS\r\n0,1,2\r\n", [("TA", "mV"), ("GAS", "")]),
        (b"Ready\nv2\n23,4\n0.1,0.2,0.3\n1,2,3\n", [("emg_1", ""), ("emg_2", ""), ("emg_3", "")]),
        (b"\xef\xbb\xbfframe;a\n1;0,5\n", [("a", "")]),
        (b"# board 2\n1,2\n3,", None),
    ],
)
def test_columns_are_found_from_the_first_lines(text, columns):
    table = columns_in(text, decimal_comma=False)
    assert columns == (table and [(item.source.name, item.unit) for item in table[0]])
    assert not table or b"Ready" not in table[1]


def test_the_path_of_a_detour_is_less_efficient():
    position = np.concatenate([np.linspace(0.0, -0.2, 51), np.linspace(-0.2, 0.6, 201), [0.6] * 99])
    result = CentreOut(-1.0, 1.0).score(position, np.full(351, 0.6), rate=100.0)
    assert result.path_efficiency == pytest.approx(0.45 / 0.85, abs=0.01)


def test_mistakes_are_named(refused, samples):
    for words, arguments in {
        "Give one source": ("a.csv", "--serial", "COM3"),
        "needs --serial": ("--baud", "9600"),
        "PORT, or HOST:PORT": ("--udp", "nine"),
        "--rate": ("--serial", "no-such-port"),
        "cannot be opened": ("--serial", "no-such-port", "--rate", "500"),
        "for a replay": ("--cue", "cue"),
        "its own rate": ("--rate", "2000"),
        "such as knee": ("--axes", "a=b/c/d"),
        "has 2 axes": ("--axes", "a,b,c"),
        "takes a fit to cues": ("--from", samples / "fit-v2.json"),
    }.items():
        assert words in refused("live", *arguments)
