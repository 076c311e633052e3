import os
import shutil
import signal

import pytest

from support import MRIP, PACED, TOKEN, near, wait_until

ENDLESS = PACED, "--precision", "0.00001%", "--json"


@pytest.fixture
def start(workspace, slurm):
    return lambda *arguments, **options: workspace.spawn(*slurm.inside, MRIP, *arguments, **options)


def test_a_run_converges_and_its_waiting_jobs_are_cancelled(workspace, slurm, start):
    folder = workspace.write("", "100%j it's $(odd)/empty").parent
    options = "--slurm-option=-c 2", "--slurm-option=--job-name='a; b'"
    command = start("run", "mm1", "--slurm", 3, *options, "--json", cwd=folder)
    assert near(command.result["estimates"][0], 4) and command.code == 0
    assert [engine["observations"] > 0 for engine in command.result["engines"]][:2] == [True] * 2
    assert not slurm.states() and not list(folder.glob(".mrip-slurm-*"))
    assert "a; b CANCELLED" in slurm.ask("squeue", "--states=all", "--format=%j %T")


def test_the_token_is_private_and_sigkill_leaves_no_job(workspace, slurm, start, exposures):
    workspace.environment |= {"SQUEUE_PARTITION": "closed", "SCANCEL_PARTITION": "closed"}
    command = start("run", *ENDLESS, "--slurm", 3, token=TOKEN)
    command.wait_for("2 running")
    assert slurm.states() == ["PENDING", "RUNNING", "RUNNING"]
    job = slurm.ask("squeue", "--noheader", "--format=%A").split()[0]
    script = slurm.ask("scontrol", "write", "batch_script", job, "-")
    assert "launched" in script and TOKEN not in script + slurm.ask("scontrol", "show", "job")
    assert not exposures(command)
    [private] = workspace.folder.glob(".mrip-slurm-*")
    assert private.stat().st_mode & 0o077 == 0
    command.process.kill()
    wait_until(lambda: not slurm.states() and not private.exists())


def test_a_job_that_is_submitted_after_sigkill_is_cancelled_too(workspace, slurm, start):
    slow = f"""#!/bin/sh
        cat > script; touch asked; until [ -e go ]; do sleep 0.05; done
        echo a notice >&2; exec {shutil.which("sbatch")} "$@" < script
    """
    workspace.write(slow, "bin/sbatch").chmod(0o700)
    workspace.environment["PATH"] = f"{workspace.folder}/bin:{os.environ['PATH']}"
    command = start("run", *ENDLESS, "--slurm", 2, "--slurm-option=-p closed -J late")
    wait_until((workspace.folder / "asked").exists)
    command.process.kill()
    command.process.wait()
    workspace.write("", "go")
    wait_until(lambda: "CANCELLED" in slurm.ask("squeue", "-t", "all", "-n", "late", "-o", "%T"))


def test_pre_emption_is_an_ordinary_loss(slurm, start):
    command = start("run", *ENDLESS, "--slurm", 2)
    command.wait_for("2 running")
    urgent = slurm.ask("sbatch", "--parsable", "-p", "urgent", "-o", "/dev/null", "--wrap=sleep 99")
    command.wait_for("on node1: pre-empted")
    assert command.process.poll() is None
    command.process.send_signal(signal.SIGINT)
    result = command.result
    assert result["status"] == "stopped"
    counts = [engine["observations"] for engine in result["engines"]]
    assert len(counts) == 2 and min(counts) > 0 and sum(counts) == result["observations"]
    assert slurm.states() == ["RUNNING"]  # the job that is not ours
    slurm.ask("scancel", urgent.strip())


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--slurm-option=--partition=absent", "invalid partition"),
        ("--slurm-option=--job-name", "requires an argument"),
        ("--remote-command=/absent/mrip", "on node1: /absent/mrip cannot be run there"),
    ],
)
def test_the_run_fails_with_the_cause(start, option, cause):
    command = start("run", "normal", "--slurm", 2, option, "--json")
    assert command.code == 1 and cause in command.result["reason"]


def test_more_jobs_than_an_array_holds_are_named_in_the_progress_line(start):
    """The other tests submit 3, which is just this Slurm's MaxArraySize."""
    command = start("run", "normal", "--slurm", 4, "--listen", "127.0.0.1:0")
    command.wait_for("engines: none yet (Slurm: the jobs were not taken")
    command.process.terminate()
    assert command.code == 3 and "MaxArraySize" in command.stderr


def test_add_opens_a_loopback_run_to_jobs_and_says_why_one_waits(slurm, start):
    command = start("run", *ENDLESS, "-n", 1, "--out", "run")
    command.wait_for("1 running")
    assert "0.0.0.0:" not in slurm.ask("ss", "-Hltn").replace("0.0.0.0:*", "")
    assert start("add", "run", "--slurm", 1).code == 0
    assert start("add", "run", "--slurm", 1, "--slurm-option=-p closed").code == 0
    command.wait_for("2 running")
    command.wait_for("is waiting: PartitionDown")
    assert "0.0.0.0:" in slurm.ask("ss", "-Hltn").replace("0.0.0.0:*", "")
    command.process.terminate()
    assert command.code == 3 and not slurm.states()


def test_one_job_serves_every_design_of_a_sweep(slurm, start):
    command = start("sweep", "normal", "-D", "mean=10,20,30", "--slurm", 1, "--json")
    for point, mean in zip(command.result["points"], (10, 20, 30), strict=True):
        assert near(point["estimates"][0], mean)
    assert command.code == 0 and not slurm.states()
