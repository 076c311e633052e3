"""Study files: the options of a run, kept in TOML."""

import os
import re
import shlex
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from mrip.common.errors import UsageError, suggestion
from mrip.common.textfile import read_settings_text
from mrip.controller.api.design_options import STUDY_KEYS
from mrip.controller.api.option import ValueType
from mrip.engine.loading.references import split_reference

MAX_DEPTH = 100
# What a word processor or a web page puts in place of the characters that TOML wants.
_TYPOGRAPHY = str.maketrans("\xa0\u2009\u202f\u3000“”„‘’−＝", '    """\'\'-=')
_SWITCH_WORDS = {"true": True, "yes": True, "false": False, "no": False}


def is_study_file(model: object) -> bool:
    return isinstance(model, str | Path) and str(model).lower().endswith(".toml")


def read_study(path: Path, known: Mapping[str, ValueType]) -> dict[str, Any]:
    """The file's settings, as keyword arguments. It may hold `model` and the `known` keys.

    Its paths are relative to the file's folder. A program's command comes back as a list.
    """
    readers = {"model": _model} | {key: _BY_TYPE[kind] for key, kind in known.items()}
    folder = path.absolute().parent
    text = read_settings_text(path)
    study: dict[str, object] = {}
    for written, value in _parse(text, path).items():
        key = _canonical(written)
        try:
            if key not in readers:
                if commands := [name for name, keys in STUDY_KEYS.items() if key in keys]:
                    raise UsageError(f"is for `mrip {'` or `mrip '.join(commands)}`.")
                hint = f"{suggestion(key, readers)} A model's arguments go under [params]."
                raise UsageError(f"is not a setting.{hint}")
            if key in study:
                raise UsageError("is given twice.")
            study[key] = readers[key](_flattened(value) if key == "grid" else value, folder)
        except UsageError as error:
            raise UsageError(f"{_place(path, text, written)}: {written!r} {error}") from None
    if "model" not in study:
        raise UsageError(f'{path} names no model. Add a line such as model = "model.py".')
    return study


def _canonical(key: str) -> str:
    return re.sub(r"[- ]", "_", key.strip().lstrip("-").casefold()).replace("imize", "imise")


def _place(path: Path, text: str, key: str) -> str:
    found = re.search(rf"^[^\w\n#]*{re.escape(key)}[^\w\n]*[=\].]", text, re.MULTILINE)
    lines_before = text.count("\n", 0, found.start()) if found else None
    return str(path) if lines_before is None else f"{path}, line {lines_before + 1}"


def _parse(text: str, path: Path) -> dict[str, object]:
    """Only a line that TOML rejects is mended, so that valid strings stay as they are."""
    import tomllib  # most commands have no study file

    lines = text.split("\n")
    while True:
        try:
            return _check_depth(tomllib.loads("\n".join(lines)), path)
        except RecursionError:
            raise _too_deep(path) from None
        except tomllib.TOMLDecodeError as error:
            cause, _, where = str(error).partition(" (at ")
            found = re.match(r"line (\d+)", where)
            index = int(found[1]) - 1 if found else text.rstrip().count("\n")
            mended = _mended(lines[index])
            if mended == lines[index]:
                raise UsageError(
                    f"{path}, line {index + 1}: {cause} in {mended.strip()[:80]!r}.{_hint(mended)}"
                ) from None
            lines[index] = mended


def _check_depth(study: dict[str, object], path: Path) -> dict[str, object]:
    """Refuses deep nesting, which would overflow the stack when arguments are copied or sent."""
    level: list[object] = [study]
    for _ in range(MAX_DEPTH + 2):  # the file's own table and [params] do not count
        inner = (one.values() if isinstance(one, dict) else one for one in level)
        level = [one for each in inner if isinstance(each, Iterable) for one in each]
        if not (level := [one for one in level if isinstance(one, dict | list)]):
            return study
    raise _too_deep(path)


def _too_deep(path: Path) -> UsageError:
    return UsageError(f"{path} nests arrays or tables past the limit of {MAX_DEPTH} levels.")


def _mended(line: str) -> str:
    line = line.translate(_TYPOGRAPHY)
    line = re.sub(r"(=\s*)(True|False|TRUE|FALSE)\b", lambda m: m[1] + m[2].lower(), line, count=1)
    # 5% and 10m, as on the command line
    return re.sub(r"^([^=]+=\s*)([\d.]+ ?(?:%|ms|min|[smhd]))(?=\s*(#|$))", r'\1"\2"', line)


