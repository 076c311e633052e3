"""Helpers for tests that start real processes, and for those that join both ends in memory."""

import json
import os
import socket
import subprocess
import sys
import textwrap
import time
import uuid
from pathlib import Path

import numpy as np

from mrip.common import wire
from mrip.common.protocol.messages import Batch, Hello, decode, encode
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.experiment.snapshot import Saved
from mrip.controller.store.reader import RunFolder
from mrip.controller.studies.single.study import THE_MODEL, Run
from mrip.engine.process.session import Session
from mrip.engine.process.terminating import Worksheet
from mrip.engine.series.block import Block

ROOT = Path(__file__).parents[2]
MRIP = str(Path(sys.executable).parent / "mrip")
PACED = str(ROOT / "tests/helpers/paced.py")
TOKEN = "a token that is long enough"
DEADLINE = 120


def wait_until(condition, seconds=DEADLINE):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition did not come true in time"
        time.sleep(0.02)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def near(estimate, truth):
    """Within about five standard errors, so that a right answer passes whatever the timing."""
    return abs(estimate["value"] - truth) <= 1.25 * (estimate["high"] - estimate["low"])


def plain_value(estimate):
    """Before control variates corrected it, if they did."""
    plain = estimate.get("plain_value")
    return estimate["value"] if plain is None else plain


def by_name(result):
    return {estimate["name"]: estimate for estimate in result["estimates"]}


class Command:
    """A command under way. Its output goes to files, so it can be read at any time."""

    def __init__(self, arguments, folder, environment, cwd):
        self._out, self._err = (folder / f"{uuid.uuid4().hex}.{end}" for end in ("out", "err"))
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=environment,
                cwd=cwd,
            )

    @property
    def stdout(self):
        return self._out.read_text(errors="replace")

    @property
    def stderr(self):
        return self._err.read_text(errors="replace")

    @property
    def code(self):
        return self.process.wait(DEADLINE)

    @property
    def result(self):
        self.process.wait(DEADLINE)
        assert self.stdout, self.stderr
        return json.loads(self.stdout, parse_constant=_refuse)

    def wait_for(self, text):
        wait_until(lambda: text in self.stderr or self.process.poll() is not None)
        assert text in self.stderr, self.stderr


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


class Workspace:
    """A folder in which to write models and run mrip. It knows every process that comes of it."""

    def __init__(self, folder):
        self.folder = folder / "work"
        self.logs = folder / "logs"
        self.folder.mkdir()
        self.logs.mkdir()
        self.environment = {k: v for k, v in os.environ.items() if k != "MRIP_TOKEN"}
        self.environment["MRIP_TEST_MARK"] = self._mark = uuid.uuid4().hex

    def write(self, text, name="model.py"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text))
        return path

    def spawn(self, *arguments, token=None, cwd=None):
        environment = self.environment | ({"MRIP_TOKEN": token} if token else {})
        return Command(list(map(str, arguments)), self.logs, environment, cwd or self.folder)

    def start(self, *arguments, **options):
        return self.spawn(MRIP, *arguments, **options)

    def run(self, *arguments, **options):
        command = self.start(*arguments, **options)
        command.process.wait(DEADLINE)
        return command

    def run_model(self, text, *arguments, engines=2):
        return self.run("run", self.write(text), "-n", engines, "--json", *arguments)

    def processes(self):
        """The command line of each live descendant, by its id, however it was orphaned."""
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            try:
                if self._mark.encode() in (folder / "environ").read_bytes():
                    found[int(folder.name)] = (folder / "cmdline").read_text().replace("\0", " ")
            except OSError:
                continue
        return found

    def engines(self):
        return [pid for pid, line in self.processes().items() if "-m mrip.engine" in line]


def single_run(settings, model, now=0.0, expected=0, opening=True, saved=None, starts=1):
    more = {"opening": opening, "saved": saved, "earlier_starts": starts if saved else 0}
    return Experiment("run", Run, THE_MODEL, settings, model, now, expected, **more)


def stored(experiment, now, before=None):
    """What a folder would hold now, if it held `before` when the experiment began."""

    def through_a_file(value):
        return wire.build(type(value), wire.unpack(wire.pack(value)))

    changes = experiment.changes(now)
    designs = {design: through_a_file(one) for design, one in changes.designs.items()}
    new = Saved(through_a_file(changes.snapshot), designs, tuple(map(through_a_file, changes.log)))
    before = vars(experiment).get("on_disk", before)
    experiment.on_disk = before.then(new) if before else new
    return experiment.on_disk


def saved_engines(path):
    saved = RunFolder(path).saved()
    return saved.snapshot.engines or [e for one in saved.designs.values() for e in one.engines]


def batch_of(sheet):
    """The one batch that an engine of a run has; an empty one if it is idle."""
    [batch] = sheet.assignment.batches or [Batch(0, "", 0, 0)]
    return batch


class Wire:
    """An experiment and its engines' sessions, with every message encoded and decoded."""

    def __init__(self, engines=1, opening=False, saved=None, now=0.0, **options):
        settings = make_settings(seed=1, **options)
        model = ModelSource("reference", "normal")
        self.experiment = single_run(settings, model, now, engines, opening, saved)
        self.sessions = {}
        self.now = now
        for index in range(engines):
            self.join(str(index))

    def join(self, name):
        [(_, welcome)] = self.send(Hello(name, "host"))
        self.sessions[name] = Session(name, welcome, self.now)

    def send(self, message):
        outgoing = self.experiment.receive(decode(encode(message)), self.now)
        return [(peer, decode(encode(reply))) for peer, reply in outgoing]

    def observe(self, engine, name="x", values=(), durations=None):
        self.sessions[str(engine)].add(name, Block(np.asarray(values, float), durations))

    def report(self, engine):
        self.now += 0.01
        return self.send(self.sessions[str(engine)].checkpoint(self.now))

    def result(self):
        return self.experiment.result(self.now)


class Replicating:
    """An experiment of a terminating run, and its engines' worksheets."""

    def __init__(self):
        settings = make_settings(terminating=True, precision=1e-9)
        self.experiment = single_run(settings, ModelSource("reference", "normal"), 0.0)
        self.sheets = {}
        self.now = 0.0

    def join(self, name):
        [(_, welcome)] = self.experiment.receive(Hello(name, "host"), self.now)
        self.sheets[name] = Worksheet(name, welcome)
        return batch_of(self.sheets[name])

    def hand_in(self, name, seconds):
        sheet = self.sheets[name]
        job = batch_of(sheet)
        rows = [{"x": x} for x in np.random.default_rng(job.start).normal(10, 1, job.count)]
        [(_, answer)] = self.experiment.receive(sheet.report([job], rows, seconds), self.now)
        sheet.receive(answer)

    def pass_time(self, seconds):
        for _ in range(seconds // 2):
            self.now += 2
            self.experiment.tick(self.now)
