"""Plans the call of a model that is a class, or that takes an object of parameters.

Each replication builds the objects of parameters and the model afresh, and then calls one method
or steps it. calling.py has the rules for a plain function.
"""

import functools
import inspect
import os
import re
import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from inspect import Parameter
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.immutable import immutable
from mrip.common.protocol.model import check_params
from mrip.common.settings.run import Settings
from mrip.engine.loading import calling
from mrip.engine.loading.calling import BY_NAME, RUN_NUMBER, SEED_NAMES, Call, Supplier, plan_call
from mrip.engine.loading.methods import method_to_call, needs_an_object
from mrip.engine.loading.parameters import (
    annotated_class,
    build,
    code_of,
    constructor_of,
    is_parameter_class,
    kind_of,
    split_fields,
)
from mrip.engine.loading.references import References, split_reference
from mrip.engine.sim.simulation import Simulation
from mrip.engine.sim.stepping import Stepper, is_from_mesa

_USES_OF_SIM = {"observe", "observe_many", "level"}
_EMPTY = Parameter.empty


@dataclass
class _Part:
    """A function, a constructor or a method, and where its arguments come from."""

    label: str
    owner: Any
    parameters: Mapping[str, Parameter]
    given: list[str] = field(default_factory=list)  # the user's arguments that go to it as they are
    objects: "dict[str, _Base]" = field(default_factory=dict)  # of parameters
    seeds: dict[str, Supplier] = field(default_factory=dict)  # also `sim`, and `param.seed`

    @property
    def open_ended(self) -> bool:
        return any(one.kind is one.VAR_KEYWORD for one in self.parameters.values())

    @property
    def named(self) -> dict[str, Parameter]:
        return {name: one for name, one in self.parameters.items() if one.kind in BY_NAME}

    def unfilled(self) -> Iterator[tuple[str, Parameter]]:
        filled = {*self.given, *self.objects, *self.seeds}
        return ((name, one) for name, one in self.named.items() if name not in filled)

    def uses(self, name: str) -> set[str]:
        return calling.attributes_of(code_of(self.owner), name)

    def arguments(self, sim: Simulation, params: Mapping[str, object]) -> dict[str, object]:
        found = {n: calling.as_meant(params[n], self.parameters.get(n)) for n in self.given}
        seeds = {name: supply(sim) for name, supply in self.seeds.items()}
        fields = split_fields({**params, **seeds}, self.objects) if self.objects else {}
        for name, base in self.objects.items():
            found[name] = base(fields.get(name, {}))
        return found | {name: one for name, one in seeds.items() if "." not in name}


@immutable
class _Base:
    """What an object of parameters is made from."""

    name: str
    value: Any  # a class, or an object that is passed as it is unless some fields are set
    fields: Mapping[str, object] = field(default_factory=dict)  # those that came as a dict
    inner: Mapping[str, "_Base"] = field(default_factory=dict)  # those given as @file.py:Name

    def __call__(self, fields: Mapping[str, object]) -> object:
        if not (fields or self.fields or isinstance(self.value, type)):
            return self.value
        made = {name: one({}) for name, one in self.inner.items()}
        return build(self.name, self.value, {**self.fields, **fields, **made})


