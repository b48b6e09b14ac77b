"""The state of a long search, kept on disk so that it can be resumed."""

import contextlib
import io
import os
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neuromech.errors import InputError
from neuromech.storage.atomic import write_files
from neuromech.storage.documents import check_version

VERSION = 2
_SECONDS_BETWEEN = 1.0
_DAMAGE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


def stored_digest(path: str | os.PathLike[str] | None) -> str | None:
    """The digest of the search that wrote a checkpoint, or None if there is none to read."""
    if path is not None:
        with (
            contextlib.suppress(OSError, *_DAMAGE),
            Path(path).open("rb") as file,
            np.load(file, allow_pickle=False) as stored,
        ):
            return str(stored["digest"])
    return None


class Checkpoint:
    """Named arrays in one .npz file, tied to the digest of the search that wrote them."""

    def __init__(self, path: Path, digest: str) -> None:
        self.path = path
        self._digest = digest
        self._written = -np.inf

    def load(self) -> dict[str, np.ndarray] | None:
        """What was last saved, or None if there is nothing to resume."""
        if not self.path.exists():
            return None
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            version = int(arrays.pop("version"))
            digest = str(arrays.pop("digest"))
        except _DAMAGE:
            raise InputError(
                f"{self.path} is not a checkpoint. Remove it to start again."
            ) from None
        check_version(version, VERSION, str(self.path))
        if digest != self._digest:
            raise InputError(
                f"{self.path} belongs to a different search: the model, the data, the method or "
                "the seed has changed. Remove it to start again."
            )
        return arrays

    def save(self, arrays: Mapping[str, Any]) -> None:
        """Replace the file atomically, unless that was done within the last second."""
        if time.monotonic() - self._written >= _SECONDS_BETWEEN:
            buffer = io.BytesIO()
            np.savez(buffer, version=VERSION, digest=self._digest, **arrays)
            write_files(self.path.parent, {self.path.name: buffer.getvalue()})
            self._written = time.monotonic()
