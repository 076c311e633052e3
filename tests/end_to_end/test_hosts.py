"""Slow links, hosts that differ from the controller's, and folders that hosts share."""

import json
import os
import re
import runpy
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import zmq

from mrip.common import wire
from mrip.common.protocol.keys import derive_keys
from mrip.controller.runtime.client import RunLocation
from support import MRIP, ROOT, TOKEN, free_port, near, wait_until

Forwarder = runpy.run_path(str(ROOT / "benchmarks/forwarder.py"))["Forwarder"]

GENTLE = """
import time
def model(sim):
    while True:
        sim.observe_many("x", sim.rng.random(500))
        time.sleep(0.01)
"""
ENDLESS = "--precision", "1e-9", "--out", "out", "--json"


@pytest.fixture
def port():
    return free_port()


def control(workspace, port, *arguments):
    options = "--listen", f"127.0.0.1:{port}", "--out", "out", "--json"
    command = workspace.start("controller", *options, *arguments, token=TOKEN)
    command.wait_for("mrip engine")
    return command


def attach(workspace, address, host=None, engines=1, patch="", **variables):
    """`host` is the name that it goes by, and its folder holds what is installed there."""
    site = workspace.logs / (host or "site")
    site.mkdir(exist_ok=True)
    renaming = f"import socket; socket.gethostname = lambda: {host!r}\n" if host else ""
    (site / "sitecustomize.py").write_text(renaming + patch)
    settings = [f"{name}={value}" for name, value in (variables | {"PYTHONPATH": site}).items()]
    address = f"127.0.0.1:{address}" if isinstance(address, int) else address
    command = "env", *settings, MRIP, "engine", address, "-n", engines
    return workspace.spawn(*command, token=TOKEN, cwd=workspace.logs)


def install(workspace, host, text):
    (workspace.logs / host).mkdir(exist_ok=True)
    (workspace.logs / host / "queues.py").write_text(text)


def live(workspace):
    return RunLocation.named(str(workspace.folder / "out"), None).live_result()


def states(workspace):
    return [engine.state for engine in live(workspace).engines]


def is_stopped(pid):
    return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "T"


def test_a_large_model_crosses_a_bad_link_once_for_each_host(workspace, port):
    size = 3_000_000
    (workspace.folder / "data").write_bytes(os.urandom(size))
    workspace.write(f"assert len(open('data', 'rb').read()) == {size}\n{GENTLE}")
    controller = control(workspace, port, "model.py", "--include", "data", *ENDLESS[:2])
    with Forwarder(port, rate=1e6) as link:
        hosts = [attach(workspace, link.address, "far", engines) for engines in (2, 1)]
        controller.wait_for("% of the model")
        wait_until(lambda: link.downloaded > size / 2)
        link.cut()
        controller.wait_for("3 running")
        assert size < link.downloaded < 1.5 * size
        controller.process.terminate()
        assert [host.code for host in hosts] == [0, 0] and not controller.result["notes"]


def test_engines_wait_behind_a_forwarder_but_a_wrong_token_is_still_told(workspace, port):
    with Forwarder(port) as link:
        engines = attach(workspace, link.address)
        wait_until(lambda: link.connections > 12 or engines.process.poll() is not None)
        controller = control(workspace, port, workspace.write(GENTLE), *ENDLESS[:2])
        wrong = workspace.run("engine", link.address, token="another token, just as long")
        assert wrong.code == 1 and "does not accept this token" in wrong.stderr
        assert engines.process.poll() is None, engines.stderr
        controller.wait_for("1 running")
        controller.process.terminate()
        assert engines.code == 0


@pytest.mark.parametrize(
    ("older", "error", "options"),
    [
        ("", "ImportError: cannot import name 'draw'", []),
        ("def draw(rng): ...", "TypeError: draw() takes 1 positional", []),
        ("def draw(rng): ...", "TypeError: draw() takes 1 positional", ["--terminating"]),
        ("import os\ndef draw(*_): os.kill(os.getpid(), 4)", "signal 4", ["--terminating"]),
    ],
)
@pytest.mark.long
def test_a_host_with_an_older_package_is_named_and_the_run_goes_on(
    workspace, port, older, error, options
):
    install(workspace, "old", older)
    install(workspace, "new", "def draw(rng, count): return rng.random(count)")
    workspace.write(f"""
        import pathlib, time
        from queues import draw
        def model(sim):
            if "new" in draw.__code__.co_filename.split("/"):
                while not pathlib.Path({str(workspace.folder / "go")!r}).exists():
                    time.sleep(0.01)
            while True:
                sim.observe_many("x", draw(sim.rng, 100))
                if {bool(options)}:
                    return
    """)
    controller = control(workspace, port, "model.py", *options)
    good = attach(workspace, port, "new")
    good.wait_for("Attached")
    bad = attach(workspace, port, "old")
    wait_until(lambda: {"failed", "lost", "stopped"} & set(states(workspace)) or bad.process.poll())
    workspace.write("", "go")
    result = controller.result
    assert result["status"] == "converged" and near(result["estimates"][0], 0.5)
    [note] = result["notes"]
    assert note.startswith("Engines on old are set aside") and error in note
    hosts = {host["name"]: host for host in result["hosts"]}
    assert hosts["new"]["error"] is None and hosts["new"]["rate"] > 0 == hosts["old"]["rate"]
    assert hosts["old"]["versions"]["python"] == sys.version.split()[0]
    assert good.code == 0
    bad.process.wait()


