"""`inf` as a model's argument: Python has no literal for it, so `-D capacity=inf` gives a text."""

import numbers
import re
from collections.abc import Iterable

_INFINITY = re.compile(r"([-+]?)(?:math\.|np\.|numpy\.)?inf(?:inity)?", re.IGNORECASE)


def read_infinity(text: str) -> float | None:
    """The infinity that a text such as `inf`, `-Inf` or `math.inf` stands for, if any."""
    match = _INFINITY.fullmatch(text)
    return float(f"{match[1]}inf") if match else None


def infinity_if_meant(value: object, others: Iterable[object]) -> object:
    """Turns the text `inf` into infinity if `others` holds a number. Other values are unchanged.

    `others` are the argument's other values: its default, or its values in a sweep.
    """
    if not isinstance(value, str) or (infinity := read_infinity(value)) is None:
        return value
    numeric = any(isinstance(one, numbers.Real) and not isinstance(one, bool) for one in others)
    return infinity if numeric else value
