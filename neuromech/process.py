"""The one call that changes process-wide settings, for speed. Nothing else in neuromech does."""

import contextlib
import importlib
import os
from pathlib import Path

_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"
_MAX_CACHE_BYTES = 2**30
# Where traced kernels are kept, once `tune_process` has been called.
traces_folder: Path | None = None


def cache_folder() -> Path | None:
    """Where compiled code is kept between runs: `NEUROMECH_CACHE`, or the user's cache folder.

    None if that variable is "off" or the folder cannot be written.
    """
    import platformdirs

    setting = os.environ.get("NEUROMECH_CACHE", "")
    if setting.casefold() == "off":
        return None
    folder = Path(setting or platformdirs.user_cache_dir("neuromech"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def tune_process(*, whole_loops: bool = False) -> None:
    """Keep compiled code on disk between runs, as the command line does.

    Args:
        whole_loops: Also have XLA compile every loop as one CPU function, which speeds up
            `simulate` under your own `jit`, `grad` or `vmap`. It affects all JAX code in the
            process, and only if it is set before the first computation.
    """
    flags = os.environ.get("XLA_FLAGS", "")
    if whole_loops and "xla_backend_extra_options" not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {_WHOLE_LOOPS}".strip()

    import jax

    global traces_folder
    folder = cache_folder()
    traces_folder = folder and folder / "traced"
    if folder is not None and not jax.config.values["jax_compilation_cache_dir"]:
        _heal(folder / "compiled")
        jax.config.update("jax_compilation_cache_dir", str(folder / "compiled"))
        jax.config.update("jax_compilation_cache_max_size", _MAX_CACHE_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


def _heal(folder: Path) -> None:
    """Remove the damaged entries from the cache, checking those that changed since the last call.

    JAX compiles again when it cannot read an entry, but never replaces it.
    """
    stamp = folder.with_name("checked")
    with contextlib.suppress(OSError):
        last = stamp.stat().st_mtime_ns if stamp.exists() else 0
        stamp.touch()
        for entry in folder.glob("*-cache"):
            used = entry.with_name(entry.name.removesuffix("cache") + "atime")
            with contextlib.suppress(OSError):
                changed = max(entry.stat().st_mtime_ns, entry.stat().st_ctime_ns) >= last
                if not used.exists() or (changed and not _is_whole(entry.read_bytes())):
                    entry.unlink()


def _is_whole(content: bytes) -> bool:
    """Whether an entry unpacks. JAX packs with Zstandard where it has that, and else with zlib."""
    for name in ("zlib", "compression.zstd", "zstandard"):
        with contextlib.suppress(Exception):
            return bool(importlib.import_module(name).decompress(content))
    return False
