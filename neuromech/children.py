"""Starting another Python that imports what this one does."""

import os
import sys
from pathlib import Path

# With -P, a file in the working folder cannot stand in for a module.
PYTHON = (sys.executable, "-P")


def child_environment() -> dict[str, str]:
    """This process's variables and import path, with BLAS kept to one thread."""
    folders = [*(Path(folder).absolute() for folder in sys.path), Path(__file__).parents[1]]
    path = os.pathsep.join(map(str, folders))
    return os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
