import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from mrip.controller import run
from mrip.controller.launchers.ssh_command import ssh_command
from mrip.controller.runtime.client import RunLocation
from support import MRIP, PACED, TOKEN, near, wait_until

ENDLESS = PACED, "--precision", "0.00001%", "--json"
UNIFORM = """
def model(sim):
    while True:
        print("models may print")
        sim.observe_many("x", sim.rng.random(100))
"""


@pytest.fixture
def through(ssh_config):
    return lambda hosts: ("--ssh", hosts, "--ssh-config", ssh_config)


def clients(workspace):
    return [pid for pid, line in workspace.processes().items() if line.startswith("ssh ")]


def test_good_hosts_do_the_run_and_each_bad_one_is_named(workspace, through):
    workspace.write("x" * 3_000_000, "large.txt")
    model = workspace.write(f"assert len(open('large.txt').read()) == 3_000_000\n{UNIFORM}")
    hosts = through("good:2,bare:1,shut:1,down:1,other:1")
    command = workspace.start("run", model, "--include", "large.txt", *hosts, *ENDLESS[1:])
    for text in "3 running", "ssh bare", "ssh shut", "ssh down":
        command.wait_for(text)
    command.process.send_signal(signal.SIGINT)
    result = command.result
    assert command.code == 3 and result["estimates"][0]["value"] == pytest.approx(0.5, abs=0.05)
    assert result["estimates"][0]["low"] is None or near(result["estimates"][0], 0.5)
    assert [engine["state"] for engine in result["engines"]] == ["stopped"] * 3
    notes = dict(note.split(": ", 1) for note in result["notes"] if note.startswith("ssh "))
    assert notes.keys() == {"ssh bare", "ssh shut", "ssh down"}
    assert "mrip cannot be run there" in notes["ssh bare"]
    assert "--remote-command" in notes["ssh bare"]
    assert "Permission denied" in notes["ssh shut"] and "refused" in notes["ssh down"]
    assert not workspace.processes()


def test_the_run_fails_with_the_causes_when_every_host_has(workspace, through):
    model = workspace.write(f"import a_package_that_is_absent\n{UNIFORM}")
    command = workspace.run("run", model, *through("good:1,bare:1"), "--json")
    reason = command.result["reason"]
    assert command.code == 1 and "ssh bare: mrip cannot be run" in reason
    assert "'a_package_that_is_absent'" in reason.partition("ssh good: ")[2]


def test_the_remote_command_is_words_and_not_shell(workspace, through, ssh_home):
    odd = ssh_home / "a b;touch ran;$(touch ran)"
    odd.symlink_to(MRIP)
    options = *through("bare:1"), "--remote-command", f"'~/{odd.name}'", "--json"
    command = workspace.run("run", "normal", *options)
    assert command.result["status"] == "converged"
    assert not (ssh_home / "ran").exists() and not Path("~/ran").expanduser().exists()


def test_a_shared_connection_is_used_and_stays_open(workspace, through, ssh_config):
    ssh = "ssh", "-F", ssh_config
    master = workspace.spawn(*ssh, "-i", ssh_config.with_name("client"), "-MN", "shut")
    try:
        wait_until(ssh_config.with_name("shut").exists)
        assert workspace.run("run", "normal", *through("shut:1")).code == 0
        assert master.process.poll() is None
    finally:
        master.process.terminate()
        master.process.wait()


def test_jump_hosts_are_passed_and_never_ask_for_anything(workspace, ssh_config):
    """`stranger` has a host key that is not known, which ssh would ask about."""
    asker = workspace.write("#!/bin/sh\ntouch asked; echo no", "asker")
    asker.chmod(0o700)
    workspace.environment |= {"SSH_ASKPASS": str(asker), "SSH_ASKPASS_REQUIRE": "force"}
    jumps = """
        Host far
            ProxyJump gate,%r@nested
        Host farther
            ProxyJump far
        Host barred
            ProxyJump stranger
        Host stranger
            UserKnownHostsFile none
        Host gate nested far
            Port {port}
    """
    port = (ssh_config.parent / "jump-port").read_text()
    config = workspace.write(jumps.format(port=port) + ssh_config.read_text(), "100% config")
    options = "--ssh", "farther:1,barred:1", "--ssh-config", config
    command = workspace.start("run", *ENDLESS, *options)
    for text in "1 running", "ssh barred":
        command.wait_for(text)
    command.process.terminate()
    assert "Host key verification failed" in command.result["notes"][0]
    assert not (workspace.folder / "asked").exists()


def test_jump_hosts_keep_their_users_and_the_shared_connection(workspace):
    general = "User ann\nControlPath /%%%C\nSessionType none\n"
    config = workspace.write(f"{general}Host far\n ProxyJump %r@corp.example@[::1]:7", "config")

    def settings(*command):
        printed = subprocess.check_output([command[0], "-G", *command[1:]], text=True)
        return dict(line.split(" ", 1) for line in printed.splitlines())

    ours = settings(*ssh_command("far", str(config), ["true"]))
    assert ours["controlpath"] == settings("ssh", "-F", config, "far")["controlpath"]
    hop = settings(*shlex.split(ours["proxycommand"]))
    assert (hop["user"], hop["hostname"], hop["port"]) == ("ann@corp.example", "::1", "7")
    assert ours["sessiontype"] == "default"


