"""Problems for `search.py`, each with a true mean that can be computed, and its least value.

A model gives `count` replications at once. The first n are the same for any count, and designs that
are given the same generator have common random numbers.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special, stats


@dataclass(frozen=True)
class Problem:
    model: Callable
    ranges: list
    truth: Callable  # of the arguments: the true mean of each measure
    best: Callable | None  # the least true cost
    options: dict = field(default_factory=dict)


def network_lengths(draws, means):
    """The longest path of the activity network of SimOpt's SAN-1."""
    arcs = "12 13 23 24 26 36 45 47 56 58 69 78 89"
    ends = dict.fromkeys("123456789", 0.0)
    for (start, end), times in zip(arcs.split(), (draws * means).T, strict=True):
        ends[end] = np.maximum(ends[end], ends[start] + times)
    return ends["9"]


def network(rng, count, means):
    lengths = network_lengths(rng.standard_exponential((count, 13)), np.array(means))
    return {"cost": lengths + sum(1 / mean for mean in means)}


@functools.cache
def network_draws():
    return np.asfortranarray(-np.log1p(-stats.qmc.Sobol(13, seed=1).random(2**15)))


def network_truth(means):
    return {
        "cost": network_lengths(network_draws(), np.array(means)).mean()
        + (1 / np.array(means)).sum()
    }


def network_best():
    return optimize.minimize(
        lambda means: network_truth(means)["cost"], np.ones(13), bounds=[(0.1, 5)] * 13, tol=1e-7
    ).fun


DEMAND, PERIODS = 25, 30


def stock_cost(level, ordered):
    return 32 * (ordered > 0) + 3 * ordered + np.maximum(level, 0) + 5 * np.maximum(-level, 0)


def stock(rng, count, reorder, extra):
    """Koenig and Law's (s, S) stock over 30 periods, with s = reorder and S = reorder + extra."""
    level, total = np.full(count, reorder + extra), 0.0
    for demand in rng.poisson(DEMAND, (count, PERIODS)).T:
        ordered = np.where(level < reorder, reorder + extra - level, 0)
        level = level + ordered - demand
        total = total + stock_cost(level, ordered)
    return {"cost": total / PERIODS}


@functools.cache
def stock_moves():
    levels = np.arange(-80, 181)
    return levels, stats.poisson.pmf(levels[:, None] - levels, DEMAND)


def stock_truth(reorder, extra):
    (levels, moves), top = stock_moves(), reorder + extra
    chances, total, low = 1.0 * (levels == top), 0.0, levels < reorder
    for _ in range(PERIODS):
        total += chances[low] @ stock_cost(0, top - levels[low])
        chances = (chances * ~low + chances[low].sum() * (levels == top)) @ moves
        total += chances @ stock_cost(levels, 0)
    return {"cost": total / PERIODS}


def stock_best():
    return min(
        stock_truth(*one)["cost"] for one in itertools.product(range(16, 30, 1), range(26, 42))
    )


CALLS = np.array([18, 30, 47, 62, 55, 38, 44, 24])  # in each hour; one person takes 8


def roster(rng, count, staff):
    """Each person works two hours. Calls beyond the capacity of an hour are lost."""
    lost = (rng.poisson(CALLS, (count, 8)) - capacity(staff)).clip(0).sum(axis=1)
    return {
        "cost": 60 * sum(staff) + 14.0 * lost,
        "wages": np.full(count, 60.0 * sum(staff)),
        "lost": 1.0 * lost,
    }


def capacity(staff):
    return 8 * (np.array(staff) + np.roll(staff, 1))


@functools.cache
def lost_calls():
    """By hour and capacity."""
    calls = np.arange(260)
    return stats.poisson.pmf(calls, CALLS[:, None]) @ (calls[:, None] - calls).clip(0)


def roster_truth(staff):
    lost = lost_calls()[np.arange(8), capacity(staff)].sum()
    return {"cost": 60 * sum(staff) + 14 * lost, "wages": 60 * sum(staff), "lost": lost}


def roster_best():
    """By dynamic programming round the clock."""
    people = np.arange(13)
    hours = [60 * people + 14 * lost[8 * (people[:, None] + people)] for lost in lost_calls()]
    costs = functools.reduce(lambda a, b: (a[:, :, None] + b).min(axis=1), hours)
    return costs.diagonal().min()


