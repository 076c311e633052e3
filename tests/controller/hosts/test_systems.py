"""Systems that are not at hand, imitated as their manuals describe them."""

import fcntl
import os
import resource
import sys

import pytest

from mrip.controller.hosts import open_files
from mrip.controller.hosts.cores import quota_in_cores
from mrip.controller.hosts.durable import sync_to_disk
from mrip.controller.hosts.spawning import engine_environment

V2, V1 = "cgroup2 cgroup2 rw", "cgroup cgroup rw,cpu,cpuacct"
PERIOD = {"cpu.cfs_period_us": "100000", "job/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("group", "root", "kind", "files", "cores"),
    [
        ("0::/", "/", V2, {"cpu.max": "150000 100000"}, 2),
        ("0::/job", "/", V2, {"job/cpu.max": "max 100000"}, None),
        ("0::/job/step", "/", V2, {"job/cpu.max": "3 1", "job/step/cpu.max": "8 1"}, 3),
        ("4:cpu,cpuacct:/job", "/", V1, PERIOD | {"job/cpu.cfs_quota_us": "50000"}, 1),
        ("4:cpu,cpuacct:/job", "/", V1, PERIOD | {"job/cpu.cfs_quota_us": "-1"}, None),
        ("4:cpu:/docker/a", "/docker/a", V1, PERIOD | {"cpu.cfs_quota_us": "400000"}, 4),
        ("4:cpuset:/job", "/", V1, PERIOD | {"job/cpu.cfs_quota_us": "50000"}, None),
    ],
)
def test_the_least_quota_of_a_cgroup_and_its_parents(tmp_path, group, root, kind, files, cores):
    (tmp_path / "fs/job/step").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "fs" / name).write_text(f"{text}\n")
    (tmp_path / "cgroup").write_text(f"{group}\n")
    (tmp_path / "mountinfo").write_text(f"30 23 0:26 {root} {tmp_path}/fs rw shared:4 - {kind}\n")
    assert quota_in_cores(tmp_path) == cores


def test_an_engine_has_one_thread_of_numba_unless_the_user_gives_more(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert engine_environment()["NUMBA_NUM_THREADS"] == "1"
    monkeypatch.setenv("NUMBA_NUM_THREADS", "4")
    assert engine_environment()["NUMBA_NUM_THREADS"] == "4"


def test_macos_gets_as_many_open_files_as_it_allows(monkeypatch):
    limits = [256, resource.RLIM_INFINITY]

    def set_limit(_, wanted):
        if wanted[0] > 10_240:
            raise ValueError("current limit exceeds maximum limit")
        limits[:] = wanted

    monkeypatch.setattr(resource, "getrlimit", lambda _: tuple(limits))
    monkeypatch.setattr(resource, "setrlimit", set_limit)
    open_files.allow_many_connections()
    assert limits[0] == 10_240


@pytest.mark.parametrize("supported", [True, False])
def test_macos_syncs_to_the_disk_itself_where_it_can(monkeypatch, supported):
    calls = []

    def control(_, command):
        if not supported:
            raise OSError("not supported on this file system")
        calls.append(command)

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    sync_to_disk(1)
    assert calls == [51 if supported else "fsync"]


@pytest.mark.parametrize("command", ["mrip", "akrun"])
def test_windows_is_pointed_to_wsl(workspace, command):
    function = {"mrip": "main", "akrun": "akrun"}[command]
    script = (
        "import sys; sys.modules.update(fcntl=None, resource=None); sys.argv[1:] = ['--help']\n"
        f"from mrip.controller.cli.main import {function}; {function}()"
    )
    ended = workspace.spawn(sys.executable, "-c", script)
    assert ended.code == 1 and "WSL" in ended.stderr
    assert "Traceback" not in ended.stderr