def test_an_akaroa_script_uses_the_lab_and_is_steered_there(workspace, ssh_config):
    script = f'#!/bin/sh\nexec {shutil.which("ssh")} -F {ssh_config} "$@"'
    workspace.write(script, "bin/ssh").chmod(0o700)
    workspace.write('BEGIN {srand(ENVIRON["MRIP_SEED"] + 0); for (;;) print rand()}', "model.awk")
    path = f"{workspace.folder / 'bin'}:{os.environ['PATH']}"
    workspace.environment |= {"MRIP_SSH": "good:2,other:2", "PATH": path}
    workspace.environment["TMPDIR"] = str(workspace.logs)

    def akaroa(*words):
        return workspace.spawn(sys.executable, "-m", "mrip.controller.cli.akaroa", *words)

    akrun = Path(MRIP).with_name("akrun"), "-d", "-n", 1, "-D", "RelError=1e-6"
    command = workspace.spawn(*akrun, "awk", "-f", "model.awk")
    command.wait_for("1 running")
    sid = re.search(r"Simulation ID = (\d+)", command.stderr)[1]
    assert akaroa("akadd", "-s", sid, "-n", 1).code == 0
    command.wait_for("2 running")
    assert len(workspace.engines()) == 2
    [entry] = workspace.logs.glob("mrip-akrun-*/entry")
    RunLocation(entry.read_text().split()[0], None, entry.with_name("token")).free("good")
    command.wait_for("2 running, 1 stopped")
    listed = akaroa("akstat", "-S")
    assert listed.code == 0 and listed.stdout.split()[4:] == [
        sid,
        "1",
        "2",
        "awk",
        "-f",
        "model.awk",
    ]
    command.process.terminate()
    assert command.code == 3 and "stopped there" not in command.stderr and not entry.exists()
    assert float(command.stdout.split()[7]) == pytest.approx(0.5, abs=0.05)


def test_a_command_that_is_not_mrip_never_sees_the_token(workspace, through):
    heard = workspace.folder / "heard"
    script = workspace.write(f"timeout 1 cat > {heard}; echo unknown command >&2; exit 2", "x.sh")
    options = *through("good:1"), "--remote-command", f"sh {script}"
    command = workspace.run("run", "normal", *options)
    assert command.code == 1 and "unknown command" in command.stderr
    assert heard.read_bytes() == b""


def test_a_lost_connection_is_made_again_and_sigkill_leaves_nothing(workspace, through, exposures):
    model = workspace.write("""
        import signal
        def model(sim):
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            while True:
                sim.observe("x", sim.rng.random())
    """)
    command = workspace.start("run", model, *ENDLESS[1:], *through("good:1"), token=TOKEN)
    command.wait_for("1 running")
    [first] = workspace.engines()
    assert not exposures(command)

    [client] = clients(workspace)
    os.kill(client, signal.SIGKILL)
    command.wait_for("the connection was lost")  # it may have been made again by then
    wait_until(lambda: (engines := workspace.engines()) and first not in engines)
    wait_until(lambda: re.search(r"1 running, 1 stopped|1 lost, 1 running", command.stderr))

    command.wait_for("ssh good worked again after this: the connection was lost.")

    command.process.kill()
    wait_until(lambda: not workspace.processes())


@pytest.mark.usefixtures("ssh_config")
def test_a_login_that_hangs_ends_with_the_run(workspace):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        config = workspace.write(f"Port {silent.getsockname()[1]}", "config")
        options = "--ssh", "127.0.0.1:1", "--ssh-config", config, "--json"
        command = workspace.start("run", "normal", *options)
        with silent.accept()[0]:
            command.process.terminate()
            assert command.result["status"] == "stopped" and not workspace.processes()


def test_a_reproducible_run_has_the_digits_of_a_local_one(ssh_config):
    settings = {"seed": 7, "reproducible": True, "precision": 0.02}
    here = run("mm1", 2, **settings)
    there = run("mm1", 1, ssh=["good:1"], ssh_config=ssh_config, **settings)
    assert there.status == "converged" and there.estimates == here.estimates


def test_a_reproducible_run_does_not_wait_for_a_host_that_failed(workspace, through):
    command = workspace.run("run", "mm1", "-n", 1, "--reproducible", *through("down:1"))
    assert command.code == 1 and "reproducible" in command.stderr and "ssh down" in command.stderr


def test_add_launches_for_a_live_run_and_resume_launches_again(workspace, through):
    command = workspace.start("run", *ENDLESS, *through("good:1"), "--out", "run")
    command.wait_for("1 running")
    assert workspace.run("add", "run", "--ssh", "other:1").code == 0
    command.wait_for("2 running")
    assert len(clients(workspace)) == 2
    command.process.send_signal(signal.SIGINT)
    assert command.code == 3 and not workspace.processes()

    again = workspace.start("resume", "run", "--json")
    again.wait_for("1 running")
    assert len(clients(workspace)) == 1
    again.process.terminate()
    assert again.result["observations"] > command.result["observations"]


def test_a_hosts_engine_serves_every_design_of_a_sweep(workspace, through):
    command = workspace.run("sweep", "normal", "-D", "mean=10,20,30", *through("good:1"), "--json")
    assert command.code == 0, command.stderr
    for point, mean in zip(command.result["points"], (10, 20, 30), strict=True):
        assert near(point["estimates"][0], mean)