class Planner:
    """Finds the call for each set of arguments. Raises UsageError if none fits."""

    def __init__(
        self,
        model: Callable[..., object],
        method: str,
        settings: Settings,
        references: References,
    ) -> None:
        """`method` is the name after the dot in `Class.method`, or empty."""
        self._settings = settings
        self._references = references
        self._model, self._method = model, method
        if method and not needs_an_object(model, method):
            self._model, self._method = getattr(model, method), ""  # it needs no new object
        elif isinstance(model, type) and not method:
            self._method = "step" if settings.steps else method_to_call(model)
            if settings.steps:
                needs_an_object(model, "step")

    def __call__(self, params: Mapping[str, object]) -> Call:
        if self._method not in ("", "__init__"):
            return self._for_class(params)
        return self._for_function(params)

    def _for_function(self, params: Mapping[str, object]) -> Call:
        model, settings = self._model, self._settings
        try:
            part = _Part("The model", model, inspect.signature(model).parameters)
        except ValueError:  # a compiled function may have no signature
            part = _Part("The model", model, {})
        self._find_objects(part, params, of_class=False)
        if not (part.objects or settings.steps):
            return plan_call(model, params, settings)
        part.given = [name for name in params if name.partition(".")[0] not in part.objects]
        if in_object := _head(settings.seed_argument) in part.objects:
            part.seeds[str(settings.seed_argument)] = _seed
        plain = {name: params[name] for name in part.given} | dict.fromkeys(part.objects)
        inner = plan_call(
            model, plain, replace(settings, seed_argument=None) if in_object else settings
        )
        if not (inner.by_place or inner.by_name or part.seeds):
            _seed_objects([part], params, only_new=True)
        stepper = Stepper(settings, observes=False)

        def run(call: Call, sim: Simulation) -> object:
            made: Any = replace(call, params=part.arguments(sim, call.params), run=None)(sim)
            if not settings.steps:
                return made
            if not callable(getattr(made, "step", None)):
                raise UsageError("--steps is for a class that has step(), as in model.py:Village.")
            return stepper.run(made, made.step, sim)

        def outer(call: Call) -> Call:
            kept = (*call.defaults, *(one.value for one in part.objects.values()))
            with_sim = call.with_sim and outer(call.with_sim)
            return replace(call, params=dict(params), defaults=kept, with_sim=with_sim, run=run)

        return outer(inner)

    def _for_class(self, params: Mapping[str, object]) -> Call:
        kind: Any = self._model
        name, settings = self._method, self._settings
        calling.refuse_generator(function := getattr(kind, name))
        own = list(inspect.signature(function).parameters.items())[1:]
        method = _Part(f"{kind.__name__}.{name}", function, dict(own))
        constructor = _Part(kind.__name__, kind, _constructor_with_seeds(kind))
        parts = [method, constructor]
        for part in parts:
            self._find_objects(part, params, of_class=True)
        _share_out(params, parts)
        observes = _supply_sim(parts)
        _supply_seeds(parts, params, settings.seed_argument, observes)
        for part in parts:
            _check_complete(part)
        if not (observes or settings.terminating):
            raise calling.needs_terminating()
        stepper = Stepper(settings, observes)

        def run(call: Call, sim: Simulation) -> object:
            made = kind(**constructor.arguments(sim, call.params))
            act = functools.partial(getattr(made, name), **method.arguments(sim, call.params))
            return stepper.run(made, act, sim)

        defaults = [one.default for part in parts for _, one in part.unfilled()]
        bases = [one.value for part in parts for one in part.objects.values()]
        return Call(kind, dict(params), (), {}, (*defaults, *bases), run=run)

    def _find_objects(self, part: _Part, params: Mapping[str, object], of_class: bool) -> None:
        seed = self._settings.seed_argument
        fields = split_fields({**params, seed: None} if seed else params, part.named)
        for name, one in part.named.items():
            if (base := self._base(part, one, params, name in fields, of_class)) is not None:
                inner = {
                    key: _Base(f"{name}.{key}", self._references.find(*reference))
                    for key, value in fields.get(name, {}).items()
                    if (reference := split_reference(value))
                }
                part.objects[name] = replace(base, inner=inner)

    def _base(
        self, part: _Part, one: Parameter, params: Mapping[str, object], has_fields: bool, new: bool
    ) -> _Base | None:
        """None if the argument is a plain value. `new` is false where a function had a meaning."""
        name, value, default = one.name, params.get(one.name, _EMPTY), one.default
        is_text = isinstance(default, str) or re.search(r"\bstr\b", str(one.annotation))
        if (reference := split_reference(value)) and not is_text:
            return _Base(name, self._references.find(*reference))
        annotated = annotated_class(one, part.owner)
        usual = annotated if default is None or default is _EMPTY else default
        takes_dict = re.search("dict|Mapping", str(one.annotation), re.IGNORECASE)
        if type(value) is dict and not takes_dict and is_parameter_class(kind_of(usual)):
            return _Base(name, usual, value)  # as TOML reads `param.beds = 3`
        base = usual if value is _EMPTY else value
        if has_fields and base is None:
            raise UsageError(_which_class(part, name))
        if has_fields or (new and _is_mesa_scenario(base)):
            return _Base(name, base)
        if value is not _EMPTY and not isinstance(value, type):
            return _Base(name, value) if new and is_parameter_class(type(value)) else None
        if annotated is None or name in ("sim", *SEED_NAMES):
            return None
        if value is _EMPTY and default is _EMPTY:
            return None if part.uses(name) & _USES_OF_SIM else _Base(name, annotated)
        # Some of Mesa's own models fail without a simulator, though its default is None.
        meant = isinstance(base, type) and default is not None and issubclass(base, annotated)
        return _Base(name, base) if new and (meant or is_from_mesa(base)) else None


def _head(name: str | None) -> str | None:
    return name.partition(".")[0] if name and "." in name else None


def _seed(sim: Simulation) -> int:
    return sim.seed


def _is_mesa_scenario(base: object) -> bool:
    kind = kind_of(base)
    return is_from_mesa(kind) and any(one.__name__ == "Scenario" for one in kind.__mro__)


def _constructor_with_seeds(kind: type) -> Mapping[str, Parameter]:
    """Its parameters, and the seeds of the base classes to which it passes **kwargs on."""
    found = dict(constructor_of(kind))
    for child, parent in zip(kind.__mro__, kind.__mro__[1:], strict=False):
        passes_on = any(one.kind is one.VAR_KEYWORD for one in constructor_of(child).values())
        if not passes_on or found.keys() & SEED_NAMES:
            break
        found |= {name: one for name, one in constructor_of(parent).items() if name in SEED_NAMES}
    return found


