"""Small pieces of wording that every layer uses."""

import signal
from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")


def printable(text: str, keep: str = "") -> str:
    """The text with control characters escaped, so that a name cannot control the terminal."""
    return "".join(c if c.isprintable() or c in keep else repr(c)[1:-1] for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some_of(
    things: Sequence[T], most: int = 4, name: Callable[[T], str] = str, between: str = ", "
) -> str:
    more = len(things) - most
    return between.join(map(name, things[:most])) + f" and {more:,} more" * (more > 0)


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    known = -code in signal.valid_signals()
    return f"was killed by signal {-code}" + (f" ({signal.strsignal(-code)})" if known else "")


def percent(share: float) -> str:
    return f"{share * 100:.6g}%"


def rounded_down(number: float) -> int:
    """To two digits, and at least 1."""
    unit = int(10 ** max(len(str(int(number))) - 2, 0))
    return max(int(number) // unit * unit, 1)
