"""Opening an .osim file in OpenSim."""

import codecs
import contextlib
import json
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING
from xml.parsers import expat

from neuromech.children import PYTHON, child_environment
from neuromech.errors import InputError, require
from neuromech.models.osim import trial_run
from neuromech.storage.atomic import write_files
from neuromech.storage.encoding import check_file

if TYPE_CHECKING:
    import opensim


MAX_OSIM_BYTES = 64 * 2**20
_TRIAL_SECONDS = 600.0
_DECLARED = re.compile(r"""^\s*<\?xml[^>]*?encoding\s*=\s*["']([^"']+)["']""")
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextlib.contextmanager
def quiet_opensim(purpose: str) -> Iterator[ModuleType]:
    """The `opensim` module, kept from printing and from leaving a log file behind."""
    osim = require("opensim", extra="opensim", purpose=purpose)
    osim.Logger.removeFileSink()
    level = osim.Logger.getLevelString()
    osim.Logger.setLevelString("Off")
    try:
        yield osim
    finally:
        # OpenSim announces a change of level, unless it is to "Warn" or a quieter one.
        osim.Logger.setLevelString(level if level in ("Off", "Critical", "Error") else "Warn")


@contextlib.contextmanager
def opened(
    path: Path, purpose: str, paths: Path | None = None, coordinates: Sequence[str] = ()
) -> Iterator[tuple[ModuleType, "opensim.Model"]]:
    """The `opensim` module and the model in a file, with the function-based `paths` of another.

    A model is refused if OpenSim does not survive loading it and moving its `coordinates`.
    """
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(_readable(path, "Model", "OpenSim model"))
        other = None
        if paths:
            other = stack.enter_context(
                _readable(paths, "FunctionBasedPath", "function-based path")
            )
        osim = stack.enter_context(quiet_opensim(purpose))
        _require_survival(path.name, file, other, coordinates)
        try:
            yield osim, trial_run.load(osim, file, other)
        except RuntimeError as error:
            raise InputError(f"OpenSim cannot use {path.name}: {reason_of(error)}") from None


def reason_of(error: RuntimeError) -> str:
    """What one of OpenSim's errors says, without the places in OpenSim's own code."""
    text = re.sub(r"^std::exception in '.*?': ", "", " ".join(str(error).split()))
    return re.sub(r" ?Thrown at \S+ in \S+\(\)\.?", "", text)[:300]


def _require_survival(name: str, file: str, paths: str | None, coordinates: Sequence[str]) -> None:
    try:
        status = subprocess.run(
            [*PYTHON, trial_run.__file__],
            input=json.dumps([file, paths, list(coordinates)]).encode(),
            capture_output=True,
            env=child_environment(),
            timeout=_TRIAL_SECONDS,
            check=False,
        ).returncode
    except subprocess.TimeoutExpired:
        raise InputError(f"OpenSim did not load {name} within {_TRIAL_SECONDS:.0f} s.") from None
    if status:
        raise InputError(
            f"OpenSim crashes on {name}. A function without coefficients or points can cause "
            "that. Check the parts of the file that were edited last."
        )


def save(model: "opensim.Model", path: Path) -> None:
    """Write an OpenSim model atomically. OpenSim itself sees only a plain name."""
    with tempfile.TemporaryDirectory() as folder:
        model.printToXML(str(scratch := Path(folder, "model.osim")))
        write_files(path.parent, {path.name: scratch.read_bytes()})


@contextlib.contextmanager
def _readable(path: Path, tag: str, what: str) -> Iterator[str]:
    """The name of well-formed UTF-8 XML that holds `tag`: the file itself, or else a copy."""
    check_file(path, limit=MAX_OSIM_BYTES)
    content = path.read_bytes()
    text = _decoded(content, path.name)
    parser = expat.ParserCreate("utf-8")
    tags = set()
    parser.StartElementHandler = lambda name, _: tags.add(name)
    try:
        parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path.name} is not valid XML: {error}.") from None
    if tag not in tags:
        raise InputError(f"{path.name} holds no {what}.")
    if text.encode() == content and str(path.resolve()).isascii():
        yield str(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"copy{path.suffix}")
        copy.write_bytes(text.encode())
        yield str(copy)


def _decoded(content: bytes, name: str) -> str:
    """The text, with a declaration that says UTF-8."""
    declared = _DECLARED.match(content[:200].decode("latin-1"))
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    encoding = marked or (declared[1] if declared else "utf-8")
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(
            f'{name} is in the unknown encoding "{encoding}". Save it as UTF-8.'
        ) from None
    except UnicodeError:
        # Editors on Windows keep the declaration, and write their own encoding.
        text = content.decode("cp1252", errors="replace")
    return _DECLARED.sub(lambda match: match[0].replace(match[1], "UTF-8"), text.lstrip(), 1)
