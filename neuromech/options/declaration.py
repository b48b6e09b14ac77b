"""Declaring an option, and giving a function the keywords of a class of options."""

import dataclasses
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar

P = ParamSpec("P")
R = TypeVar("R", covariant=True)


def option(
    help: str,
    *,
    default: Any = None,
    flag: str | bool = True,
    text: Any = None,
    parse: Callable[[Any, str], Any] | None = None,
) -> Any:
    """A dataclass's field that is also a flag and a key of study files.

    Args:
        help: What it means, for `--help` and for the documentation of a function.
        default: Its value when it is not given.
        flag: The flag's name with underscores, if not the field's; False for no flag.
        text: What the flag takes, if not the field's type.
        parse: Gives the field's value from the flag's, and from the flag for its messages.
    """
    metadata = {"help": help, "flag": flag, "text": text, "parse": parse}
    return dataclasses.field(default=default, metadata=metadata)


class _WithKeywords(Protocol[P, R]):
    def __call__(self, source: Any, *args: P.args, **kwargs: P.kwargs) -> R: ...


def keywords_of(options: Callable[P, Any]) -> Callable[[Callable[..., R]], _WithKeywords[P, R]]:
    """Spell out the `**options` of a function of a `source`, for `help` and for type checkers.

    The function's docstring must end within its "Args:".
    """

    def spelled_out(function: Any) -> Any:
        own, keywords = inspect.signature(function), inspect.signature(options).parameters
        function.__signature__ = own.replace(
            parameters=[own.parameters["source"], *keywords.values()]
        )
        entries = (
            textwrap.fill(f"    {f.name}: {f.metadata['help']}", 96, subsequent_indent=" " * 8)
            for f in dataclasses.fields(options)  # type: ignore[arg-type]
        )
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", *entries])
        return function

    return spelled_out