def test_a_fault_on_every_host_is_the_models(workspace, port):
    controller = control(workspace, port, workspace.write("def model(sim): 1 / 0"))
    hosts = [attach(workspace, port, name) for name in ("a", "b")]
    result = controller.result
    assert controller.code == 1 and "ZeroDivisionError" in result["reason"]
    assert re.match("On [ab]: The model raised", result["reason"]) and not result["notes"]
    assert all(host.code in (0, 1) for host in hosts)


def test_a_host_that_lacks_the_program_is_named_until_it_has_it(workspace, port):
    workspace.write("#!/bin/sh\necho x $MRIP_SEED; sleep 0.05", "bin/simulate").chmod(0o700)
    plain = workspace.environment["PATH"]
    workspace.environment["PATH"] = f"{workspace.folder}/bin:{plain}"
    controller = control(workspace, port, "--terminating", *ENDLESS[:2], "--", "simulate")
    assert attach(workspace, port, "node7", PATH=plain).code == 1
    controller.wait_for("1 failed (node7: There is no program 'simulate'")
    status = workspace.run("status", "out").stdout
    assert re.search(rf"node7 +1 failed +{sys.version.split()[0]}", status)
    assert "Last error of node7: There is no program" in status

    repaired = attach(workspace, port, "node7")
    wait_until(lambda: live(workspace).observations)
    controller.process.terminate()
    assert repaired.code == 0
    assert controller.result["notes"][0].startswith("node7 worked again after this: There is no")


def test_a_function_is_refused_by_another_python(workspace, port):
    script = workspace.write(f"""
        import mrip
        def model(sim):
            while True:
                sim.observe("x", sim.rng.random())
        print(mrip.run(model, 0, listen="127.0.0.1:{port}").notes)
    """)
    controller = workspace.spawn(sys.executable, script, token=TOKEN)
    other = "import platform; platform.python_version = lambda: '3.99.0'"
    refused = attach(workspace, port, "future", patch=other)
    assert refused.code == 1 and "this host's Python 3.99" in refused.stderr
    assert attach(workspace, port).code == 0 == controller.code
    assert "Engines on future are set aside: The model was given as a" in controller.stdout


def test_an_engine_of_the_first_protocol_is_told_what_to_upgrade(workspace, port):
    controller = control(workspace, port, "mm1")
    with zmq.Context() as context, context.socket(zmq.DEALER) as peer:
        peer.curve_publickey, peer.curve_secretkey = derive_keys(TOKEN, "peer")
        peer.curve_serverkey = derive_keys(TOKEN, "controller").public
        peer.connect(f"tcp://127.0.0.1:{port}")
        peer.send(wire.pack([1, "Watch", {"sender": "a", "engines": 1, "run": None}]))
        _, kind, fields = wire.unpack(peer.recv())
    assert kind == "Refusal" and "Upgrade mrip on the host that calls" in fields["reason"]
    controller.process.terminate()
    assert controller.result["notes"] == [f"Engines on 127.0.0.1 are set aside: {fields['reason']}"]


