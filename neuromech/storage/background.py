"""Writing to a file without waiting for the disk."""

import collections
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TextIO

# Past this many characters that the disk has not taken yet, the caller waits after all.
_LARGEST_BACKLOG = 2**24


class BackgroundWriter:
    """Passes text on to an open file, in order, from a thread of its own."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._writes: collections.deque[tuple[Future[None], int]] = collections.deque()
        self._backlog = 0

    def write(self, text: str) -> None:
        """Have the text written and flushed, and return at once."""
        self._writes.append((self._thread.submit(self._store, text), len(text)))
        self._backlog += len(text)

    def flush(self) -> None:
        """Raise the error of any write that has failed. Waits only if the backlog is too large."""
        while self._writes and (self._writes[0][0].done() or self._backlog > _LARGEST_BACKLOG):
            write, size = self._writes.popleft()
            self._backlog -= size
            write.result()

    def close(self) -> None:
        """Wait until all is written. The file stays open."""
        self._thread.shutdown()
        self.flush()

    def _store(self, text: str) -> None:
        self._file.write(text)
        self._file.flush()
