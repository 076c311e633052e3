import math
import os
import signal

import pytest

from support import by_name, near, wait_until


def test_the_same_seed_gives_the_same_digits_with_any_number_of_engines(workspace):
    model = """
        import random
        def model(sim):
            sim.observe_many("mean", sim.rng.normal(5, 1, 10))
            if random.random() < 0.5:
                sim.observe("sometimes", sim.rng.normal(2))
            sim.level("busy", 1, at=0)
            sim.level("busy", 0, at=sim.rng.random())
            sim.level("clock", 0, at=10)
            return {"x": sim.rng.exponential()}
    """
    exact = {
        "mean:var": 0.1,
        "sometimes:mean": 2,
        "busy:mean": 0.05,
        "x>1": math.exp(-1),
        "x:p90": math.log(10),
    }
    options = ["--terminating", "--seed", 3, *(word for name in exact for word in ("-e", name))]
    one, three = (workspace.run_model(model, *options, engines=n).result for n in (1, 3))
    assert one["status"] == "converged" and one["estimates"] == three["estimates"]
    assert all(near(by_name(one)[name], truth) for name, truth in exact.items())
    assert all(estimate["discarded"] == 0 for estimate in one["estimates"])


def test_a_killed_replication_is_run_again(workspace):
    model = workspace.write("""
        import os, pathlib, time
        def model(sim, hang):
            value = sim.rng.exponential()
            sim.observe("x", value)
            if hang and value > 2 and not pathlib.Path("pid").exists():
                pathlib.Path("pid").write_text(str(os.getpid()))
                time.sleep(600)
            sim.observe("x", 3 * value)
    """)
    arguments = "run", model, "--terminating", "-n", 2, "--seed", 4, "--json", "-D"
    disturbed = workspace.start(*arguments, "hang=True")
    pid = workspace.folder / "pid"
    os.kill(int(wait_until(lambda: pid.exists() and pid.read_text())), signal.SIGKILL)
    calm = workspace.run(*arguments, "hang=False")
    assert disturbed.result["estimates"] == calm.result["estimates"]
    assert near(disturbed.result["estimates"][0], 2)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("def model(sim): return 'three'", "a number or a dict of numbers"),
        ("def model(sim): return {'x': float('nan')}", "only NaN or None, for 'x'"),
        ("def model(sim): pass", "neither returned a number nor observed"),
        (
            "import numpy, time\nrng = numpy.random.default_rng(0)\n"
            "def model(sim): time.sleep(0.001); return rng.random()",
            "sim.rng",
        ),
    ],
)
def test_a_faulty_terminating_model_fails_with_its_cause(workspace, model, message):
    command = workspace.run_model(model, "--terminating", "--precision", "0.1%")
    assert command.code == 1 and message in command.stderr


def test_what_is_counted_is_called_replications(workspace):
    model = workspace.write("def model(sim):\n    return sim.rng.normal(10, 1)")
    run = workspace.run("run", model, "--terminating", "-n", 1, "--out", "run")
    table = workspace.run("report", "run", "--format", "markdown")
    for printed in run.stdout, table.stdout:
        assert "Replications" in printed and "50 replications from 1 engine" in printed
        assert (
            "Observations" not in printed
            and "50 observations" not in printed
            and "Warm-up" not in printed
        )


@pytest.mark.parametrize(
    "fault", ["raise KeyError('bed')", "os.kill(os.getpid(), signal.SIGSEGV)", "time.sleep(600)"]
)
def test_a_replication_that_raises_crashes_or_hangs_is_named(workspace, fault):
    model = workspace.write(f"""
        import os, signal, time
        def model(sim):
            if sim.replication == 130:
                print("its seed is", sim.seed, flush=True)
                {fault}
            return sim.rng.random()
    """)
    options = "--terminating", "-n", 1, "--precision", "0.1%", "--out", "run", "--json"
    run = workspace.start("run", model, *options)
    if "sleep" in fault:
        stored = workspace.folder / "run/result.json"
        wait_until(lambda: stored.exists() and "waiting for replication" in stored.read_text())
        workspace.run("stop", "run")
    told = " ".join([run.result["reason"], *run.result["notes"]])
    seed = run.stderr.split("its seed is")[1].split()[0]
    assert f"replication 130 (seed {seed})" in told and "mrip replay run 130" in told


def test_a_number_that_means_no_value_stays_left_out_after_a_resume(workspace):
    model = "def model(sim): return -1 if sim.replication % 4 == 0 else sim.rng.normal(10, 1)"
    options = "--terminating", "--missing", -1, "--seed", 1, "--out", "run"
    first = workspace.run_model(model, *options, engines=1).result
    second = workspace.run("resume", "run", "--precision", "1%", "--json").result
    [estimate] = second["estimates"]
    assert second["observations"] > first["observations"] and not second["warnings"]
    assert near(estimate, 10) and estimate["missing"] == -(-second["observations"] // 4)