@pytest.mark.parametrize(
    ("fault", "remote"),
    [("time.sleep(1e6)", False), ("time.sleep(1e6)", True), ("os.kill(0, signal.SIGSTOP)", False)],
)
def test_a_wedged_engine_is_replaced(workspace, port, fault, remote):
    impatient = """
import sys
if "mrip.engine" not in sys.orig_argv and "-I" not in sys.orig_argv:
    from mrip.controller.experiment import attendance
    from mrip.controller.experiment.steady_state import scheduler as steady_state
    from mrip.controller.experiment.engines import wedged
    from mrip.common.processes import frozen
    attendance.PROBE_SECONDS = 0.2
    steady_state.STALLED_SECONDS = frozen.FROZEN_SECONDS = wedged.MIN_SECONDS = 1
    wedged.SILENCE_FACTOR = 0
    wedged.ALONE_FACTOR = 1 if "sleep" in {fault!r} else 1000
"""
    impatient = impatient.format(fault=fault)
    site = workspace.write(impatient, "site/sitecustomize.py").parent
    workspace.environment["PYTHONPATH"] = str(site)
    workspace.write(f"""
        import os, signal, time
        def model(sim):
            for _ in range(100):
                sim.observe_many("x", sim.rng.random(100))
            if not os.path.exists({str(site / "once")!r}):
                os.mkdir({str(site / "once")!r})
                {fault}
            while True:
                sim.observe_many("x", sim.rng.random(100))
    """)
    options = "-n", int(not remote), "--listen", f"127.0.0.1:{port}", "--json"
    controller = workspace.start("run", "model.py", *options, token=TOKEN)
    assert not remote or attach(workspace, port, patch=impatient).code == 0
    result = controller.result
    assert result["status"] == "converged" and near(result["estimates"][0], 0.5)
    assert [engine["state"] for engine in result["engines"]] == ["crashed", "stopped"]
    hung = "sleep" in fault  # which may depend on the model's state, as a freeze cannot
    assert ("hung" if hung else "stayed frozen") in result["notes"][0]
    assert [one["code"] for one in result["warnings"]] == ["engines-died"] * hung


@pytest.mark.parametrize("fault", ["time.sleep(1e6)", "os.kill(os.getpid(), signal.SIGSTOP)"])
def test_a_wedged_engine_of_a_sweep_is_replaced(workspace, fault):
    hung = "sleep" in fault
    impatient = f"""
import sys
if "mrip.engine" in sys.orig_argv:
    from mrip.common.processes import frozen
    frozen.FROZEN_SECONDS = 1
elif {hung} and "-I" not in sys.orig_argv:
    from mrip.controller.experiment import attendance
    from mrip.controller.experiment.steady_state import scheduler as steady_state
    from mrip.controller.experiment.engines import wedged
    attendance.PROBE_SECONDS = 0.2
    steady_state.STALLED_SECONDS = wedged.MIN_SECONDS = wedged.ALONE_FACTOR = 1
"""
    site = workspace.write(impatient, "site/sitecustomize.py").parent
    workspace.environment["PYTHONPATH"] = str(site)
    workspace.write(f"""
        import os, signal, time
        def model(sim, shift=0):
            for _ in range(100):
                sim.observe_many("x", shift + sim.rng.random(100))
            if shift and not os.path.exists({str(site / "once")!r}):
                os.mkdir({str(site / "once")!r})
                {fault}
            while True:
                sim.observe_many("x", shift + sim.rng.random(100))
    """)
    result = workspace.start("sweep", "model.py", "-D", "shift=0,1", "-n", 1, "--json").result
    second = result["points"][1]
    assert result["status"] == "converged" and near(second["estimates"][0], 1.5)
    assert [engine["state"] for engine in second["engines"]] == ["crashed", "stopped"]
    assert ("hung" if hung else "stayed frozen") in second["notes"][0]
    assert [host["name"] for host in result["hosts"]] == [socket.gethostname()]


def test_engines_pause_with_their_controller_or_supervisor(workspace, port):
    options = "-n", 1, "--listen", f"127.0.0.1:{port}", *ENDLESS
    command = MRIP, "run", workspace.write(GENTLE), *options
    controller = workspace.spawn("setsid", *command, token=TOKEN)
    supervisor = workspace.spawn("setsid", MRIP, "engine", f"127.0.0.1:{port}", "-n1", token=TOKEN)
    controller.wait_for("2 running")
    engines = workspace.engines()
    for process, paused in (controller.process, 2), (supervisor.process, 1):
        process.send_signal(signal.SIGTSTP)
        wait_until(lambda: is_stopped(process.pid))  # noqa: B023
        wait_until(lambda: sum(map(is_stopped, engines)) == paused)  # noqa: B023
        process.send_signal(signal.SIGCONT)
        wait_until(lambda: not any(map(is_stopped, engines)))
    controller.process.send_signal(signal.SIGTSTP)
    wait_until(lambda: all(map(is_stopped, engines)))
    controller.process.kill()
    supervisor.process.terminate()
    wait_until(lambda: not workspace.processes())