def _hint(line: str) -> str:
    if re.search(r"=\s*-?\d+,\d", line):
        return " Write decimals with a point."
    if "\\" in line:
        return " Write paths with forward slashes."
    if re.search(r"=\s*[^\W\d]", line):
        return ' Text goes in quotes, as in model = "model.py".'
    return ""


def _text(value: object, folder: Path) -> str:
    if not isinstance(value, str) or not value.strip():
        raise UsageError(f"must be some text in quotes, not {value!r}.")
    return unicodedata.normalize("NFC", value.strip())


def _texts(value: object, folder: Path) -> list[str]:
    return [_text(item, folder) for item in (value if isinstance(value, list) else [value])]


def _amount(value: object, folder: Path) -> object:
    """A number or its text; `run` knows the units and the range."""
    if isinstance(value, bool) or not isinstance(value, int | float | str) or value == "":
        raise UsageError(f"must be a number, not {value!r}.")
    return value


def _whole(value: object, folder: Path) -> int:
    if not re.fullmatch(r"\d{1,100}(\.0)?", str(value).strip()):
        raise UsageError(f"must be a whole number, not {value!r}.")
    return int(str(value).partition(".")[0])


def _switch(value: object, folder: Path) -> bool:
    if (word := str(value).strip().lower()) not in _SWITCH_WORDS:
        raise UsageError(f"must be true or false, not {value!r}.")
    return _SWITCH_WORDS[word]


def _params(value: object, folder: Path) -> dict[str, object]:
    if not isinstance(value, dict):
        raise UsageError("must be a table: a line [params], then a line for each argument.")
    for name, given in value.items():
        if not isinstance(given, int | float | str | list | dict):
            value[name] = given.isoformat()  # TOML's dates cannot be sent to an engine
        elif isinstance(given, list):
            value[name] = [_located(one, folder) for one in given]
        else:
            value[name] = _located(given, folder)
    return value


def _located(value: object, folder: Path) -> object:
    """Makes the file in `@file.py:Name` relative to the working folder."""
    if (found := split_reference(value)) is None or not _is_file(folder / found[0]):
        return value
    return f"@{os.path.relpath(folder / found[0])}:{found[1]}"


def _flattened(table: object) -> object:
    """TOML reads `param.beds = [3, 4]` as a table in a table."""
    if not isinstance(table, dict):
        return table
    found: dict[str, object] = {}
    for name, value in table.items():
        if isinstance(inner := _flattened(value), dict) and inner:
            found |= {f"{name}.{key}": one for key, one in inner.items()}
        else:
            found[name] = value
    return found


def _any(value: object, folder: Path) -> object:
    """For a value that has several forms. The code that uses it checks it."""
    return value


def _path(value: object, folder: Path) -> Path:
    text = _text(value, folder)
    as_written = folder / str(value)  # its accents may be composed either way
    return as_written if as_written.exists() else folder / Path(text).expanduser()


def _rows(value: object, folder: Path) -> object:
    """A table's file, or its rows as TOML's tables."""
    return value if isinstance(value, list | dict) else _path(value, folder)


def _paths(value: object, folder: Path) -> list[Path]:
    return [_path(item, folder) for item in (value if isinstance(value, list) else [value])]


def _model(value: object, folder: Path) -> str | list[str]:
    if isinstance(value, list):
        return _command([str(word) for word in value], folder)
    text = _text(value, folder)
    if text.startswith("-- "):
        try:
            return _command(shlex.split(text[3:]), folder)
        except ValueError as error:
            raise UsageError(f"is not a command: {error}.") from None
    if match := re.fullmatch(r"(.+\.py)(:\w+(?:\.\w+)?)?", str(value).strip()):
        return f"{_path(match[1], folder)}{match[2] or ''}"
    return text


def _command(words: list[str], folder: Path) -> list[str]:
    """Makes the study's files relative to the working folder, so that every host finds them."""
    if not words:
        raise UsageError("is an empty command.")

    def located(word: str) -> str:
        return word if word.startswith("/") else f"./{os.path.relpath(_path(word, folder))}"

    program = located(words[0]) if "/" in words[0] else words[0]
    return [program, *(located(word) if _is_file(folder / word) else word for word in words[1:])]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # an inline script is too long for a file name
        return False


_Reader = Callable[[object, Path], object]
_BY_TYPE: dict[ValueType, _Reader] = {
    "switch": _switch,
    "text": _text,
    "texts": _texts,
    "amount": _amount,
    "whole": _whole,
    "path": _path,
    "rows": _rows,
    "paths": _paths,
    "table": _params,
    "any": _any,
}
