"""What a page may start: code under the served folder, and what `mrip web --allow` names."""

import os
import re
import shlex
from collections.abc import Collection
from pathlib import Path

from mrip.common.immutable import immutable
from mrip.controller.web.filled_form import FieldError, FilledForm
from mrip.controller.web.form_fields import Field
from mrip.controller.web.model_discovery import Discovery, is_inside

# Each may run a script under the folder that has this suffix, and nothing else.
_INTERPRETERS = {
    ".py": ("python", "python3"),
    ".r": ("Rscript",),
    ".jl": ("julia",),
    ".pl": ("perl",),
    ".rb": ("ruby",),
    ".js": ("node",),
    ".sh": ("sh", "bash"),
    ".jar": ("java -jar",),
}
_CODE = re.compile(r"(?<![\w%])@([^@=,:]+):[^\W\d]")  # as in param=@file.py:Param
_ERROR = re.compile(r"\s*(?:\+-|\+/-|±)")  # as in curve.csv+-5


@immutable
class Permission:
    root: Path
    allowed: Collection[str]  # programs and MODULE:FUNCTION

    def check(self, filled: FilledForm, found: Discovery) -> None:
        """Raises FieldError if the form names code or a file that the page may not use."""
        if isinstance(model := filled.model, list):
            self._check_program(model)
        elif error := found.broken.get(file := model.partition(":")[0]):
            raise FieldError("model", f"{file} cannot be used: {error}.")
        elif not any(model in group for group in found.offered(self.allowed).values()):
            raise FieldError("model", f"{model!r} is not one of the models under {self.root}.")
        for field in filled.filled:
            for value in filled.values(field):
                files = _CODE.findall(value)
                if strangers := [one for one in files if not self._has_file(one)]:
                    raise self._outside(field.name, strangers[0])
                for path in _paths_in(field, value):
                    if not is_inside(self.root, path):
                        raise self._outside(field.name, path)

    def _check_program(self, words: list[str]) -> None:
        program = words[0]
        if program in self.allowed or (os.sep in program and self._has_file(program)):
            return
        for at in range(1, min(len(words), 3)):
            if " ".join(words[:at]) in _INTERPRETERS.get(Path(words[at]).suffix.lower(), ()):
                if self._has_file(words[at]) and not words[at].startswith("-"):
                    return
                raise self._outside("program", words[at])
        if os.sep in program and is_inside(self.root, program):
            raise self._outside("program", program)
        is_here = os.sep not in program and self._has_file(program)
        here = f" For the file here, write ./{program}." * is_here
        raise FieldError(
            "program",
            f"The page starts only programs and scripts under {self.root}, such as ./queue or "
            f"python sim.py.{here} To use {program!r}, start again with: mrip web --allow "
            + shlex.quote(program),
        )

    def _has_file(self, path: str) -> bool:
        """A name with a placeholder is refused, because an argument could make it any file."""
        return "{" not in path and is_inside(self.root, path) and os.path.isfile(self.root / path)  # noqa: PTH113

    def _outside(self, field: str, path: str) -> FieldError:
        return FieldError(
            field, f"{path!r} is not a file under {self.root}, and the page uses no others."
        )


def _paths_in(field: Field, value: str) -> list[str]:
    """Each way in which mrip may read the value as a path. A model's arguments are its own."""
    if field.name == "uncertain":  # as in mean(times.csv:minutes)
        source = value.partition("(")[2].rpartition(")")[0]
        return [path.strip().strip("'\"") for path in (source.rpartition(":")[0], source)]
    return [_ERROR.split(value)[0], value] if field.names_a_file else []
