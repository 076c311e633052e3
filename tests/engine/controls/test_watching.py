"""Watched generators give the same values, and the log gets only draws with a known mean."""

import copy
import pickle
import random

import numpy as np
import pytest
import scipy.stats

from mrip.common.summaries.controls import ID_RANGE, MAX_SOURCES
from mrip.engine.controls import watching
from mrip.engine.controls.laws import NUMPY_LAWS, RANDOM_LAWS, moments
from mrip.engine.controls.log import MAX_ENTRIES
from mrip.engine.controls.replication import ReplicationLog
from mrip.engine.controls.sums import ControlSums, Slots
from mrip.engine.estimators.batch_sums import BatchSumsBuilder
from mrip.engine.series.block import Block

NUMPY_CALLS = {
    "beta": ((2, 5), scipy.stats.beta(2, 5)),
    "binomial": ((10, 0.3), scipy.stats.binom(10, 0.3)),
    "chisquare": ((3,), scipy.stats.chi2(3)),
    "exponential": ((3,), scipy.stats.expon(scale=3)),
    "gamma": ((2, 3), scipy.stats.gamma(2, scale=3)),
    "geometric": ((0.2,), scipy.stats.geom(0.2)),
    "integers": ((2, 9), scipy.stats.randint(2, 9)),
    "lognormal": ((1, 0.5), scipy.stats.lognorm(0.5, scale=np.e)),
    "negative_binomial": ((3, 0.4), scipy.stats.nbinom(3, 0.4)),
    "normal": ((5, 2), scipy.stats.norm(5, 2)),
    "pareto": ((6,), scipy.stats.lomax(6)),
    "poisson": ((4,), scipy.stats.poisson(4)),
    "random": ((), scipy.stats.uniform()),
    "standard_exponential": ((), scipy.stats.expon()),
    "standard_gamma": ((2.5,), scipy.stats.gamma(2.5)),
    "standard_normal": ((), scipy.stats.norm()),
    "triangular": ((1, 2, 5), scipy.stats.triang(0.25, 1, 4)),
    "uniform": ((2, 5), scipy.stats.uniform(2, 3)),
    "weibull": ((1.5,), scipy.stats.weibull_min(1.5)),
}
RANDOM_CALLS = {
    "betavariate": ((2, 5), scipy.stats.beta(2, 5)),
    "expovariate": ((4,), scipy.stats.expon(scale=0.25)),
    "gammavariate": ((2, 3), scipy.stats.gamma(2, scale=3)),
    "gauss": ((5, 2), scipy.stats.norm(5, 2)),
    "lognormvariate": ((1, 0.5), scipy.stats.lognorm(0.5, scale=np.e)),
    "normalvariate": ((5, 2), scipy.stats.norm(5, 2)),
    "paretovariate": ((6,), scipy.stats.pareto(6)),
    "randint": ((2, 9), scipy.stats.randint(2, 10)),
    "randrange": ((7,), scipy.stats.randint(0, 7)),
    "triangular": ((1, 5, 2), scipy.stats.triang(0.25, 1, 4)),
    "uniform": ((5, 2), scipy.stats.uniform(2, 3)),
    "weibullvariate": ((3, 1.5), scipy.stats.weibull_min(1.5, scale=3)),
}
CALLS = [
    *(("numpy", name, *NUMPY_CALLS[name]) for name in NUMPY_LAWS),
    *(("random", name, *RANDOM_CALLS[name]) for name in RANDOM_LAWS),
]


def drawn_by(model):
    """What the model returns, and the total deviation of each source that it drew from."""
    watching.install()
    watching.watch(log := ReplicationLog())
    try:
        returned = model()
    finally:
        watching.watch(None)
        watching.uninstall()
    drawn = log.finish()
    return returned, [total for _, total in drawn.deviations] if drawn else [], log


@pytest.mark.parametrize(("module", "name", "args", "law"), CALLS, ids=lambda one: str(one)[:12])
def test_a_draw_keeps_its_value_and_is_logged_less_its_true_mean(module, name, args, law):
    def model():
        rng = np.random.default_rng(3) if module == "numpy" else random.Random(3)
        return [getattr(rng, name)(*args) for _ in range(1000)]

    plain = model()
    values, totals, _ = drawn_by(model)
    assert values == plain and list(map(type, values)) == list(map(type, plain))
    assert totals == [pytest.approx((np.array(values) - law.mean()).sum() / law.std(), abs=1e-6)]
    assert abs(totals[0]) < 4 * np.sqrt(len(values))


