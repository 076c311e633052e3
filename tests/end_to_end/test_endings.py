"""However a run ends, nothing outlives it: the workspace fixture checks that after each test."""

import signal

import pytest

from support import ROOT, wait_until

STUBBORN = """
    import ctypes, signal, subprocess, sys
    def model(sim):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        subprocess.Popen(["sleep", "600"])
        sim.observe("x", 1)
        print("ready")
        {}
"""
WAYS_TO_RESIST = {
    "c call that holds the GIL": "ctypes.PyDLL(None).sleep(600)",
    "catches everything": """while True:
            try: sim.observe("x", sim.rng.random() - 0.5)
            except BaseException: pass""",
}


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("way", WAYS_TO_RESIST)
def test_a_stubborn_model_and_its_children_end(workspace, way, ending):
    model = workspace.write(STUBBORN.format(WAYS_TO_RESIST[way]))
    command = workspace.start("run", model, "-n", 2, "-e", "y")
    wait_until(lambda: command.stderr.count("ready") == 2)
    assert len(workspace.engines()) == 2
    command.process.send_signal(ending)
    assert command.code == (3 if ending == signal.SIGINT else -ending)


def test_the_time_limit_ends_a_model_that_hangs(workspace):
    command = workspace.run_model(
        "import time; time.sleep(600)\ndef model(sim): ...", "--max-time", "1"
    )
    assert (command.code, command.result["status"]) == (3, "limit")


def test_ctrl_c_prints_the_estimates_so_far(workspace):
    command = workspace.start("run", ROOT / "examples/bank.py", "-n", 2, "--precision", "0.01%")
    command.wait_for("wait:mean 4.")
    command.process.send_signal(signal.SIGINT)
    assert command.code == 3
    assert "wait:mean" in command.stdout and "stopped by Ctrl-C" in command.stdout


def test_a_model_gets_to_clean_up(workspace):
    result = workspace.run_model("""
        import pathlib
        def model(sim):
            try:
                while True:
                    sim.observe("x", sim.rng.random())
            finally:
                pathlib.Path(f"done-{sim.seed}").touch()
    """).result
    assert result["status"] == "converged" and len(list(workspace.folder.glob("done-*"))) == 2


def test_a_signal_that_comes_after_the_model_has_ended_leaves_no_traceback(workspace):
    model = """
        import atexit, signal
        atexit.register(signal.raise_signal, signal.SIGTERM)
        def model(sim, size):
            return size + sim.rng.random()
    """
    done = workspace.run("sweep", workspace.write(model), "--terminating", "-D", "size=5,6")
    assert done.code == 0 and "RunOver" not in done.stderr


@pytest.mark.parametrize("code", [0, 70, 119])
@pytest.mark.parametrize("study", [["run", "-D", "size=5"], ["sweep", "-D", "size=5,6"]])
def test_an_exit_that_nobody_asked_for_is_a_crash_whatever_its_code(workspace, study, code):
    model = f"""
        import ctypes
        def model(sim, size):
            if (size, sim.replication) == (5, 0):
                ctypes.CDLL(None).exit({code})
            return size + sim.rng.random()
    """
    done = workspace.run(*study, workspace.write(model), "--terminating", "-n", 1)
    assert done.code == 1 and "That was in replication 0 " in done.stderr
    assert f"was ended by its model, with exit code {code}" in done.stdout


def test_a_steady_state_run_warns_of_an_engine_that_its_model_has_ended(workspace):
    model = """
        import ctypes
        def model(sim):
            for _ in range(200 if sim.replication == 0 else 10**9):
                sim.observe("x", sim.rng.normal(9))
            ctypes.CDLL(None).exit(0)
    """
    result = workspace.run_model(model, engines=1).result
    assert [one["code"] for one in result["warnings"]] == ["engines-died"]
