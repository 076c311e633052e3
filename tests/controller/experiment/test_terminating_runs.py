"""Whole terminating runs in memory: real models, replicators and experiment, on a made-up clock."""

import itertools
import math

import numpy as np
import pytest

from mrip.common.errors import MripError, ProtocolError
from mrip.common.protocol.messages import Assignment, Hello, decode, encode
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.controller.experiment.replications import row_keeper
from mrip.controller.experiment.request import Request
from mrip.controller.studies.sweep.paired import Pairing
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator
from mrip.engine.process.terminating import Worksheet
from mrip.engine.randomness.streams import Streams
from mrip.engine.sim.returned import NO_OUTPUT
from support import batch_of, single_run, stored

SOURCE = ModelSource("reference", "normal")


class Crash(BaseException):
    pass


class Run:
    def __init__(self, model, engines=1, **options):
        self.settings = make_settings(terminating=True, **{"seed": 5} | options)
        self.experiment = single_run(self.settings, SOURCE, 0.0)
        self.experiment.scheduler.name_folder("my run")
        self.replicator = Replicator(model, self.settings, Interrupts(pytest.fail))
        self.now = 0.0
        self.sheets = {}
        self.crashes = 0
        self._names = map(str, itertools.count())
        for _ in range(engines):
            self.join()

    def join(self):
        name = next(self._names)
        [(_, welcome)] = self.experiment.receive(Hello(name, "host"), self.now)
        self.sheets[name] = Worksheet(name, welcome)

    def work(self, name):
        sheet, rows, fault = self.sheets[name], [], None
        job = batch_of(sheet)
        try:
            for index in range(job.start, job.start + job.count):
                rows.append(self.replicator.replicate(index))
        except Crash:
            self.crashes += 1
            del self.sheets[name]
            self.experiment.exited(name, -11)
            self.experiment.tick(self.now)
            return self.experiment.status == "running" and self.join()
        except (ValueError, MripError) as error:
            fault = repr(error)
        return self.send(sheet.report([job], rows, len(rows) / 400, fault=fault))

    def send(self, report):
        for name, answer in self.experiment.receive(decode(encode(report)), self.now):
            if isinstance(answer, Assignment):
                self.sheets[name].receive(answer)

    def finish(self):
        while self.experiment.status == "running":
            self.now += 0.25
            for name in reversed(list(self.sheets)):  # so that later replications come first
                self.work(name)
        return self.experiment.result(self.now)

    def resume(self, limit):
        saved = stored(self.experiment, self.now)
        self.settings = make_settings(
            **self.settings.to_options() | {"max_observations": limit}, seed=5
        )
        self.experiment = single_run(self.settings, SOURCE, self.now, saved=saved)
        self.sheets = {}
        self.join()
        return self.finish()


def ferry(sim):
    """Crossings carry 0, 2 or 30 cars, and a full one loads slowly. The ramp is in use for 1."""
    cars = sim.rng.choice([0, 2, 30])
    sim.observe_many("delay", sim.rng.uniform(0, cars, cars))
    for value, at in (1, 0), (0, 1), (0, 1 + cars):
        sim.level("ramp", value, at=at)
    return {"cars": cars}


FOR_A_CAR = {
    "delay": (2 * 1 + 30 * 15) / 32,
    "delay>20": 30 / 32 / 3,
    "delay:median": 14,
    "delay:var": (2 * 4 / 3 + 30 * 300) / 32 - (452 / 32) ** 2,
    "ramp": 3 / 35,
    "ramp==1": 3 / 35,
    "cars": 32 / 3,
}


def near(estimate, truth):
    return abs(estimate.value - truth) <= estimate.high - estimate.low


def test_per_observation_describes_a_customer_with_the_same_digits_on_1_and_8_engines():
    options = {"estimate": FOR_A_CAR, "per": "observation", "precision": "15%"}
    one, eight = (Run(ferry, engines, **options).finish() for engines in (1, 8))
    assert one.status == "converged" and one.estimates == eight.estimates
    assert all(near(one[name], truth) for name, truth in FOR_A_CAR.items())
    assert [one[name].per for name in ("delay", "ramp", "cars")] == [
        "observation",
        "time",
        "replication",
    ]
    assert not one.warnings and not any("missing" in note for note in one.notes)


def test_by_default_a_note_tells_of_the_other_reading_but_only_where_it_differs():
    def model(sim):
        sim.observe_many("fare", sim.rng.normal(10, 1, 5))
        return ferry(sim)

    result = Run(model, estimate=["delay", "delay>20", "fare"], max_observations=300).finish()
    assert near(result["delay"], 8) and result["delay"].per == "replication"
    notes = {note.split()[0]: note for note in result.notes if "--per observation" in note}
    assert notes.keys() == {"delay:mean", "delay>20"}
    assert float(notes["delay:mean"].split("about ")[1].split()[0]) == pytest.approx(14.1, 0.05)


