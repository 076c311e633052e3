"""Puts a watch on a generator's method: a compiled one if mrip was built with it, or else Python's.

Both list the same draws. The compiled one remembers calls, so `forget` must follow any change in
how a call is to be listed.
"""

import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from mrip.common.extras import compiled_helper
from mrip.engine.controls.laws import Law

# What to do when the call comes again. _shortcut.c has the meanings.
NextTime = int | tuple[int, Law | None] | None
# It gets a generator, the frame that drew from it, the call's arguments, and what was drawn.
Note = Callable[[Any, FrameType, tuple[Any, ...], dict[str, Any], Any], NextTime]
NEVER_LIST = 0, None

_compiled = compiled_helper("mrip.engine.controls._shortcut")
IS_COMPILED = _compiled is not None
forget: Callable[[], None] = _compiled.forget if _compiled else lambda: None
# Takes the log's entries, the length from which Python must add to them itself, and its `sums`.
list_in: Callable[..., None] = _compiled.list_in if _compiled else lambda *_: None
paused = True
notes: list[Note] = []


def watched(draw: Callable[..., Any], note: Note, depth: int) -> Any:
    """`draw`, followed by `note`. `depth` counts the frames between it and the model's."""
    if _compiled:
        return _compiled.Shortcut(draw, note, depth)

    # The method reaches `note` through this module, so that a pickle of it does not take it along.
    module, number = sys.modules[__name__], len(notes)
    notes.append(note)

    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        value = draw(self, *args, **kwargs)
        if not module.paused:
            module.notes[number](self, sys._getframe(depth + 1), args, kwargs, value)
        return value

    return method


def set_paused(pause: bool) -> None:
    """While paused, the watched methods that a model has kept only draw."""
    global paused
    paused = pause
    if _compiled:
        _compiled.set_paused(pause)


def _take(entries: list[Any]) -> Any:
    """Takes the entries out, as a buffer of doubles."""
    taken = np.fromiter(entries, float, len(entries))  # another thread may add more meanwhile
    del entries[: len(taken)]
    return taken


def _store_and_list(store: Callable[[Any], None], log: list[Any], number: int, value: Any) -> None:
    store(value)  # first, since it refuses what is no number
    log.extend((number, float(value)))


take = _compiled.take if _compiled else _take
store_and_list = _compiled.store_and_list if _compiled else _store_and_list
