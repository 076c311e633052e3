"""The base class for the options of one kind of launcher."""

import shlex
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Self

from mrip.common.errors import MripError, UsageError
from mrip.controller.launchers.launcher import Contact, Launcher

NEEDS_COUNT = "A reproducible run needs to know how many engines it has"


class Site(ABC):
    """Where one kind of launcher should start engines. It is false if it asks for none."""

    flag: ClassVar[str]
    keyword: ClassVar[str]  # the option that asks for engines; its other options are settings
    programs: ClassVar[tuple[str, ...]] = ()  # that the controller's host needs

    @classmethod
    @abstractmethod
    def take(cls, options: dict[str, Any]) -> Self:
        """Removes its own options from `options`. Raises UsageError for a bad one."""

    @abstractmethod
    def __bool__(self) -> bool: ...

    @abstractmethod
    def to_options(self) -> dict[str, object]:
        """Plain data that `take` reads back. Run folders and launch requests store it."""

    @abstractmethod
    def launchers(self, contact: Contact) -> list[Launcher]: ...

    def count_engines(self) -> int:
        raise UsageError(f"{NEEDS_COUNT}, which {self.flag} cannot tell.")

    def check_tools(self) -> None:
        for program in self.programs:
            if shutil.which(program) is None:
                raise MripError(f"{self.flag} needs {program}, which is not on the PATH here.")


def texts_of(given: object) -> list[str]:
    """An option's values, whether it was given never, once or several times."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(map(str, given))
    return [] if given is None else [str(given)]


def words_of(given: object, flag: str) -> tuple[str, ...]:
    """Quotes group words as in a shell, but nothing is expanded."""
    try:
        words = tuple(word for text in texts_of(given) for word in shlex.split(text))
    except ValueError as error:
        raise UsageError(f"{flag} cannot be split into words: {error}.") from None
    if not all(word.isprintable() for word in words):
        raise UsageError(f"{flag} holds a control character.")
    return words