def _share_out(params: Mapping[str, object], parts: list[_Part]) -> None:
    """An argument goes to each part that names it, or else to the constructor's **kwargs."""
    for name in params:
        takers = [part for part in parts if name.partition(".")[0] in part.named]
        takers = takers or [part for part in parts if part.open_ended][-1:]
        if not takers:
            known = dict.fromkeys(one for part in parts[::-1] for one in part.named if one != "sim")
            try:
                check_params([name.partition(".")[0]], known)
            except UsageError as error:
                raise UsageError(f"{error}{_hint_at_field(name, parts)}") from None
        for part in takers:
            if name.partition(".")[0] not in part.objects:
                part.given.append(name)


def _hint_at_field(name: str, parts: list[_Part]) -> str:
    for part in parts:
        for head, one in part.named.items():
            kind = kind_of(part.objects[head].value if head in part.objects else one.default)
            if is_parameter_class(kind) and (name in constructor_of(kind) or hasattr(kind, name)):
                return f" For the field of {kind.__name__}, write {head}.{name}."
    return ""


def _supply_sim(parts: list[_Part]) -> bool:
    """Returns whether any part takes `sim`."""
    for part in parts:
        for name, one in list(part.unfilled()):
            if calling.is_named_sim(one) or (
                one.default is _EMPTY and part.uses(name) & _USES_OF_SIM
            ):
                part.seeds[name] = calling.itself
    return any(part.seeds for part in parts)


def _supply_seeds(
    parts: list[_Part], params: Mapping[str, object], argument: str | None, observes: bool
) -> None:
    """Every seed gets a number of its own, so that two generators never draw alike."""
    if argument is not None:
        _supply_named_seed(parts, params, argument)
        return
    # Mesa refuses a seed beside a scenario, which has its own.
    scenarios = [name for name, one in parts[-1].objects.items() if _is_mesa_scenario(one.value)]
    for name in scenarios:
        parts[-1].seeds[f"{name}.rng"] = _seed
    count = len(scenarios)
    for part in parts:
        of_mesa = is_from_mesa(part.owner)
        for name, one in list(part.unfilled()):
            needed = one.default is _EMPTY
            is_seed = name in SEED_NAMES and (needed or not observes)
            counts_runs = needed or (type(one.default) in (int, types.NoneType) and not observes)
            if of_mesa and count and not needed:
                continue  # it takes `seed` or `rng`, but not both
            if is_seed or (counts_runs and RUN_NUMBER.fullmatch(name)):
                whole = of_mesa and not (count or part.uses(name))  # as Mesa's batch_run gives
                supplier = calling.seed_supplier(name, one, part.uses(name), count)
                part.seeds[name] = _seed if whole else supplier
                count += 1
    if not (count or observes):
        _seed_objects(parts, params, only_new=False)


def _supply_named_seed(parts: list[_Part], params: Mapping[str, object], argument: str) -> None:
    if argument in params:
        raise UsageError(f"{argument!r} gets the seed of each replication, so it takes no value.")
    takers = [part for part in parts if argument.partition(".")[0] in part.named]
    for part in takers or [part for part in parts if part.open_ended][-1:]:
        one, uses = part.named.get(argument), part.uses(argument)
        part.seeds[argument] = calling.seed_supplier(argument, one, uses, 0)
    if not any(argument in part.seeds for part in parts):
        raise calling.no_seed_argument(argument, [name for part in parts for name in part.named])


def _seed_objects(parts: list[_Part], params: Mapping[str, object], only_new: bool) -> None:
    """For a model that takes no seed itself, but finds it among its parameters."""
    count = 0
    for part in parts:
        for head, base in part.objects.items():
            if only_new and head in params and not isinstance(base.value, type):
                continue
            for name, one in constructor_of(kind_of(base.value)).items():
                path = f"{head}.{name}"
                is_seed = name in SEED_NAMES or RUN_NUMBER.fullmatch(name)
                if is_seed and path not in params and name not in base.fields:
                    uses = _Part(head, kind_of(base.value), {}).uses(name)
                    part.seeds[path] = calling.seed_supplier(name, one, uses, count)
                    count += 1


def _check_complete(part: _Part) -> None:
    for name, one in part.unfilled():
        if one.default is _EMPTY:
            raise UsageError(
                _which_class(part, name)
                if part.uses(name) or _classes_like(part, name)
                else f"{part.label} needs a value for {name!r}. Give -D {name}=VALUE. If it is for "
                f"a seed or a run number, give --seed-argument {name}. If it is an object, name "
                f"its class with -D {name}=@FILE.py:CLASS."
            )


def _which_class(part: _Part, name: str) -> str:
    example = next(iter(_classes_like(part, name)), "FILE.py:CLASS")
    return (
        f"{part.label} needs an object for {name!r}, but does not say of which class. Name it, as "
        f"in -D {name}=@{example}."
    )


def _classes_like(part: _Part, name: str) -> list[str]:
    """`file.py:Param` for the argument `param`, if the model's module has such a class."""
    module = inspect.getmodule(part.owner)
    found = []
    for key, value in getattr(module, "__dict__", {}).items():
        if is_parameter_class(value) and key.casefold()[:5] == name.replace("_", "").casefold()[:5]:
            file = getattr(inspect.getmodule(value), "__file__", None)
            found.append(f"{os.path.relpath(file) if file else 'FILE.py'}:{key}")
    return found
