"""The user's own modules, and what was set in them, on their way to an engine."""

import functools
import importlib
import shutil
import sys
import textwrap
import threading
from pathlib import Path

import pytest
from loading import Engine

from mrip.common.errors import UsageError
from mrip.controller.studies.models.describe import describe_model
from mrip.engine.loading.loader import read_arguments
from mrip.engine.process.faults import describe

DEPOT = """
import dataclasses, enum, logging, random, threading
import numpy as np

VANS, SPARE = 1, 100
PRICES = {"fuel": 1, "zones": {"north", "south", "east"}}
LOCK, LOG, TABLE = threading.Lock(), logging.getLogger("depot"), np.ones(10**6)
FIRST_COME = object()

class Shift(enum.Enum):
    DAY = 1
    NIGHT = 2

@dataclasses.dataclass
class Rules:
    order: object = FIRST_COME
    shift: Shift = Shift.DAY
    breaks = 1

RULES = Rules()

def delay():
    return 1

def report(prices=PRICES):
    with LOCK:
        return {
            "vans": VANS, "fuel": prices["fuel"], "breaks": Rules.breaks, "delay": delay(),
            "night": RULES.shift is Shift.NIGHT, "spare": "SPARE" in globals(),
            "first come": RULES.order is FIRST_COME,
        }
"""


class Project:
    def __init__(self, folder):
        self.folder = folder

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(textwrap.dedent(text))
        importlib.invalidate_caches()

    def forget(self):
        """Imitates a new process, which has imported none of the project's modules."""
        for name, module in list(sys.modules.items()):
            if str(self.folder) in repr(module):
                del sys.modules[name]

    def engine(self, model, params=None):
        source = describe_model(model, params or {})
        self.forget()
        return Engine(source)


@pytest.fixture
def project(tmp_path, monkeypatch):
    project = Project(tmp_path / "project")
    project.write("depot.py", DEPOT)
    monkeypatch.chdir(project.folder)
    monkeypatch.syspath_prepend(project.folder)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    monkeypatch.setattr(sys, "argv", sys.argv)
    yield project
    project.forget()


@pytest.mark.parametrize("form", ["function", "own function", "file", "module"])
def test_engines_run_what_the_user_has_set_up(project, form):
    project.write("day.py", "def model(sim):\n    from depot import report\n    return report()")
    depot = importlib.import_module("depot")
    depot.VANS, depot.PRICES["fuel"], depot.Rules.breaks, depot.delay = 2, 3, 4, lambda: 5
    depot.RULES.shift = depot.Shift.NIGHT
    del depot.SPARE
    model = {
        "function": lambda sim: depot.report(),
        "own function": functools.partial(depot.report, prices=depot.PRICES),
        "file": "day.py",
        "module": "day:model",
    }[form]
    source = describe_model(model, {})
    assert source.size < 10_000  # the large table that is unchanged stays behind
    project.forget()
    changed = {"vans": 2, "fuel": 3, "breaks": 4, "delay": 5, "night": 1, "spare": 0}
    assert Engine(source).row() == changed | {"first come": 1}


def test_what_cannot_travel_is_named(project):
    depot = importlib.import_module("depot")
    depot.RULES.order = threading.Lock()
    with pytest.raises(UsageError, match=r"because of depot\.RULES\.order: cannot pickle"):
        describe_model(lambda sim: depot.report(), {})
    with Path("depot.py").open() as log, pytest.raises(UsageError, match=r"of files\['log'\]"):
        describe_model(lambda sim, files: 1, {"files": {"log": (one for one in log)}})


def test_a_module_that_was_edited_after_its_import_is_named(project):
    depot = importlib.import_module("depot")
    project.write("depot.py", DEPOT.replace("return 1", "return 7"))
    with pytest.raises(UsageError, match=r"depot\.delay is not what .* importlib\.reload\(depot\)"):
        describe_model(lambda sim: depot.report(), {})
    with pytest.warns(UserWarning, match="Engines run the file"):
        assert project.engine("depot.py:delay").values([0]) == [7]


def test_a_generator_in_an_imported_module_gets_a_stream_of_its_own(project):
    project.write("noise.py", "import random\nRNG = random.Random(1)\ndraw = RNG.random")
    noise = importlib.import_module("noise")
    engine = project.engine(lambda sim: noise.draw())
    assert engine.values([0, 1]) == engine.values([1, 0])[::-1] and len({*engine.values()}) == 3


@pytest.mark.parametrize(
    ("made", "used", "warned"),
    [
        ("np.random.default_rng(7)", "G.rng.random()", True),
        ("np.random.RandomState(7)", "G.rng.random()", True),
        ("random.Random(7)", "G.rng.random()", True),
        ("random.Random(7)", "G.rng.seed(sim.seed) or G.rng.random()", False),
        ("random.Random(7)", "1", False),
        ("random.Random()", "G.rng.random()", False),
        ("np.random.default_rng()", "G.rng.random()", False),
        ("np.random.RandomState()", "G.rng.random()", False),
    ],
)
def test_a_constant_seed_at_the_top_of_a_file_is_named_once_there_are_two_engines(
    project, made, used, warned
):
    text = f"import random, numpy as np\nclass G: rng = {made}\ndef model(sim): return {used}"
    project.write("top.py", text)
    for number in 0, 1:
        project.forget()
        engine = Engine("top.py", number=number)
        engine.row()
        found = [(one.code, one.text.split()[0]) for one in engine.model.new_warnings()]
        unseeded = [("not-repeatable", "This")] * made.endswith(("Random()", "_rng()"))
        assert found == unseeded + [("constant-seed", "G.rng")] * (warned and number)


def test_a_file_in_a_package_runs_where_its_modules_are_missing(project):
    project.write("town/__init__.py", "")
    project.write("town/rates.py", "BUSES = 6")
    project.write("town/sims/day.py", "from ..rates import BUSES\ndef model(sim): return BUSES")
    source = describe_model("town/sims/day.py", {})
    assert list(source.modules) == ["town", "town.rates", "town.sims", "town.sims.day"]
    shutil.rmtree(project.folder / "town")
    assert Engine(source).values([0]) == [6]


def test_a_script_is_not_run_to_find_that_it_has_no_function(project):
    project.write("script.py", "def customer():\n    yield 1\nwhile True: pass  # the model")
    with pytest.raises(UsageError, match=r"no function 'model'\. If .* `def model\(seed\):`"):
        describe_model("script.py", {})


def test_a_file_that_starts_a_run_on_import_is_refused(project):
    project.write("eager.py", "import mrip\ndef model(sim): pass\nmrip.run(model, 1)")
    with pytest.raises(UsageError, match="__main__"):
        Engine("eager.py")


def test_a_library_that_is_imported_as_sim_gets_the_remedy(project):
    project.write("clash.py", "import json as sim\ndef model(sim): sim.Environment()")
    with pytest.raises(AttributeError) as raised:
        Engine("clash.py").row()
    assert "`import json as sim` and mrip's" in describe(raised.value, sent_files=False)[1]


def test_reading_the_arguments_back_leaves_the_users_classes_alone():
    class Policy:
        def limit(self):
            return 1

    method = Policy.limit
    read_arguments(describe_model(lambda sim, policy: 1, {"policy": Policy()}))
    assert Policy.limit is method
