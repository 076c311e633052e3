"""The form of a row in a table of options."""

from typing import Literal

from mrip.common.immutable import immutable

# What a value is. An amount is a number, or its text with a unit: 5% or 10m.
ValueType = Literal[
    "switch", "text", "texts", "amount", "whole", "path", "paths", "table", "rows", "any"
]


@immutable
class Option:
    keyword: str  # in Python and in a study file
    value: ValueType
    metavar: str
    help: str
    default: str = ""  # in words
    spelling: tuple[str, ...] = ()  # the flags, if they are not just --keyword

    @property
    def flags(self) -> tuple[str, ...]:
        return self.spelling or ("--" + self.keyword.replace("_", "-"),)

    @property
    def repeatable(self) -> bool:
        return self.value in ("texts", "paths", "table")
