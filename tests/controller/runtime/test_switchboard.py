"""Whose fault a failure is, and how a large model is handed out, with no processes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.common.protocol.messages import (
    Checkpoint,
    Failure,
    Hello,
    Refusal,
    Watch,
    Welcome,
    decode,
    encode,
)
from mrip.common.protocol.model import ModelSource
from mrip.common.protocol.transfer import MAX_PIECE_BYTES, Fetch, Manifest, assemble
from mrip.common.settings.run import make_settings
from mrip.controller.experiment.engines.host_faults import GRACE_SECONDS, LAUNCH_SECONDS, HostFaults
from mrip.controller.runtime.parts import BYTES_UNDER_WAY, Parts
from mrip.controller.runtime.switchboard import Switchboard
from mrip.engine.process.faults import describe
from mrip.engine.process.session import Session
from mrip.engine.process.terminating import Worksheet
from mrip.engine.series.block import Block
from support import batch_of, single_run, stored

ERROR = "The model raised an exception:\n\nTraceback:\n  File x\nTypeError: no such keyword\n"
SMALL = ModelSource("reference", "normal")


class Cluster:
    """An engine's id is its supervisor's, which is also its host's name, with a number."""

    def __init__(self, terminating=False, model=SMALL):
        self.settings = make_settings(seed=1, precision=1e-9, terminating=terminating)
        self.experiment = single_run(self.settings, model, 0.0, opening=False)
        self.board = Switchboard(self.experiment, dict)
        self.engines, self.now = {}, 0.0

    def send(self, message):
        outgoing = self.board.receive(decode(encode(message)), self.now)
        own = (self.board.for_sending(one[1]) for one in outgoing if one[0] == message.sender)
        return next((decode(encode(one)) for one in own), None)

    def join(self, *engines):
        for engine in engines:
            host = engine.partition("-")[0]
            self.send(Watch(host, 1, None, host, {"python": "3.11.0"}))
            welcome = self.send(Hello(engine, host))
            terminating = self.settings.terminating
            self.engines[engine] = (
                Worksheet(engine, welcome) if terminating else Session(engine, welcome, self.now)
            )

    def work(self, name, observations=300):
        engine = self.engines[name]
        if isinstance(engine, Worksheet):
            job = batch_of(engine)
            rows = [{"x": float(job.start + i) ** 0.5} for i in range(job.count)]
            engine.receive(self.send(engine.report([job], rows, 0.1)))
        else:
            engine.add("x", Block(np.random.default_rng(list(name.encode())).random(observations)))
            self.send(engine.checkpoint(self.now))

    def fail(self, name):
        if isinstance(engine := self.engines[name], Worksheet):
            self.send(engine.report([batch_of(engine)], [], 0.1, fault=ERROR))
        else:
            self.send(Failure(name, "run", "model", ERROR))

    def after(self, seconds):
        self.now += seconds
        self.board.settle(self.now)
        self.experiment.tick(self.now)
        return self.experiment.result(self.now)


both_kinds = pytest.mark.parametrize("terminating", [False, True])


@both_kinds
def test_a_failure_waits_for_a_host_that_is_slow_to_start(terminating):
    cluster = Cluster(terminating)
    cluster.join("bad-1", "slow-1")
    cluster.fail("bad-1")
    assert not cluster.after(GRACE_SECONDS + 1).notes
    for _ in range(3):
        cluster.work("slow-1")
    result = cluster.after(1)
    assert result.status == "running" and result.engines[0].state == "failed"
    assert result.notes == [
        "Engines on bad are set aside: The model raised an exception: TypeError: no such keyword"
    ]
    assert isinstance(cluster.send(Hello("bad-2", "bad")), Refusal)


def test_a_first_few_observations_do_not_clear_a_host():
    cluster = Cluster()
    cluster.join("bad-1", "bad-2", "good-1")
    for engine in "bad-1", "bad-2":
        cluster.work(engine, observations=3)
        cluster.fail(engine)
    cluster.work("good-1")
    result = cluster.after(1)
    assert result.status == "running" and not result.warnings
    assert result.notes[0].startswith("Engines on bad are set aside")


@both_kinds
def test_a_failure_beside_a_working_engine_of_the_same_host_is_the_models(terminating):
    cluster = Cluster(terminating)
    cluster.join("a-1", "a-2", "b-1")
    cluster.fail("a-1")
    cluster.work("a-2")
    result = cluster.after(0.1)
    assert result.status == "failed" and result.reason.startswith("On a: The model raised")
    assert not result.notes


def test_a_host_that_was_set_aside_is_cleared_when_another_of_its_engines_works():
    cluster = Cluster()
    cluster.join("a-1", "a-2", "b-1")
    cluster.work("b-1")
    cluster.fail("a-1")
    assert "set aside" in cluster.after(1).notes[0]
    cluster.work("a-2")
    result = cluster.after(1)
    assert result.status == "failed" and not result.notes


def test_a_replication_that_fails_on_a_working_host_too_is_the_models():
    cluster = Cluster(terminating=True)
    cluster.join("good-1", "new-1")
    cluster.fail("new-1")
    cluster.work("good-1")
    assert not cluster.after(1).notes and batch_of(cluster.engines["good-1"]).start == 1
    cluster.fail("good-1")
    result = cluster.after(1)
    assert result.status == "failed" and "replication 1 " in result.reason and not result.notes


