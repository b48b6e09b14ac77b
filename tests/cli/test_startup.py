import subprocess
import sys

import pytest

from neuromech.cli import console

SCRIPT = """
import sys
from neuromech.cli.startup import load_filters
load_filters()
assert "scipy.signal" in sys.modules and "scipy.stats" not in sys.modules
from scipy import signal, stats
assert stats.norm.cdf(0.0) == 0.5
# This calls scipy.ndimage through the stand-in.
assert signal.medfilt([1.0, 9.0, 2.0, 3.0], 3).tolist() == [1.0, 2.0, 3.0, 2.0]
"""


@pytest.mark.core
def test_filters_load_without_the_rest_of_scipy_which_still_works():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_progress_gives_the_time_left_once_it_can_know(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(console.time, "monotonic", lambda: clock[0])
    with console.progress("Fitting") as update:
        for clock[0], done in ((30.0, 0.003), (60.0, 0.1), (90.0, 0.75)):
            update(done)
    lines = capsys.readouterr().err.splitlines()[-3:]
    assert lines == [
        "Fitting: 0%",
        "Fitting: 10%, about 9 min left",
        "Fitting: 75%, about 30 s left",
    ]
