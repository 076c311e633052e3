import json
from dataclasses import replace

import numpy as np
from sweeping import InMemorySweep

from mrip.common.health import warning
from mrip.common.protocol.messages import Failure, Hello, Notice, Refusal, Running, Stop, Watch
from mrip.controller.experiment.failures import FIRST_FAILURES, TRIALS
from mrip.controller.experiment.turns import FIRST_TURN_SECONDS
from mrip.controller.results.sweep_tables import designs_table, remarks
from support import near, stored

NEVER = {"estimate": "wait", "precision": 0.1}  # for a load past 1


def visits(in_memory, name):
    return [json.loads(params)[name] for params in in_memory.visits]


def scaled(rng, count, scale):
    return {"x": 1 + scale * rng.exponential(size=count)}


def digits(sweep):
    return [design.estimates for design in sweep.points], sweep.differences


def fail(in_memory, fault="model"):
    [name] = in_memory.engines
    failure = Failure(
        name, "sweep", fault, "Traceback\nValueError: no", in_memory.welcomes[-1].design
    )
    in_memory.deliver(in_memory.experiment.receive(failure, in_memory.now))


def evidence(in_memory, design):
    return in_memory.experiment.scheduler.of(design)


def saved(in_memory):
    return stored(in_memory.experiment, in_memory.now)


def test_engines_spread_out_and_then_join_the_designs_that_are_left():
    in_memory = InMemorySweep("mm1", {"load": [0.85, 0.3, 0.4]}, 2, estimate="wait")
    sweep = in_memory.run()
    assert visits(in_memory, "load")[:3] == [0.85, 0.3, 0.4]
    assert sorted(len(design.engines) for design in sweep.points) == [1, 1, 2]
    assert sweep.status == "converged"
    for design, truth in zip(sweep.to_dict()["points"], (17 / 3, 3 / 7, 2 / 3), strict=True):
        [estimate] = design["estimates"]
        assert near(estimate, truth)
        assert estimate["relative_precision"] <= 0.05


def test_steady_state_designs_never_share_a_stream():
    in_memory = InMemorySweep("normal", {"mean": [10, 10, 10]}, 5)
    sweep = in_memory.run()
    streams = [(welcome.settings.seed, welcome.stream) for welcome in in_memory.welcomes]
    assert len(set(streams)) == len(streams) >= 5
    assert len({design["value"].value for design in sweep.points}) == 3


def test_a_terminating_sweep_has_the_same_digits_with_any_engines():
    few, many = (InMemorySweep(scaled, {"scale": [1, 2, 3]}, n, {"scale": 1}).run() for n in (1, 7))
    assert digits(few) == digits(many)


def test_a_reproducible_design_keeps_its_share_of_the_engines():
    in_memory = InMemorySweep("normal", {"sd": [10, 100]}, 5, reproducible=True)
    in_memory.run(until=lambda: evidence(in_memory, 0).ending)
    in_memory.step()
    spare = [name for name, engine in in_memory.engines.items() if engine is None]
    stops = in_memory.experiment.finish("stopped", "", in_memory.now)
    assert visits(in_memory, "sd") == [10, 100, 10, 100]
    assert len(spare) == 3
    assert all((name, Stop("stopped")) in stops for name in spare)


def test_a_design_that_never_converges_gives_way():
    in_memory = InMemorySweep("mm1", {"load": [1.1, 0.5]}, 1, **NEVER)
    sweep = in_memory.run(seconds=5, until=lambda: len(in_memory.welcomes) == 3)
    assert visits(in_memory, "load") == [1.1, 0.5, 1.1]
    assert [design.status for design in sweep.points] == ["running", "converged"]
    assert FIRST_TURN_SECONDS < evidence(in_memory, 0).seconds < 2 * FIRST_TURN_SECONDS


def test_every_design_has_a_turn_within_the_time_limit():
    sweep = InMemorySweep("mm1", {"load": [1.1, 1.2, 0.3]}, 1, max_time=30, **NEVER).run(
        seconds=0.5
    )
    assert sweep.status == "limit"
    assert [design.status for design in sweep.points] == ["limit", "limit", "converged"]


def test_the_limit_on_observations_holds_for_each_design():
    sweep = InMemorySweep("mm1", {"load": [1.1, 0.3]}, 1, max_observations=100_000, **NEVER).run()
    assert [design.status for design in sweep.points] == ["limit", "converged"]
    assert sweep.reason == "At load=1.1: The limit of 100,000 observations was reached."


def test_a_failure_ends_only_its_design():
    in_memory = InMemorySweep("normal", {"mean": [1, 20, 30]}, 1, {"mean": 20})
    in_memory.step()
    fail(in_memory)
    assert in_memory.experiment.result(0).notes == ["At mean=1: The design failed. ValueError: no"]
    sweep = in_memory.run()
    assert [design.status for design in sweep.points] == ["failed", "converged", "converged"]
    assert (sweep.status, sweep.reason) == ("failed", "At mean=1: Traceback\nValueError: no")
    assert [one.reason for one in sweep.differences] == ["mean=1 failed", None]


def test_a_model_that_fails_everywhere_ends_the_sweep_early():
    in_memory = InMemorySweep("normal", {"mean": range(100)})
    while in_memory.experiment.status == "running":
        in_memory.step()
        fail(in_memory, "usage")
    assert len(in_memory.welcomes) == FIRST_FAILURES + TRIALS
    assert in_memory.experiment.usage_fault