JOBS, WARM_UP = 120, 20


def line_times(work, rates, room):
    """Of the last 100 jobs in a line of three stations that block after service."""
    work = work / np.array(rates)[:, None]
    left = np.zeros((JOBS + 11, 3, *work.shape[2:]))
    for job in range(11, JOBS + 11):
        own, last = work[job - 11], left[job - 1]
        left[job, 0] = np.maximum(last[0] + own[0], left[job - room[0], 1])
        left[job, 1] = np.maximum(
            np.maximum(last[1], left[job, 0]) + own[1], left[job - room[1], 2]
        )
        left[job, 2] = np.maximum(last[2], left[job, 1]) + own[2]
    return left[-1, 2] - left[WARM_UP + 10, 2]


def line_cost(work, rates, room):
    return 4 * line_times(work, rates, room) + 2.5 * sum(rates) + 0.6 * sum(room)


def line(rng, count, rates, room):
    return {
        "cost": line_cost(
            rng.standard_exponential((count, JOBS, 3)).transpose(1, 2, 0), rates, room
        )
    }


@functools.cache
def line_work():
    work = np.random.default_rng(1).standard_exponential((JOBS, 3, 2000))
    return work / work.mean(axis=2, keepdims=True)


def line_truth(rates, room):
    """The mean of 2,000 fixed replications. A gap is a difference on common numbers."""
    return {"cost": line_cost(line_work(), rates, room).mean()}


def line_best():
    def least(room):
        return optimize.minimize(
            lambda rates: line_truth(rates, room)["cost"], [8, 8, 8], method="SLSQP", tol=1e-4
        ).fun

    return min(map(least, itertools.product((5, 6, 7), repeat=2)))


PRICES, COSTS = np.array([9, 12, 6, 20, 15]), np.array([2, 9, 3, 5, 12])
MEDIANS, SHAPES = np.array([40, 15, 70, 8, 30]), np.array([0.5, 0.8, 0.3, 1.0, 0.6])


def shop(rng, count, orders):
    """Five newsvendors with lognormal demand. The cost is the negative of the profit."""
    demand = MEDIANS * np.exp(SHAPES * rng.standard_normal((count, 5)))
    return {"cost": COSTS @ orders - np.minimum(demand, orders) @ PRICES}


def shop_truth(orders):
    above = np.log(np.maximum(orders, 1e-9) / MEDIANS) / SHAPES
    sold = MEDIANS * np.exp(SHAPES**2 / 2) * special.ndtr(above - SHAPES) + orders * special.ndtr(
        -above
    )
    return {"cost": COSTS @ orders - sold @ PRICES}


def shop_best():
    return shop_truth(MEDIANS * np.exp(SHAPES * special.ndtri(1 - COSTS / PRICES)))["cost"]


