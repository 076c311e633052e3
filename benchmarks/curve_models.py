"""Models with known mean curves, for benchmarks/curves.py. Each draws many replications at once.

Each is `draw(rng, count)`, with a row for each replication and NaN for no value, and the truth.
"""

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply


def death(size, points, end):
    """A number of individuals, each with an exponential life of mean 1."""
    times = np.linspace(0, end, points)

    def draw(rng, count):
        steps = np.minimum(rng.exponential(size=(count, size)) // times[1] + 1, points).astype(int)
        steps += (points + 1) * np.arange(count)[:, None]
        deaths = np.bincount(steps.ravel(), minlength=count * (points + 1)).reshape(count, -1)
        return size - deaths[:, :points].cumsum(axis=1, dtype=float)

    return draw, size * np.exp(-times)


def infinite_servers(rate, points, end):
    """The customers in M/M/∞ from empty, with a mean service of 1."""
    times = np.linspace(0, end, points)

    def draw(rng, count):
        rows = np.repeat(np.arange(count) * (points + 1), rng.poisson(rate * end, count))
        arrivals = rng.uniform(0, end, len(rows))
        totals = [
            np.bincount(
                rows + np.minimum(moments // times[1] + 1, points).astype(int),
                minlength=count * (points + 1),
            )
            for moments in (arrivals, arrivals + rng.exponential(size=len(rows)))
        ]
        return (totals[0] - totals[1]).reshape(count, -1)[:, :points].cumsum(axis=1, dtype=float)

    return draw, rate * (1 - np.exp(-times))


def waves(points):
    """A hump with five normal harmonics on it, so that every replication is smooth."""
    times = np.linspace(0, 1, points)
    angles = np.pi * np.arange(1, 6)[:, None] * times
    basis, truth = np.vstack([np.sin(angles), np.cos(angles)]), 5 + 5 * np.sin(np.pi * times)
    return lambda rng, count: truth + rng.normal(size=(count, 10)) @ basis, truth


def noise(points):
    """Independent exponential values, where nothing can be won over Bonferroni."""
    return lambda rng, count: rng.exponential(size=(count, points)), np.ones(points)


def line(points):
    """A straight line of normal slope, where the band is no more than one interval."""
    times = np.linspace(0, 1, points)
    return lambda rng, count: rng.normal(1, 0.25, (count, 1)) * times, times


def growth(points, volatility):
    """Geometric Brownian motion: lognormal values, ever more skewed."""
    times = np.linspace(0, 1, points + 1)[1:]

    def draw(rng, count):
        steps = rng.normal(0, volatility * times[0] ** 0.5, (count, points))
        return np.exp(steps.cumsum(axis=1))

    return draw, np.exp(volatility**2 * times / 2)


def waits(customers, load):
    """The k-th wait of a queue from empty, in days that have a Poisson number of customers.

    Arrivals are Poisson and services exponential. The truth is from the number that arrivals find.
    """
    points, size = 3 * customers, 6 * customers
    found, truth = np.eye(size)[0], []
    gaps = np.subtract.outer(np.arange(1, size + 1), np.arange(size))
    step = stats.geom.pmf(gaps + 1, load / (1 + load))
    step[:, 0] = 1 - step[:, 1:].sum(axis=1)
    for _ in range(points):
        truth.append(found @ np.arange(size))
        found = found @ step

    def draw(rng, count):
        steps = rng.exponential(size=(count, points)) - rng.exponential(1 / load, (count, points))
        steps[:, 0] = 0
        walk = steps.cumsum(axis=1)
        values = walk - np.minimum.accumulate(walk, axis=1)
        values[np.arange(points) >= rng.poisson(customers, (count, 1))] = np.nan
        return values

    return draw, np.array(truth)


def allele(copies, first, fitness, points):
    """The share of a favoured allele in Wright and Fisher's model. Now and then it is lost."""
    numbers = np.arange(copies + 1)
    chances = fitness * numbers / (fitness * numbers + copies - numbers)

    def draw(rng, count):
        rows = [np.full(count, first)]
        while len(rows) < points:
            rows.append(rng.binomial(copies, chances[rows[-1]]))
        return np.transpose(rows) / copies

    step = stats.binom.pmf(numbers, copies, chances[:, None])
    means = [np.linalg.matrix_power(step, power)[first] @ numbers for power in range(points)]
    return draw, np.array(means) / copies


def epidemic(people, first, infection, points, end, recovered=False):
    """The infected, or the recovered, of a Markov SIR epidemic with a recovery rate of 1.

    The truth solves the chain's forward equations.
    """
    times = np.linspace(0, end, points)

    def draw(rng, count):
        susceptible, infected = np.full(count, people - first), np.full(count, first)
        clock, changes = np.zeros(count), np.zeros((count, points + 1))
        changes[:, 0] = 0 if recovered else first
        while len(rows := np.flatnonzero(infected)):
            pressure = infection * susceptible[rows] / people
            clock[rows] += rng.exponential(size=len(rows)) / (infected[rows] * (1 + pressure))
            caught = rng.random(len(rows)) * (1 + pressure) < pressure
            susceptible[rows] -= caught
            infected[rows] += 2 * caught - 1
            changes[rows, times.searchsorted(clock[rows])] += (
                ~caught if recovered else 2 * caught - 1
            )
        return changes[:, :points].cumsum(axis=1)

    side = people + 2
    susceptible, infected = np.divmod(np.arange(side * side), side)
    possible = susceptible + infected <= people
    catching = infection * susceptible * infected / people * possible
    recovering = 1.0 * infected * possible
    rates = sparse.diags(
        [-catching - recovering, recovering[1:], catching[side - 1 :]], [0, 1, side - 1]
    )
    start = np.zeros(side * side)
    start[(people - first) * side + first] = 1
    measure = people - susceptible - infected if recovered else infected
    return draw, expm_multiply(rates.tocsr(), start, 0, end, points) @ measure
