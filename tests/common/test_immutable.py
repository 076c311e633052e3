"""`immutable` beside the `dataclass` that it stands for."""

import copy
from dataclasses import FrozenInstanceError, asdict, dataclass, field, replace

import pytest

from mrip.common.immutable import immutable


def point(decorator):
    @decorator
    class Point:
        x: int
        y: float = 0.5
        tags: tuple = field(default_factory=tuple)
        secret: str = field(default="", compare=False, repr=False)

    return Point


KINDS = point(immutable), point(dataclass(frozen=True))


@pytest.mark.parametrize(
    ("by_place", "by_name"),
    [((1,), {}), ((), {"y": 2, "x": 1}), ((1, 2, ("a",), "s"), {}), ((1,), {"secret": "s"})],
)
def test_it_is_made_shown_and_compared_as_a_frozen_dataclass(by_place, by_name):
    ours, theirs = (kind(*by_place, **by_name) for kind in KINDS)
    assert (repr(ours), list(vars(ours).items())) == (repr(theirs), list(vars(theirs).items()))
    assert asdict(ours) == asdict(theirs) and ours != theirs
    assert {ours, copy.deepcopy(ours), replace(ours, secret="other")} == {ours}
    assert replace(ours, y=9) != ours
    for change in lambda: setattr(ours, "x", 2), lambda: delattr(ours, "x"):
        with pytest.raises(FrozenInstanceError):
            change()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("by_place", "by_name"),
    [((), {}), ((), {"y": 1}), ((1,), {"x": 1}), ((1,), {"z": 1}), ((1, 2, 3, 4, 5), {})],
)
def test_missing_doubled_and_unknown_arguments_are_refused(kind, by_place, by_name):
    with pytest.raises(TypeError):
        kind(*by_place, **by_name)


@immutable(eq=False)
class Box:
    items: list = field(default_factory=list)


def test_without_eq_each_is_equal_only_to_itself():
    one, other = Box(), Box()
    assert one != other and len({one, one, other}) == 2 and one.items is not other.items
