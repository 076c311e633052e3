"""Works out how a Python model wants to be called: with `sim`, with a seed, or with neither."""

import contextlib
import functools
import inspect
import random
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from inspect import Parameter
from typing import Any

import numpy as np

from mrip.common.bytecode import attributes_used
from mrip.common.errors import UsageError, suggestion
from mrip.common.immutable import immutable
from mrip.common.protocol.model import check_params
from mrip.common.settings.infinity import infinity_if_meant
from mrip.common.settings.run import Settings
from mrip.engine.randomness.generators import GENERATOR_TYPES
from mrip.engine.sim.simulation import Simulation

SEED_NAMES = ("seed", "random_seed", "random_state", "rng")
RUN_NUMBER = re.compile(  # such an argument gets a seed too
    r"(run|rep|replication|replicate|trial)(_?(number|num|no|id|index|idx))?|random_number_set"
)
_SIM_ATTRIBUTES = {name for name in dir(Simulation) if not name.startswith("_")}
_BY_PLACE = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD, Parameter.VAR_POSITIONAL)
BY_NAME = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)

Supplier = Callable[[Simulation], object]


@immutable
class Call:
    function: Callable[..., object]
    params: dict[str, object]  # the arguments that the user gave
    by_place: tuple[Supplier, ...]  # what mrip passes, by position and by name
    by_name: dict[str, Supplier]
    defaults: tuple[object, ...] = ()  # the default values in use, which the model might change
    guessed: str | None = None  # the argument that gets `sim`, if that was only a guess
    with_sim: "Call | None" = None  # in case a first argument with a seed's name is used as `sim`
    run: "Callable[[Call, Simulation], object] | None" = None  # if objects must be built first

    def __call__(self, sim: Simulation) -> object:
        if self.run is not None:
            return self.run(self, sim)
        by_place, by_name = [], self.params.copy()
        for name, supply in self.by_name.items():
            by_name[name] = supply(sim)
        for supply in self.by_place:
            by_place.append(supply(sim))
        return self.function(*by_place, **by_name)


def plan_call(
    function: Callable[..., object], params: Mapping[str, object], settings: Settings
) -> Call:
    """Raises UsageError if no call fits the function."""
    refuse_generator(function)
    try:
        signature, inner = _signature(function)
    except ValueError:  # a compiled function may have no signature
        if settings.seed_argument is None:
            return Call(function, dict(params), (itself,), {})
        return Call(function, dict(params), (), {settings.seed_argument: lambda sim: sim.seed})
    parameters = signature.parameters
    uses = functools.partial(attributes_of, inner)
    taker = None if settings.seed_argument else _taker_of_sim(parameters, params, uses, settings)
    if taker is None and not settings.terminating:
        raise needs_terminating()
    named = {n: one for n, one in parameters.items() if one.kind in BY_NAME and one is not taker}
    open_ended = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    if not open_ended:
        check_params(params, list(named))
    supplied: dict[str, Supplier] = {} if taker is None else {taker.name: itself}
    for at, name in enumerate(_seed_names(parameters, params, taker, settings, open_ended)):
        supplied[name] = seed_supplier(name, parameters.get(name), uses(name), min(at, 1))
    by_place = tuple(
        supplied.pop(name)
        for name, one in parameters.items()
        if name in supplied and one.kind in _BY_PLACE and (one is taker or name not in named)
    )
    given = {name: as_meant(value, named.get(name)) for name, value in params.items()}
    try:
        signature.bind(*by_place, **given, **supplied)
    except TypeError as error:
        raise UsageError(
            f"The model cannot be called as model({'sim, ' if taker else ''}...): {error}. "
            + (f"Its first argument, {taker.name!r}, gets sim. " if taker else "")
            + "Give the others defaults, or values with -D NAME=VALUE. If one is for a seed or a "
            "run number, name it with --seed-argument NAME."
        ) from None
    defaults = (one.default for name, one in named.items() if name not in {*given, *supplied})
    sure = taker is None or _is_sim(taker, uses) or taker.kind in _VARIADIC
    call = Call(
        function,
        given,
        by_place,
        supplied,
        tuple(one for one in defaults if not (type(one) is dict and not one)),  # `cache={}` stays
        None if sure or taker is None else taker.name,
    )
    first = next(iter(parameters.values()), None)
    seeded = not settings.seed_argument and first and _takes_seed(first)
    if taker is None and first and seeded and first.kind in _BY_PLACE and first.name not in given:
        others = {name: one for name, one in supplied.items() if name != first.name}
        with contextlib.suppress(TypeError):
            signature.bind(None, **given, **others)
            return replace(call, with_sim=replace(call, by_place=(itself,), by_name=others))
    return call


def refuse_generator(function: object) -> None:
    if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
        raise UsageError(
            "The model is a generator or coroutine, so calling it runs nothing. Make it a plain "
            "function that sets up the simulation and runs it, such as with env.run()."
        )


def needs_terminating() -> UsageError:
    return UsageError(
        "The model takes no `sim`, so it can only return its results. Pass --terminating, "
        "which makes each call one replication."
    )


def wrong_guess(name: str) -> str:
    """For a model that failed when it got `sim` as the argument `name`."""
    if name in SEED_NAMES:
        return (
            f"\nmrip passed `sim` as {name!r}. If each call is one replication, give "
            "--terminating, and it gets a seed."
        )
    return (
        f"\nmrip passed `sim` as {name!r}. If that is for a seed or a run number, give "
        f"--terminating --seed-argument {name}. If it is a setting, give it a value "
        f"with -D {name}=VALUE."
    )


