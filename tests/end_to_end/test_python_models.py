"""What only real processes show of the Python models that people already have."""

import json
import signal
import subprocess
import sys
import time

import pytest

import mrip
from mrip.controller.runtime import updates
from support import MRIP, near

QUICK = "--terminating", "-n", 1, "--seed", 1, "--json"


def test_import_mrip_loads_nothing_until_it_is_used(workspace):
    script = """
import sys, mrip
assert not [name for name in sys.modules if name.startswith(("mrip.", "numpy"))]
import mrip.controller
assert all(getattr(mrip, name) is getattr(mrip.controller, name) for name in dir(mrip))
print(*dir(mrip))
"""
    command = workspace.spawn(sys.executable, "-c", script)
    assert command.code == 0 and {"run", "sweep", "MripError"} <= set(command.stdout.split())


def test_a_script_with_pools_forks_and_sets_gives_the_same_digits_each_time(workspace):
    script = workspace.write("""
        import json, multiprocessing, os, sys
        import mrip

        def half(number):
            return number / 2

        def model(sim, wards):
            if sim.replication < 3:
                if (child := os.fork()) == 0:
                    sys.exit(5)
                assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 5
                with multiprocessing.get_context("fork").Pool(2) as pool:
                    assert pool.map(half, [2, 4]) == [1, 2]
            draws = {name: sim.rng.random() for name in {"a", "b", "c", "d", "e", "f", "g"}}
            return draws | {name: sim.rng.random() for name in wards}

        wards = {f"ward {number}" for number in range(20)}
        options = {"terminating": True, "seed": 1, "precision": 0.5}
        print(json.dumps(mrip.run(model, 1, params={"wards": wards}, **options).to_dict()))
    """)
    first, again = (workspace.spawn(sys.executable, script) for _ in range(2))
    assert first.result["status"] == "converged" and first.stderr == ""
    assert first.result["estimates"] == again.result["estimates"]


def test_a_rare_change_to_a_large_argument_reaches_no_other_replication(workspace):
    script = """
import json, mrip
def model(sim, trace):
    found, trace[-1] = trace[-1], 1000 if sim.replication % 100 == 30 else trace[-1]
    return found + sim.rng.random()
options = {"terminating": True, "precision": 1e-9, "max_observations": 400}
print(json.dumps(mrip.run(model, 1, params={"trace": [0] * 50_000}, **options).to_dict()))
"""
    [estimate] = workspace.spawn(sys.executable, "-c", script).result["estimates"]
    assert estimate["observations"] == 400 and 0 < estimate["value"] < 1


def test_engines_give_a_generator_that_travels_streams_of_their_own(workspace):
    script = """
import json, mrip, numpy
rng = numpy.random.default_rng(0)
def model(sim):
    while True:
        sim.observe_many("x", rng.exponential(size=1000))
print(json.dumps(mrip.run(model, 2, reproducible=True).to_dict()))
"""
    result = workspace.spawn(sys.executable, "-c", script).result
    assert result["status"] == "converged" and near(result["estimates"][0], 1)
    assert [warning["code"] for warning in result["warnings"]] == ["shared-generator"]


def test_a_run_resumes_in_a_renamed_project_but_not_with_a_changed_module(workspace):
    workspace.write("MEAN = 10", "old/lib/rates.py")
    workspace.write("0", "old/offset.txt")
    model = """
        from lib import rates
        offset = int(open("offset.txt").read()) if __import__("os").path.exists("lib") else 0
        def model(rng):
            return offset + rng.exponential(rates.MEAN)
    """
    old = workspace.write(model, "old/model.py").parent
    workspace.run("run", "model.py", *QUICK, "--precision", "30%", "--out", "out", cwd=old)
    new = old.rename(old.with_name("new"))
    resumed = workspace.run("resume", "new/out", "--precision", "10%", "--json").result
    assert resumed["status"] == "converged" and near(resumed["estimates"][0], 10)

    workspace.write("MEAN = 20", "new/lib/rates.py")
    changed = workspace.run("resume", "out", "--precision", "3%", cwd=new)
    assert changed.code == 2 and "the module lib.rates, differs" in changed.stderr
    saved = workspace.run("resume", "out", "--precision", "3%", "--saved-model", "--json", cwd=new)
    assert near(saved.result["estimates"][0], 10)


def test_the_replication_that_failed_is_replayed_under_the_debugger(workspace):
    model = workspace.write("""
        def model(sim):
            draws = {name: sim.rng.random() for name in {"a", "b", "c", "d", "e", "f"}}
            if sim.replication == 7:
                raise KeyError(draws["a"])
            return draws
    """)
    failed = workspace.run("run", model, *QUICK, "--out", "out")
    assert failed.code == 1 and "mrip replay out 7" in failed.stderr
    drawn = failed.stderr.partition("KeyError: ")[2].split()[0]
    again = workspace.run("replay", "out", 7)
    assert again.code == 1 and f"KeyError: {drawn}" in again.stderr

    model.write_text(model.read_text().replace('raise KeyError(draws["a"])', "breakpoint()"))
    debugged = subprocess.run(
        [MRIP, "replay", workspace.folder / "out", "7"],
        input="p 'seen', draws['a']\nc\n",
        capture_output=True,
        text=True,
        env=workspace.environment,
    )
    assert f"('seen', {drawn})" in debugged.stdout and f"a  {drawn}" in debugged.stdout
    assert debugged.returncode == 0 and "It runs as it is now" in debugged.stderr


def test_a_function_and_a_sweeps_program_replay_as_they_ran(workspace):
    script = """
import json, mrip
options = {"terminating": True, "max_observations": 5, "engines": 1}
function = mrip.run(lambda seed: seed % 1000, out="function", **options)
program = mrip.sweep(["echo", "x", "{n}.{seed}"], {"n": [1, 2]}, out="program", **options)
print(json.dumps([function.replications[3]["value"], function.replications[3]["seed"]]))
"""
    value, seed = workspace.spawn(sys.executable, "-c", script).result
    assert workspace.run("replay", "function", 3, "--json").result == {"value": value}
    assert value == seed % 1000
    replayed = workspace.run("replay", "program", 3, "--point", 1, "--json")
    seed = replayed.stderr.partition("with the seed ")[2].partition(".")[0]
    assert replayed.result == {"x": float(f"2.{seed}")}
    assert "1: n=2" in workspace.run("replay", "program", 3).stderr


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_a_loop_of_runs_once_the_run_is_saved(workspace, ending):
    script = f"""
import mrip
for out in "first", "second":
    mrip.run("mm1", 1, precision=1e-9, out=out, raise_interrupt={ending == signal.SIGINT})
"""
    command = workspace.spawn(sys.executable, "-c", script)
    command.wait_for("Run folder: first")
    command.process.send_signal(ending)
    assert command.code == -ending and "second" not in command.stderr.partition("Traceb")[0]
    assert json.loads((workspace.folder / "first/result.json").read_text())["status"] == "stopped"


@pytest.mark.parametrize("observes", [False, True])
def test_a_model_that_observes_nothing_is_told_what_to_do(monkeypatch, capsys, observes):
    def model(sim):
        time.sleep(0.8)
        while True:
            sim.observe_many("x", sim.rng.random(1000 * observes))
            time.sleep(0.001)

    monkeypatch.setattr(updates, "_SILENT_SECONDS", 0.1)
    result = mrip.run(model, 1, max_time=None if observes else 4)
    assert "observed nothing" in capsys.readouterr().err
    assert any("--terminating" in note for note in result.notes) != observes
