import decimal
import sys
import textwrap
import types

import numpy as np
import pytest

from mrip.engine.process.footprint import Footprint
from mrip.engine.process.pickled_state import PickledState

SETUP = """
import collections, dataclasses, decimal, enum, functools, itertools, logging, os, random, re, sys
import numpy as np, simpy

log, PATTERN, TABLE = logging.getLogger("model"), re.compile("a"), np.zeros(3)
numbers, rng, seen, total = itertools.count(), np.random.default_rng(), [], 0
Pair = collections.namedtuple("Pair", "a b")

class Kind(enum.Enum):
    A = 1

@dataclasses.dataclass
class Patient:
    count = 0
    everyone = []

@functools.cache
def cached():
    return []

def counter(n=[0]):
    def inner():
        nonlocal n
        n = [n[0] + 1]
    return inner

bump, one = counter(), Patient()

def model(default={}):
    global total
"""


PLAIN_SETUP = """
import functools, random
from math import sin

first, second, table, marks, total = [1], [], {"a": 1}, set(), 0
deep, note, draw = ([{"x": [1]}],), second.append, random.random

class Patient:
    count = 0
    everyone = []

@functools.cache
def cached():
    return []

def counter(n=0):
    def inner():
        nonlocal n
        n += 1
    return inner

bump = counter()

def model(default={}, *, named=1):
    global total, new
"""


def leaves_something(body, monkeypatch, setup=SETUP):
    module = types.ModuleType("users_own")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(setup + textwrap.indent(body, "    "), vars(module))
    footprint = Footprint(module.model, {module.__name__})
    assert footprint.unchanged()
    module.model()
    return not footprint.unchanged(), module


@pytest.mark.parametrize(
    "body",
    [
        "total += 1",
        "seen.append(1)",
        "TABLE[1] = 1",
        "next(numbers)",
        "rng.random()",
        "Patient.count += 1",
        "Patient.everyone.append(1)",
        "one.age = 3",
        "bump()",
        "default['a'] = 1",
        "model.calls = 1",
        "simpy.left_behind = 1",
        "import colorsys; colorsys.left_behind = 1",
        "np.random.left_behind = 1",
        "simpy.Resource.left_behind = 1",
        "sys.path.append('left behind')",
        "decimal.getcontext().prec += 1",
        "os.environ['LEFT_BEHIND'] = '1'",
        "os.chdir('/')",
    ],
)
def test_what_a_model_leaves_behind_is_seen(body, monkeypatch):
    import colorsys

    import simpy

    monkeypatch.setattr(sys, "path", [*sys.path])
    for library in simpy, colorsys, np.random, simpy.Resource:
        monkeypatch.setattr(library, "left_behind", 0, raising=False)
    monkeypatch.setenv("LEFT_BEHIND", "0")
    monkeypatch.chdir(sys.prefix)
    with decimal.localcontext():
        assert leaves_something(body, monkeypatch)[0]


@pytest.mark.parametrize(
    "body",
    [
        "total += 1",
        "total = False",
        "new = None",
        "second.append(first.pop())",
        "first.append(second.append(1)); first.pop()",
        "note(1)",
        "table['b'] = table.pop('a')",
        "marks.add(1)",
        "deep[0][0]['x'][0] = 2",
        "Patient.count += 1",
        "Patient.everyone.append(1)",
        "Patient.age = 3",
        "bump()",
        "default['a'] = 1",
        "model.calls = 1",
        "model.__defaults__ = (1,)",
        "model.__kwdefaults__['named'] = 2",
        "counter.__code__ = counter.__code__.replace()",
        "cached.__wrapped__.calls = 1",
    ],
)
def test_it_is_also_seen_where_the_state_is_too_plain_to_need_pickling(body, monkeypatch):
    assert leaves_something(body, monkeypatch, PLAIN_SETUP)[0]


def test_a_plain_state_is_pickled_once_and_its_caches_are_still_emptied(monkeypatch):
    made, name = [], "mrip.engine.process.footprint.PickledState"
    monkeypatch.setattr(name, lambda *given: made.append(given) or PickledState(*given))
    left, module = leaves_something("cached().append(draw() + sin(1))", monkeypatch, PLAIN_SETUP)
    assert not left and module.cached() == [] and len(made) == 1


def test_a_tidy_model_leaves_nothing_and_its_caches_are_emptied(monkeypatch):
    body = "simpy.Environment().run(1); Patient(); Pair(1, Kind.A); random.random()\n"
    body += "np.random.rand(); log.debug('a'); PATTERN.match('a'); cached().append(1)"
    left, module = leaves_something(body, monkeypatch)
    assert not left and module.cached() == []


@pytest.mark.parametrize(("call", "left"), [("twice(1)", False), ("count()", True)])
def test_a_library_that_is_not_well_known_is_gone_through(call, left, tmp_path, monkeypatch):
    library = tmp_path / "site-packages/unheard_of"
    library.mkdir(parents=True)
    (library / "__init__.py").write_text("from unheard_of.deep import count, twice")
    (library / "deep.py").write_text(
        "class Ids:\n    last = [0]\ndef count():\n    Ids.last[0] += 1\n"
        "def twice(x):\n    return 2 * x"
    )
    monkeypatch.syspath_prepend(library.parent)
    for name in "unheard_of", "unheard_of.deep":
        monkeypatch.delitem(sys.modules, name, raising=False)
    __import__("unheard_of")
    assert leaves_something(f"import unheard_of; unheard_of.{call}", monkeypatch)[0] == left


def test_the_class_of_an_argument_is_covered():
    class Ward:
        admitted = 0

    footprint = Footprint(len, (), [Ward()])
    assert footprint.unchanged()
    Ward.admitted += 1
    assert not footprint.unchanged()


def test_a_system_that_cannot_show_children_gets_a_fresh_process(monkeypatch):
    monkeypatch.delattr("os.waitid")
    assert not Footprint(len, ()).unchanged()
