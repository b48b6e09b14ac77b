"""NumPy's .npy and .npz. Arrays of objects are refused, since they are pickles."""

from pathlib import Path

import numpy as np

from neuromech.errors import InputError
from neuromech.io import arrays
from neuromech.io.formats import matlab
from neuromech.io.limits import check_size
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording


def read(path: Path, hints: Hints) -> Recording:
    """One array as a table without names, and an archive as a MATLAB file's variables."""
    try:
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            if not isinstance(loaded, np.ndarray):
                tree = {key: _variable(loaded[key]) for key in loaded}
                return matlab.from_tree(tree, path, hints)
    except ValueError as error:
        if isinstance(error, InputError) or "pickle" not in str(error):
            raise
        raise InputError(
            f"{path.name} holds pickled objects, which could run code and are never loaded. "
            "Save plain arrays of numbers."
        ) from None
    check_size(path.name, values=loaded.size)
    wide = loaded.ndim == 2 and loaded.shape[1] > loaded.shape[0]
    return arrays.read(loaded.T if wide else loaded, None, hints, name=path.name)


def _variable(array: np.ndarray) -> object:
    if array.dtype.names:
        return {key: _variable(array[key]) for key in array.dtype.names}
    if array.dtype.kind in "SU":
        return array.astype(str).ravel().tolist()
    return np.atleast_1d(array) if array.dtype.kind in "biuf" else None
