import subprocess
import sys

import pytest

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
