"""Whole runs with curves, in memory: real replications, messages and experiment."""

import numpy as np
import pytest

from mrip.common import wire
from mrip.common.errors import UsageError
from mrip.common.protocol.messages import Assignment, Hello, decode, encode
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.controller.studies.coverage.cell import make_cell
from mrip.controller.studies.coverage.in_memory_run import EngineMix
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator
from mrip.engine.process.terminating import Worksheet
from support import batch_of, single_run, stored

SOURCE = ModelSource("reference", "normal")


class Run:
    def __init__(self, model, engines=1, saved=None, **options):
        settings = make_settings(terminating=True, seed=5, **{"estimate": "x:curve"} | options)
        self.experiment = single_run(settings, SOURCE, saved=saved)
        self.largest_message = 0
        self._engines = []
        for name in (f"{saved is None}-{number}" for number in range(engines)):
            [(_, welcome)] = self.experiment.receive(Hello(name, "host", True), 0.0)
            replicator = Replicator(model, settings, Interrupts(pytest.fail))
            self._engines.append((Worksheet(name, welcome), replicator))

    def go(self, until=10**9):
        """The engines report in a random order."""
        rng = np.random.default_rng(0)
        while self.experiment.status == "running" and self.experiment.scheduler.total < until:
            sheet, replicator = self._engines[rng.integers(len(self._engines))]
            job = batch_of(sheet)
            count = min(job.count, 40 + job.start)  # so that few are run in vain
            rows = [replicator.replicate(job.start + one) for one in range(count)]
            sent = encode(sheet.report([job], rows, 0.0))
            self.largest_message = max(self.largest_message, len(sent))
            reply = self.experiment.receive(decode(sent), 0.0)[0][1]
            if isinstance(reply, Assignment):
                sheet.receive(reply)
        return self.experiment.result(0.0)

    def save(self):
        return stored(self.experiment, 0.0)


def lamps(sim):
    """Twelve lamps, each with an exponential life of mean 2."""
    sim.level("x", 12, at=0)
    for left, at in zip(range(11, -1, -1), np.sort(sim.rng.exponential(2, 12)), strict=True):
        sim.level("x", left, at=at)


def visits(sim):
    """From 1 to 20 observations, of which the k-th has the mean k."""
    sim.observe_many("x", sim.rng.normal(np.arange(1.0, sim.rng.integers(2, 22)), 3))


def holds(curve, truth):
    ends = zip(curve.low, truth, curve.high, strict=True)
    return all(low <= true <= high for low, true, high in ends if low is not None)


def test_a_run_stops_when_the_whole_band_is_narrow_beside_the_peak():
    result = Run(lamps, times="0:30:0.5", precision=0.03).go()
    curve, row = result.curves["x"], result["x:curve"]
    assert (result.status, result.notes, row.value, row.missing) == ("converged", [], 12, 0)
    assert holds(curve, 12 * np.exp(-np.array(curve.times) / 2))
    assert curve.value[-1] == curve.low[-1] == 0 < curve.high[-1]
    reach = np.abs(np.subtract([curve.low, curve.high], curve.value)).max()
    assert 0.027 < reach / 12 == pytest.approx(row.relative_precision) and reach / 12 <= 0.03
    assert (curve.p5[3], curve.p50[3], curve.p95[3]) == pytest.approx((3, 6, 8), abs=1)  # binomial


def test_replications_of_different_lengths_stop_on_the_part_that_a_quarter_reach():
    result = Run(visits).go()
    curve = result.curves["x"]
    assert (result.status, curve.axis, curve.times) == ("converged", "observation", [*range(1, 21)])
    assert holds(curve, curve.times)
    banded = [low is not None for low in curve.low]
    assert banded == [count >= result.observations / 4 for count in curve.replications]
    assert 14 <= sum(banded) <= 17
    [note] = [note for note in result.notes if "whole curve" in note]
    assert f"are for 1 to {sum(banded)} only" in note


