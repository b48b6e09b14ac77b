"""Flags that follow from the declarations in `neuromech.options`."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, TypeVar

from cyclopts import Parameter

T = TypeVar("T")
# These are now spelled --positive and --repair dropouts.
_FORMER = ("sign", "dropouts")


def _flagged(options: type) -> Iterator[tuple[str, dataclasses.Field]]:
    for field in dataclasses.fields(options):
        if flag := field.metadata["flag"]:
            yield field.name if flag is True else flag, field


def flags_of(
    options: type,
    *,
    group: str,
    only: Sequence[str] | None = None,
    reworded: Mapping[str, str] | None = None,
    hidden: Sequence[str] = (),
    eq: bool = True,
) -> Callable[[type[T]], type[T]]:
    """Make a class a group of flags, from its own fields and from declared options.

    Args:
        options: A dataclass whose fields are declared with `option`.
        group: The flags' heading in the help.
        only: The options to take, if not all.
        reworded: The help of those that mean something else to this command, by name.
        hidden: Those that this command still accepts, but that its help does not offer.
        eq: Whether instances with equal flags are equal.
    """

    def with_flags(cls: type[T]) -> type[T]:
        for name, field in _flagged(options):
            if only is None or name in only:
                declared = field.metadata
                takes = declared["text"] or (str | None if declared["parse"] else field.type)
                meaning = (reworded or {}).get(name, declared["help"])
                cls.__annotations__[name] = Annotated[
                    takes, Parameter(help=meaning, show=name not in (*_FORMER, *hidden))
                ]
                setattr(cls, name, field.default)
        frozen = dataclasses.dataclass(frozen=True, kw_only=True, eq=eq)(cls)
        return Parameter(name="*", group=group)(frozen)

    return with_flags


def parsed(flags: object, options: type) -> dict[str, Any]:
    """What a group of all the flags of `options` holds, as the keywords of that class."""
    keywords = {}
    for name, field in _flagged(options):
        value = getattr(flags, name)
        parse = field.metadata["parse"]
        if parse:
            value = parse(value, f"--{name.replace('_', '-')}") if value else None
        keywords[field.name] = value
    return keywords