@pytest.mark.parametrize(
    ("draw", "mean", "spread"),
    [
        (lambda rng: rng.exponential(scale=2, size=(3, 4)), 2, 2),
        (lambda rng: rng.normal(1, 3, 50), 1, 3),
        (lambda rng: rng.normal(1, 3, ()), 1, 3),
        (lambda rng: rng.integers(4, endpoint=True), 2, 2**0.5),
        (lambda rng: rng.integers(np.uint8(200), 256, 99, np.uint8), 227.5, (3135 / 12) ** 0.5),
        (lambda rng: rng.random(1000, np.float32), 0.5, 12**-0.5),
        (lambda rng: scipy.stats.expon.rvs(size=7, random_state=rng), 1, 1),
    ],
)
def test_keywords_and_arrays_are_understood(draw, mean, spread):
    def model():
        rng = np.random.default_rng(4)
        return np.array([draw(rng) for _ in range(3)], float)

    values, totals, _ = drawn_by(model)
    assert (values == model()).all()
    assert totals == [pytest.approx((values - mean).sum() / spread)]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.standard_cauchy(),
        lambda rng: rng.pareto(1.9),
        lambda rng: rng.standard_t(2),
        lambda rng: rng.zipf(2),
        lambda rng: rng.lognormal(0, 3),
        lambda rng: rng.normal(np.arange(3), 1),
        lambda rng: rng.normal((1, 2), 1),
        lambda rng: rng.normal(1, 0),
        lambda rng: rng.random(out=np.empty(3)),
        lambda rng: random.Random(1).paretovariate(1.5),
        lambda rng: random.Random(1).randrange(0, 10, 3),
        lambda rng: random.Random(1).random(),
        lambda rng: random.SystemRandom().expovariate(1),
        lambda rng: np.random.default_rng(np.random.PCG64(1)).random(),
    ],
)
def test_a_draw_without_a_known_mean_and_variance_is_left_out(draw):
    assert drawn_by(lambda: draw(np.random.default_rng(5)))[1] == []


def test_a_law_that_is_out_of_range_has_no_moments():
    assert moments(NUMPY_LAWS["normal"], (1e15, 1), {}) is None


@pytest.mark.parametrize("make", [lambda: np.random.default_rng(6), lambda: random.Random(6)])
@pytest.mark.parametrize("twin", [copy.deepcopy, lambda rng: pickle.loads(pickle.dumps(rng))])
def test_a_copy_goes_on_from_the_same_state_and_ends_the_watch(make, twin):
    def model():
        rng = make()
        first, other = rng.uniform(0, 1), twin(rng)
        assert [other.uniform(0, 1) for _ in range(9)] == [rng.uniform(0, 1) for _ in range(9)]
        return first

    first, totals, _ = drawn_by(model)
    assert totals == [pytest.approx((first - 0.5) * 12**0.5)]


def test_reading_the_state_ends_the_watch():
    def model():
        rng, other = np.random.default_rng(7), random.Random(7)
        assert rng.bit_generator.state and other.getstate()
        assert isinstance(rng, np.random.Generator) and repr(rng).startswith("Generator(PCG64)")
        return rng.random(), other.uniform(0, 1)

    assert drawn_by(model)[:2] == (model(), [])


def test_children_are_those_of_numpy_and_each_is_a_source():
    def model():
        return [child.random() for child in np.random.default_rng(8).spawn(3)]

    values, totals, log = drawn_by(model)
    assert values == model() and len(totals) == 3 and not log.repeated


def test_twins_are_both_reported_but_seeding_twice_is_no_repeat():
    def twins():
        return [random.Random(seed).uniform(0, 1) for seed in (9, 9, 10)]

    def twice():
        random.seed(9)
        random.seed(9)
        return random.uniform(0, 1)

    log = drawn_by(twins)[2]
    assert len(log.repeated) == 2 and log.sources[-1] // ID_RANGE not in log.repeated
    assert not drawn_by(twice)[2].repeated


def test_the_log_is_bounded_and_loses_nothing():
    def model():
        rng = np.random.default_rng(11)
        return sum(rng.normal(day, 1) - day for day in range(MAX_ENTRIES))

    total, totals, log = drawn_by(model)
    assert sum(totals) == pytest.approx(total, abs=1e-4)
    assert len(totals) < 10 and len(log.entries) <= MAX_ENTRIES


@pytest.mark.parametrize("seed", range(5))
def test_sums_fall_in_the_batches_of_their_observations(seed):
    rng, count = np.random.default_rng(seed), 0
    sums, own, all_draws = ControlSums(1), BatchSumsBuilder([], timed=False), []
    for size in rng.integers(1, 3000, 12):
        draws = rng.integers(2, size=50), count + rng.integers(size, size=50), rng.normal(size=50)
        sums.add(draws[0], draws[1], [draws[2]])
        own.add(Block(np.zeros(size)))
        all_draws.append(draws)
        count += size
    batch_sums = own.batch_sums(128)
    slots, places, terms = map(np.concatenate, zip(*all_draws, strict=True))
    expected = np.zeros((2, len(batch_sums.sums)))
    np.add.at(expected, (slots, places // batch_sums.batch), terms)
    found = sums.summary(batch_sums, {0: 5, 1: 6}, {})
    assert found.sums == pytest.approx(expected.ravel())


def test_a_busy_source_takes_the_slot_of_an_idle_one():
    slots, early = Slots(fewest_draws=10), list(range(MAX_SOURCES))
    slots.of(early)
    assert slots.count(early, [1 + 10 * source for source in early]) == []
    assert slots.of([99]).tolist() == [-1] and 0 not in slots.in_use(())
    assert slots.count([99], [500]) == [0] and slots.in_use(())[0] == 99


def test_draws_before_and_after_the_first_reset_are_summed_apart_and_none_is_lost():
    def model():
        rng, drawn = np.random.default_rng(12), []
        for _ in range(3):
            drawn.append(rng.normal())
            watching._log.end_warm_up()
        return drawn

    drawn, totals, _ = drawn_by(model)
    assert totals == pytest.approx([drawn[0], drawn[1] + drawn[2]])


def test_generators_that_nothing_holds_are_let_go():
    def model():
        kept = random.Random(1)
        for seed in range(2, 1000):
            np.random.default_rng(seed)
        return len(watching._marked), kept.gauss(0, 1)

    (held, value), totals, _ = drawn_by(model)
    assert held <= 128 and totals == [pytest.approx(value)]
