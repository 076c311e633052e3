import os
import signal
import sys

import pytest

from mrip.controller import run, sweep
from mrip.controller.hosts.spawning import engine_environment
from support import MRIP, PACED, TOKEN, free_port, near, wait_until

distributed = pytest.importorskip("distributed")

ENDLESS = PACED, "--precision", "0.00001%", "--json"


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        yield cluster


@pytest.fixture
def client(cluster, workspace):
    """Its workers cannot import mrip. Fails the test if a task outlives it."""

    def prepare(mark=workspace.environment["MRIP_TEST_MARK"]):
        os.environ["MRIP_TEST_MARK"] = mark
        sys.modules["mrip"] = None

    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(1)
        client.run(prepare)
        yield client
        wait_until(lambda: not cluster.scheduler.tasks and not workspace.processes(), 30)


def test_a_client_from_python_gets_an_engine_for_each_thread(client):
    def model(sim):
        while True:
            sim.observe("x", sim.rng.random())

    result = run(model, dask=client).to_dict()
    assert result["status"] == "converged" and near(result["estimates"][0], 0.5)
    assert len(result["engines"]) == 2
    assert client.submit(abs, -1).result() == 1  # it is still the caller's to use


def test_a_workers_engines_serve_every_design_of_a_sweep(client):
    result = sweep("normal", {"mean": [10, 20, 30]}, dask=client).to_dict()
    for point, mean in zip(result["points"], (10, 20, 30), strict=True):
        assert near(point["estimates"][0], mean)


def test_two_studies_share_the_threads_and_the_digits_are_those_of_a_local_run(
    workspace, cluster, client
):
    def model(sim):  # its digits follow the order of the set, and so the hash seed
        return {"x": sum(ord(one) * sim.rng.random() for one in set("abcdefghijklmnop"))}

    workspace.environment["MRIP_DASK"] = cluster.scheduler_address
    first = workspace.start("run", *ENDLESS)
    first.wait_for("2 running")
    second = run(model, dask=client, terminating=True, seed=1)
    assert len(second.engines) == 1
    first.wait_for("2 running, 1 stopped")
    first.process.terminate()
    assert not first.result["notes"] and not first.result["warnings"]
    assert second.estimates == run(model, 1, terminating=True, seed=1).estimates
    assert engine_environment()["PYTHONHASHSEED"] != os.environ["PYTHONHASHSEED"] == "6640"


def test_a_failure_names_the_worker_and_the_cause(client):
    result = run("normal", dask=client, remote_command="/absent/mrip")
    assert result.status == "failed" and "--remote-command" in result.reason
    assert f"Dask worker on {os.uname().nodename}: /absent/mrip cannot be run" in result.reason


def test_a_scheduler_that_is_not_there_fails_the_run(monkeypatch):
    monkeypatch.setattr("mrip.controller.launchers.kinds.dask._CONNECT_SECONDS", 0.5)
    address = f"tcp://127.0.0.1:{free_port()}"
    result = run("normal", dask=address)
    assert result.status == "failed" and f"Dask at {address}: Timed out" in result.reason


def test_the_token_is_not_shown_and_sigkill_leaves_nothing(workspace, cluster, client):
    command = workspace.start("run", *ENDLESS, "--dask", cluster.scheduler_address, token=TOKEN)
    command.wait_for("2 running")
    shown = str(cluster.scheduler._to_dict()) + str(client.get_worker_logs())
    assert "mrip-" in shown and TOKEN not in shown + str(workspace.processes())
    assert len(workspace.engines()) == 2
    command.process.kill()
    wait_until(lambda: not workspace.processes(), 30)


def test_add_follows_the_workers_as_they_die_and_come(workspace, cluster, client):
    command = workspace.start("run", *ENDLESS, "-n", 1, "--out", "run")
    command.wait_for("1 running")
    assert workspace.run("add", "run", "--dask", cluster.scheduler_address).code == 0
    command.wait_for("3 running")
    [worker] = client.run(os.getpid).values()
    os.kill(worker, signal.SIGKILL)  # its nanny starts another
    command.wait_for("3 running, 2 stopped")
    command.process.terminate()
    assert len(command.result["engines"]) == 5


@pytest.mark.long
def test_a_good_worker_after_bad_ones_a_second_add_and_the_schedulers_end(workspace):
    script = workspace.write(f'#!/bin/sh\n[ -e "$0.works" ] && exec {MRIP} "$@"; exit 127', "mrip")
    script.chmod(0o700)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as own:
        launcher = "--dask", own.scheduler_address, "--remote-command", script
        listen = "--listen", "127.0.0.1:0", "--out", "run"
        command = workspace.start("run", *ENDLESS, *launcher, *listen)
        command.wait_for("none yet (Dask worker on")
        workspace.write("", "mrip.works")
        own.scale(2)
        command.wait_for("1 running")
        same = own.scheduler_address.replace("tcp://127.0.0.1", "localhost")
        again = workspace.run("add", "run", "--dask", same)
        assert again.code == 1 and "is in use already" in again.stderr
    command.wait_for("the scheduler was lost")
    command.process.terminate()
    assert len(command.result["engines"]) == 1
