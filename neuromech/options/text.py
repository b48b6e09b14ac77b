"""Values that a flag gives as text with commas."""

from neuromech.errors import InputError


def numbers(text: str, flag: str) -> list[float]:
    """The numbers in a flag's value, with commas between them."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f'{flag} takes numbers with commas between them, not "{text}".') from None


def assignments(text: str) -> dict[str, str]:
    """`A=x,B=y` as a table. A name alone stands for itself, and one that repeats gathers."""
    table: dict[str, str] = {}
    for entry in text.split(","):
        name, _, value = (part.strip() for part in entry.partition("="))
        table[name] = f"{table[name]},{value or name}" if name in table else value or name
    return table


def named_numbers(text: str, flag: str) -> dict[str, float]:
    """`A=1,B=2` as a table."""
    return {name: numbers(value, flag)[0] for name, value in assignments(text).items()}


def band(text: str, flag: str) -> tuple[float, float]:
    """`20:450` or `100:` as a band's two ends."""
    try:
        low, high = text.split(":")
        return float(low), float(high or "inf")
    except ValueError:
        raise InputError(f'{flag} takes LOW:HIGH in Hz, such as 20:450, not "{text}".') from None