def test_a_resumed_run_has_all_its_observations_and_rows(monkeypatch):
    monkeypatch.setattr(row_keeper, "MAX_VALUES", 3 * 150)
    options = {"estimate": FOR_A_CAR, "per": "observation", "precision": 1e-6}
    run = Run(ferry, 3, max_observations=70, **options)
    run.finish()
    resumed, straight = run.resume(200), Run(ferry, max_observations=200, **options).finish()
    for name in "delay", "delay>20", "delay:var", "ramp":
        assert resumed[name].value == pytest.approx(straight[name].value, 1e-12)
        assert (resumed[name].missing, resumed[name].per) == (
            straight[name].missing,
            straight[name].per,
        )
    rows = run.experiment.scheduler.of(0).rows().to_dicts()
    assert [row["index"] for row in rows] == list(range(150))
    for row in rows:
        streams = Streams(5, row["index"])
        assert (row["seed"], row["cars"]) == (
            streams.small_seed(),
            streams.main().choice([0, 2, 30]),
        )
        assert (row["delay"] is None) == (row["cars"] == 0)


def test_units_that_do_not_fit_the_settings_are_refused():
    run = Run(ferry, estimate="ramp:p90")
    rows = [Run(ferry, estimate="ramp:var").replicator.replicate(0)]
    with pytest.raises(ProtocolError, match="units do not fit"):
        run.send(run.sheets["0"].report([batch_of(run.sheets["0"])], rows, 0.0))


def test_a_measure_that_is_returned_on_some_days_cannot_be_weighed():
    def model(sim):
        return sim.observe_many("x", [1, 3]) if sim.replication % 2 else {"x": 0}

    assert Run(model, max_observations=60).finish()["x"].value == 1
    assert "Keep to one way" in Run(model, per="observation").finish().reason


@pytest.mark.parametrize("nothing", [None, math.nan, {"value": None, "site": "north"}])
def test_an_empty_day_is_missing_and_no_fault_even_as_the_first(nothing):
    result = Run(lambda sim: sim.rng.normal(9) if sim.replication % 3 else nothing).finish()
    assert result.status == "converged" and not result.warnings
    assert result["value"].missing == math.ceil(result.observations / 3)
    [note] = result.notes
    assert f"'value' in {result['value'].missing}" in note


def test_replications_in_which_a_program_gave_nothing_are_counted_and_flagged():
    run = Run(
        lambda sim: sim.rng.normal(9) if sim.replication % 4 else NO_OUTPUT,
        3,
        precision=1e-6,
        max_observations=80,
    )
    run.finish()
    [warning] = run.resume(120).warnings
    assert warning.code == "empty-replications" and warning.text.startswith("30 of 120")


def level_from(start, other=None):
    def model(sim):
        if other is not None:
            sim.level("stock", 1, at=other)
        sim.level("backlog", 1, at=(first := start(sim)))
        sim.level("backlog", 0, at=first + sim.rng.uniform(1, 9))
        sim.level("backlog", 0, at=700)

    return model


def after_a_random_warm_up(sim):
    sim.reset(at=(time := sim.rng.uniform(0, 300)))
    return time


@pytest.mark.parametrize(
    ("model", "flagged"),
    [
        (level_from(lambda sim: sim.rng.exponential(100) % 600), True),
        (level_from(lambda sim: 300, other=0), True),
        (level_from(lambda sim: 480, other=480), False),
        (level_from(lambda sim: sim.rng.random(), other=0), False),
        (level_from(after_a_random_warm_up, other=0), False),
    ],
)
def test_a_level_that_starts_late_is_flagged_but_not_a_clock_that_does(model, flagged):
    warnings = Run(model, estimate="backlog", max_observations=50).finish().warnings
    assert [(one.code, one.measure) for one in warnings] == [("late-level", "backlog")] * flagged


def test_the_run_does_not_wait_for_the_mean_of_a_run_number_or_seed():
    def model(sim):
        return {"run": sim.replication + 1, "seed": sim.seed, "cost": sim.rng.normal(20)}

    run = Run(model)
    result = run.finish()
    assert (result.status, result.observations, result.warnings) == ("converged", 50, [])
    assert [one.name for one in result.estimates if one.requested] == ["cost:mean"]
    assert all(
        row["seed"] == row["seed_"] for row in run.experiment.scheduler.of(0).rows().to_dicts()
    )


def failing_at(indices, error):
    def model(sim):
        if sim.replication in indices:
            raise error
        return sim.rng.normal(100)

    return model


