"""Keeping the warnings and the failure of one subject of many apart from the others'."""

import contextlib
import dataclasses
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence

from neuromech.errors import DataWarning
from neuromech.fitting.results.fit import Fit
from neuromech.fitting.solve import SUBJECT_ERRORS
from neuromech.notices import Notice, as_notice

_catching = threading.RLock()


@contextlib.contextmanager
def caught_warnings() -> Iterator[list[Notice]]:
    """Collect the data warnings of a block, into the list once it ends, one thread at a time."""
    notices: list[Notice] = []
    with _catching, warnings.catch_warnings(record=True) as records:
        warnings.simplefilter("always", DataWarning)
        yield notices
    notices += dict.fromkeys(as_notice(r.message) for r in records if r.category is DataWarning)


def finished(
    searched: Fit | Exception, complete: Callable[[Fit], Fit], earlier: Sequence[Notice]
) -> Fit | str:
    """A search's result once it is complete, with all its warnings; or why there is none."""
    if isinstance(searched, Exception):
        return str(searched)
    try:
        with caught_warnings() as noted:
            fit = complete(searched)
    except SUBJECT_ERRORS as error:
        return str(error)
    return dataclasses.replace(
        fit, warnings=tuple(dict.fromkeys([*earlier, *noted, *fit.warnings]))
    )