def test_a_lock_that_holds_on_one_node_does_not_hide_the_controller(workspace):
    controller = workspace.start("run", workspace.write(GENTLE), "-n", 1, *ENDLESS)
    controller.wait_for("1 running")
    (workspace.folder / "out/mrip.lock").unlink()
    for command in ("resume", "out"), ("run", "mm1", "--out", "out"):
        second = workspace.run(*command)
        assert second.code == 2 and "Another controller is running" in second.stderr
    assert json.loads(workspace.run("status", "out", "--json").stdout)["status"] == "running"
    assert "has stopped" in workspace.run("stop", "out").stdout and controller.code == 3


def test_a_controller_that_cannot_be_reached_is_known_by_its_folder(workspace):
    """It listens on the loopback of another node, so nothing answers at its address here."""
    patch = f"""
        import socket
        socket.gethostname = lambda: "node7"
        from mrip.controller.store.record import Start
        now = Start.now
        Start.now = lambda *_: now(*["tcp://127.0.0.1:{free_port()}"] * 2)
    """
    site = f"PYTHONPATH={workspace.write(patch, 'site/sitecustomize.py').parent}"
    first = workspace.spawn("env", site, MRIP, "run", workspace.write(GENTLE), "-n", 1, *ENDLESS)
    first.wait_for("1 running")
    (workspace.folder / "out/mrip.lock").unlink()
    refused = workspace.run("resume", "out")
    assert refused.code == 2 and "running in out, on node7" in refused.stderr

    first.process.send_signal(signal.SIGSTOP)
    second = workspace.start("resume", "out", "--json")
    second.wait_for("1 running")
    first.process.send_signal(signal.SIGCONT)
    assert f"another controller, on {socket.gethostname()}" in first.result["reason"]
    assert live(workspace).status == "running"
    second.process.terminate()
    saved = json.loads((workspace.folder / "out/result.json").read_text())
    assert second.code == 3 and "another controller" not in (saved["reason"] or "")


def test_stop_tells_when_the_last_save_failed(workspace):
    controller = workspace.start("run", workspace.write(GENTLE), "-n", 1, *ENDLESS)
    controller.wait_for("1 running")
    obstacle = workspace.folder / "out/.state.msgpack.partial"
    wait_until(lambda: not subprocess.run(["mkdir", obstacle]).returncode)
    controller.wait_for("Saving to out failed")
    obstacle.rmdir()
    wait_until(lambda: not live(workspace).notes)
    wait_until(lambda: not subprocess.run(["mkdir", obstacle]).returncode)
    stop = workspace.run("stop", "out")
    assert stop.code == 1 and "was not saved" in stop.stderr
    assert ["is lost" in note for note in controller.result["notes"]] == [True]


def test_full_or_closed_standard_streams(workspace):
    run = f"{shlex.quote(MRIP)} run normal -n 1"
    full = workspace.spawn("sh", "-c", f"{run} > /dev/full")
    assert full.code == 1 and "Traceback" not in full.stderr
    assert full.stderr.endswith("Cannot write to standard output: No space left on device.\n")
    quiet = workspace.spawn("sh", "-c", f"{run} --json 2>&-")
    assert quiet.code == 0 and quiet.result["status"] == "converged"


def test_a_hint_can_be_pasted_and_a_limit_is_named(workspace):
    assert workspace.run("run", "normal", "-n", 1, "--out", "my run").code == 0
    for command in ("add", "my run"), ("run", "normal", "--out", "my run"):
        assert "`mrip resume 'my run'`" in workspace.run(*command).stderr
    many = workspace.run("controller", "normal", "-n", 100_001)
    assert many.code == 2 and "limit of 100,000 engines" in many.stderr


def test_a_name_of_ipv6_alone_connects_and_one_of_loopback_gets_a_warning(workspace, port):
    if not shutil.which("unshare") or subprocess.run(["unshare", "-m", "true"]).returncode:
        pytest.skip("names of our own need a mount namespace")
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("there is no IPv6")
    hosts = workspace.write("127.0.0.1 localhost\n127.0.1.1 four\n::1 six\n", "hosts")
    named = "unshare", "-m", "sh", "-c", 'mount --bind "$0" /etc/hosts && exec "$@"', hosts, MRIP
    for name in "six", "four":
        options = "--listen", f"{name}:{port}"
        controller = workspace.spawn(*named, "controller", "normal", *options, token=TOKEN)
        engines = workspace.spawn(*named, "engine", f"{name}:{port}", "-n", 1, token=TOKEN)
        assert (controller.code, engines.code) == (0, 0)
        assert f"the name {name} stands for the loopback address" in controller.stderr
