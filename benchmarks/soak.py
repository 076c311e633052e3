"""Puts runs of real processes through random faults, and audits them.

    python benchmarks/soak.py [--faults 1000] [--runs 10] [--seed 1] [--longest 20]

Steady-state and terminating runs take turns. Each has a controller with one engine, and two hosts
with two engines each behind a forwarder of their own. It needs Linux.
"""

import argparse
import contextlib
import math
import os
import random
import resource
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from forwarder import Forwarder

from mrip.controller.store.reader import RunFolder, is_run_folder
from mrip.engine.randomness.streams import Streams

MRIP = str(Path(sys.executable).parent / "mrip")
HOSTS = "a", "b"
MEAN_GAP = 0.5  # seconds between faults
CALM_EVERY = 50  # faults, after which every engine that lives must be heard from again
DEADLINE = 300.0
TRUTH = 1 / 3
MODEL = """
import time
from colorsys import rgb_to_hsv  # which the broken host lacks

def steady(sim, ledger):
    with open(ledger, "a") as file:
        print(sim.seed, file=file)
    while True:
        sim.observe_many("x", sim.rng.random(500) ** 2)
        time.sleep(0.1)

def terminating(sim, ledger):
    time.sleep(0.05)
    return {"x": sim.rng.random() ** 2}
"""


def send(pid, number):
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, number)


class Cluster:
    """The processes of one run. Each has a mark in its environment, by which orphans are found."""

    def __init__(self, folder):
        self.folder, self.mark, self.started = folder, secrets.token_hex(8), {}
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.links = {host: Forwarder(self.port) for host in HOSTS}

    def start(self, host, *arguments):
        """A host's folder holds its temporary files, and whatever it has installed."""
        (home := self.folder / host).mkdir(exist_ok=True)
        own = {"SOAK": f"{self.mark}-{host}", "TMPDIR": str(home), "PYTHONPATH": str(home)}
        with (self.folder / f"{host}.log").open("ab") as log:
            self.started[host] = subprocess.Popen(
                [MRIP, *arguments], cwd=self.folder, env=os.environ | own, stdout=log, stderr=log
            )
        return self.started[host]

    def attach(self, host, link, engines):
        self.start(host, "engine", link.address, f"-n{engines}", "--token-file=out/token")

    def runs(self, host):
        return host in self.started and self.started[host].poll() is None

    def pids(self, host="", only_engines=False):
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if f"SOAK={self.mark}-{host}".encode() in (process / "environ").read_bytes():
                    wanted = (
                        not only_engines or b"mrip.engine" in (process / "cmdline").read_bytes()
                    )
                    found += [int(process.name)] * wanted
        return sorted(found)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for pid in self.pids():
            send(pid, signal.SIGKILL)
        for link in self.links.values():
            link.__exit__()


