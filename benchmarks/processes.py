"""Timing this checkout and its releases as processes of their own. Linux only."""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from typing import NamedTuple

CORES = sorted(os.sched_getaffinity(0))[:2]
ROOT = Path(__file__).parents[1]


class Run(NamedTuple):
    """A finished process."""

    result: dict
    seconds: float
    gigabytes: float


def run(
    *arguments: object,
    cores: int = 2,
    cache: Path | None = None,
    root: Path = ROOT,
    **settings: str,
) -> Run:
    """A Python module as a process of its own, on some cores, without any flag for XLA."""
    environment = {key: value for key, value in os.environ.items() if key != "XLA_FLAGS"}
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=root,
        env=environment | settings | {"NEUROMECH_CACHE": str(cache or "off")},
        preexec_fn=lambda: os.sched_setaffinity(0, CORES[:cores]),
    )
    text = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: python -m {' '.join(map(str, arguments))}")
    return Run(
        json.loads(text[text.index(b"{") :]), time.perf_counter() - began, usage.ru_maxrss / 1e6
    )


def command(scratch: Path, *arguments: object, root: Path = ROOT) -> Run:
    """A whole `neuromech` command."""
    output = ("--out", scratch / "out", "--force", "--json")
    return run("neuromech", *arguments, *output, cache=scratch / "cache", root=root)


def release(scratch: Path, commit: str) -> Path:
    """A folder with a release's source."""
    packed = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(scratch / commit, filter="data")
    return scratch / commit