def valley_truth(x):
    """Rosenbrock's curved valley, scaled by 1/10."""
    x = np.array(x)
    return {"cost": float((10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())}


def valley(rng, count, x):
    """Its noise is each design's own, so common random numbers are of no use."""
    own = np.random.default_rng(
        [int(rng.integers(2**62)), *np.array(x, float).view(np.uint64).tolist()]
    )
    return {"cost": valley_truth(x)["cost"] + own.standard_normal(count)}


def visits_cost(draws, gaps):
    wait, cost = 0.0, 0.0
    for service, gap in zip(10 * np.exp(0.5 * draws.T), gaps, strict=True):
        late = wait + service - gap
        wait = np.maximum(late, 0)
        cost = cost + wait + 2 * np.maximum(-late, 0)
    return cost + 3 * wait


def visits(rng, count, gaps):
    """The minutes between appointments. Waiting, an idle doctor and overtime all have a cost."""
    return {"cost": visits_cost(rng.standard_normal((count, 7)), gaps)}


@functools.cache
def visits_draws():
    return np.asfortranarray(special.ndtri(stats.qmc.Sobol(7, seed=1).random(2**15)))


def visits_truth(gaps):
    return {"cost": visits_cost(visits_draws(), gaps).mean()}


def visits_best():
    return optimize.minimize(lambda gaps: visits_truth(gaps)["cost"], np.full(7, 12), tol=1e-5).fun


APPEAL, UNIT_COSTS, CUSTOMERS = np.array([3.0, 4.5, 2.0, 6.0]), np.array([4, 9, 2, 14]), 50


def market(rng, count, prices):
    """Each customer buys one of four goods, or none. The cost is the negative of the profit."""
    liking = np.append(APPEAL - np.array(prices) / 4, 0) + rng.gumbel(size=(count, CUSTOMERS, 5))
    return {"cost": np.array([*(UNIT_COSTS - prices), 0.0])[liking.argmax(axis=2)].sum(axis=1)}


def market_truth(prices):
    weights = np.exp(APPEAL - np.array(prices) / 4)
    return {"cost": CUSTOMERS * (UNIT_COSTS - prices) @ weights / (1 + weights.sum())}


def market_best():
    return optimize.minimize(lambda prices: market_truth(prices)["cost"], UNIT_COSTS + 10).fun


WORK = np.array([1.0, 4.0, 2.0, 9.0])


def stages(rng, count, speeds):
    """The least total speed that takes a job through four stages in a mean time of 4."""
    times = rng.gamma(3, 1 / 3, (count, 4)) @ (WORK / speeds)
    return {"cost": sum(speeds) + rng.spawn(1)[0].standard_normal(count), "time": times}


def stages_truth(speeds):
    return {"cost": sum(speeds), "time": (WORK / speeds).sum()}


def backlog(rng, count, staff):
    """The calls that wait at the end of each hour, which have a long tail."""
    calls, waiting, total = rng.poisson(CALLS, (count, 8)), 0, 0.0
    for hour, people in enumerate(staff):
        waiting = np.maximum(waiting + calls[:, hour] - 8 * people, 0)
        total = total + waiting
    return {"waiting": total / 8}


@functools.cache
def call_chances():
    return stats.poisson.pmf(np.arange(120), CALLS[:, None])


def backlog_truth(staff):
    chances, total = np.ones(1), 0.0
    for arrivals, people in zip(call_chances(), staff, strict=True):
        chances = np.convolve(chances, arrivals)
        chances = np.append(chances[: 8 * people + 1].sum(), chances[8 * people + 1 :])
        total += chances @ np.arange(len(chances))
    return {"sum(staff)": sum(staff), "waiting": total / 8}


def cover(rng, count, held):
    """Three stocks against normal demands. A day is short if any of them runs out."""
    short = (10 + np.array([1, 3, 6]) * rng.standard_normal((count, 3)) > held).any(axis=1)
    return {"short": 1.0 * short}


def cover_truth(held):
    enough = special.ndtr((np.array(held) - 10) / [1, 3, 6])
    return {"sum(held)": sum(held), "short": 1 - enough.prod()}


PROBLEMS = {
    "network": Problem(network, ["means[13]=0.01..10"], network_truth, network_best),
    "stock": Problem(stock, ["reorder=0..80:whole", "extra=1..100:whole"], stock_truth, stock_best),
    "roster": Problem(roster, ["staff[8]=0..12:whole"], roster_truth, roster_best),
    "line": Problem(line, ["rates[3]=1..20", "room[2]=1..10:whole"], line_truth, line_best),
    "visits": Problem(visits, ["gaps[7]=0..40"], visits_truth, visits_best),
    "market": Problem(market, ["prices[4]=1..60"], market_truth, market_best),
    "shop": Problem(shop, ["orders[5]=0..150"], shop_truth, shop_best),
    "valley": Problem(valley, ["x[4]=-2..3"], valley_truth, lambda: 0.0),
}
WITH_TARGETS = {
    "stages": Problem(stages, ["speeds[4]=0.5..20"], stages_truth, None, {"subject_to": "time<4"}),
    "lost calls": Problem(
        roster, ["staff[8]=0..12:whole"], roster_truth, None, {"subject_to": "lost<6"}
    ),
    "backlog": Problem(
        backlog,
        ["staff[8]=1..12:whole"],
        backlog_truth,
        None,
        {"minimise": "sum(staff)", "subject_to": "waiting<1"},
    ),
    "cover": Problem(
        cover,
        ["held[3]=5..40"],
        cover_truth,
        None,
        {"minimise": "sum(held)", "subject_to": "short<0.2"},
    ),
}