class Faults:
    """Each public method is a kind of fault, and says whether it found a victim."""

    def __init__(self, cluster, chance, longest):
        self.cluster, self.chance, self.longest = cluster, chance, longest
        self.repairs = []
        self._earlier_starts = 0

    def kill_engine(self):
        return self._strike(self.cluster.pids(only_engines=True), signal.SIGKILL)

    def freeze_engine(self):
        return self._strike(self.cluster.pids(only_engines=True), signal.SIGSTOP)

    def kill_supervisor(self):
        return self._strike(self._started(self.chance.choice(HOSTS)), signal.SIGKILL)

    def freeze_supervisor(self):
        return self._strike(self._started(self.chance.choice(HOSTS)), signal.SIGSTOP)

    def freeze_controller(self):
        return self._strike(self._started("controller"), signal.SIGSTOP)

    def kill_controller(self):
        if not self._strike(self._started("controller"), signal.SIGKILL):
            return False
        assert self.cluster.started.pop("controller").wait() == -signal.SIGKILL
        self._earlier_starts = self._starts()
        self._later(lambda: self.cluster.start("controller", "resume", "out"), 1.0)
        return True

    def cut_link(self):
        link = self._link()
        link.down = True
        link.cut()
        return self._later(lambda: setattr(link, "down", False))

    def slow_link(self):
        link = self._link()
        link.rate = self.chance.choice([5e3, 2e4, 1e5])
        return self._later(lambda: setattr(link, "rate", None))

    def half_open_link(self):
        self._link().half_open(*self.chance.choice([(True, True), (True, False), (False, True)]))
        return True

    def broken_import(self):
        if self.cluster.runs("old"):
            return False
        (self.cluster.folder / "old").mkdir(exist_ok=True)
        (self.cluster.folder / "old/colorsys.py").touch()
        self.cluster.attach("old", self._link(), 1)
        return True

    def full_disk(self):
        """No file of the controller's can grow, which takes no mount to arrange."""
        if not self._has_begun():  # it would rightly refuse to
            return False
        for pid in (victims := self._started("controller")):
            self._limit_files(pid, 0)
            self._later(lambda: [self._limit_files(one, -1) for one in self.cluster.pids()])
        return bool(victims)

    def _has_begun(self):
        """A controller first touches the lock when it has all its files."""
        starts, out = self._starts(), self.cluster.folder / "out"
        touched = (out / "mrip.lock").stat().st_mtime > (out / "run.json").stat().st_mtime
        return touched and starts > self._earlier_starts

    def _starts(self):
        return len(RunFolder(self.cluster.folder / "out").record.starts)

    def _limit_files(self, pid, size):
        with contextlib.suppress(ProcessLookupError):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def _link(self):
        return self.cluster.links[self.chance.choice(HOSTS)]

    def _started(self, host):
        return [self.cluster.started[host].pid] if self.cluster.runs(host) else []

    def _strike(self, pids, number):
        if pids:
            send(pid := self.chance.choice(pids), number)
            if number == signal.SIGSTOP:
                self._later(lambda: pid in self.cluster.pids() and send(pid, signal.SIGCONT))
        return bool(pids)

    def _later(self, repair, longest=None):
        """Most faults are short. Some last long enough for a connection to be given up."""
        seconds = (longest or self.longest) * self.chance.random() ** 4
        self.repairs.append((time.monotonic() + seconds, repair))
        return True


KINDS = [name for name in vars(Faults) if not name.startswith("_")]


