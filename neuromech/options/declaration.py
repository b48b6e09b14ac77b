"""Declaring an option, and giving a function the keywords of a class of options."""

import dataclasses
import inspect
import re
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
    text: object = None,
    parse: Callable[[str, str], object] | None = None,
) -> Any:
    """A dataclass's field that is also a flag and a key of study files.

    Args:
        help: What it means, for `--help` and for the documentation of a function.
        default: Its value when it is not given.
        flag: The flag's name with underscores, if not the field's; False for no flag.
        text: What the flag takes, if not the field's type.
        parse: Gives the field's value from the flag's, and from the flag for its messages.

    Returns:
        The field. As with `dataclasses.field`, it may be assigned to an attribute of any type.
    """
    metadata = {"help": help, "flag": flag, "text": text, "parse": parse}
    return dataclasses.field(default=default, metadata=metadata)


class _WithKeywords(Protocol[P, R]):
    def __call__(self, source: object, *args: P.args, **kwargs: P.kwargs) -> R: ...


def keywords_of(options: Callable[P, object]) -> Callable[[Callable[..., R]], _WithKeywords[P, R]]:
    """Spell out the `**options` of a function of a `source`, for `help` and for type checkers.

    The options' help is added at the end of the "Args:" of the function's docstring.
    """

    def spelled_out(function: Any) -> Any:
        signature = inspect.signature(function)
        keywords = inspect.signature(options).parameters
        function.__signature__ = signature.replace(
            parameters=[signature.parameters["source"], *keywords.values()]
        )
        entries = (
            textwrap.fill(f"    {f.name}: {f.metadata['help']}", 96, subsequent_indent=" " * 8)
            for f in dataclasses.fields(options)  # type: ignore[arg-type]
        )
        function.__doc__ = re.sub(
            r"(?m)^Args:(\n {4}.*)+",
            lambda section: "\n".join([section[0], *entries]),
            inspect.getdoc(function) or "",
        )
        return function

    return spelled_out
