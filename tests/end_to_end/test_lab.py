"""Engines that stand by, and a run that is followed and steered from elsewhere."""

import os
import socket
from pathlib import Path

import pytest

from mrip.common.errors import MripError, UsageError
from mrip.controller.runtime.client import RunLocation
from mrip.controller.store.reader import RunFolder
from support import MRIP, PACED, TOKEN, free_port, near, wait_until

ENDLESS = PACED, "--precision", "0.00001%"


@pytest.fixture
def address(workspace):
    workspace.environment["MRIP_LISTEN"] = address = f"127.0.0.1:{free_port()}"
    workspace.environment["MRIP_TOKEN"] = TOKEN
    return address


def stand_by(workspace, address, *options):
    scratch = workspace.logs / "scratch"
    scratch.mkdir()
    command = "env", f"TMPDIR={scratch}", MRIP, "engine", address, "--stay", "-n", 1, *options
    return workspace.spawn(*command, cwd=workspace.logs), scratch


def test_standing_engines_outlive_each_kind_of_ending(workspace, address):
    standing, scratch = stand_by(workspace, address, "--nice", 3)
    stranger = workspace.start("controller", "normal", token="the token of another lab")
    standing.wait_for("does not accept this token")
    stranger.process.kill()
    stranger.process.wait()

    killed = workspace.start("controller", *ENDLESS)
    killed.wait_for("1 running")
    assert f"Taken from the environment: MRIP_LISTEN={address}." in killed.stderr
    [first] = workspace.engines()
    assert os.getpriority(os.PRIO_PROCESS, first) == min(os.nice(0) + 3, 19)
    follower = workspace.start("status", address, "--wait")
    follower.wait_for("1 running")
    killed.process.kill()
    assert follower.code == 1 and "vanished" in follower.stderr

    workspace.write("4", "rate.txt")
    workspace.write("def model(sim):\n return {'x': sim.rng.normal(int(open('rate.txt').read()))}")
    failed = workspace.run("controller", "model.py", "--terminating", "--out", "run")
    assert failed.code == 1 and "--include rate.txt" in failed.stderr
    assert not Path(f"/proc/{first}").exists()
    resumed = workspace.run("resume", "run", "--include", "rate.txt", "--json")
    assert resumed.code == 0 and near(resumed.result["estimates"][0], 4)
    assert workspace.run("status", "run", "--wait", "--json").result == resumed.result

    wait_until(lambda: not list(scratch.iterdir()) and not workspace.engines())
    listed = workspace.run("status", "--json").result
    assert sorted(one["status"] for one in listed) == ["converged", "cut off", "cut off"]
    standing.process.terminate()
    assert standing.code == 0


def test_a_freed_host_stays_out_and_a_follower_gets_the_studys_answer(workspace, address):
    standing, _ = stand_by(workspace, address)
    sweep = workspace.start("sweep", *ENDLESS, "-D", "mean=10,20", "-n", 0, "--json")
    sweep.wait_for("Attach engines")
    follower = workspace.start("status", address, "--wait", "--json")
    follower.wait_for(":mean")
    run = RunLocation(address, None, workspace.write(TOKEN, "token"))
    with pytest.raises(MripError, match=f"no engines on a host 'typo'.*{socket.gethostname()}"):
        run.free("typo")
    freed = workspace.run("stop", address, "--host", socket.gethostname())
    assert freed.code == 0 and "the run waits" in freed.stdout
    standing.wait_for("has been freed")
    assert not workspace.engines() and run.live_result().status == "running"
    run.stop()
    assert follower.code == sweep.code == 3 and follower.result == sweep.result
    assert sweep.result["observations"] and not sweep.result["notes"]
    assert standing.stderr.count("Attached") == 1
    standing.process.terminate()
    with pytest.raises(MripError, match=r"Nothing listens .* mrip-runs/"):
        run.live_result()


def test_a_command_that_needs_a_folder_says_so_of_an_address():
    with pytest.raises(UsageError, match="`mrip status tcp://host:7700` shows"):
        RunFolder(Path("tcp://host:7700"))
