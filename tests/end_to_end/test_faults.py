"""Engines that crash and peers that misbehave, and the commands that act on a live run."""

import os
import re
import resource
import signal
import socket

import pytest
import zmq

from mrip.common.protocol import messages
from mrip.common.protocol.keys import derive_keys
from mrip.common.protocol.link import Link
from mrip.controller.hosts.pool import MAX_REPLACEMENTS
from mrip.controller.runtime.client import RunLocation
from support import TOKEN, free_port, wait_until

GENTLE = """
import time
def model(sim):
    while True:
        sim.observe("x", sim.rng.random())
        time.sleep(0.002)
"""


@pytest.fixture
def live(workspace):
    """Starts a run that does not end by itself, and gives it with a way to ask how it stands."""
    commands = []

    def start(*arguments):
        options = "--precision", "1e-9", "--out", "out", "--json"
        command = workspace.start("run", workspace.write(GENTLE), *options, *arguments, token=TOKEN)
        commands.append(command)
        command.wait_for("Run folder")
        return command, RunLocation.named(str(workspace.folder / "out"), None)

    yield start
    for command in commands:
        command.process.terminate()


def states(target):
    return [engine.state for engine in target.live_result().engines]


def test_a_killed_engine_is_replaced_and_stays_in_the_estimate(workspace, live):
    _, target = live("-n", 1)
    before = wait_until(lambda: target.live_result().observations)
    os.kill(workspace.engines()[0], signal.SIGKILL)
    wait_until(lambda: states(target) == ["crashed", "running"])
    result = target.live_result()
    assert result.engines[0].observations >= before and "signal 9" in result.notes[0]


def test_a_model_that_always_crashes_fails_the_run(workspace):
    command = workspace.run_model("import os\ndef model(sim): os._exit(7)", engines=1)
    assert command.code == 1 and "exited with code 7" in command.result["reason"]
    assert [e["state"] for e in command.result["engines"]] == ["crashed"] * (1 + MAX_REPLACEMENTS)


def test_a_reproducible_run_does_not_wait_for_an_engine_that_cannot_start(workspace):
    all_but_one_die = """
        import os, sys
        if "mrip.engine" in sys.orig_argv:
            os.register_at_fork(after_in_child=lambda: os._exit(7))
            try:
                os.mkdir("first")
            except FileExistsError:
                os._exit(7)
    """
    site = workspace.write(all_but_one_die, "site/sitecustomize.py")
    workspace.environment["PYTHONPATH"] = str(site.parent)
    command = workspace.run_model(GENTLE, "--reproducible")
    assert command.code == 1 and "needs all its engines" in command.result["reason"]


def test_a_run_without_engines_says_so_and_is_steered_by_its_address(workspace, live):
    address = f"127.0.0.1:{free_port()}"
    command, target = live("-n", 1, "--listen", address)
    wait_until(lambda: states(target) == ["running"])
    os.kill(workspace.engines()[0], signal.SIGTERM)
    command.wait_for("No engine is left. The run waits")
    assert workspace.run("add", address, "-n", 2, token=TOKEN).code == 0
    wait_until(lambda: states(target) == ["stopped", "running", "running"])
    assert "2 running, 1 stopped" in workspace.run("status", address, token=TOKEN).stdout
    stranger = workspace.run("stop", address, token="another token, just as long")
    assert stranger.code == 1 and target.live_result().status == "running"
    assert workspace.run("stop", address, token=TOKEN).code == 0
    assert command.code == 3 and "`mrip stop`" in command.result["reason"]
    late = workspace.run("add", "out")
    assert late.code == 1 and "not live" in late.stderr


def test_engines_end_when_every_other_process_of_the_run_is_killed(workspace, live):
    _, target = live("-n", 1)
    wait_until(lambda: states(target) == ["running"])
    others = workspace.processes().keys() - workspace.engines()
    for number in signal.SIGSTOP, signal.SIGKILL:
        for pid in others:
            os.kill(pid, number)
    wait_until(lambda: not workspace.processes())


def dial(context, address, keys):
    """It is monitored from the start, because a peer that is turned away does not call again."""
    peer = context.socket(zmq.DEALER)
    peer.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    peer.linger = 0
    if keys is not None:
        peer.curve_publickey, peer.curve_secretkey = keys
        peer.curve_serverkey = derive_keys(TOKEN, "controller").public
    peer.connect(address)
    return peer


def test_bad_messages_are_noted_and_peers_without_the_token_get_nothing(live):
    _, target = live("-n", 0, "--listen", "127.0.0.1:0")
    hello = messages.encode(messages.Hello("stranger", "host"))
    with zmq.Context() as context:
        strangers = [dial(context, target.address, keys) for keys in (None, zmq.curve_keypair())]
        for stranger in strangers:
            stranger.send(hello)
        careless, greedy = (dial(context, target.address, derive_keys(TOKEN, "peer")) for _ in "12")
        monitors = [peer.get_monitor_socket() for peer in (*strangers, greedy)]
        greedy.send(bytes(messages.MAX_MESSAGE_BYTES + 1))
        for data in b"", b"\xc1", hello[:-1], messages.encode(messages.Stop("converged")):
            careless.send(data)
        assert all(monitor.poll(60_000) for monitor in monitors)
        wait_until(lambda: "not a message for a controller" in str(target.live_result().notes))
        assert not any(stranger.poll(0) for stranger in strangers)
        context.destroy(linger=0)
    assert (target.live_result().status, states(target)) == ("running", [])
    with Link(target.address, TOKEN) as link:
        link.send(messages.Hello("friend", "host"))
        assert link.receive(60).stream == 0


def test_the_controller_warns_near_its_limit_of_open_files(live):
    command, target = live("-n", 0, "--listen", "127.0.0.1:0")
    target.live_result()
    resource.prlimit(command.process.pid, resource.RLIMIT_NOFILE, (100, 100))
    port = int(re.search(r"\d+$", target.address)[0])
    callers = [socket.create_connection(("127.0.0.1", port)) for _ in range(100)]
    command.wait_for("limit of 100 open files")
    for caller in callers:
        caller.close()
    assert target.live_result().status == "running"
