"""What thousands of engines cost the controller.

    python benchmarks/crowd.py [ENGINES ...] [--seconds 60] [--terminating] [--web]

A real `mrip controller` serves a whole run. Every engine, and a supervisor for each 16 of them, has
a CURVE socket of its own, and all connect at once. Two processes play them: they report when their
Pace says so, with three measures whose batch sums are drawn and not simulated, and with control
variates for as long as the controller takes them. With --terminating they hand in replications
instead. With --web, the live page is timed in the place of `mrip status`. It needs Linux, and two
cores with nothing else to do.
"""

import argparse
import contextlib
import heapq
import json
import math
import multiprocessing
import os
import resource
import select
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import zmq

from mrip.common.protocol.keys import derive_keys, new_token
from mrip.common.protocol.link import configure
from mrip.common.protocol.messages import (
    Checkpoint,
    Hello,
    Replications,
    Running,
    Stop,
    Watch,
    Welcome,
    decode,
    encode,
)
from mrip.common.settings.run import make_settings
from mrip.common.summaries.checkpoint import BatchSums, batch_counts
from mrip.common.summaries.controls import Controls
from mrip.common.summaries.outputs import Column, Outputs
from mrip.controller.hosts.versions import installed_versions
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.process.session import RESEND_SECONDS
from mrip.engine.series.block import Block

MRIP = Path(sys.executable).with_name("mrip")
PLAYERS, ON_A_HOST, MEASURES = 2, 16, "abc"
RATE = 10_000  # observations a second of each measure on each engine, as of a SimPy model
COLUMNS = np.arange(9.0) + 2**30  # of control variates, as for three lines that draw
THREADS = 16  # of ZeroMQ's in a player, which would else spend its time on the heartbeats' timers
REPLICATION_SECONDS = 0.1
MEAN = 10.0  # the variance is 1
CALL_AGAIN_SECONDS = 30.0  # without an answer; sooner, and the players would do little else
OVERTIME = 10  # times the planned length, after which the players give up


class Supervisor:
    def __init__(self, name, versions):
        self.watch = Watch(name, ON_A_HOST, None, f"node-{name}", versions)

    def speak(self, now):
        """A message or None, and when to speak next."""
        return self.watch, now + CALL_AGAIN_SECONDS

    def hear(self, message, now):
        """When to speak next."""
        assert isinstance(message, Running), message
        return now + message.interval


