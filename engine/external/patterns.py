"""`--match`: finds measures in the lines of a report. See docs/other-languages.md."""

import math
import re
import shlex
from collections.abc import Iterable, Mapping

from mrip.common.errors import MripError, UsageError
from mrip.common.summaries.checkpoint import MAX_NAME_LENGTH

MAX_PATTERNS, MAX_PATTERN_LENGTH = 1000, 1000
EXAMPLE = "--match 'wait=Mean wait: {}'"

# What stands for the number in a pattern, and what turns such a number into Python's form.
_PLAIN, _THOUSANDS, _DECIMAL_COMMA = "{}", "{1,000.5}", "{1.000,5}"
_FORMS: dict[str, tuple[re.Pattern[str], Mapping[int, int | None]]] = {
    _PLAIN: (re.compile(r"\d*\.?\d*"), str.maketrans("", "")),
    _THOUSANDS: (re.compile(r"(\d*|[1-9]\d?\d?(,\d{3})+)(\.\d*)?"), str.maketrans("", "", ",")),
    _DECIMAL_COMMA: (
        re.compile(r"(\d*|[1-9]\d?\d?(\.\d{3})+)(,\d*)?"),
        str.maketrans(",", ".", "."),
    ),
}
_SLOT = re.compile("(" + "|".join(map(re.escape, _FORMS)) + ")")
_SEPARATORS = ".,:'’_\xa0\u202f"
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")


def plain(line: str) -> str:
    """The line without a terminal's colours."""
    return _COLOUR.sub("", line) if "\x1b" in line else line


class Pattern:
    """One `NAME=PATTERN`, or `NAME#2=PATTERN` for only its second match.

    Raises UsageError if it is malformed.
    """

    def __init__(self, text: str) -> None:
        name, equals, pattern = text.partition("=")
        self._label, self._pattern = name.strip(), pattern.strip()
        numbered = re.fullmatch(r"(.+)#([1-9]\d{0,8})", self._label, re.ASCII)
        self.name = numbered[1] if numbered else self._label
        self.occurrence = int(numbered[2]) if numbered else None
        parts = _SLOT.split(self._pattern)
        if len(text) > MAX_PATTERN_LENGTH or len(self.name) > MAX_NAME_LENGTH:
            raise UsageError(
                f"--match {text[:40]!r}... is too long. The limits are {MAX_PATTERN_LENGTH:,} "
                f"characters, and {MAX_NAME_LENGTH} for the name."
            )
        if not (equals and self.name) or _SLOT.search(name):
            raise UsageError(f"--match {text!r} does not begin with a name and =, as in {EXAMPLE}.")
        if len(parts) == 1:
            raise UsageError(
                f"--match {text!r} has no {{}} where the number stands, as in {EXAMPLE}. The "
                "pattern is the line's own text, not a regular expression."
            )
        if len(parts) > 3:
            raise UsageError(
                f"--match {text!r} has more than one {{}}. Write * for the other numbers, and "
                "give each measure a --match of its own."
            )
        before, self._slot, after = parts
        self._regex = _compile(before, after)

    @property
    def option(self) -> str:
        """The --match option, as it is typed in a shell."""
        return _option(self._label, self._pattern)

    def find(self, line: str) -> list[re.Match[str]]:
        return list(self._regex.finditer(line))

    def value(self, found: re.Match[str]) -> float:
        """The number, or NaN for a word such as NA. Raises MripError if it is unclear."""
        if word := found["word"]:
            return float(word) if "inf" in word.lower() else math.nan
        form, to_python = _FORMS[self._slot]
        if found["digits"] and form.fullmatch(found["digits"]):
            sign = "-" if found["sign"] in ("-", "−") else ""
            return float(f"{sign}{found['digits'].translate(to_python)}e{found['exponent'] or 0}")
        raise MripError(
            f"{self.option} cannot read {found['number'][:50]!r} as a number, in the line "
            f"{found.string[:200]!r}.{self._other_forms(found['digits'] or '')}"
        )

    def _other_forms(self, digits: str) -> str:
        uses = {_THOUSANDS: "separates thousands", _DECIMAL_COMMA: "is the decimal mark"}
        return "".join(
            f" If the comma {use}, write "
            f"{_option(self._label, self._pattern.replace(self._slot, slot))}."
            for slot, use in uses.items()
            if "," in digits and _FORMS[slot][0].fullmatch(digits)
        )


def parse_patterns(texts: Iterable[str]) -> list[Pattern]:
    """Raises UsageError if one is malformed, or if there are too many."""
    distinct = dict.fromkeys(texts)
    if len(distinct) > MAX_PATTERNS:
        raise UsageError(f"--match is given more than {MAX_PATTERNS:,} times, the limit.")
    return [Pattern(text) for text in distinct]


def _option(name: str, pattern: str) -> str:
    return f"--match {shlex.quote(f'{name}={pattern}')}"


def _compile(before: str, after: str) -> re.Pattern[str]:
    # A number includes the marks between its digits, so that 1,020 or 01:42 is never read as 1.
    # A mark that the pattern puts beside it, as in `wait,{},`, separates fields instead.
    beside = {before[-1:] if before[-1:] == "," else "", after[:1]} - {"."}
    joints = "".join(mark for mark in _SEPARATORS if mark not in beside)
    number = (
        rf"(?P<number>(?>(?P<sign>[-+−]?)(?P<digits>\.?\d+(?:[{joints}]\d+)*)"
        r"(?:\.?[eEdD](?P<exponent>[-+]?\d+))?)"
        r"|(?P<word>[-+]?(?i:nan|na|n/a|none|null|inf(?:inity)?)\b)"
        r"|\*{3,}(?!\S))"  # Fortran's sign of a number too wide for its field
    )
    if before.startswith("^"):
        start, before = r"^\s*", before[1:].lstrip()
    elif before.startswith("*"):
        start = r"(?<!\S)"
    else:
        start = r"(?<!\w)" if re.match(r"\w", before) else "" if before else r"(?<![\w.])"
    # After a *, the number must be a whole word of its own, and not the end of a longer one.
    gap = r"\s+" if re.search(r"[\d*]\s+$", before) else r"\s*"
    whole = r"(?<![\d.+-])" if before.endswith("*") else ""
    end = r"(?!\w)" if re.search(r"\w$", after) else ""
    head, tail = _literal(before.rstrip()), _literal(after.lstrip())
    return re.compile(start + head + gap + whole + number + (tail and r"\.?\s*") + tail + end)


def _literal(text: str) -> str:
    words = (r"\S+?".join(map(re.escape, re.split(r"\*+", word))) for word in text.split())
    return r"\s+".join(words)
