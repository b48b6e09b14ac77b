"""Loading SciPy's filters quickly, in a process that is the command line's own."""

import importlib
import sys
import types
from typing import Any

# scipy.signal imports these for functions that a fit never calls, and they take three quarters
# of its time: about as long as JAX does.
_UNUSED = ("stats", "interpolate", "optimize", "spatial", "ndimage")


class _Later(types.ModuleType):
    """Stands in for a package, and imports it when one of its functions is called."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)

        def forward(*arguments: Any, **keywords: Any) -> Any:
            return getattr(importlib.import_module(self.__name__), name)(*arguments, **keywords)

        return forward


def load_filters() -> None:
    """Import scipy.signal without those packages. A later import of one gets the real one."""
    later = {name: _Later(name) for n in _UNUSED if (name := f"scipy.{n}") not in sys.modules}
    sys.modules.update(later)
    try:
        importlib.import_module("scipy.signal")
    except (ImportError, AttributeError, TypeError):
        # This SciPy needs more of them. Whoever needs a filter imports it in the usual way.
        for name in [name for name in sys.modules if name.startswith("scipy.signal")]:
            del sys.modules[name]
    finally:
        for name in later:
            del sys.modules[name]
