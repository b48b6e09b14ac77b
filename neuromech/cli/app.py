"""Parsing the command line, and turning errors into one message and an exit status."""

import errno
import gc
import importlib
import inspect
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import cyclopts

from neuromech import plugins
from neuromech.cli import catalogue, commands, console, options
from neuromech.errors import ComputationError, InputError, MissingFileError
from neuromech.version import __version__

_PLUGIN = "\n\n--plugin FILE.py, or a module's name, first loads your own muscles or paths."


def all_commands(asked: str = "") -> list[Callable[..., None]]:
    """The function of every command, or only of those in a module named as the one `asked` for."""
    modules = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    if (name := asked.replace("-", "_")) in modules:
        functions = importlib.import_module(f"{commands.__name__}.{name}").COMMANDS
        if any(command.__name__ == name for command in functions):
            return list(functions)
    return [
        command
        for module in modules
        for command in importlib.import_module(f"{commands.__name__}.{module}").COMMANDS
    ]


def build_app(asked: str = "") -> cyclopts.App:
    """The application with every command, or with at least the one `asked` for."""
    app = cyclopts.App(
        name="neuromech",
        help="Neuromuscular simulation and model fitting.",
        version=__version__,
        default_parameter=cyclopts.Parameter(negative=(), show_default=_default),
        help_format="plaintext",
        help_epilogue="Start with: neuromech demo. For any command: neuromech COMMAND --help.",
    )
    by_name = {command.__name__.replace("_", "-"): command for command in all_commands(asked)}
    for place, (job, examples) in enumerate(catalogue.JOBS.items()):
        group = cyclopts.Group(job, sort_key=place)
        for rank, (name, example) in enumerate(examples.items()):
            if name in by_name:
                by_name[name].__doc__ = _flowing(by_name[name].__doc__ or "")
                epilogue = f"Example: neuromech {name} {example}" + _PLUGIN * (
                    name in catalogue.WITH_MODELS
                )
                app.command(by_name[name], group=group, sort_key=rank, help_epilogue=epilogue)
    other = cyclopts.Group("Help", sort_key=len(catalogue.JOBS))
    app["--help"].group = app["--version"].group = other
    return app


def _default(value: object) -> str | None:
    return None if value is None or value is False or value == () else str(value)


def _flowing(docstring: str) -> str:
    """A docstring whose lines break where the terminal ends, and not where the source did."""
    prose, mark, arguments = inspect.cleandoc(docstring).partition("\n\nArgs:")
    return re.sub(r"(?<!\n)\n(?!\n)", " ", prose) + mark + re.sub(r"\n {8,}", " ", arguments)


def _without_plugins(tokens: list[str]) -> list[str]:
    """Load each --plugin, which any command takes, and give the other tokens."""
    others = []
    rest = iter(tokens)
    for token in rest:
        flag, joined, name = token.partition("=")
        if flag != "--plugin":
            others.append(token)
        elif name := name if joined else next(rest, ""):
            plugins.load(name)
        else:
            raise InputError("--plugin takes a Python file or the name of a module.")
    return others


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Gives 0 on success, 2 for a mistake in input and 1 for a failure."""
    tokens = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with options.held, console.gathering_warnings():
            tokens = _without_plugins(tokens)
            command, bound, _ = build_app("".join(tokens[:1])).parse_args(
                tokens, exit_on_error=False, print_error=False
            )
            command(*bound.args, **bound.kwargs)
    except MissingFileError as error:
        # No warning about another file explains this one.
        console.say(f"error: {error}{_hint(error, tokens)}")
        return 2
    except (InputError, cyclopts.CycloptsError) as error:
        return _fail(str(error) + _hint(error, tokens), 2)
    except ComputationError as error:
        return _fail(str(error), 1)
    except OSError as error:
        if _is_closed_pipe(error):
            # The reader has gone, as after `| head`. Keep the final flush from failing too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        place = f" ({error.filename})" if error.filename else ""
        return _fail(f"{error.strerror or error}{place}. Earlier results are untouched.", 1)
    except MemoryError:
        return _fail("There is not enough memory for this.", 1)
    except KeyboardInterrupt:
        return _fail(
            "Interrupted. A sweep, a cohort or a genetic search resumes when run again.", 130
        )
    return 0


def run() -> int:
    """`main` for a process of its own."""
    # Loading JAX and SciPy makes a million objects that stay, and searching them for garbage,
    # during the imports and again at exit, takes a tenth of a fit's time.
    gc.set_threshold(100_000, 20, 100)
    # A thread that comes back from a kernel would wait 5 ms for one that is running Python.
    sys.setswitchinterval(2e-4)
    try:
        return main()
    finally:
        gc.freeze()


def _hint(error: Exception, tokens: Sequence[str]) -> str:
    """What a stray word was probably meant to be."""
    if isinstance(error, cyclopts.UnusedCliTokensError):
        return " This command takes no further file, and a list of channels needs commas."
    if isinstance(error, MissingFileError):
        for flag, first, second in zip(tokens, tokens[1:], tokens[2:], strict=False):
            if flag.startswith("--") and Path(second) == error.path and not error.path.suffix:
                return f" For several channels, write {flag} {first},{second}."
    return ""


def _is_closed_pipe(error: OSError) -> bool:
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)


def _fail(message: str, status: int) -> int:
    # A mistake in input gets one message.
    console.fail(message, one_line=status == 2)
    return status
