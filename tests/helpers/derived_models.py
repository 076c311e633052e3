"""Terminating models whose derived estimates are known. Each draws many replications at once."""

import math
from statistics import NormalDist

import numpy as np
from sweeping import outputs_of

from mrip.common.protocol.messages import Hello, Replications, Welcome
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from support import single_run


def shop(rng, count):
    """A day's arrivals are Poisson about a gamma mean of 20. Those past the 20th are lost."""
    arrived = rng.poisson(rng.gamma(10, 2, count)).astype(float)
    return {"arrived": arrived, "lost": np.maximum(arrived - 20, 0)}


def lost_share():
    """The arrivals are negative binomial."""
    chances = [math.comb(k + 9, k) * (2 / 3) ** k / 3**10 for k in range(400)]
    return sum(max(k - 20, 0) * chance for k, chance in enumerate(chances)) / 20


def patient(rng, count, dose=1.0):
    """Cost and QALYs both follow the years lived, so their correlation is about 0.99."""
    years, luck = rng.exponential(10, count), rng.standard_normal((2, count))
    drug = 5000 * dose * rng.lognormal(-0.02, 0.2, count)
    qaly = 0.7 * years * (1 + 0.1 * dose) + dose * 0.5 * luck[0]
    return {"cost": 900 * years + drug + 50 * luck[1], "qaly": qaly}


def repair(rng, count):
    """Lognormal hours, and a price that rises with them."""
    hours = rng.lognormal(0, 0.6, count)
    return {"hours": hours, "price": hours + rng.exponential(2, count)}


HOURS = math.exp(0.18)
HOURS_CV = math.sqrt(math.exp(0.36) - 1)
HOURS_CVAR95 = HOURS * NormalDist().cdf(0.6 - NormalDist().inv_cdf(0.95)) / 0.05


def run_in_bulk(model, seed, saved=None, stop_at=math.inf, **options):
    """The real experiment, with one engine that hands in whatever it is asked for at once."""
    rng, values = np.random.default_rng(seed), {}
    settings = make_settings(terminating=True, seed=1, control_variates="off", **options)
    experiment = single_run(settings, ModelSource("function", ""), saved=saved)
    name, sequence, done = "engine" + "b" * bool(saved), 0, 0
    outgoing = experiment.receive(Hello(name, "host"), 0.0)
    while experiment.status == "running" and done < stop_at:
        [(_, message)] = outgoing
        outputs = []
        for batch in (message.instruction if isinstance(message, Welcome) else message).batches:
            done = batch.start + batch.count
            while len(next(iter(values.values()), ())) < done:
                more = model(rng, 2048)
                values = {k: np.append(values.get(k, ()), own) for k, own in more.items()}
            outputs.append(
                outputs_of(batch, {k: v[batch.start :] for k, v in values.items()}, name)
            )
        sequence += 1
        report = Replications(name, experiment.run, sequence, 1e-4, tuple(outputs))
        outgoing = experiment.receive(report, sequence * 1e-4)
    return experiment, values
