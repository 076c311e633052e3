"""A real sshd and a real Slurm, with every key and state file in a temporary folder."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from support import MRIP, TOKEN, free_port, wait_until

# The login prints a text, as many do, and takes its PATH from the client's entry for the host.
LOGIN = 'echo a; printf b; echo c >&2; PATH=$MRIP_TEST_PATH; eval "$SSH_ORIGINAL_COMMAND"'


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    return path or pytest.skip(f"{name} is not installed")


def answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="session")
def ssh_home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="session")
def ssh_config(tmp_path_factory, ssh_home):
    """`good` and `other` have mrip on their PATH, `bare` has not, `shut` refuses our key, and
    nothing listens at `down`. Forwarding is allowed only at the port in the file `jump-port`."""
    sshd, keygen, _ = map(program, ("sshd", "ssh-keygen", "ssh"))
    folder, port = tmp_path_factory.mktemp("sshd"), free_port()
    for key in "host", "client", "stranger":
        subprocess.run([keygen, "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True)
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)
    (folder / "jump-port").write_text(str(jump := free_port()))
    names = f"[127.0.0.1]:{port},[127.0.0.1]:{jump}"
    (folder / "known").write_text(f"{names} {(folder / 'host.pub').read_text()}")
    (folder / "sshd_config").write_text(f"""
        ListenAddress 127.0.0.1:{port}
        ListenAddress 127.0.0.1:{jump}
        HostKey {folder}/host
        AuthorizedKeysFile {folder}/client.pub
        PidFile none
        StrictModes no
        UsePAM no
        DisableForwarding yes
        AcceptEnv MRIP_*
        SetEnv HOME={ssh_home}
        ForceCommand {LOGIN}
        Match LocalPort {jump}
            DisableForwarding no
    """)
    (folder / "config").write_text(f"""
        Host down
            Port {free_port()}
        Host bare
            SetEnv MRIP_TEST_PATH={folder}
        Host shut
            IdentityFile {folder}/stranger
        Host * !shut
            IdentityFile {folder}/client
        Host *
            HostName 127.0.0.1
            Port {port}
            IdentitiesOnly yes
            IdentityAgent none
            UserKnownHostsFile {folder}/known
            KexAlgorithms curve25519-sha256
            RequestTTY force
            ControlPath {folder}/%n
            SendEnv MRIP_*
            SetEnv MRIP_TEST_PATH={Path(MRIP).parent}:/usr/bin:/bin
    """)
    with subprocess.Popen([sshd, "-D", "-f", folder / "sshd_config", "-E", folder / "log"]) as run:
        try:
            wait_until(lambda: run.poll() is not None or answers(port))
            assert run.poll() is None, (folder / "log").read_text()
            yield folder / "config"
        finally:
            run.terminate()


@pytest.fixture
def exposures(workspace):
    """The processes that show the token, other than the controller that was given it."""

    def find(controller):
        processes, found = workspace.processes(), []
        for pid, line in processes.items():
            with contextlib.suppress(OSError):
                inherited = TOKEN in Path(f"/proc/{pid}/environ").read_text()
                if TOKEN in line or (inherited and line != processes[controller.process.pid]):
                    found.append(line)
        return found

    return find


SLURM_CONF = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MaxArraySize=3
MailProg=/bin/true
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=node1 NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=main Nodes=node1 Default=YES PriorityTier=1
PartitionName=urgent Nodes=node1 PriorityTier=2
PartitionName=closed Nodes=node1 State=DOWN
"""
SLURM_START = """
set -e
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo
munged -F -f --key-file=key --socket="$PWD/munge" --pid-file=munge.pid --seed-file=seed &
until [ -S munge ]; do sleep 0.05; done
slurmctld -D &
touch entered
until scontrol ping; do sleep 0.1; done
slurmd -D -N node1 &
wait
"""


class Slurm:
    """One node with two CPUs, in a network of its own."""

    def __init__(self, pid, folder):
        conf = f"SLURM_CONF={folder}/slurm.conf"
        self.inside = "nsenter", f"--target={pid}", "--net", "--uts", "env", conf

    def ask(self, *command):
        done = subprocess.run([*self.inside, *command], capture_output=True, text=True)
        return done.stdout

    def states(self):
        return sorted(self.ask("squeue", "--noheader", "--array", "--format=%T").split())


@pytest.fixture(scope="session")
def slurm_cluster():
    for name in "munged", "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "ip":
        program(name)
    unshare = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--fork", "--kill-child"]
    if os.geteuid() != 0 or subprocess.run([*unshare, "true"]).returncode:
        pytest.skip("a Slurm of our own needs root and namespaces")
    with tempfile.TemporaryDirectory() as name:  # short, as the paths of sockets must be
        folder = Path(name)
        for part in "state", "spool", "cgroup":
            (folder / part).mkdir()
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "key").chmod(0o600)
        (folder / "slurm.conf").write_text(SLURM_CONF.format(folder=folder))
        (folder / "cgroup.conf").write_text(
            f"CgroupPlugin=cgroup/v1\nCgroupMountpoint={folder}/cgroup\n"
        )
        environment = {"PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin"}
        environment["SLURM_CONF"] = f"{folder}/slurm.conf"
        with (folder / "log").open("w") as log:
            daemons = subprocess.Popen(
                [*unshare, "sh", "-c", SLURM_START],
                cwd=folder,
                env=environment,
                stdout=log,
                stderr=log,
            )
        try:
            slurm = Slurm(daemons.pid, folder)
            wait_until(lambda: daemons.poll() is not None or (folder / "entered").exists())
            assert daemons.poll() is None, (folder / "log").read_text()
            wait_until(lambda: slurm.ask("sinfo", "-h", "-p", "main", "-o", "%T") == "idle\n")
            yield slurm
        finally:
            daemons.kill()
            daemons.wait()


@pytest.fixture
def slurm(slurm_cluster, workspace):
    """Fails the test if a job or a file of the launcher's outlives it."""
    scratch = workspace.logs / "scratch"
    scratch.mkdir()
    workspace.environment["TMPDIR"] = str(scratch)
    yield slurm_cluster
    try:
        wait_until(lambda: not slurm_cluster.states(), 30)
        wait_until(lambda: not list(workspace.folder.rglob(".mrip-slurm-*")), 30)
        wait_until(lambda: not workspace.processes(), 30)
        assert not list(scratch.iterdir())
    finally:
        slurm_cluster.ask("scancel", "--user=root")