def test_a_good_host_that_meets_a_bad_design_first_still_clears_the_other_designs():
    faults = HostFaults()
    faults.holds_back(Failure("bad-1", "run", "model", ERROR, 0), 0.0)
    faults.holds_back(Failure("good-1", "run", "model", ERROR, 1), 2.9)
    assert not faults.new_verdicts(3.5)
    faults.welcomed("good", 0, 4.0)
    assert not faults.new_verdicts(9.0)
    faults.delivered(Checkpoint("good-2", "run", 1, 0.0, ()), 9.0)
    verdicts = {held.design: held.verdict for held in faults.new_verdicts(9.0)}
    assert verdicts == {0: "host", 1: "model"}


def test_a_failure_waits_for_queued_jobs_but_not_for_ever():
    cluster = Cluster()
    cluster.join("a-1")
    cluster.fail("a-1")
    statuses = []
    for _ in range(int(LAUNCH_SECONDS) + 10):
        cluster.board.faults.launching(cluster.now)
        statuses.append(cluster.after(1).status)
    assert statuses.index("failed") + 1 == LAUNCH_SECONDS + GRACE_SECONDS


def test_a_model_that_fails_on_one_job_after_another_does_not_use_up_the_array():
    cluster = Cluster()
    cluster.join("0-1")
    for job in range(1, 100):
        cluster.join(f"{job}-1")
        cluster.fail(f"{job - 1}-1")
        if cluster.after(1).status == "failed":
            break
    assert job == 10


def test_a_host_that_failed_before_a_resumption_can_work_after_it():
    cluster = Cluster()
    cluster.join("a-1")
    cluster.send(Failure("a-1", "run", "host", "No module."))
    saved = stored(cluster.experiment, 1.0)
    resumed = Cluster()
    resumed.experiment = single_run(resumed.settings, resumed.experiment.model, saved=saved)
    resumed.board = Switchboard(resumed.experiment, dict)
    assert resumed.after(1).notes == ["Engines on a are set aside: No module."]
    resumed.join("a-2")
    resumed.work("a-2")
    assert resumed.after(1).notes == ["a worked again after this: No module."]


def test_a_full_disk_is_the_hosts_fault_even_after_the_model_has_worked_there():
    cluster = Cluster()
    cluster.join("a-1")
    cluster.work("a-1")
    with pytest.raises(OSError) as caught:
        Path("/dev/full").write_text("a trace")
    cluster.send(Failure("a-1", "run", *describe(caught.value, sent_files=False)))
    result = cluster.after(1)
    assert result.status == "running" and "No space left" in result.notes[0]
    assert describe(FileNotFoundError(2, "absent"), sent_files=False)[0] == "model"


def test_a_hosts_rate_is_recent_while_the_run_goes_on():
    cluster = Cluster()
    cluster.join("a-1", "b-1")
    for second in range(100):
        cluster.work("a-1" if second < 50 else "b-1")
        hosts = cluster.experiment.hosts.reports(cluster.after(1), cluster.now)
    assert [host.rate for host in hosts] == [0, 300]
    ended = replace(cluster.after(0), status="stopped")
    assert [host.rate for host in cluster.experiment.hosts.reports(ended, 100)] == [150, 150]


def test_an_engine_joins_only_once_it_has_a_large_model():
    cluster = Cluster(model=replace(SMALL, files={"data": bytes(10**6)}))
    manifest = cluster.send(Hello("a-1", "a"))
    assert isinstance(manifest, Manifest) and not cluster.after(0).engines
    welcome = cluster.send(Hello("a-1", "a", holds=(manifest.parts[0].digest,)))
    assert isinstance(welcome, Welcome) and len(encode(welcome)) < 2000
    assert isinstance(cluster.send(Hello("own", "here", has_files=True)), Welcome)


@given(st.lists(st.integers(0, 100_000), min_size=3, max_size=3), st.integers(1000, 200_000))
def test_the_pieces_make_up_the_model(sizes, step):
    data, pickled, text = (np.random.default_rng(size).bytes(size) for size in sizes)
    model = replace(SMALL, files={"a": data}, pickled=pickled, params=text.hex())
    parts, contents = Parts(), {}
    slim, wanted = parts.split(model)
    for part in wanted:
        asked = (Fetch("a", "a", part.digest, at, step) for at in range(0, part.size, step))
        contents[part.field] = b"".join(parts.piece(one, 0.0)[0].data for one in asked)
    assert assemble(slim, contents) == model


def test_pieces_shrink_as_more_hosts_fetch_them():
    parts = Parts()
    _, [part] = parts.split(replace(SMALL, pickled=bytes(2**21)))
    fetches = [Fetch(str(host), "", part.digest, 0, MAX_PIECE_BYTES) for host in range(100)]
    first, second = ([len(parts.piece(one, 0.0)[0].data) for one in fetches] for _ in "12")
    assert first[0] == MAX_PIECE_BYTES and sum(second) <= BYTES_UNDER_WAY