def no_seed_argument(name: str, known: Collection[str]) -> UsageError:
    return UsageError(
        f"--seed-argument names {name!r}, but the model has no such argument."
        f"{suggestion(name, known)} It takes {', '.join(known) or 'none'}."
    )


def lacks_what_sim_has(error: BaseException | None) -> bool:
    """Whether the model has used a seed or a generator as if it were `sim`."""
    while error is not None:  # SimPy raises a copy, whose cause is the original
        if isinstance(error, AttributeError) and error.name in _SIM_ATTRIBUTES:
            return isinstance(error.obj, (int, *GENERATOR_TYPES))
        error = error.__cause__
    return False


def _taker_of_sim(
    parameters: Mapping[str, Parameter],
    params: Mapping[str, object],
    uses: Callable[[str], set[str]],
    settings: Settings,
) -> Parameter | None:
    """The parameter that gets `sim`: the first, unless it is clearly for something else."""
    first = next(iter(parameters.values()), None)
    if first is None or first.kind not in _BY_PLACE:
        return parameters.get("sim")
    if first.name in params and first.name != "sim":
        return None
    if _is_sim(first, uses):
        return first
    seeded = any(name in parameters for name in SEED_NAMES)
    if first.default is not Parameter.empty and (first.default is not None or seeded):
        return None if settings.terminating or first.default is not None else first
    return None if _takes_seed(first) and settings.terminating else first


def _takes_seed(parameter: Parameter) -> bool:
    """A run number that has a default keeps it, because it may be a setting."""
    required = parameter.default is Parameter.empty and parameter.kind not in _VARIADIC
    return parameter.name in SEED_NAMES or bool(required and RUN_NUMBER.fullmatch(parameter.name))


def _is_sim(parameter: Parameter, uses: Callable[[str], set[str]]) -> bool:
    used = uses(parameter.name)
    # A generator has `seed` too, and an object of parameters may have both that and `rng`.
    optional = parameter.default is not Parameter.empty and not used <= _SIM_ATTRIBUTES
    return is_named_sim(parameter) or bool(
        used & _SIM_ATTRIBUTES and not optional and (used <= _SIM_ATTRIBUTES or "observe" in used)
    )


def is_named_sim(parameter: Parameter) -> bool:
    typed = re.search(r"mrip.*\bSimulation\b|^Simulation$", str(parameter.annotation))
    return parameter.name == "sim" or bool(typed)


def _seed_names(
    parameters: Mapping[str, Parameter],
    params: Mapping[str, object],
    taker: Parameter | None,
    settings: Settings,
    open_ended: bool,
) -> list[str]:
    if (name := settings.seed_argument) is None:
        # If the model takes `sim`, a seed with a default is one of its settings (a fixed layout).
        return [
            name
            for name, one in parameters.items()
            if _takes_seed(one) and name not in params and one is not taker
            if taker is None or one.default is one.empty
        ]
    if name in params:
        raise UsageError(f"{name!r} gets the seed of each replication, so it takes no value.")
    if name not in parameters and not open_ended:
        raise no_seed_argument(name, parameters)
    return [name]


def seed_supplier(name: str, parameter: Parameter | None, used: set[str], place: int) -> Supplier:
    """Supplies a seed or a generator, as the argument's name, default, type and use suggest.

    `place` counts the model's seeds from 0. Two of the same name differ if their places do.
    """
    first, stream = not place, name if place < 2 else f"{name} {place}"

    def generator(sim: Simulation) -> np.random.Generator:
        return sim.rng if first else sim.stream(stream)

    def number(sim: Simulation) -> int:
        if first:
            return sim._streams.small_seed()
        return int(sim.stream(stream).integers(1, 2**31 - 1))

    default, annotation = (
        (parameter.default, str(parameter.annotation)) if parameter else (None, "")
    )
    kinds: dict[type, Supplier] = {
        int: number,
        np.random.Generator: generator,
        np.random.RandomState: lambda sim: np.random.RandomState(number(sim)),
        random.Random: lambda sim: random.Random(number(sim)),
    }
    if default is random or default is np.random:
        return lambda sim: default  # mrip seeds those anyway
    for kind, supplier in kinds.items():
        if isinstance(default, kind) or re.search(rf"\b{kind.__name__}\b", annotation):
            return supplier
    fitting = [kind for kind in kinds if used <= set(dir(kind))]
    return kinds[next((kind for kind in fitting if name != "rng" or kind is not int), int)]


def as_meant(value: object, parameter: Parameter | None) -> object:
    if parameter is None or not isinstance(value, str):
        return value
    numeric = re.search(r"\b(int|float)\b", str(parameter.annotation))
    return infinity_if_meant(value, [0 if numeric else parameter.default])


def _signature(function: Any) -> tuple[inspect.Signature, object]:
    """The function's signature, and the plain function whose code has those arguments."""
    signature, plain = inspect.signature(function), function
    while isinstance(plain, functools.partial):
        plain = plain.func
    if not hasattr(plain, "__code__") and not hasattr(plain, "__wrapped__"):
        plain = type(plain).__call__
    with contextlib.suppress(ValueError):
        # A decorator may take `sim` and hand something else to the function that it wraps.
        outer = inspect.signature(function, follow_wrapped=False)
        first = list(outer.parameters.values())[:1]
        if any(one.kind not in _VARIADIC and one.name not in signature.parameters for one in first):
            return outer, plain
    return signature, inspect.unwrap(plain)


def attributes_of(function: object, name: str) -> set[str]:
    code = getattr(function, "__code__", None)
    return attributes_used(code, name) if code else set()


def itself(sim: Simulation) -> Simulation:
    return sim
