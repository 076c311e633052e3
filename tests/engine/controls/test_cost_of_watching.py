"""The compiled shortcut lists what Python would, and watching ends where it cannot pay."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from loading import Engine

from mrip.common.settings.run import make_settings
from mrip.common.settings.specs import Spec
from mrip.controller.studies.coverage.cell import make_cell
from mrip.controller.studies.coverage.in_memory_run import EngineMix
from mrip.controller.studies.models.describe import describe_model
from mrip.engine.controls import shortcut
from mrip.engine.controls.replication import TRIAL_DRAWS, TRIAL_REPLICATIONS
from mrip.engine.controls.running import RunningLog

MANY_WAYS = """
import random, numpy as np

def draw(rng, mean):
    return rng.exponential(mean)

def model(sim):
    own, unseen, total = random.Random(sim.seed), np.random.Generator(np.random.MT19937(1)), 0
    for step in range(1, 6000):
        total += draw(sim.rng, 1 + step % 3) + sim.rng.normal(scale=2, loc=step % 2)
        total += random.expovariate(step) + own.randint(0, step % 20) + own.gauss(mu=step, sigma=2)
        total += sim.rng.integers(step % 12 + 1)
        total += np.sum(sim.rng.uniform(0, step, step % 3 or None))
        total += unseen.random() + random.triangular() + sim.stream(str(step % 40)).poisson(2.0)
        if step == 5000:
            own.getstate()
    return total
"""
DRAWN = """
import sys
from loading import Engine
replicator = Engine(sys.argv[1]).replicator
print([replicator.replicate(index).drawn for index in (0, 100)])
"""


needs_the_compiled_shortcut = pytest.mark.skipif(
    not shortcut.IS_COMPILED, reason="mrip was built without a compiler"
)


def printed_with_and_without_it(script, *arguments):
    return [
        subprocess.check_output(
            [sys.executable, "-c", script, *arguments],
            cwd=Path(sys.modules["loading"].__file__).parent,
            env=os.environ | {"MRIP_PURE_PYTHON": pure},
        )
        for pure in ("", "1")
    ]


@needs_the_compiled_shortcut
def test_the_digits_are_the_same_without_the_compiled_shortcut(tmp_path):
    (path := tmp_path / "model.py").write_text(MANY_WAYS)
    compiled, plain = printed_with_and_without_it(DRAWN, path)
    assert compiled == plain and len(plain) > 1000


STEADY = """
import numpy as np, mrip

def model(sim):
    wait = 0.0
    while True:
        for kind in float, int, np.float32:
            wait = max(0.0, wait + sim.rng.exponential(80) - sim.rng.integers(200))
            sim.observe("wait", kind(wait))

found = mrip.run(model, 1, seed=1, reproducible=True, precision=0.03)["wait"]
assert found.value != found.plain_value
print(found.value, found.high)
"""


@pytest.mark.slow
@needs_the_compiled_shortcut
def test_so_are_those_of_a_steady_state():
    compiled, plain = printed_with_and_without_it(STEADY)
    assert compiled == plain


def test_the_first_replications_are_watched_only_in_part():
    def model(sim):
        return sum(sim.rng.standard_normal() for _ in range(3 * TRIAL_DRAWS))

    replicator = Engine(model).replicator
    for index, whole in (0, False), (TRIAL_REPLICATIONS, True), (1, False):
        row = replicator.replicate(index)
        [(_, total)] = row.drawn.deviations
        assert (total == pytest.approx(row.returned["value"])) == whole


@pytest.mark.parametrize(
    ("gain", "seconds", "pays"),
    [(3, 10, True), (1.7, 0.1, True), (1.7, 10, False), (1.1, 0.1, False)],
)
def test_a_gain_gets_a_short_trial_against_its_cost(gain, seconds, pays):
    log = RunningLog(make_settings())
    log.unknown_calls = round(seconds / 2 / 4e-6)  # half of the time
    log.take_stock(seconds)
    log.unknown_calls *= 10  # what comes after that moment belongs to later time
    assert log.pays(gain) == pays


def test_mesa_keeps_the_state_of_its_generator_and_is_still_watched():
    pytest.importorskip("mesa")

    def model(seed):
        import mesa

        return mesa.Model(rng=seed).rng.normal()

    row = Engine(model).replicator.replicate(0)
    assert [total for _, total in row.drawn.deviations] == [pytest.approx(row.returned["value"])]


@pytest.mark.parametrize(
    ("model", "precision", "why"),
    [
        (lambda sim: 10 + sim.rng.normal(), "5%", "too short"),
        (lambda sim: 10 + sim.rng.normal() * sim.rng.normal(), "0.4%", "less time than they cost"),
        (lambda sim: 10 + sim.rng.laplace(), "0.6%", "no draws"),
        (lambda sim: 10 + sim.rng.normal(), "0.4%", None),
    ],
)
def test_a_result_says_why_it_is_plain(model, precision, why):
    source = describe_model(model, {})
    settings = make_settings(terminating=True, seed=1, precision=precision)
    result = make_cell(source, settings, EngineMix(1), {Spec("value"): 10}).run(0)
    assert result.status == "converged"
    assert (result.estimates[0].variance_reduction > 1) == (why is None)
    assert result.why_plain is None if why is None else why in result.why_plain
    assert ("were not used" in repr(result)) == (why is not None)
