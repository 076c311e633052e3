"""An engine moves from one design to the next, and takes nothing along."""

import pytest

MODEL = """
    import os, random
    import numpy
    {setup}

    def model(sim, size):
        with open({log!r}, "a") as log:
            print(os.getpid(), os.getppid(), size, file=log)
        {leak}
        return size + random.random()
"""
FIRST_SEEN = "assert vars({0}).setdefault('design', size) == size"
QUESTION = "--terminating", "-n", 1, "--range", "size=1..4", "--json"


def processes(workspace, command, *more, setup="", leak="pass"):
    """The designs that each process has run, and the parents of those processes."""
    log = workspace.folder / "log"
    model = workspace.write(MODEL.format(setup=setup, leak=leak, log=str(log)))
    done = workspace.run(command, model, *QUESTION, *more)
    assert done.code == 0, done.stderr
    designs, parents = {}, set()
    for process, parent, size in map(str.split, log.read_text().splitlines()):
        designs.setdefault(process, set()).add(int(size))
        parents.add(parent)
    return list(designs.values()), parents


STUDIES = [["sweep"], ["select", "--minimise", "value", "--indifference", 0.5]]


@pytest.mark.parametrize("study", STUDIES)
def test_a_model_that_leaves_nothing_behind_keeps_its_process(workspace, study):
    designs, _ = processes(workspace, *study)
    assert designs == [{1, 2, 3, 4}]


@pytest.mark.parametrize("study", STUDIES)
def test_one_that_does_gets_a_fresh_process_for_each_design(workspace, study):
    leak = "assert SEEN.setdefault('size', size) == size"
    designs, parents = processes(workspace, *study, setup="SEEN = {}", leak=leak)
    assert all(len(some) == 1 for some in designs) and len(parents) == 1


def test_a_design_gets_its_control_variates_after_one_that_gave_them_up(workspace):
    model = """
        def model(sim, size):
            if size == 1:  # its luck is not in its draws
                return 1 + sim.seed * 2654435761 % 1000003 / 1000003 + 0 * sim.rng.random()
            return sum(sim.rng.exponential() for _ in range(9)) + sim.seed % 97 / 97
    """
    arguments = workspace.write(model), "--terminating", "--precision", "0.5%", "--seed", 1, "-n", 1
    first, second = workspace.run("sweep", *arguments, "-D", "size=1,2", "--json").result["points"]
    alone = workspace.run("run", *arguments, "-D", "size=2", "--json").result
    assert first["estimates"][0]["variance_reduction"] == 1 and first["observations"] > 2000
    assert second["estimates"] == alone["estimates"]
    assert alone["estimates"][0]["variance_reduction"] > 2


def test_the_engines_of_a_sweep_are_forks_of_one_that_never_ran_the_model(workspace):
    leak = FIRST_SEEN.format("numpy") + "; " + FIRST_SEEN.format("colorsys")
    designs, parents = processes(workspace, "sweep", setup="import colorsys", leak=leak)
    assert designs == [{1}, {2}, {3}, {4}] and len(parents) == 1


@pytest.mark.parametrize("command", ["sweep", "select"])
def test_a_child_process_does_not_outlive_its_design(workspace, command):
    leak = "if sim.replication == 0: start(size)"
    setup = """
    import subprocess

    def start(size):
        if os.path.exists("child"):
            status = f"/proc/{open('child').read()}/status"
            assert not os.path.exists(status) or "zombie" in open(status).read()
        with open("child", "w") as file:
            file.write(str(subprocess.Popen(["sleep", "600"]).pid))
    """
    question = ("--minimise", "value", "--indifference", 0.5) * (command == "select")
    designs, _ = processes(workspace, command, *question, setup=setup, leak=leak)
    assert set().union(*designs) == {1, 2, 3, 4}
