import array
import collections
import copy
import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loading import Engine

from mrip.engine.loading.arguments import Arguments


@dataclasses.dataclass(slots=True)
class Stock:
    left: int


def sell(stock):
    stock.left -= 1
    return stock.left


def lower(values):
    values[0] -= 1
    return values[0]


def lower_cell(table):
    table.loc[0, "beds"] -= 1
    return table.loc[0, "beds"]


@pytest.mark.parametrize(
    ("given", "use"),
    [
        ({"shifts": [[1, 4]]}, lambda plan: plan["shifts"][0].pop()),
        (({4},), lambda sets: sets[0].pop()),
        (collections.deque([4, 9]), lambda queue: queue.popleft()),
        (collections.Counter({0: 5}), lower),
        (Stock(5), sell),
        (np.full(3, 5), lower),
        (np.full(100_000, 5.0)[::2], lower),
        (np.array([5, "text"], object), lower),
        (array.array("d", [5]), lower),
        ([5] * 10_000, lower),
        (pd.DataFrame({"beds": [5, 6], "ward": ["a", "b"]}), lower_cell),
        (pd.Series([5, 6]), lower),
        (iter([4, 9]), next),
        ((iter(range(4, 99)),), lambda counters: next(counters[0])),
    ],
    ids=lambda value: type(value).__name__,
)
def test_each_replication_has_the_arguments_as_given(given, use):
    assert Engine(lambda sim, given: use(given), {"given": given}).values() == [4, 4, 4]


def test_so_it_has_a_methods_object_a_partials_arguments_and_defaults():
    class Trial:
        def __init__(self):
            self.waits = []
            self.record = lambda wait: self.waits.append(wait)  # a copy would not follow this

        def run(self, seed):
            self.record(1)
            return len(self.waits)

    def by_default(sim, queue=[1]):  # noqa: B006
        return queue.pop()

    partial = functools.partial(lambda queue, sim: queue.pop(), [1])
    for model in Trial().run, partial, by_default:
        assert Engine(model).values() == [1, 1, 1]


def test_a_large_argument_is_checked_only_when_asked():
    trace, plan = list(range(10_000)), {"surge": 5}
    arguments = Arguments([trace, plan])
    assert not arguments.spoilt()
    trace[7] = plan["surge"] = -1
    arguments.restore()
    assert (trace[7], plan["surge"], arguments.intact()) == (-1, 5, False)
    assert arguments.spoilt() and trace[7] == 7
    trace[7] = -1
    arguments.restore()
    assert trace[7] == 7 and not arguments.spoilt()


nests = st.recursive(
    st.integers(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("abc"), inner),
    max_leaves=6,
)


@given(st.lists(nests, max_size=3), st.randoms(use_true_random=False))
def test_any_change_to_nested_data_is_undone(values, randoms):
    before, arguments = copy.deepcopy(values), Arguments(values)
    containers = [values]
    for one in containers:
        inside = one.values() if isinstance(one, dict) else one
        containers += [each for each in inside if not isinstance(each, int)]
    for one in randoms.choices(containers, k=3):
        if randoms.random() < 0.3:
            one.clear()
        elif isinstance(one, list):
            one.insert(0, 0)
        else:
            one[key] = one.pop(key := next(iter(one), "new"), 0)
    arguments.restore()
    assert repr(values) == repr(before)