@pytest.mark.parametrize("engines", [1, 5])
@pytest.mark.parametrize("error", [ValueError("no beds"), Crash()])
def test_the_first_replication_that_fails_is_named(engines, error):
    run = Run(failing_at({333, 390, 500}, error), engines, precision=1e-6)
    result = run.finish()
    assert result.status == "failed" and run.crashes <= 3 + 2 * (engines > 1)
    assert f"replication 333 (seed {Streams(5, 333).small_seed()})" in result.reason
    assert result.reason.endswith("mrip replay 'my run' 333")


def test_a_fault_in_a_replication_that_was_not_needed_is_a_note():
    calm = Run(failing_at((), None)).finish()
    result = Run(failing_at({50}, ValueError("no beds")), 5).finish()
    assert (result.status, result.estimates) == ("converged", calm.estimates)
    [note] = result.notes
    assert "no beds" in note and note.endswith("mrip replay 'my run' 50")
    assert Run(failing_at({49}, ValueError()), 5).finish().status == "failed"


def test_a_long_replication_is_named_until_it_ends_and_is_given_to_no_other_engine():
    run = Run(lambda sim: sim.rng.normal(100), precision=1e-6, max_observations=60)
    for _ in range(2):
        run.work("0")
    sheet = run.sheets["0"]
    rows = [run.replicator.replicate(index) for index in (5, 6)]
    run.send(sheet.report([batch_of(sheet)], rows, 0.01, busy=True))
    run.join()
    assert (batch_of(sheet).start, batch_of(sheet).count, batch_of(run.sheets["1"]).start) == (
        7,
        1,
        8,
    )
    run.experiment.tick(3.0)
    waiting = run.experiment.result(3.0)
    assert waiting["value"].reason == "waiting for replication 7"
    assert waiting.notes[0].endswith("mrip replay 'my run' 7")
    result = run.finish()
    values = [Streams(5, index).main().normal(100) for index in range(60)]
    assert result["value"].value == pytest.approx(np.mean(values)) and not result.notes


@pytest.mark.parametrize(("name", "value"), [("beds", 0.25), ("beds==3", 1.5)])
def test_an_equality_is_a_proportion_unless_a_measure_has_that_name(name, value):
    result = Run(
        lambda sim: {name: sim.rng.integers(4)}, estimate="beds==3", precision="20%"
    ).finish()
    assert result.status == "converged" and near(result["beds==3"], value)


def test_an_engine_that_is_slow_to_load_is_not_taken_for_a_hang():
    run = Run(lambda sim: sim.rng.random(), 2)
    run.work("1")
    run.experiment.tick(40.0)
    assert not run.experiment.result(40.0).notes
    run.now = 40.0
    run.send(run.sheets["0"].report([batch_of(run.sheets["0"])], [], 0.0, busy=True))
    run.experiment.tick(45.0)
    assert "waits for replication 0 " in run.experiment.result(45.0).notes[0]


def test_a_proportion_that_no_average_can_meet_gets_a_note_while_the_run_waits():
    run = Run(ferry, estimate=["delay>25", "delay>31"])
    for _ in range(6):
        run.work("0")
    [note] = run.experiment.result(0.0).notes
    assert note.startswith("delay>25") and "--per observation" in note


def test_two_designs_are_paired_by_observation():
    def totals(stretch, seed=5):
        def model(sim):
            cars = sim.rng.choice([0, 2, 30])
            sim.observe_many("delay", stretch * sim.rng.uniform(0, cars, cars))

        run = Run(
            model,
            estimate=truths,
            seed=seed,
            per="observation",
            precision=1e-6,
            max_observations=128,
        )
        run.experiment.scheduler.take(Request(0, goal=run.settings.goal, paired=True), 0.0)
        run.finish()
        return run.settings, run.experiment.scheduler.of(0).totals("delay")

    truths = {
        "delay": 0.1 * FOR_A_CAR["delay"],
        "delay:var": 0.21 * FOR_A_CAR["delay:var"],
        "delay>20": 30 / 32 * (13 / 33 - 1 / 3),
        "delay:median": None,
    }
    (settings, slow), (_, quick) = totals(1.1), totals(1)
    pairing = Pairing(slow, quick, 128)
    for spec, truth in zip(settings.specs[:3], truths.values(), strict=False):
        value, half_width = pairing.difference(spec, settings, 0.999)
        assert abs(value - truth) < half_width < 2 * truth
    assert "of at least 200" in pairing.shortage(settings.specs[1], settings)
    # A stretch keeps every rank, so the medians err alike; with other streams they do not.
    assert pairing.least_correlation(0.5) > 0.8
    assert Pairing(slow, totals(1, seed=6)[1], 128).least_correlation(0.5) < 0