class Engine:
    def __init__(self, name, supervisor, templates, rng, log):
        self.hello = Hello(f"{supervisor}-{name}", f"node-{supervisor}", True)
        self.templates, self.rng, self.log = templates, rng, log
        self.fingerprints = tuple(rng.integers(1, 2**62, 12).tolist())
        self.welcome = self.pace = None
        self.sequence = self.count = 0
        self.began = self.reported = self.advanced = 0.0

    def speak(self, now):
        if self.welcome is None:
            return self.hello, now + CALL_AGAIN_SECONDS
        count = self.count + math.ceil((now - self.advanced) * RATE)
        if self.pace.wait:
            count = max(self.count, min(count, -(-self.pace.report_at // len(MEASURES))))
        self.log.append((now, (count - self.count) * len(MEASURES)))
        self.count, self.sequence, self.reported, self.advanced = count, self.sequence + 1, now, now
        origin = self.hello.sender, self.welcome.run, self.sequence, now - self.began
        measures = tuple(map(self.summary, self.templates))
        checkpoint = Checkpoint(*origin, measures, False, self.welcome.stream, self.hello.host)
        return checkpoint, now + max(RESEND_SECONDS, 2 * self.pace.interval)

    def hear(self, message, now):
        if isinstance(message, Welcome):
            if self.welcome is not None:
                return None
            self.welcome, message = message, message.instruction
            self.began = self.reported = self.advanced = now
        if self.pace and self.pace.wait and self.count * len(MEASURES) >= self.pace.report_at:
            self.advanced = now  # it has stood still
        self.pace = message
        if message.acknowledged < self.sequence:
            return None
        room = message.report_at / len(MEASURES) - self.count
        return min(
            self.advanced + room / RATE if room > 0 else math.inf, self.reported + message.interval
        )

    def summary(self, template):
        batch = 1 << ((self.count - 1) // self.pace.batches).bit_length()
        counts = batch_counts(batch, self.count)
        sums = MEAN * counts + np.sqrt(counts) * self.rng.standard_normal(len(counts))
        controls = None
        if self.pace.control_gain is None:
            controls = Controls(COLUMNS, self.rng.standard_normal(len(COLUMNS) * len(counts)))
        return replace(
            template,
            controls=controls,
            batch_sums=BatchSums(batch, self.count, sums),
            fingerprints=self.fingerprints,
            extremes_from=self.count // 2,
        )


class TerminatingEngine(Engine):
    job = report = None

    def speak(self, now):
        if self.welcome is None:
            return self.hello, now + CALL_AGAIN_SECONDS
        if self.job.acknowledged == self.sequence and self.job.batches:
            self.sequence += 1
            [batch] = self.job.batches
            self.log.append((now, batch.start))
            offsets = np.arange(float(count := self.affordable))
            columns = (
                Column(name, offsets, self.rng.normal(MEAN, size=count)) for name in MEASURES
            )
            outputs = Outputs(
                batch.start, count, tuple(columns), seed=batch.seed, sender=self.hello.sender
            )
            origin = self.hello.sender, self.welcome.run, self.sequence
            self.report = Replications(*origin, count * REPLICATION_SECONDS, (outputs,))
        return self.report or self.hello, now + max(RESEND_SECONDS, self.job.seconds)

    def hear(self, message, now):
        if isinstance(message, Welcome):
            self.welcome, self.began, message = message, self.began or now, message.instruction
        at_work = self.job and self.job.acknowledged == self.sequence and self.job.batches
        if at_work or message.acknowledged < self.sequence:
            return None
        self.job = message
        return now + (self.affordable * REPLICATION_SECONDS or RESEND_SECONDS)

    @property
    def affordable(self):
        return min(
            sum(batch.count for batch in self.job.batches),
            math.ceil(self.job.seconds / REPLICATION_SECONDS),
        )


def make_peers(kind, hosts, engines, log):
    rng, versions, templates = np.random.default_rng(hosts[0]), installed_versions(), []
    for name in MEASURES:
        tracker = MeasureTracker(name, make_settings(), timed=False)
        tracker.add(Block(rng.normal(MEAN, size=100_000)))
        templates.append(replace(tracker.summary(128), warmup=0))
    for host in hosts:
        yield Supervisor(str(host), versions)
        for index in range(host * ON_A_HOST, min(engines, (host + 1) * ON_A_HOST)):
            yield kind(index, host, templates, rng, log)


def play(kind, address, token, hosts, engines, deadline):
    """Returns each report's time with what it added or began with; the last join; the last Stop."""
    log, context, poller = [], zmq.Context(THREADS), select.epoll()
    context.max_sockets = 2 * engines + 16
    keys, server = derive_keys(token, "peer"), derive_keys(token, "controller").public
    peers, sockets, due = {}, {}, {}
    for peer in make_peers(kind, hosts, engines, log):
        configure(socket := context.socket(zmq.DEALER))
        socket.curve_publickey, socket.curve_secretkey = keys
        socket.curve_serverkey = server
        peers[socket.fd], sockets[socket.fd], due[socket.fd] = peer, socket, 0.0
        poller.register(socket.fd, select.EPOLLIN)
    began = time.monotonic()
    for socket in sockets.values():
        socket.connect(address)
    queue = [(0.0, key) for key in peers]

    def schedule(key, moment):
        if moment is not None:
            due[key] = moment
            heapq.heappush(queue, (moment, key))

    def listen(key):
        while sockets[key].get(zmq.EVENTS) & 1:
            if isinstance(message := decode(sockets[key].recv()), Stop):
                due.pop(key, None)
            elif key in due:
                schedule(key, peers[key].hear(message, time.monotonic()))

    while due:
        assert time.monotonic() < deadline, f"{len(due)} peers were never told to stop"
        for key, _ in poller.poll(0 if queue and queue[0][0] <= time.monotonic() else 0.02):
            listen(key)
        for _ in range(50):
            if queue and queue[0][0] <= (now := time.monotonic()):
                moment, key = heapq.heappop(queue)
                if due.get(key) == moment:
                    message, following = peers[key].speak(now)
                    sockets[key].send(encode(message))
                    schedule(key, following)
                    listen(key)
    stopped = time.monotonic()
    context.destroy(linger=0)
    return log, max(p.began for p in peers.values() if isinstance(p, Engine)) - began, stopped


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def sample_cpu(process, samples, playing):
    while not playing.ready():
        samples.append((time.monotonic(), cpu_seconds(process)))
        playing.wait(0.05)
    samples.append((time.monotonic(), cpu_seconds(process)))


def time_status(folder):
    """By the clock and of the processor, from the command's start to its end."""
    began, used = time.monotonic(), sum(os.times()[2:4])
    text = subprocess.run([MRIP, "status", "out"], cwd=folder, capture_output=True).stdout
    answered = b"Running." in text and b"does not answer" not in text
    return [(time.monotonic() - began, sum(os.times()[2:4]) - used)] * answered


def time_page(address):
    began = time.monotonic()
    with contextlib.suppress(OSError), build_opener(ProxyHandler({})).open(address) as page:
        page.read()
        return [(time.monotonic() - began, 0.0)]
    return []  # the run has ended


def measure(engines, seconds, terminating, web):
    token, hosts = new_token(), range(-(-engines // ON_A_HOST))
    kind, rate = (TerminatingEngine, 1 / REPLICATION_SECONDS) if terminating else (Engine, RATE)
    precision = 2.1 / math.sqrt(engines * rate * seconds) / MEAN
    command = MRIP, "controller", "normal", f"--precision={precision}", "--out=out", "--json"
    command += ("--terminating",) * terminating + ("--web",) * web
    with (
        tempfile.TemporaryDirectory() as folder,
        Path(folder, "result").open("w+") as output,
        multiprocessing.get_context("spawn").Pool(PLAYERS) as players,
        subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"MRIP_TOKEN": token},
            stdout=output,
            stderr=subprocess.PIPE,
            text=True,
        ) as controller,
    ):
        try:
            words = (word for line in controller.stderr for word in line.split())
            address = next(word for word in words if word.startswith("tcp://"))
            page = web and next(word for word in words if word.startswith("http://"))
            deadline = time.monotonic() + OVERTIME * seconds
            parts = [
                (kind, address, token, hosts[i::PLAYERS], engines, deadline) for i in range(PLAYERS)
            ]
            playing, samples, statuses = players.starmap_async(play, parts), [], []
            sampler = threading.Thread(target=sample_cpu, args=(controller, samples, playing))
            sampler.start()
            while not playing.ready():
                statuses += time_page(page) if web else time_status(folder)
                playing.wait(5)
            sampler.join()
            logs, joins, stops = zip(*playing.get(), strict=True)
            peak = os.wait4(controller.pid, 0)[2].ru_maxrss / 1024
        finally:
            controller.kill()
        output.seek(0)
        result = json.load(output)
    assert result["status"] == "converged", result["reason"]
    counted = sum(
        one["observations"] > 0 and one["state"] == "stopped" for one in result["engines"]
    )
    times, added = np.array(sorted(entry for log in logs for entry in log)).T
    if terminating:
        decided = times[added < result["observations"]].max()
    else:
        decided = times[added.cumsum().searchsorted(result["observations"])]
    clock, used = np.array(samples).T
    waits, costs = np.array(statuses).T
    shares = np.diff(np.interp(np.arange(clock[0], clock[-1], 5.0), clock, used)) / 5.0
    [stopping] = np.diff(np.interp([decided, max(stops)], clock, used))
    cells = (
        f"{engines:,}",
        f"{counted:,}",
        f"{max(joins):.1f} s",
        f"{len(times) / (times[-1] - times[0]):,.0f}",
        f"{(used[-1] - used[0]) / (clock[-1] - clock[0]):.2f} ({max(shares):.2f})",
        f"{peak:.0f} MB",
        f"{np.median(waits):.2f} s ({max(waits):.2f}; its own CPU {np.median(costs):.2f})",
        f"{max(stops) - decided:.2f} s (the controller's CPU {stopping:.2f})",
    )
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("engines", type=int, nargs="*", default=[2000, 10_000])
    parser.add_argument("--seconds", type=float, default=60.0, help="that a run should take")
    parser.add_argument("--terminating", action="store_true")
    parser.add_argument("--web", action="store_true")
    given = parser.parse_args()
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    print(
        "| Engines | In the result | All joined after | Reports a second | Share of a core "
        "(worst 5 s) | Peak memory | `mrip status` (worst) | All told to stop after |"
    )
    print("|" + " --: |" * 8)
    for count in given.engines:
        measure(count, given.seconds, given.terminating, given.web)
