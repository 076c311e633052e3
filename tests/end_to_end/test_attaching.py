import os
import re
import shlex
import shutil
import signal
import subprocess
import uuid
from pathlib import Path

import pytest

from mrip.common.errors import MripError
from mrip.common.protocol import messages
from mrip.common.protocol.link import Link
from support import MRIP, PACED, ROOT, TOKEN, free_port, near, wait_until

UNIFORM = """
def model(sim):
    while True:
        sim.observe("x", sim.rng.random())
"""


@pytest.fixture
def address():
    return f"127.0.0.1:{free_port()}"


def control(workspace, address, model, *arguments):
    command = workspace.start(
        "controller", model, "--listen", address, "--json", *arguments, token=TOKEN
    )
    command.wait_for("mrip engine")
    return command


def attach(workspace, address, *arguments, token=TOKEN):
    """From a folder that has none of the model's files."""
    return workspace.start("engine", address, *arguments, token=token, cwd=workspace.logs)


def test_engines_wait_for_their_controller_and_get_the_files_from_it(workspace, address):
    workspace.write("CENTRE = 3", "helpers/values.py")
    workspace.write("4", "offset.txt")
    workspace.write("""
        from helpers.values import CENTRE
        def model(sim):
            offset = int(open("offset.txt").read())
            while True:
                sim.observe("x", sim.rng.normal(CENTRE + offset))
    """)
    engines = attach(workspace, f"tcp://{address}", "-n", 2)
    engines.wait_for("Waiting for a controller")
    include = "--include", "helpers", "--include", "offset.txt"
    result = control(workspace, address, "model.py", *include).result
    assert near(result["estimates"][0], 7) and engines.code == 0
    assert [engine["observations"] > 0 for engine in result["engines"]] == [True, True]


def test_an_engine_that_joins_mid_run_contributes(workspace, address):
    model = workspace.write("""
        import pathlib, time
        def model(sim):
            slow = pathlib.Path(__file__).with_name("only-here").exists()
            while True:
                sim.observe("x", sim.rng.random())
                if slow:
                    time.sleep(0.01)
    """)
    workspace.write("", "only-here")
    arguments = "-n", 1, "--listen", address, "--precision", "0.5%", "--json"
    run = workspace.start("run", model, *arguments, token=TOKEN)
    run.wait_for("x:mean 0.")
    assert attach(workspace, address, "-n", 1).code == 0
    local, late = run.result["engines"]
    assert 0 < local["observations"] < late["observations"]
    assert run.result["status"] == "converged" and near(run.result["estimates"][0], 0.5)


def test_engines_that_leave_stay_in_the_estimate(workspace, address):
    controller = control(workspace, address, PACED, "--precision", "0.001%")
    engines = attach(workspace, address, "-n", 1)
    controller.wait_for("±")
    engines.process.send_signal(signal.SIGINT)
    assert engines.code == 0
    controller.wait_for("1 stopped")
    controller.process.terminate()
    assert controller.result["estimates"][0]["value"] == pytest.approx(10, rel=0.2)


def test_the_printed_command_attaches_and_the_token_stays_private(workspace):
    controller = workspace.start("controller", "mm1", "--precision", "0.001%")
    controller.wait_for("--token-file")
    printed = shlex.split(re.search(r"mrip (engine .*)", controller.stderr)[1])
    token_file = workspace.folder / printed[-1]
    token = token_file.read_text().strip()
    assert "tcp://127.0.0.1:" in printed[1] and token_file.stat().st_mode & 0o077 == 0
    engines = workspace.start(*printed, "-n", 1)
    [engine] = wait_until(workspace.engines)
    assert token not in str(workspace.processes()) + controller.stderr
    assert token not in Path(f"/proc/{engine}/environ").read_text()
    controller.process.terminate()
    assert (controller.code, engines.code) == (3, 0)


def test_strangers_are_turned_away_in_words(workspace, address, monkeypatch):
    controller = control(workspace, address, workspace.write(UNIFORM))
    wrong = attach(workspace, address, token="another token, just as long")
    assert wrong.code == 1 and "does not accept this token" in wrong.stderr

    other = workspace.write(UNIFORM + "# edited", "other.py")
    edited = attach(workspace, address, "-n", 1, "--model", other)
    assert edited.code == 1 and "other.py differs" in edited.stderr

    monkeypatch.setattr(messages, "PROTOCOL", 99)
    with (
        Link(address, TOKEN) as link,
        pytest.raises(MripError, match="Upgrade mrip on the controller"),
    ):
        link.send(messages.Hello("new", "host"))
        link.receive(60)

    copy = workspace.write(UNIFORM, "elsewhere/copy.py")
    assert attach(workspace, address, "-n", 1, "--model", copy).code == 0
    assert controller.result["status"] == "converged"


def test_a_short_token_and_a_taken_port_are_refused(workspace, address):
    short = workspace.run("controller", "mm1", token="short")
    assert short.code == 2 and "16 or more" in short.stderr
    first = control(workspace, address, "mm1")
    second = workspace.run("controller", "mm1", "--listen", address)
    first.process.terminate()
    assert second.code == 1 and f"Cannot listen on {address}" in second.stderr
    assert first.code == 3


@pytest.fixture
def two_hosts():
    """Two network namespaces joined by a cable; the first has the address 10.77.0.1."""
    first, second = names = [f"mrip-{uuid.uuid4().hex[:8]}" for _ in range(2)]
    steps = [
        f"netns add {first}",
        f"netns add {second}",
        f"-n {first} link add cable type veth peer name cable netns {second}",
        *(f"-n {name} address add 10.77.0.{i}/24 dev cable" for i, name in enumerate(names, 1)),
        *(f"-n {name} link set {link} up" for name in names for link in ("cable", "lo")),
    ]
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    try:
        if any(subprocess.run(["ip", *step.split()]).returncode for step in steps):
            pytest.skip("network namespaces cannot be made here")
        yield [("ip", "netns", "exec", name, MRIP) for name in names]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


def test_a_run_across_two_hosts(two_hosts, workspace):
    first, second = two_hosts
    arguments = ROOT / "examples/bank.py", "--listen", "0.0.0.0:7700", "--json"
    controller = workspace.spawn(*first, "controller", *arguments, token=TOKEN)
    engines = workspace.spawn(*second, "engine", "tcp://10.77.0.1:7700", "-n", 2, token=TOKEN)
    assert near(controller.result["estimates"][0], 40 / 9)
    assert (controller.code, engines.code, len(controller.result["engines"])) == (0, 0, 2)
