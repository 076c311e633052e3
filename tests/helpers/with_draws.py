"""A whole terminating study in memory, whose model reports its draws for control variates."""

import json
from dataclasses import replace

import numpy as np
from sweeping import outputs_of

from mrip.common.protocol.messages import Hello, Replications
from mrip.common.summaries.controls import ID_RANGE, DrawRows

_MAX_REPLICATIONS = 2**16
_NONE = np.empty(0)


def run_with_draws(experiment, model):
    """`model(rng, count, **arguments)` gives all its values, and a standard normal draw of each."""
    [(_, welcome)] = experiment.receive(Hello("0", "host", True), 0.0)
    job, made, sequence = welcome.instruction, {}, 0
    while experiment.status == "running":
        outputs = []
        for batch in job.batches:
            if batch.design not in made:
                rng, arguments = np.random.default_rng(int(batch.seed)), json.loads(batch.params)
                made[batch.design] = model(rng, _MAX_REPLICATIONS, **arguments)
            values, draws = (
                one[batch.start : batch.start + batch.count] for one in made[batch.design]
            )
            outputs.append(outputs_of(batch, {"value": values}, "0"))
            if batch.draws_from is not None:
                offsets = np.arange(max(batch.draws_from - batch.start, 0), batch.count)
                sources = np.full(len(offsets), 1.0 * ID_RANGE)
                rows = DrawRows(1.0 * offsets, sources, draws[offsets], _NONE, _NONE, _NONE)
                outputs[-1] = replace(outputs[-1], draws=rows)
        sequence += 1
        report = Replications("0", experiment.run, sequence, 0.01, tuple(outputs))
        job = experiment.receive(report, sequence / 100)[0][1]
    return experiment.answer(sequence / 100)
