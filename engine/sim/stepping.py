"""Runs a model that is an object, by one method or step by step, and reads its results.

It knows Mesa's data collector by its shape, and never imports Mesa.
"""

import math
import numbers
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mrip.common.errors import MripError
from mrip.common.health import warning
from mrip.common.settings.run import Settings
from mrip.engine.sim.curves import curve_values
from mrip.engine.sim.returned import History, Stepped
from mrip.engine.sim.simulation import Simulation, WarningSink

_SUMMARIES: dict[str, Callable[[Any], Any]] = {"average": np.mean, "max": np.max, "min": np.min}
_MESAS_OWN = {"running", "steps", "time", "agent_id_counter"}
_MAX_PARTS = 100  # a larger dict in an object is taken for its state, and not for its results
_ABSENT = object()


def is_from_mesa(kind: object) -> bool:
    return isinstance(kind, type) and any(one.__module__[:5] == "mesa." for one in kind.__mro__)


class Stepper:
    def __init__(self, settings: Settings, observes: bool) -> None:
        """`observes` says that the model reports through `sim`, so its attributes are not read."""
        self._steps = settings.steps
        self._observes = observes
        self._named = {spec.measure for spec in settings.specs}
        self._curves = {spec.measure for spec in settings.specs if spec.needs_curve}
        self._only_curves = self._curves - {s.measure for s in settings.specs if not s.needs_curve}
        parts = (name.rpartition(".") for name in sorted(self._named))
        self._summaries = [(name, how) for name, _, how in parts if name and how in _SUMMARIES]
        self._followed = self._curves | {name for name, _ in self._summaries}
        self._warned: set[str] = set()

    def run(self, model: Any, act: Callable[[], object], sim: Simulation) -> object:
        """One replication. `act` is the method: it is called once, or once for each step."""
        try:
            if self._steps is not None:
                return self._step(model, act, sim, self._steps)
            if (returned := act()) is not None:
                return returned
            histories = {
                name: History(list(range(len(values))), values)
                for name, values in _collected(model).items()
            }
            return self._results(model, histories, sim, None)
        finally:
            _release(model)

    def _step(self, model: Any, act: Callable[[], object], sim: Simulation, steps: int) -> object:
        collected = _collected(model)
        histories = {name: History([], values) for name, values in collected.items()}
        attributes = [name for name in self._followed - collected.keys() if not self._observes]
        simulator = getattr(model, "simulator", None) if is_from_mesa(type(model)) else None
        step, returned = 0, None
        while True:
            for name, values in collected.items():
                times = histories[name].steps
                times += [step] * (len(values) - len(times))
            row = {name: getattr(model, name, _ABSENT) for name in attributes}
            row.update(returned if isinstance(returned, Mapping) else {})
            for name, value in row.items():
                if value is not _ABSENT and name not in collected:
                    histories.setdefault(name, History([], [])).add(step, value)
            if step == steps or not _is_running(model):
                break
            step += 1
            # Mesa 3's simulator calls step() itself, and also runs the events between steps.
            returned = act() if simulator is None else simulator.run_for(1)
            sim._count(0)  # lets the engine hear that the run is over
        if collected and not any(collected.values()):
            raise MripError(
                f"The data collector of {type(model).__name__} is empty after {step:,} steps. Call "
                "self.datacollector.collect(self) in step()."
            )
        return self._results(model, histories, sim, step)

    def _results(
        self, model: Any, histories: dict[str, History], sim: Simulation, steps: int | None
    ) -> Stepped | None:
        found = {name: one.values[-1] for name, one in histories.items() if one.values}
        for name, how in self._summaries:
            if name in found:
                values = curve_values(name, histories[name].values)
                known = values[~np.isnan(values)]
                found[f"{name}.{how}"] = _SUMMARIES[how](known) if len(known) else math.nan
        if not self._observes:
            found = (
                self._attributes(model, sim.seed, every_one=not (found and _collected(model)))
                | found
            )
        if steps is not None and "steps" in self._named:
            found.setdefault("steps", steps)
        if not self._named:
            self._leave_out_infinities(found, sim)
        curves = {name: histories[name] for name in self._curves & found.keys() & histories.keys()}
        for name in self._only_curves & curves.keys():
            # The health checks look at a curve's average, and its last value may never vary.
            values = curve_values(name, curves[name].values)
            found[name] = math.nan if np.isnan(values).all() else np.nanmean(values)
        return Stepped(found, curves, self._steps) if found else None

    def _attributes(self, model: Any, seed: int, every_one: bool) -> dict[str, object]:
        """Those that an estimate names, properties too; and perhaps all that look like results."""
        heads = dict.fromkeys(name.partition(".")[0] for name in sorted(self._named))
        found = {name: getattr(model, name, _ABSENT) for name in heads if name}
        names = getattr(model, "__dict__", None) or getattr(model, "__slots__", ())
        hidden = _MESAS_OWN if is_from_mesa(type(model)) else {"running"}
        for name in names if every_one else ():
            if not (name.startswith("_") or name in hidden or name in found):
                value = getattr(model, name, None)
                if _is_result(value) and not (type(value) is int and value == seed):
                    found[name] = value
        return {name: one for name, one in found.items() if not (one is _ABSENT or callable(one))}

    def _leave_out_infinities(self, found: dict[str, Any], sim: Simulation) -> None:
        """The user did not choose these measures, so one of them must not fail the whole run."""
        for name, value in found.items():
            if isinstance(value, float) and math.isinf(value):
                found[name] = math.nan
                if name not in self._warned and isinstance(sim._sink, WarningSink):
                    self._warned.add(name)
                    sim._sink.warn(warning("infinite", name))


def _is_result(value: object) -> bool:
    if isinstance(value, dict) and len(value) <= _MAX_PARTS:
        return all(type(key) is str and _is_number(one) for key, one in value.items())
    return _is_number(value)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | np.bool_)


def _is_running(model: object) -> bool:
    running = getattr(model, "running", True)
    return not isinstance(running, bool | np.bool_) or bool(running)


def _collected(model: object) -> dict[str, list[Any]]:
    """The values so far of each of the model variables in its data collectors."""
    held = getattr(model, "__dict__", {}).values()
    collectors = [one for one in held if is_from_mesa(type(one)) and hasattr(one, "model_vars")]
    return {name: values for one in collectors for name, values in one.model_vars.items()}


def _release(model: object) -> None:
    """Mesa 3 counts each model's agents in a class attribute, and so would keep every model."""
    counters = getattr(getattr(sys.modules.get("mesa"), "Agent", None), "_ids", None)
    if isinstance(counters, dict) and is_from_mesa(type(model)):
        counters.pop(model, None)
