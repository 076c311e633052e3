"""A terminating study has the same digits after a resume, and however often it is looked at."""

from dataclasses import replace

import numpy as np
import pytest
from selecting import Table, TerminatingSelection
from sweeping import InMemorySweep

from mrip.common.protocol.messages import Assignment, Hello
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.engine.controls import watching
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator
from mrip.engine.process.terminating import Worksheet
from support import Wire, batch_of, single_run, stored


def day(sim):
    jobs = [sim.rng.exponential(2.0) for _ in range(5)]
    sim.observe_many("job", jobs)
    return {"work": sum(jobs) + sim.rng.random() ** 4, "path": np.cumsum(jobs)}


def run(options, saved=None, stop_at=None, starts=1):
    """Returns the result and what was saved. The run stops at `stop_at` replications."""
    settings = make_settings(terminating=True, seed=3, **options)
    experiment = single_run(settings, ModelSource("function", ""), saved=saved, starts=starts)
    [(_, welcome)] = experiment.receive(Hello(f"engine {starts}", "host"), 0.0)
    watching.install()
    replicator = Replicator(day, settings, Interrupts(pytest.fail))
    sheet = Worksheet(f"engine {starts}", welcome) if experiment.status == "running" else None
    while experiment.status == "running":
        batch = batch_of(sheet)
        rows = [replicator.replicate(batch.start + i) for i in range(min(batch.count, 37))]
        _, answer = experiment.receive(sheet.report([batch], rows, 0.0), 0.0)[0]
        if isinstance(answer, Assignment):
            sheet.receive(answer)
        if stop_at is not None and experiment.scheduler.total >= stop_at:
            experiment.finish("stopped", None, 0.0)
    return experiment.result(0.0), stored(experiment, 0.0, saved)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"estimate": "work", "precision": "0.4%"},
        {"estimate": ["work:p90", "work:var@15%", "work>9"], "precision": "4%"},
        {"estimate": ["job:p95", "job"], "per": "observation", "precision": "3%"},
        {"estimate": "path:curve", "precision": "5%"},
        {"estimate": "work", "method": "batch-means", "precision": "2%"},
    ],
    ids=lambda options: str(options["estimate"]),
)
def test_a_run_that_is_cut_short_again_and_again_ends_as_an_unbroken_one(options):
    whole, _ = run(options)
    assert whole.status == "converged" and whole.observations > 400
    first, saved = run(options | {"max_observations": 77}, starts=1)
    second, saved = run(options, saved, stop_at=200, starts=2)
    third, saved = run(options | {"max_observations": 333}, saved, starts=3)
    last, _ = run(options, saved, starts=4)
    assert (first.observations, second.status, third.observations) == (77, "stopped", 333)
    assert (last.estimates, last.curves) == (whole.estimates, whole.curves)
    assert last.replications == whole.replications
    assert sum(engine.observations for engine in last.engines) == whole.observations


def test_the_sums_of_control_variates_are_among_what_is_saved():
    result, saved = run({"estimate": "work", "precision": "0.4%"})
    assert result["work"].variance_reduction > 2 and saved.designs[0].state.draws.sums


def test_a_sweep_goes_on_from_its_limit_to_the_same_differences():
    def sweep(**more):
        def scaled(rng, count, scale):
            return {"x": 1 + scale * rng.exponential(size=count)}

        return InMemorySweep(scaled, {"scale": [1, 2]}, 2, {"scale": 1}, precision=0.03, **more)

    cut = sweep(max_observations=301)
    assert [point.observations for point in cut.run().points] == [301, 301]
    resumed, whole = sweep(saved=stored(cut.experiment, cut.now)).run(), sweep().run()
    assert resumed.differences == whole.differences
    assert [one.estimates for one in resumed.points] == [one.estimates for one in whole.points]


@pytest.mark.parametrize("limit", [45, 333])
def test_a_selection_at_its_limit_has_the_same_digits_on_any_engines(limit):
    table = Table(lambda rng, n: rng.normal(size=(4, n)), 1)
    asked = {"maximise": "x", "indifference": 0.1, "max_observations": limit}
    one, many = (
        TerminatingSelection({"x": table}, 4, paces, **asked).run()
        for paces in ([0.001], np.geomspace(0.001, 1, 16))
    )
    assert (one.status, one.observations, many.observations) == ("limit", limit, limit)
    assert [point.estimates for point in one.points] == [point.estimates for point in many.points]


def test_looking_at_a_run_changes_nothing():
    """Asking for a result must not move the counters by which a silent measure is given up."""

    def saved_after(looks):
        wire, rng = Wire(1, precision=1e-9), np.random.default_rng(1)
        for _ in range(30):
            wire.observe(0, values=rng.normal(5, size=300))
            wire.report(0)
            for _ in range(looks):
                wire.result()
        design = stored(wire.experiment, wire.now).designs[0]
        return replace(design.state, checkpoints=()), wire.experiment.history.points

    assert saved_after(looks=0) == saved_after(looks=2)
