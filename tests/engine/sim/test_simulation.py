import random
from collections import defaultdict
from datetime import date, datetime, timedelta
from fractions import Fraction

import numpy as np
import pytest

from mrip.common.errors import MripError
from mrip.common.settings.specs import parse_spec
from mrip.engine.randomness.streams import Streams, StreamsAhead, small_seeds
from mrip.engine.sim.simulation import Simulation


class Recorder:
    wants_cycles = True

    def __init__(self, allowance=7):
        self.blocks = defaultdict(list)
        self.allowance = allowance

    def add(self, name, block):
        self.blocks[name].append(block._replace(values=block.values.copy()))

    def listen(self):
        return False

    def report(self):
        return self.allowance

    def fail(self, error):
        raise error

    def joined(self, name, field="values"):
        return np.concatenate([getattr(block, field) for block in self.blocks[name]]).tolist()


def record(model, allowance=7):
    recorder = Recorder(allowance)
    sim = Simulation(recorder, Streams(1, 0))
    model(sim)
    sim._flush()
    return recorder


def test_every_way_to_observe_keeps_the_order():
    def model(sim):
        for value in True, 2, np.int8(3), np.float32(4), Fraction(5), np.array(6.0):
            sim.observe("x", value)
        sim.observe_many("x", [7, 8])
        sim.observe_many("x", np.arange(9, 3000))
        sim.observe_many("x", (value for value in (3000, 3001)))
        sim.observe_many("x", [])
        sim.observe_many("x", np.arange(3002.0, 9000, 0.5)[::2])

    assert record(model).joined("x") == list(range(1, 9000))


@pytest.mark.parametrize("allowance", [1, 3, 100])
def test_a_level_is_weighted_by_how_long_it_held(allowance):
    def model(sim):
        for value, at in (1, 0), (5, 1), (7, 1), (0, 1), (1, 10), (3, 10.5):
            sim.level("busy", value, at=at)

    recorder = record(model, allowance)
    assert recorder.joined("busy") == [1, 0, 1]
    assert recorder.joined("busy", "durations") == [1, 9, 0.5]


@pytest.mark.parametrize("allowance", [1, 4, 100])
def test_regeneration_points_fall_on_the_next_observation(allowance):
    def model(sim):
        for value in range(1, 20):
            if value % 4 == 1 and value > 1:
                sim.regenerate()
            sim.observe("x", value)

    blocks = record(model, allowance).blocks["x"]
    starts = [b.values[i] for b in blocks if b.cycle_starts is not None for i in b.cycle_starts]
    assert starts == [5, 9, 13, 17]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda sim: sim.observe("x", "3"), "'x' was given '3'"),
        (lambda sim: sim.observe("x", [1, 2]), "use sim.observe_many"),
        (lambda sim: sim.observe("x", 10**400), "'x' was given 1000"),
        (lambda sim: sim.observe(3.5, "x"), "name is a text"),
        (lambda sim: sim.observe(["x"], 1), "name is a text"),
        (lambda sim: sim.observe_many("x", [1, None]), "'x' was given None"),
        (lambda sim: sim.observe_many("x", np.array(["1"])), "'x' was given '1'"),
        (lambda sim: sim.observe_many("x", np.ones((2, 2))), "one dimension"),
        (lambda sim: sim.observe("x", np.datetime64(5, "ns")), "not a number"),
        (lambda sim: sim.reset(), "needs --terminating"),
        (lambda sim: sim.observe_many("x", 3), "needs an array"),
        (lambda sim: (sim.level("x", 1, 5), sim.level("x", 1, 4)), "backwards .* from 5.0 to 4.0"),
        (lambda sim: sim.level("x", float("nan"), 1), "'x' was given the value nan"),
        (lambda sim: (sim.level("x", 1, 0), sim.observe("x", 1)), "both as a level"),
    ],
)
def test_misuse_is_named(model, message):
    with pytest.raises(MripError, match=message):
        record(model)