def test_a_level_that_is_held_long_after_the_model_has_ended_is_remarked_on():
    def short(sim):
        sim.level("x", 0, at=0)
        sim.level("x", sim.rng.normal(10), at=5)

    assert "50 of 50 replications ended well before time 9" in Run(short, times="0:9").go().notes[0]
    assert Run(short, times="0:5").go().notes == []


def test_an_array_with_a_value_for_each_of_the_times_takes_them():
    result = Run(lambda sim: {"x": sim.rng.normal(10, size=3)}, times="1,2.5,7").go()
    assert (result.curves["x"].times, result.curves["x"].axis) == ([1, 2.5, 7], "time")


@pytest.mark.slow
@pytest.mark.parametrize(("model", "times"), [(lamps, "0:9"), (visits, None)])
def test_neither_the_engines_nor_a_resume_change_a_digit(model, times):
    options = {"times": times, "precision": 0.04 if times else 0.08}
    alone = Run(model, **options).go()
    assert Run(model, 8, **options).go().curves == alone.curves
    limited = options | {"max_observations": 150, "precision": 0.001}
    first = Run(model, 3, **limited)
    first.go(until=60)
    resumed, whole = Run(model, 2, first.save(), **limited).go(), Run(model, **limited).go()
    assert resumed.curves["x"].p95 == whole.curves["x"].p95
    highs = (np.array(result.curves["x"].high, float) for result in (resumed, whole))
    np.testing.assert_allclose(*highs, rtol=1e-9)


def test_messages_and_saved_state_stop_growing():
    run = Run(lambda sim: {"x": sim.rng.random(5000)}, precision=1e-4)
    run.go(until=250)
    size = len(wire.pack(run.save().designs[0]))
    run.go(until=450)
    assert len(wire.pack(run.save().designs[0])) < 1.1 * size < 10e6
    assert run.largest_message < 1e6


def test_a_model_that_has_few_seeds_gets_no_band():
    def model(sim):
        return {"x": np.random.default_rng(sim.replication % 9).normal(10, size=5)}

    result = Run(model, max_observations=400).go()
    assert result["x:curve"].status != "converged" and result.warnings
    assert set(result.curves["x"].low) == {None}


def test_a_curve_varies_even_if_its_average_does_not():
    result = Run(lambda sim: {"x": sim.rng.multinomial(100, [0.5, 0.3, 0.2])}).go()
    assert result.status == "converged" and holds(result.curves["x"], [50, 30, 20])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terminating": False}, "add --terminating"),
        ({"method": "spectral"}, "cannot estimate curves"),
        ({"estimate": "x", "times": "0:9"}, "--times is for a curve"),
        ({"estimate": [f"x{i}:curve" for i in range(51)]}, "at most 50 curves"),
        ({}, "A coverage study takes one true value"),
    ],
)
def test_what_cannot_give_a_curve_is_refused_at_once(options, message):
    with pytest.raises(UsageError, match=message):
        settings = make_settings(**{"estimate": "x:curve", "terminating": True} | options)
        make_cell(SOURCE, settings, EngineMix(1), {})


def test_an_ended_curve_keeps_little_gives_the_same_and_can_go_on():
    def walk(sim):
        return {"x": 100 + sim.rng.normal(size=2000).cumsum() / 10}

    run = Run(walk, precision="1%")
    result, saved = run.go(), run.save()
    assert result.status == "converged" and result.observations > 100
    assert len(wire.pack(saved.designs[0].state.curves)) < 200 * 2000  # bytes for each time
    finer = Run(walk, saved=saved, precision="0.5%").go()
    assert finer.status == "converged" and finer.observations > 3 * result.observations
    # The walk's last value is normal with a standard deviation of √20.
    assert finer.curves["x"].p95[-1] == pytest.approx(100 + 1.645 * 20**0.5, abs=1.5)
