"""Akaroa2's settings, from its file and from `akrun -D`, as the options of a run."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from mrip.common import units
from mrip.common.errors import UsageError, suggestion
from mrip.common.textfile import read_settings_text

SETTINGS_FILE = Path("Akaroa")
_NAMES = ("RelError", "Precision", "AbsError", "Confidence", "AnalysisMethod", "MaxTransientObs")
_METHODS = {"Spectral": "spectral", "BatchMeans": "batch-means", "Auto": "auto"}


@dataclass
class AkaroaSettings:
    options: dict[str, float | str] = field(default_factory=dict)  # of mrip.controller.run
    longest_warmup: int | None = None
    warnings: list[str] = field(default_factory=list)

    def read(self, path: Path) -> None:
        for number, line in enumerate(read_settings_text(path).split("\n"), 1):
            if line := re.split(r"#|//|;", line)[0].strip():
                self.define(line, f"{path}, line {number}")

    def define(self, definition: str, place: str) -> None:
        """Take one `Name = value`. A later one replaces an earlier one."""
        name, equals, value = unicodedata.normalize("NFKC", definition).partition("=")
        name, value = name.strip(), value.strip().strip("\"'“”")
        try:
            if "{" in definition:
                raise UsageError("Settings for a single parameter are not supported.")
            if not (equals and name and value):
                raise UsageError(f"Write Name = value, not {definition[:80]!r}.")
            known = _match(name, _NAMES)
            if known is not None:
                self._set(known, value)
            elif _is_misspelt(name):
                raise UsageError(f"{name!r} is not a setting.{suggestion(name, _NAMES)}")
            else:
                self.warnings.append(
                    f"{place}: {name!r} is not supported and has no effect. "
                    f"The settings are {', '.join(_NAMES)}."
                )
        except UsageError as error:
            raise UsageError(f"{place}: {error}") from None

    def _set(self, name: str, value: str) -> None:
        if name in ("RelError", "Precision"):
            self.options["precision"] = units.parse_precision(value)
        elif name == "AbsError":
            self.options["abs_precision"] = units.parse_positive(value, name)
        elif name == "Confidence":
            self.options["confidence"] = units.parse_confidence(value)
        elif name == "MaxTransientObs":
            self.longest_warmup = units.parse_count(value, name)
        elif (method := _match(value, _METHODS)) is not None:
            self.options["method"] = _METHODS[method]
        else:
            raise UsageError(
                f"The AnalysisMethod {value!r} is not supported.{suggestion(value, _METHODS)} "
                f"There are {', '.join(_METHODS)}."
            )


def parse_seed(text: str | None) -> str | None:
    """Akaroa2 writes a seed as two numbers, such as 0:20000. They become two 64-bit halves."""
    halves = re.fullmatch(r"\s*(\d{1,19}):(\d{1,19})\s*", text or "", re.ASCII)
    return text if halves is None else str(int(halves[1]) << 64 | int(halves[2]))


def _match(word: str, known: Iterable[str]) -> str | None:
    letters = re.sub(r"[\W_]", "", word).casefold()
    return next((name for name in known if name.casefold() == letters), None)


def _is_misspelt(name: str) -> bool:
    """Whether the name is very close to a known one. `TransientMethod`, for example, is not."""
    return bool(difflib.get_close_matches(name.casefold(), [n.casefold() for n in _NAMES], 1, 0.8))
