"""Keeping a second command out of a folder while the first has yet to write its results."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock

from neuromech.errors import InputError
from neuromech.keywords import flag

_LOCK = ".neuromech.lock"


class TakenError(InputError):
    """Another process holds the folder."""

    def __init__(self, folder: Path) -> None:
        super().__init__(
            f"Another process is already working in {folder}. Wait for it, or choose another "
            f"folder with {flag('out')}."
        )


@contextlib.contextmanager
def locked(file: Path, folder: Path) -> Iterator[None]:
    """Hold the lock `file` that stands for `folder`.

    Many clusters' drives have no locks. That is no reason to refuse them, so there none is held.
    """
    with contextlib.ExitStack() as stack:
        if _has_locks(file.parent):
            try:
                stack.enter_context(filelock.FileLock(file).acquire(blocking=False))
            except filelock.Timeout:
                raise TakenError(folder) from None
        yield


def _has_locks(folder: Path) -> bool:
    """Whether the folder's drive supports locks.

    The drive itself is asked. Depending on its version, filelock mistakes a drive without locks for
    a lock that another process holds, or leaves a marker file behind.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as trial:
        try:
            fcntl.flock(trial.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a folder, creating it if need be. Folders made for that are removed if still empty."""
    created = [parent for parent in (folder, *folder.parents) if not parent.exists()]
    folder.mkdir(parents=True, exist_ok=True)

    def tidy() -> None:
        with contextlib.suppress(OSError):
            (folder / _LOCK).unlink(missing_ok=True)
            for parent in created:
                parent.rmdir()

    # The lock is let go before the tidying, which is for its holder alone.
    with contextlib.ExitStack() as afterwards, locked(folder / _LOCK, folder):
        afterwards.callback(tidy)
        yield
