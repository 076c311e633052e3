"""How a program is told its seed and its arguments."""

import json
import re
from collections.abc import Mapping, Sequence

from mrip.common.errors import UsageError

_OURS = ("SEED", "ENGINE", "STREAM", "FD", "STREAM_FD", "REPRODUCIBLE", "TOKEN")


def check_names(params: Mapping[str, object]) -> None:
    taken = {f"MRIP_{name}": "mrip itself" for name in _OURS}
    for name in params:
        if (variable := _variable(name)) in taken:
            hint = " For the run's seed, use --seed." if variable == "MRIP_SEED" else ""
            raise UsageError(f"-D {name} would set {variable}, as {taken[variable]} does.{hint}")
        taken[variable] = f"-D {name}"


def arguments(command: Sequence[str], values: Mapping[str, object]) -> list[str]:
    """With `{name}` filled in. Other braces, such as awk's or a shell's `${name}`, stay."""

    def fill(match: re.Match[str]) -> str:
        return _text(values[match[1]]) if match[1] in values else match[0]

    return [re.sub(r"(?<!\$)\{([^{}]+)\}", fill, word) for word in command]


def environment(inherited: Mapping[str, str], values: Mapping[str, object]) -> dict[str, str]:
    stale = {f"MRIP_{name}" for name in _OURS}
    kept = {name: text for name, text in inherited.items() if name not in stale}
    return kept | {_variable(name): _text(value) for name, value in values.items()}


def _variable(name: str) -> str:
    return "MRIP_" + re.sub(r"[^A-Z0-9]", "_", name.upper())


def _text(value: object) -> str:
    return json.dumps(value) if isinstance(value, bool | list | dict) else str(value)
