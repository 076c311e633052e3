"""What the live page costs a controller that is working flat out.

python benchmarks/page.py [SECONDS]

Two controllers run at the same time, so that other load falls on both. One has tabs open.
"""

import contextlib
import io
import json
import multiprocessing
import re
import sys
import threading
import time
from dataclasses import replace
from http.client import HTTPException
from urllib.request import ProxyHandler, build_opener

import numpy as np

from mrip.common.protocol.messages import Hello, decode, encode
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.runtime.commands import UserCommands
from mrip.controller.runtime.updates import UPDATE_SECONDS
from mrip.controller.studies.single.study import THE_MODEL, Run
from mrip.controller.web.live import LivePage
from mrip.engine.process.session import Session
from mrip.engine.series.block import Block

TABS = 5


def prepared(engines):
    settings = make_settings(estimate=["x", "x:p95"], precision=1e-9, seed=1)
    experiment = Experiment(
        "run",
        Run,
        THE_MODEL,
        settings,
        ModelSource("reference", "normal"),
        0.0,
        engines,
        opening=False,
    )
    rng, checkpoints = np.random.default_rng(1), []
    for name in map(str, range(engines)):
        [(_, welcome)] = experiment.receive(Hello(name, "host"), 0.0)
        session = Session(name, welcome, 0.0)
        session.add("x", Block(rng.exponential(1, 20_000), None))
        checkpoints.append(session.checkpoint(0.0))
        experiment.receive(checkpoints[-1], 0.0)
    return experiment, checkpoints


def follow(address, tab, editions, done):
    """Asks for news as the page's script does."""
    opener, version = build_opener(ProxyHandler({})), 0
    while not done.is_set():
        with (
            contextlib.suppress(OSError, HTTPException),  # the controller ends first
            opener.open(f"{address.replace('?', 'news?')}&tab={tab}&after={version}") as news,
        ):
            version = json.load(news)["version"]
            editions.add(version)


def work(experiment, checkpoints, page, seconds):
    """Checkpoints a second, and the share of the time that the page takes on both threads."""
    began, others = time.monotonic(), time.process_time() - time.thread_time()
    handled, next_update, handing_over = 0, began, 0.0
    while (now := time.monotonic()) < began + seconds:
        index = handled % len(checkpoints)
        checkpoints[index] = replace(checkpoints[index], sequence=checkpoints[index].sequence + 1)
        experiment.receive(decode(encode(checkpoints[index])), now)
        handled += 1
        time.sleep(0)  # lets go of the interpreter, as a socket does
        if now >= next_update:
            result = experiment.result(now)
            before = time.thread_time()
            page.update(result)
            handing_over += time.thread_time() - before
            next_update = now + max(UPDATE_SECONDS, 10 * (time.monotonic() - now))
    serving = time.process_time() - time.thread_time() - others
    return handled / seconds, (serving + handing_over) / seconds


def control(engines, seconds, together, pipe):
    experiment, checkpoints = prepared(engines)
    page, printed = LivePage(None), io.StringIO()
    with contextlib.redirect_stderr(printed):
        page.open(experiment, UserCommands())
    together.wait()
    pipe.send(re.search(r"http\S+", printed.getvalue())[0])
    pipe.send(work(experiment, checkpoints, page, seconds))


def measure(engines, seconds):
    processes = multiprocessing.get_context("spawn")
    together, pipes = processes.Barrier(2), [processes.Pipe() for _ in range(2)]
    for _, far in pipes:
        processes.Process(target=control, args=(engines, seconds, together, far)).start()
    _, address = (near.recv() for near, _ in pipes)
    editions, done = set(), threading.Event()
    for tab in range(TABS):
        threading.Thread(target=follow, args=(address, tab, editions, done), daemon=True).start()
    (unwatched, idle), (watched, busy) = (near.recv() for near, _ in pipes)
    done.set()
    print(
        f"{engines:>5} engines: the page takes {idle:.2%} of the time unwatched and {busy:.1%} "
        f"with {TABS} tabs, refreshed every {seconds / len(editions):.1f} s; checkpoints a second, "
        f"watched over unwatched: {watched / unwatched:.2f}"
    )


if __name__ == "__main__":
    for count in 8, 1000:
        measure(count, float(sys.argv[1]) if sys.argv[1:] else 40)
