import errno
import json
import os
import pickle
import random
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mrip.common.errors import UsageError
from mrip.controller.runtime.commands import UserCommands
from mrip.controller.runtime.saving import FolderWriter
from mrip.controller.store import files
from mrip.controller.store.locked_folder import lock_default, lock_existing, lock_new
from mrip.controller.store.reader import RunFolder
from mrip.controller.store.record import ModelRecord, RunRecord, Start
from mrip.controller.studies.single.study import THE_MODEL
from support import TOKEN, Wire, single_run

SAMPLES = Path(__file__).parent / "format-1"


@pytest.fixture
def wire():
    wire = Wire(1, precision=1e-9)
    grow(wire, 5000)
    return wire


def grow(wire, count):
    wire.observe(0, values=np.random.default_rng(count).normal(1e12, 1, count))
    wire.report(0)


def begin(path, wire, model=None):
    experiment, locked = wire.experiment, lock_new(path)
    model = model or experiment.model
    starts = (Start.now("tcp://a:1", "tcp://a:1"),)
    record = RunRecord(
        "run", experiment.settings, ModelRecord.of(model), 1, None, starts, study="run"
    )
    locked.begin(record, model, THE_MODEL, TOKEN)
    writer = FolderWriter(locked, record, None)
    writer.open(experiment, UserCommands())
    return locked, writer


def read_all(path):
    folder = RunFolder(path)
    return folder.result(), folder.history(), folder.saved(), folder.model(), folder.token()


def restored(folder):
    experiment = single_run(folder.record.settings, folder.model(), saved=folder.saved())
    return experiment.result(0.0)


def test_what_is_saved_gives_the_same_digits(tmp_path, wire):
    _, writer = begin(tmp_path, wire)
    writer.conclude(wire.result())
    folder = RunFolder(tmp_path)
    assert folder.result() == wire.result()
    assert folder.history().points == wire.experiment.history.points
    assert restored(folder).estimates == wire.result().estimates
    assert folder.token() == TOKEN and (tmp_path / "token").stat().st_mode & 0o077 == 0


def test_a_full_disk_leaves_the_last_save_whole_and_saving_is_tried_again(
    tmp_path, wire, monkeypatch
):
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    _, writer = begin(tmp_path, wire)
    writer.end()
    grow(wire, 1000)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", no_space)
        writer.end()
    assert "No space left" in wire.result().notes[0] and not list(tmp_path.glob(".*"))
    assert RunFolder(tmp_path).saved().snapshot.observations == 5000
    writer.end()
    assert RunFolder(tmp_path).saved().snapshot.observations == 6000


def test_the_log_is_bounded_and_keeps_the_newest(tmp_path, wire):
    _, writer = begin(tmp_path, wire)
    for size in [files.MAX_LOG_BYTES // 3] * 7 + [3 * files.MAX_LOG_BYTES]:
        writer.output("x" * size + "the end")
        writer.end()
        assert sum(p.stat().st_size for p in tmp_path.glob("*.log*")) <= 2 * files.MAX_LOG_BYTES
        assert (tmp_path / "engines.log").read_text().endswith("the end")


def test_a_folder_has_one_controller_and_a_run_is_never_overwritten(tmp_path, wire):
    locked, writer = begin(tmp_path, wire)
    writer.end()
    with locked:
        assert RunFolder(tmp_path).is_live()
        for take in lock_new, lock_existing:
            with pytest.raises(UsageError, match="Another controller"):
                take(tmp_path)
    assert RunFolder(tmp_path).is_live() is False
    with pytest.raises(UsageError, match="mrip resume"):
        lock_new(tmp_path)


def test_a_run_without_observations_gives_way_but_a_users_file_does_not(tmp_path):
    begin(tmp_path / "empty", Wire(1))[0].lock.release()
    with lock_new(tmp_path / "empty") as locked:
        assert [path.name for path in locked.path.iterdir()] == ["mrip.lock"]
    (tmp_path / "result.json").write_text("mine")
    with pytest.raises(UsageError, match="would overwrite"):
        lock_new(tmp_path)


def test_runs_that_start_together_get_a_folder_each(tmp_path, wire, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = replace(wire.experiment.model, target="../my model;.py")
    paths = {lock_default(model).path for _ in range(5)}
    assert len(paths) == 5 and set((tmp_path / "mrip-runs").iterdir()) == paths
    assert all("my-model" in path.name for path in paths)


def test_reading_runs_nothing(tmp_path, wire):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    model = replace(wire.experiment.model, kind="function", pickled=pickle.dumps(Trap()))
    begin(tmp_path / "run", wire, model)[1].conclude(wire.result())
    assert model in read_all(tmp_path / "run") and not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("kind", ["steady-state", "terminating"])
def test_format_1_is_read(kind):
    folder = RunFolder(SAMPLES / kind)
    saved, again = folder.result(), restored(folder)
    assert again.observations >= saved.observations == folder.history().points[-1].observations
    for before, after in zip(saved.estimates, again.estimates, strict=True):
        assert after.value == pytest.approx(before.value, rel=0.1)


def test_a_later_format_and_damage_are_named(tmp_path):
    path = shutil.copytree(SAMPLES / "steady-state", tmp_path / "run")
    (path / "token").write_text(TOKEN)
    chance = random.Random(1)
    for file in path.glob("*.[jm]s*"):
        whole = file.read_bytes()
        for _ in range(20):
            file.write_bytes(whole[: chance.randrange(len(whole) - 1)])
            with pytest.raises(UsageError, match=f"{file.name} is damaged"):
                read_all(path)
        file.write_bytes(whole)
    (path / "run.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(UsageError, match="has format 2"):
        RunFolder(path)
