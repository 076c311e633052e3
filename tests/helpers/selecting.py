"""A whole selection in memory: the real experiment, with engines on a clock of our own."""

import heapq
import itertools
import json
import math
from dataclasses import replace

import numpy as np
from sweeping import InMemorySweep, outputs_of, resumed, space_of

from mrip.common.processes.exits import WEDGED_EXIT_CODE
from mrip.common.protocol.messages import Assignment, Hello, Replace, Replications, Stop, Welcome
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.stats.selection.race import Race
from mrip.controller.studies.select.question import SelectionQuestion, estimate_texts, read_criteria
from mrip.controller.studies.select.study import Selection
from mrip.controller.studies.sweep.question import make_question

ASKED = "minimise", "maximise", "indifference", "subject_to", "tolerance", "abs_tolerance"


class Table:
    """The values of all designs, drawn as they are needed by `draw(rng, count)`: a row for each."""

    def __init__(self, draw, seed):
        self._draw, self._rng = draw, np.random.default_rng(seed)
        self._values = draw(self._rng, 256)

    def __call__(self, design, count):
        while count > (drawn := self._values.shape[1]):
            self._values = np.hstack([self._values, self._draw(self._rng, drawn)])
        return self._values[design, :count]


def race(read, designs, indifference, opening=None):
    """The winner, and each design's replications."""
    one, used = Race(range(designs), read, indifference, 0.95, opening), np.zeros(designs, int)
    while one.winner is None:
        used[one.alive] = np.maximum(used[one.alive], one.wanted)
        one.advance()
    return one.winner, used


def selection(target, grid, saved=None, **options):
    """Its experiment."""
    space, source = space_of(grid), ModelSource("reference" if target else "function", target)
    criteria = read_criteria(
        space, derive=options.get("derive"), **{k: options.pop(k) for k in ASKED if k in options}
    )
    settings = make_settings(**{"seed": 1} | options, estimate=estimate_texts(criteria, ()))
    designs = make_question(source, None, space, {}, {}, {}).designs
    question = SelectionQuestion(designs=designs, criteria=criteria)
    return Experiment("selection", Selection, question, settings, source, 0.0, **resumed(saved))


class SteadySelection(InMemorySweep):
    def __init__(self, model, grid, engines=1, **options):
        self.begin(selection(model, grid, **options), model, engines)


class TerminatingSelection:
    """Designs 0, 1, ... of the argument `design`. `measures` has a Table for each; NaN is no value.

    An engine takes `pace` seconds for a replication, times `cost(values)` if that is given.
    """

    def __init__(self, measures, designs, paces=(0.001,), cost=None, **options):
        self.experiment = selection("", {"design": range(designs)}, terminating=True, **options)
        self.now = 0.0
        self.simulated = 0
        self._measures, self._cost = measures, cost
        self._seconds_of, self._says_where = None, True
        self._paces, self._sequences, self._busy = {}, {}, set()
        self._reports, self._names = [], map(str, itertools.count(len(self.experiment.roster)))
        for pace in paces:
            self.join(pace)

    def join(self, pace):
        name = next(self._names)
        self._paces[name], self._sequences[name] = pace, 0
        self._deliver(self.experiment.receive(Hello(name, "host", True), self.now))
        return name

    def lose(self, name, code=None):
        """With a code, its supervisor reports its end. Without, nothing more is heard of it."""
        del self._paces[name]
        if code is not None:
            self.experiment.exited(name, code)

    def hang(self, hangs, says_where):
        """From now on, in the replications for which `hangs(design, index)` holds."""
        self._says_where = says_where
        self._restart(lambda design, index: math.inf if hangs(design, index) else 0.001)

    def slow_down(self, seconds):
        """From now on, a replication of each design takes so long."""
        self._restart(lambda design, _: seconds[design])

    def _restart(self, seconds_of):
        self._seconds_of, self._reports = seconds_of, []
        for name in list(self._paces):
            self.lose(name, 0)
        for _ in self._busy.copy():
            self.join(0.001)

    def step(self):
        """To the next report. Idle engines ask again when nothing else happens."""
        if not self._reports or (self._seconds_of and self._reports[0][0] > self.now + 2.0):
            self.now += 2.0
            self._deliver(self.experiment.tick(self.now))
            return
        self.now, name, report = heapq.heappop(self._reports)
        if not report.busy:
            self._busy.discard(name)
        if name in self._paces:
            self._deliver(self.experiment.receive(report, self.now))

    def run(self, until=lambda: False):
        while self.experiment.status == "running" and not until():
            self.step()
        return self.experiment.answer(self.now)

    def _deliver(self, outgoing):
        for name, message in outgoing:
            if isinstance(message, Replace) and message.engine in self._paces:
                self.lose(message.engine, WEDGED_EXIT_CODE)
                self.join(0.001)
            job = message.instruction if isinstance(message, Welcome) else message
            if name in self._paces and name not in self._busy and not isinstance(job, Stop):
                assert isinstance(job, Assignment)
                if job.batches:
                    (self._work_slowly if self._seconds_of else self._work)(name, job)

    def _work(self, name, job):
        outputs = [self._outputs(name, batch) for batch in job.batches]
        costs = (
            self._cost(one.columns[-1].values).sum() if self._cost else one.count for one in outputs
        )
        seconds = self._paces[name] * sum(costs)
        self._send(name, seconds, seconds, outputs)

    def _work_slowly(self, name, job):
        """As a real engine does, it hands in what it has once a replication takes long."""
        outputs, seconds = [], 0.0
        for batch in job.batches:
            for done in range(batch.count):
                if (long := self._seconds_of(batch.design, batch.start + done)) > job.seconds:
                    self._busy.add(name)
                    if self._says_where:
                        outputs.append(self._outputs(name, replace(batch, count=done)))
                        self._send(name, seconds + job.seconds, seconds, outputs, busy=True)
                    if long < math.inf:
                        alone = replace(batch, start=batch.start + done, count=1)
                        self._send(name, seconds + long, long, [self._outputs(name, alone)])
                    return
                seconds += long
            outputs.append(self._outputs(name, batch))
        self._send(name, seconds, seconds, outputs)

    def _outputs(self, name, batch):
        design, stop = json.loads(batch.params)["design"], batch.start + batch.count
        self.simulated += batch.count
        values = {key: read(design, stop)[batch.start :] for key, read in self._measures.items()}
        return outputs_of(batch, values, name)

    def _send(self, name, delay, seconds, outputs, busy=False):
        self._sequences[name] += 1
        self._busy.add(name)
        sent = name, self.experiment.run, self._sequences[name], seconds, tuple(outputs)
        heapq.heappush(self._reports, (self.now + delay, name, Replications(*sent, busy=busy)))
