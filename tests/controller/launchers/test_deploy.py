"""The files in deploy/. Where their platform is absent, their commands are run without it."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from support import MRIP, ROOT, TOKEN, free_port, near, wait_until

yaml = pytest.importorskip("yaml")

DEPLOY = ROOT / "deploy"
UNITS = [DEPLOY / f"systemd/mrip-{part}@.service" for part in ("controller", "engine")]
DASK_UNITS = [DEPLOY / f"systemd/mrip-dask-{part}.service" for part in ("scheduler", "worker")]


def manifests(name="kubernetes.yaml"):
    return list(yaml.safe_load_all((DEPLOY / name).read_text()))


def compose_commands():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    return [["mrip", *services[name]["command"]] for name in ("controller", "engine")]


def kubernetes_commands():
    pods = [job["spec"]["template"]["spec"] for job in manifests() if job["kind"] == "Job"]
    return [pod["containers"][0]["command"] for pod in pods]


def systemd_commands():
    lines = (re.search(r"^ExecStart=(.*)", unit.read_text(), re.MULTILINE)[1] for unit in UNITS)
    return [shlex.split(line.replace("%i", "study").replace("$$", "$")) for line in lines]


@pytest.fixture
def start(workspace):
    """Runs a command with its paths in the workspace, and its addresses on loopback."""
    address = f"127.0.0.1:{free_port()}"
    for name in "bank.py", "model.py":
        workspace.write("def model(sim):\n  while True: sim.observe('x', sim.rng.random())", name)
    workspace.write('model = "model.py"', "study.toml")
    workspace.environment["PATH"] = f"{Path(MRIP).parent}:{os.environ['PATH']}"
    workspace.environment["MRIP_LISTEN"] = address

    def here(word):
        word = re.sub(r"[\w.-]+:7700|\$\{MRIP_ADDRESS\}", address, word)
        return re.sub(r"/model/|/runs/|/etc/mrip/", f"{workspace.folder}/", word)

    return lambda command: workspace.spawn(*map(here, command), token=TOKEN)


@pytest.mark.parametrize("commands", [compose_commands, kubernetes_commands, systemd_commands])
def test_the_commands_make_a_run_that_survives_a_restart(workspace, start, commands):
    control, attach = commands()
    controller = start(control)
    if commands is not compose_commands:
        controller.wait_for("engines: none yet")
        for pid in workspace.processes():
            os.kill(pid, signal.SIGKILL)
        wait_until(lambda: not workspace.processes())
        controller = start(control)
    engines = start(attach)
    assert controller.code == 0, controller.stderr
    if "--stay" in attach:
        wait_until(lambda: engines.stderr.partition("The run has ended")[2].count("Waiting"))
        engines.process.terminate()
    assert engines.code == 0 and "Converged" in controller.stdout


def test_the_manifests_are_valid_and_cannot_restart_for_ever():
    validate = pytest.importorskip("kubernetes_validate")
    for manifest in manifests() + manifests("kubernetes-standing.yaml"):
        validate.validate(manifest, validate.utils.latest_version(), strict=True)
    jobs = [manifest["spec"] for manifest in manifests() if "template" in manifest["spec"]]
    assert len(jobs) == 2
    for job in jobs:
        pod = job["template"]["spec"]
        assert pod["restartPolicy"] == "Never" and job["backoffLimit"] > 0
        assert "secretKeyRef" in pod["containers"][0]["env"][0]["valueFrom"]


def test_the_units_are_valid():
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    command = "systemd-analyze", "verify", *UNITS, *DASK_UNITS
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "mrip" not in done.stderr, done.stderr


def test_the_sbatch_script_runs_and_stops_in_good_order(workspace, slurm):
    workspace.environment["PATH"] = f"{Path(MRIP).parent}:{os.environ['PATH']}"
    log = workspace.write("", "log")
    options = "--parsable", "--ntasks=2", "--output=result", "--error=log"
    script = DEPLOY / "mrip.sbatch", "mm1", "--precision", "0.0001%", "--json"
    submission = workspace.spawn(*slurm.inside, "sbatch", *options, *script)
    assert submission.code == 0
    job = submission.stdout.strip()
    wait_until(lambda: re.search(r"2 running .* wait:mean \S+ ±", log.read_text()))
    slurm.ask("scancel", "--batch", "--signal=TERM", job)  # as before the time limit
    wait_until(lambda: not slurm.states())
    result = json.loads((workspace.folder / "result").read_text())
    assert result["status"] == "stopped"
    assert result["estimates"][0]["value"] == pytest.approx(4, rel=0.3)
    assert result["estimates"][0]["low"] is None or near(result["estimates"][0], 4)
    assert "ExitCode=3:0" in slurm.ask("scontrol", "show", "job", job)
