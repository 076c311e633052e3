import json
import os
import signal

import pytest

from mrip.controller import run
from mrip.controller.store.reader import RunFolder
from support import TOKEN, free_port, near, saved_engines, wait_until

# It notes each stream that it is given, in the folder where it runs.
MODEL = """
import time
def model(sim, notes="seeds"):
    with open(notes, "a") as file:
        print(sim.seed, file=file)
    while True:
        sim.observe_many("x", sim.rng.random(1000))
        time.sleep(0.005)
"""
ENDLESS = "--precision", "1e-9"


def saved(workspace):
    """The observations in the folder, by engine."""
    if not (workspace.folder / "out/run.json").exists():
        return {}
    engines = saved_engines(workspace.folder / "out")
    return {engine.id: engine.observations for engine in engines if engine.observations}


def kill(command):
    command.process.kill()
    command.process.wait()


def test_a_killed_run_goes_on_from_elsewhere_with_new_streams(workspace):
    first = workspace.start("run", workspace.write(MODEL), "-n", 2, "--out", "out", *ENDLESS)
    wait_until(lambda: len(saved(workspace)) == 2)
    second = workspace.run("resume", "out")
    assert second.code == 2 and "Another controller" in second.stderr
    kill(first)
    before = saved(workspace)
    assert "mrip resume out" in workspace.run("status", "out").stdout

    arguments = workspace.folder / "out", "--precision", "0.001%", "--json"
    resumed = workspace.start("resume", *arguments, cwd=workspace.logs)
    wait_until(lambda: len(saved(workspace)) == 4)
    assert workspace.run("stop", "out").stdout == "The run has stopped.\n"
    result = resumed.result
    after = {engine["id"]: engine["observations"] for engine in result["engines"]}
    assert all(after[engine] >= count for engine, count in before.items())
    assert result["observations"] == sum(after.values()) and resumed.code == 3
    assert "To continue: mrip resume" in resumed.stderr
    assert len(set((workspace.folder / "seeds").read_text().split())) == 4
    assert json.loads((workspace.folder / "out/result.json").read_text()) == result


def test_remote_engines_work_on_and_find_the_resumed_controller(workspace):
    notes = f"notes={str(workspace.folder / 'seeds')!r}"
    arguments = workspace.write(MODEL), "-D", notes, "--out", "out", *ENDLESS
    first = workspace.start("controller", *arguments)
    first.wait_for("mrip engine")
    address = RunFolder(workspace.folder / "out").record.starts[0].address
    engines = workspace.start("engine", address, "--token-file", "out/token", "-n", 1)
    wait_until(lambda: saved(workspace))
    kill(first)
    [(engine, before)] = saved(workspace).items()
    resumed = workspace.start("resume", "out", "--json")
    wait_until(lambda: saved(workspace)[engine] > before)
    resumed.process.terminate()
    assert [one["id"] for one in resumed.result["engines"]] == [engine] and engines.code == 0


def test_engines_end_without_a_controller_and_are_turned_away_by_another_run(workspace):
    address = f"127.0.0.1:{free_port()}"
    arguments = "controller", workspace.write(MODEL), "--listen", address, *ENDLESS
    first = workspace.start(*arguments, "--out", "out", token=TOKEN)
    first.wait_for("mrip engine")
    hasty = workspace.start("engine", address, "-n", 1, "--patience", "2s", token=TOKEN)
    patient = workspace.start("engine", address, "-n", 1, token=TOKEN)
    wait_until(lambda: len(saved(workspace)) == 2)
    kill(first)
    assert hasty.code == 1 and "No word from a controller" in hasty.stderr
    other = workspace.start(*arguments, "--json", token=TOKEN)
    assert patient.code == 1 and "another run" in patient.stderr
    other.process.terminate()
    assert other.result["engines"] == []


def test_a_finished_run_is_tightened_but_not_with_a_changed_model(workspace):
    model = workspace.write(MODEL)
    first = workspace.run("run", model, "-n", 1, "--precision", "1%", "--json")
    [folder] = (workspace.folder / "mrip-runs").iterdir()
    assert f"Run folder: mrip-runs/{folder.name}\n" in first.stderr
    assert workspace.run("resume", folder, "--json").result == first.result

    model.write_text(MODEL.replace("random(1000)", "random(1000) + 5"))
    changed = workspace.run("resume", folder, "--precision", "0.3%")
    assert changed.code == 2 and "model.py differs" in changed.stderr

    result = workspace.run(
        "resume", folder, "--precision", "0.3%", "--saved-model", "--json"
    ).result
    [estimate] = result["estimates"]
    assert near(estimate, 0.5) and estimate["relative_precision"] <= 0.003
    assert result["engines"][0]["observations"] >= first.result["observations"]


def test_a_terminating_run_goes_on_past_its_limit_as_if_unbroken(tmp_path, workspace):
    def model(sim):
        return sim.rng.exponential()

    options = {"terminating": True, "seed": 5, "precision": 1e-9}
    whole = run(model, 1, max_observations=1700, **options)
    part = run(model, 1, max_observations=300, out=tmp_path / "out", **options)
    assert (part.status, part.observations) == ("limit", 300)
    assert part.reason == "The limit of 300 replications was reached."
    resumed = workspace.run("resume", tmp_path / "out", "--max-observations", 1700, "--json").result
    assert resumed["estimates"][0]["observations"] == 1700
    plain = resumed["estimates"][0]["plain_value"]
    assert plain == pytest.approx(whole["value"].plain_value, rel=1e-12)


def test_a_run_goes_on_where_no_folder_can_be_made_unless_one_was_named(workspace):
    workspace.write("in the way", "mrip-runs")
    command = workspace.run_model(MODEL, engines=1)
    assert command.code == 0 and "cannot be resumed" in command.stderr
    named = workspace.run_model(MODEL, "--out", "mrip-runs/here")
    assert named.code == 1 and "Cannot write the run folder" in named.stderr


def test_a_run_outlives_a_disk_that_takes_no_more(workspace):
    resource = pytest.importorskip("resource")
    command = workspace.start("run", workspace.write(MODEL), "-n", 1, "--out", "out", *ENDLESS)
    wait_until(lambda: saved(workspace))
    pid, unlimited = command.process.pid, resource.RLIM_INFINITY
    size = (workspace.folder / "out/evidence/0.msgpack").stat().st_size
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (min(size // 2, 2000), unlimited))
    wait_until(lambda: "Saving to out failed" in workspace.run("status", "out").stdout)
    before = saved(workspace)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    wait_until(lambda: saved(workspace) != before)
    os.kill(pid, signal.SIGINT)
    assert command.code == 3
