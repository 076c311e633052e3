"""The errors that a user sees as a message, without a traceback of mrip's own code."""

import difflib
from collections.abc import Iterable


class MripError(Exception):
    """The model or the set-up is at fault."""


class UsageError(MripError, ValueError):
    """An option, argument or input file makes no sense as given."""


class HostFault(MripError):
    """This host cannot run the model, though others may."""


class ProtocolError(MripError):
    """A peer sent something that the protocol does not allow."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Returns " Did you mean ...?" if `word` looks like a typo of a known word, or else ""."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[close[0]]!r}?" if close else ""
