"""Many ways to hold, copy, pass and inspect a generator. It does not import mrip."""

import copy
import dataclasses
import functools
import inspect
import pickle
import random
import re
import weakref

import cloudpickle
import numpy as np
from numpy.random import default_rng

SEEN = []
KEPT = default_rng(0).normal  # from before the first replication, to after controls are dropped


@dataclasses.dataclass
class Holder:
    held: object


@dataclasses.dataclass
class Halved(random.Random):
    """A dataclass cannot be hashed."""

    number: int = 0

    def __post_init__(self):
        self.seed(self.number)

    def random(self):
        return super().random() / 2


class Doubled(np.random.Generator):
    def exponential(self, scale=1.0):
        return 2 * super().exponential(scale)


def seeded(module, seed):
    module.seed(seed)
    return module


# Each gives a generator and the name of a method that takes no argument, or only the number 2.
GENERATORS = {
    "default_rng": lambda seed: (np.random.default_rng(seed), "exponential"),
    "imported": lambda seed: (default_rng(seed), "random"),
    "spawned": lambda seed: (default_rng(seed).spawn(2)[1], "normal"),
    "Philox": lambda seed: (np.random.Generator(np.random.Philox(seed)), "poisson"),
    "numpy subclass": lambda seed: (Doubled(np.random.PCG64(seed)), "exponential"),
    "RandomState": lambda seed: (np.random.RandomState(seed), "exponential"),
    "numpy.random": lambda seed: (seeded(np.random, seed), "exponential"),
    "Random": lambda seed: (random.Random(seed), "expovariate"),
    "Random's built-in": lambda seed: (random.Random(seed), "random"),
    "Random subclass": lambda seed: (Halved(seed), "expovariate"),
    "random": lambda seed: (seeded(random, seed), "expovariate"),
    "random's built-in": lambda seed: (seeded(random, seed), "random"),
}
COPIES = {
    "itself": lambda held: held,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "in an object": lambda held: copy.deepcopy(Holder(held)).held,
    "asdict": lambda held: dataclasses.asdict(Holder([held]))["held"][0],
    "pickle": lambda held: pickle.loads(pickle.dumps(held)),
    "cloudpickle": lambda held: pickle.loads(cloudpickle.dumps(Holder(held).__dict__))["held"],
}


def outcome(function, *arguments):
    try:
        return re.sub(r"0x[\da-fA-F]+", "", repr(function(*arguments)))
    except Exception as error:
        return type(error).__name__


def draws(method, name):
    return [method(2) if name == "expovariate" else method() for _ in range(3)]


def through_a_copy(make, seed, twin, what):
    generator, name = make(seed)
    method = getattr(generator, name)
    before = draws(method, name)
    other = getattr(twin(generator), name) if what == "generator" else twin(method)
    return before, draws(other, name), draws(method, name), draws(twin(method), name)


def inspected(make, seed):
    generator, name = make(seed)
    method = getattr(generator, name)
    draws(method, name)
    of_generators = (
        *(type, repr, lambda one: type(one).__mro__, lambda one: type(weakref.ref(one))),
        lambda one: type(one) in (np.random.Generator, random.Random),
        lambda one: inspect.ismodule(one) or (dir(one), sorted(vars(one))),
        lambda one: setattr(one, "label", 1) or delattr(one, "label"),
        pickle.dumps,
    )
    of_methods = (
        *(type, repr, inspect.signature, inspect.getfullargspec, inspect.getdoc),
        *(inspect.isbuiltin, inspect.ismethod, inspect.isroutine, pickle.dumps),
        lambda one: (one.__name__, one.__qualname__, one.__module__),
        lambda one: one == getattr(generator, name) and one.__self__ is generator,
        lambda one: functools.partial(one, unknown=1)(),
    )
    return [
        *(outcome(look, generator) for look in of_generators),
        *(outcome(look, method) for look in of_methods),
    ]


def everything(seed):
    found = {}
    for kind, make in GENERATORS.items():
        for way, twin in COPIES.items():
            for what in "generator", "method":
                found[f"{kind}, {way}, {what}"] = outcome(through_a_copy, make, seed, twin, what)
        found[f"{kind}, inspected"] = inspected(make, seed)
    found["kept"] = [outcome(lambda twin=twin: twin(KEPT)()) for twin in COPIES.values()]
    found["source"] = outcome(inspect.getsource, random.expovariate)
    found["function"] = outcome(pickle.loads(pickle.dumps(default_rng)), 1)
    return found


def model(seed):
    SEEN.append((seed, everything(seed)))
    return 1.0
