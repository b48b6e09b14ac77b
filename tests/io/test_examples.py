"""Small files that were written elsewhere, each after a public report of a misread."""

import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("in_process")
THREE = [
    ("TA", "mV", 1000, 0, 4000),
    ("SOL", "mV", 1000, 0, 4000),
    ("Ankle", "degrees", 1000, 0, 4000),
]
EXTRAS = {"lost.xdf": "pyxdf", "rec.hea": "wfdb"}
# By file: its options, the name, unit, rate, start and samples of its last channels, and warnings.
EXAMPLES = {
    "lost.xdf": ({}, [("TrueTime_1", "", 200, 0, 2000), ("Angle_1", "", 50, 0, 500)], ["gaps"]),
    "delsys.mat": ({}, [("Ankle: Gonio 3", "", 100, 0, 400)], []),
    "labchart.mat": ({}, [("SOL", "V", 1000, 0, 4000), ("Ankle", "deg", 1000, 0, 4000)], []),
    "otb.mat": ({}, [("acquired data", "%(MVC)", 1000, 0, 4000)], []),
    "biopac.mat": ({}, THREE, []),
    "qtm.mat": ({}, [("SOL", "", 1000, 2, 4000)], []),
    "biopac_notime.txt": ({}, THREE, []),
    "biopac_min.txt": ({}, THREE, []),
    "ragged.txt": ({"rate": 1000, "rates": "@2=50"}, [("column 2", "", 50, 0, 2000)], []),
    "unused_channel.edf": ({}, THREE[:1], ["part_left_out"]),
    "paused.edf": ({}, [("TA", "mV", 1000, 0, 7000)], ["gaps"]),
    "stopped.poly5": ({"salvage": True}, [("TA", "mV", 1000, 0, 3900)], ["unclosed"]),
    "v204.poly5": ({}, [("TA", "uV", 1000, 0, 64)], []),
    "xsens_mt.txt": ({}, [("Pitch", "deg", 100, 0, 400)], []),
    "xsens_dot.csv": ({}, [("Euler_X", "deg", 60, 0, 240)], []),
    "header_time.csv": (
        {"join": "{folder}/header_angle.csv", "time": "Header"},
        [("ankle_angle_r", "", 200, 13.5, 600)],
        ["partial_overlap"],
    ),
    "unnamed": ({}, [("Curves-SOL", "uV", 2000, 0, 200), ("Curves-TA", "uV", 2000, 0, 200)], []),
    "rec.hea": ({}, THREE[:1], []),
}


@pytest.fixture
def folder(data):
    if not (data.parent / "faults").is_dir():
        pytest.skip("needs the examples of faults beside the public recordings")
    return data.parent / "faults"


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_is_read_rightly(folder, coded, name):
    pytest.importorskip(EXTRAS.get(name, "numpy"), reason="needs the formats extra")
    options, expected, codes = EXAMPLES[name]
    recording, notices = coded(folder / name, **options)
    described = [(c.name, c.unit, c.rate, c.start, len(c.values)) for c in recording.channels]
    assert (described[-len(expected) :], list(notices)) == (expected, codes)
    for channel in recording.channels:
        if channel.name.startswith("Ankle"):
            assert (channel.values.min(), channel.values.max()) == pytest.approx((5, 55))
        if (channel.name, channel.unit) == ("TA", "mV"):
            assert np.nanmin(channel.values) == pytest.approx(-1.213, abs=1e-3)


def test_their_events(folder, coded):
    events = coded(folder / "status.bdf")[0].events | coded(folder / "labchart.mat")[0].events
    assert {name: at.tolist() for name, at in events.items()} == {
        "Trigger 3": [1.0],
        "Trigger 7": [2.5],
        "go": [1.5],
    }