class Soak:
    def __init__(self, cluster, seed, terminating, longest):
        self.cluster, self.seed, self.terminating = cluster, seed, terminating
        self.chance = random.Random(seed)
        self.faults = Faults(cluster, self.chance, longest)
        self.out = cluster.folder / "out"
        self.saved, self.tally = {}, Counter()
        self.ending = False

    def run(self, faults):
        self.begin()
        deck = []
        for done in range(1, faults + 1):
            deck = deck or self.chance.sample(KINDS, len(KINDS))
            pause = time.monotonic() + self.chance.expovariate(1 / MEAN_GAP)
            self.wait(lambda pause=pause: time.monotonic() > pause, "the next fault")
            self.wait(getattr(self.faults, kind := deck.pop()), f"a victim of {kind}")
            self.tally[kind.replace("_", " ")] += 1
            if done % CALM_EVERY == 0 or done == faults:
                self.calm()
        self.end()

    def begin(self):
        folder = self.cluster.folder
        (folder / "model.py").write_text(MODEL)
        (folder / "data").write_bytes(self.chance.randbytes(100_000))
        model = "model.py:terminating --terminating" if self.terminating else "model.py:steady"
        options = f"-n 1 --listen 127.0.0.1:{self.cluster.port} --out out --include data"
        words = f"run {model} {options} --seed {self.seed} --precision 1e-9".split()
        self.cluster.start("controller", *words, "-D", f"ledger={str(folder / 'ledger')!r}")
        self.wait(lambda: is_run_folder(self.out), "the run folder")
        self.calm()

    def end(self):
        """Stop the run, check its sums, and then resume it to an answer."""
        cluster, self.ending = self.cluster, True
        assert cluster.start("user", "stop", "out").wait(DEADLINE) == 0
        codes = [cluster.started[host].wait(DEADLINE) for host in ("controller", *HOSTS)]
        assert codes == [3, 0, 0], f"exit codes {codes}"
        self.wait(lambda: not cluster.pids(), "the last process to end")
        self.recompute()
        assert cluster.start("user", "resume", "out", "--precision=20%").wait(DEADLINE) == 0
        assert not cluster.pids(), "a process is left"
        assert not list(cluster.folder.glob("*/mrip-engines-*")), "temporary files are left"
        answer = RunFolder(self.out).result()["x"]
        assert abs(answer.value - TRUTH) < 1.25 * (answer.high - answer.low), answer
        self.tally["intervals that hold the truth"] += answer.low <= TRUTH <= answer.high

    def wait(self, condition, what):
        cluster, deadline = self.cluster, time.monotonic() + DEADLINE
        while not condition():
            assert time.monotonic() < deadline, f"waited in vain for {what}"
            time.sleep(0.2)
            for entry in [one for one in self.faults.repairs if one[0] <= time.monotonic()]:
                self.faults.repairs.remove(entry)
                entry[1]()
            if self.ending or not is_run_folder(self.out):
                continue
            killed = "controller" not in cluster.started
            assert killed or cluster.runs("controller"), "the controller ended by itself"
            self.audit()
            for host in HOSTS:
                if not cluster.runs(host):
                    cluster.attach(host, cluster.links[host], 2)

    def calm(self):
        self.wait(lambda: not self.faults.repairs, "the repairs")
        links = self.cluster.links.values()
        self.wait(lambda: all(link.whole for link in links), "half-open connections to end")
        before = dict(self.saved)

        def all_heard():
            running = [e for e in self.engines() if e.state == "running"]
            grown = sum(one.observations > before.get(one.id, 0) for one in running)
            staffed = all(self.cluster.pids(host, only_engines=True) for host in HOSTS)
            alone = not self.cluster.runs("old")
            return staffed and alone and grown >= len(self.cluster.pids(only_engines=True))

        self.wait(all_heard, "every live engine to be saved again")

    def engines(self):
        saved = RunFolder(self.out).saved()
        return saved.snapshot.engines or [e for one in saved.designs.values() for e in one.engines]

    def audit(self):
        """The folder can be read at any instant, and what it has saved never shrinks."""
        design = RunFolder(self.out).saved().designs.get(0)
        saved = {engine.id: engine.observations for engine in design.engines} if design else {}
        assert all(saved.get(name, 0) >= count for name, count in self.saved.items()), "a loss"
        if design is not None:
            assert sum(saved.values()) == (
                design.state.counted if self.terminating else design.count
            )
        self.saved = saved
        self.tally["readings of the folder"] += 1

    def recompute(self):
        """From the seed alone, so that one observation lost or doubled anywhere would show."""
        self.audit()
        folder = RunFolder(self.out)
        result, state = folder.result(), folder.saved().designs[0].state
        total = result.observations
        assert total == sum(engine.observations for engine in result.engines)
        assert total >= state.counted if self.terminating else total == sum(self.saved.values())
        self.tally[f"{'replications' if self.terminating else 'observations'} recomputed"] += total
        if self.terminating:
            values = [Streams(self.seed, index).main().random() ** 2 for index in range(total)]
            [estimate], [tracker] = result.estimates, state.trackers
            plain = estimate.value if estimate.plain_value is None else estimate.plain_value
            assert math.isclose(plain * total, sum(values))
            assert math.isclose(tracker.summary.batch_sums.sums.sum(), sum(values[: state.counted]))
            return
        seeds = (self.cluster.folder / "ledger").read_text().split()
        assert len(set(seeds)) == len(seeds), "a stream was used twice"
        streams = [checkpoint.stream for checkpoint in state.checkpoints]
        assert len(set(streams)) == len(streams), "a stream is counted twice"
        for checkpoint in state.checkpoints:
            values = Streams(self.seed, checkpoint.stream).main().random(checkpoint.observations)
            saved = sum(measure.batch_sums.sums.sum() for measure in checkpoint.measures)
            assert math.isclose(saved, values @ values), f"{checkpoint.sender} has wrong sums"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--faults", type=int, default=1000, help="in all")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1, help="of the first run and its faults")
    parser.add_argument("--longest", type=float, default=20.0, help="seconds that a fault lasts")
    given = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))
    tally, began = Counter(), time.monotonic()
    for index, seed in enumerate(range(given.seed, given.seed + given.runs)):
        folder = Path(tempfile.mkdtemp(prefix="mrip-soak-"))
        print(f"Run {index + 1}; if it fails, its logs stay in {folder}", flush=True)
        with Cluster(folder) as cluster:
            soak = Soak(cluster, seed, seed % 2 == 0, given.longest)
            soak.run(len(range(index, given.faults, given.runs)))
        tally += soak.tally
        shutil.rmtree(folder)
    for name, count in sorted(tally.items()):
        print(f"{name}: {count:,}")
    print(
        f"Passed in {time.monotonic() - began:.0f} s, and {sum(os.times()[:4]):.0f} core-seconds."
    )


if __name__ == "__main__":
    main()
