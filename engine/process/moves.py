"""Takes a terminating engine from one design to another, without a fresh process where it can.

A design must not be affected by the one before it. So the engine stays only if the model has left
no state behind. Otherwise it reports what it has and exits, and a fresh engine takes its place.
"""

import json
import types
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from mrip.common.protocol.messages import Batch, Welcome
from mrip.engine.loading.loader import Model
from mrip.engine.loading.python_model import PythonModel
from mrip.engine.process.footprint import Footprint

if TYPE_CHECKING:
    from mrip.engine.external.runner import Runner

_NUMBERS = bool, int, float


class Mover:
    def __init__(self, model: Model, welcome: Welcome) -> None:
        """Create it before the first replication, so that it records the untouched state."""
        self._model = model
        self._names = set(json.loads(welcome.model.params))  # of the arguments that a design sets
        self._footprint: Footprint | None = None
        self._program = cast("Runner", model) if welcome.model.kind == "program" else None
        if welcome.relay and isinstance(model, PythonModel):
            own = {*welcome.model.modules, *(module.__name__ for module in model.modules)}
            code = model.call.function, model.modules  # a design may add to those modules
            self._footprint = Footprint(code, own, model.call.params.values())

    def is_clean(self) -> bool:
        """Whether another design would run here as it does in a fresh process."""
        if self._program is not None:
            return self._program.is_idle
        if self._footprint is None:
            return False
        assert isinstance(self._model, PythonModel)
        self._model.arguments.restore()
        return self._footprint.unchanged()

    def move(self, batch: Batch) -> None:
        """Raises UsageError if the model does not take the design's arguments."""
        if self._program is not None:
            self._program.rebind({**self._program.params, **json.loads(batch.params)})
            return
        assert isinstance(self._model, PythonModel)
        call, before, after = self._model.call, self._names, json.loads(batch.params)
        given = {name: one for name, one in call.params.items() if name not in before} | after
        if _only_numbers_differ(call.params, given):
            with_sim = call.with_sim and replace(call.with_sim, params=given)
            self._model.call = replace(call, params=given, with_sim=with_sim)
        else:
            self._model.rebind(given)
        self._names = set(after)


def _only_numbers_differ(before: Mapping[str, object], after: Mapping[str, object]) -> bool:
    """If so, the model is called in the same way, and has no argument that it could change."""
    return before.keys() == after.keys() and all(
        (type(one) in _NUMBERS and type(before[name]) in _NUMBERS)
        or (type(one) in (str, types.NoneType) and one == before[name])
        for name, one in after.items()
    )