@pytest.mark.filterwarnings("error")  # pytest has replaced the filter that mrip sets
@pytest.mark.parametrize(
    "values",
    [
        [timedelta(minutes=1), timedelta(milliseconds=500)],
        np.array([60_000, 500], "m8[ms]"),
        np.array([60 * 10**9, 5 * 10**8], "m8[ns]"),
        np.ma.array([7, 60, np.nan, 0.5], mask=[1, 0, 1, 0]),
    ],
)
def test_durations_count_in_seconds_and_masked_values_not_at_all(values):
    def model(sim):
        sim.observe_many("array", values)
        sim.observe_many("list", list(values))
        for value in values:
            sim.observe("each", value)

    recorder = record(model)
    assert [recorder.joined(name) for name in ("array", "list", "each")] == [[60, 0.5]] * 3


@pytest.mark.parametrize(
    "start", [datetime(2031, 3, 29), date(2031, 3, 29), np.datetime64("2031", "ns"), timedelta(0)]
)
def test_dates_as_times_count_in_seconds(start):
    day = np.timedelta64(1, "D") if isinstance(start, np.datetime64) else timedelta(days=1)
    recorder = record(lambda sim: [sim.level("x", n, at=start + n * day) for n in (0, 1, 3)])
    assert recorder.joined("x", "durations") == [86_400, 172_800]


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize("comparison", [">", ">=", "<", "<=", "==", "!="])
def test_a_threshold_meets_narrow_floats_as_in_numpy(kind, comparison):
    values = (np.arange(-30, 30) / 20).astype(kind)
    recorder = record(
        lambda sim: (sim.observe_many("a", values), [sim.observe("b", one) for one in values])
    )
    for threshold in -0.35, 0.1, 0.7, 1:
        expected = eval(f"values {comparison} {threshold}").tolist()
        for name in "ab":
            hits = parse_spec(f"x{comparison}{threshold}").hits(np.array(recorder.joined(name)))
            assert hits.tolist() == expected


def test_a_threshold_that_only_rounds_to_a_value_is_not_that_value():
    assert parse_spec("x<1.00000001").hits(np.array([1.0]))
    assert parse_spec("x>123456790").hits(np.array([123456792.0]))


def test_a_measure_named_like_an_equality_keeps_its_meaning():
    spec = parse_spec(parse_spec("beds == 2@1%").text)
    assert spec.among({"beds"}).name == "beds==2"
    assert spec.among({"beds", "beds == 2"}) == parse_spec("beds == 2:mean@1%")


def first_draws(seed, index):
    streams = Streams(seed, index)
    sim = Simulation(Recorder(), streams)
    streams.seed_globals()
    assert sim.stream("a") is sim.stream("a")
    return [g.random() for g in (sim.rng, sim.stream("a"), sim.stream("b"), random, np.random)]


def test_streams_repeat_by_seed_and_index_and_otherwise_all_differ():
    assert first_draws(1, 0) == first_draws(1, 0)
    draws = [*first_draws(1, 0), *first_draws(1, 1), *first_draws(2, 0), *first_draws(2**127, 1)]
    assert len(set(draws)) == len(draws)


def test_small_seeds_are_distinct_and_fit_a_c_int():
    seeds = {Streams(5, index).small_seed() for index in range(5000)}
    assert len(seeds) == 5000 and min(seeds) > 0 and max(seeds) < 2**31
    assert set(small_seeds(5, 0, 5000).tolist()) == seeds


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**70 + 3, 2**128 - 1])
def test_streams_prepared_ahead_are_those_that_numpy_gives(seed):
    ahead = StreamsAhead(seed)
    for index in *range(70), 20, 21, 22, *range(2**32 - 70, 2**32 + 2):
        streams = ahead.of(index)
        streams.seed_globals()
        words = np.random.SeedSequence(seed, spawn_key=(index, 2)).generate_state(8)
        assert random.random() == random.Random(int.from_bytes(words[:4].tobytes())).random()
        assert np.random.random() == np.random.RandomState(words[4:]).random()
        main = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index, 0)))
        assert streams.main().random() == main.random()
        if index % 3:
            assert streams.named("a").random() == Streams(seed, index).named("a").random()
