"""The folder of a long run: one process at a time, one study, and a way back in."""

import contextlib
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from neuromech.errors import InputError
from neuromech.keywords import flag
from neuromech.storage.atomic import check_output, write_text
from neuromech.storage.claims import locked
from neuromech.storage.documents import Format

FORMAT = Format("neuromech-run", 1)
STATE = ".neuromech"


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextlib.contextmanager
def workspace(folder: Path, digest: str, results: Sequence[str], *, force: bool) -> Iterator[Path]:
    """Hold `folder` for the study with this digest. Gives a folder for the run's own state.

    Work that the same study left is kept, to be resumed. Other `results` there are refused,
    or with `force` removed; so are those of the same study, once it has finished.
    """
    state = folder / STATE
    manifest = state / "run.json"
    saved_work = state / "state"
    check_output(folder, results, force=force or manifest.exists())
    state.mkdir(parents=True, exist_ok=True)

    def record(*, finished: bool) -> None:
        write_text(manifest, FORMAT.text({"study": digest, "finished": finished}))

    with locked(state / "lock", folder):
        try:
            earlier = FORMAT.read(manifest) if manifest.exists() else {}
        except InputError:
            if not force:
                raise
            earlier = {}
        if earlier and earlier.get("study") != digest and not force:
            raise changed_study(folder)
        if earlier.get("study") != digest or (force and earlier.get("finished")):
            # Until the new manifest is in place, what is left counts as another study's.
            manifest.unlink(missing_ok=True)
            for path in (saved_work, *(folder / name for name in results)):
                _remove(path)
            record(finished=False)
        saved_work.mkdir(exist_ok=True)
        yield saved_work
        record(finished=True)


def held_digest(folder: Path, *, force: bool) -> str | None:
    """The digest of the study whose work in `folder` a run could go on with, if any."""
    with contextlib.suppress(InputError):
        earlier = FORMAT.read(folder / STATE / "run.json")
        return None if force and earlier.get("finished") else earlier.get("study")
    return None


def changed_study(folder: Path, what: str = "its settings or its data") -> InputError:
    """The error for a folder that holds other work."""
    return InputError(
        f"{folder} holds work on a different study: {what} have changed. Restore them to "
        f"resume, choose another folder with {flag('out')}, or start again with "
        f"{flag('force', True)}."
    )


def forget(folder: Path) -> None:
    """Remove the state of a finished run that will not be resumed."""
    shutil.rmtree(folder / STATE, ignore_errors=True)