def test_many_designs_that_fail_at_one_end_of_a_range_do_not_end_the_sweep():
    in_memory = InMemorySweep("normal", {"mean": range(100, 140)})
    while in_memory.experiment.status == "running":
        in_memory.step()
        if any(in_memory.engines.values()) and visits(in_memory, "mean")[-1] < 130:
            fail(in_memory)
    statuses = [design.status for design in in_memory.run().points]
    assert statuses == ["failed"] * 30 + ["converged"] * 10


def test_a_design_whose_engines_crash_fails_after_the_others_have_run():
    in_memory = InMemorySweep("normal", {"mean": [1, 20]})
    while in_memory.experiment.status == "running":
        in_memory.step()
        [(name, engine)] = in_memory.engines.items()
        if engine and visits(in_memory, "mean")[-1] == 1:
            in_memory.end(name, -11)
            in_memory.experiment.tick(in_memory.now)
    assert visits(in_memory, "mean") == [1, 20, 1, 1]
    assert [evidence(in_memory, design).status for design in (0, 1)] == ["failed", "converged"]


def test_a_host_hears_of_the_end_of_the_sweep_and_of_no_design():
    in_memory = InMemorySweep("normal", {"mean": [10, 20]})
    in_memory.run(until=lambda: evidence(in_memory, 0).ending)
    assert in_memory.experiment.receive(Watch("host", 1), 0) == [("host", Running("sweep"))]
    in_memory.run()
    for message in Watch("host", 1), Hello("late", "host"):
        assert in_memory.experiment.receive(message, 0) == [(message.sender, Stop("converged"))]


def test_late_and_foreign_reports_change_nothing():
    in_memory = InMemorySweep("normal", {"mean": [10, 20]})
    in_memory.step()
    [(name, engine)] = in_memory.engines.items()
    in_memory.run(until=lambda: evidence(in_memory, 0).ending)
    before = evidence(in_memory, 0).result()
    engine.receive(replace(engine.session.pace, report_at=10**5))
    late = engine.report(in_memory.now)
    assert in_memory.experiment.receive(late, in_memory.now) == [(name, Stop("converged"))]
    [(_, refusal)] = in_memory.experiment.receive(replace(late, run="another"), in_memory.now)
    assert isinstance(refusal, Refusal)
    assert evidence(in_memory, 0).count == before.observations


def test_a_resumed_sweep_keeps_its_pairs_and_leaves_finished_designs_alone():
    def make(**more):
        return InMemorySweep(scaled, {"scale": [1, 2]}, 1, {"scale": 1}, precision=0.02, **more)

    earlier = make()
    earlier.run(until=lambda: evidence(earlier, 1).count > 300)
    later = make(saved=saved(earlier))
    sweep = later.run()
    assert visits(later, "scale") == [2]
    assert sweep.differences == make().run().differences
    values = scaled(np.random.default_rng(1), sweep.differences[0].pairs, 1)["x"]
    assert np.isclose(sweep.differences[0].value, values.mean() - 1)


def test_a_finer_precision_opens_finished_designs_again_on_new_streams():
    earlier = InMemorySweep("normal", {"mean": [10, 20]})
    earlier.run()
    later = InMemorySweep("normal", {"mean": [10, 20]}, precision=0.005, saved=saved(earlier))
    assert all(design["value"].relative_precision <= 0.005 for design in later.run().points)
    streams = [(one.settings.seed, one.stream) for one in earlier.welcomes + later.welcomes]
    assert len(set(streams)) == 4


def test_an_engine_that_outlived_the_controller_finds_its_design():
    earlier = InMemorySweep("normal", {"sd": [100, 200]}, 2)
    for _ in range(3):
        earlier.step()
    later = InMemorySweep("normal", {"sd": [100, 200]}, saved=saved(earlier))
    later.engines = earlier.engines
    later.now = earlier.now
    later.step()
    assert [evidence(later, design).engines for design in (0, 1)] == [1, 1]
    assert not later.welcomes


def test_a_sweep_that_is_stopped_says_which_designs_have_not_begun():
    in_memory = InMemorySweep("normal", {"mean": [10, 20]}, 1, {"mean": 10}, estimate="value")
    in_memory.run(until=lambda: evidence(in_memory, 0).ending)
    in_memory.experiment.finish("stopped", "Stopped.", in_memory.now)
    sweep = in_memory.experiment.answer(in_memory.now)
    assert [row[-1] for row in designs_table(sweep).rows] == ["converged", "not begun"]
    assert remarks(sweep) == ["A difference has no interval: mean=20 has no value yet."]


def test_the_warnings_of_designs_reach_the_notes_once_for_each_fault_and_before_other_notes():
    def normal(rng, count, size):
        """Each design lacks another number of values, and so has a note of its own."""
        return {"x": np.append([np.nan] * size, rng.normal(10 + size, 1, count - size))}

    sweep = InMemorySweep(normal, {"size": range(1, 31)}, engines=3)
    sweep.step()
    for index in 1, 2:
        late = warning("late-level", "x", time=index)
        sweep.experiment.receive(Notice(str(index), "sweep", late, index), sweep.now)
    result = sweep.run()
    first = warning("late-level", "x", time=1)
    assert result.notes[0] == f"At size=2 (and at size=3): {first.text}"
    assert result.notes[-1] == "The designs' own results have 11 more notes."
    assert [len(design.warnings) for design in result.points[:4]] == [0, 1, 1, 0]


def test_at_every_moment_each_design_that_a_snapshot_names_has_been_saved():
    in_memory, files = InMemorySweep(scaled, {"scale": [1, 2, 3]}), set()
    while in_memory.experiment.status == "running":
        saved = in_memory.experiment.changes(in_memory.now)
        files |= saved.designs.keys()
        assert set(saved.snapshot.summed) <= files
        in_memory.step()
    assert files == {0, 1, 2}
