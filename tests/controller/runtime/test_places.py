"""Who gets which engine: within a run that has a limit, and among the studies on a Dask cluster."""

import itertools
import math
from collections import Counter
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrip.common.errors import UsageError
from mrip.common.protocol.messages import Watch
from mrip.controller.api.plan import make_plan
from mrip.controller.hosts import spawning
from mrip.controller.launchers.dask_shares import Claim, next_moves
from mrip.controller.launchers.lab import resume_lab
from mrip.controller.runtime.places import GONE_SECONDS, Places


def gathered(limit, **offers):
    places = Places(limit)
    for name, engines in offers.items():
        places.call(Watch(name, engines, host=f"{name}.example", alias=f"ssh-{name}"), 0.0)
    return places


def test_a_limit_is_dealt_out_in_turn_and_passes_on_when_a_host_leaves():
    places = gathered(5, a=8, b=1, c=8)
    assert not places.deal(0.1, launching=False) and not places.deal(1.0, launching=True)
    assert places.deal(1.0, launching=False) == {"a": 2, "b": 1, "c": 2}
    places.add(2)
    assert places.deal(2.0, False) == {"a": 1, "c": 1}
    places.call(Watch("a", 0), 3.0)
    assert places.deal(3.0, False) == {"c": 3} and places.of("c") == 6


def test_a_silent_host_loses_its_places_but_not_to_a_suspended_controller():
    places = gathered(1, a=1, b=1)
    assert places.deal(1.0, False) == {"a": 1} and not places.deal(1e6, False)
    dealt = Counter()
    for second in range(1, int(GONE_SECONDS) + 2):
        places.call(Watch("b", 1), 1e6 + second)
        dealt += places.deal(1e6 + second, False)
    assert dealt == {"b": 1}


@pytest.mark.parametrize("name", ["a", "A.example", "ssh-a"])
def test_a_freed_host_comes_back_only_if_somebody_asks_for_it(name):
    places = gathered(None, a=1, ab=1)
    assert places.free(name) == ["a"] and places.is_freed(Watch("a", 1))
    assert places.is_freed(Watch("new", 1, host="a.example", unasked=True))
    assert not places.is_freed(Watch("new", 1, host="a.example"))
    assert not places.is_freed(Watch("new", 1, host="ab.example", unasked=True))


@settings(max_examples=40)
@given(st.lists(st.integers(1, 5), min_size=1, max_size=5), st.randoms(use_true_random=True))
def test_studies_that_come_and_go_settle_on_equal_shares(sizes, random):
    threads = {f"worker {number}": size for number, size in enumerate(sizes)}
    claims, studies, clock = {worker: [] for worker in threads}, [], itertools.count()

    def turn(some):
        """They all act on the same view, as they do when they ask at the same moment."""
        planned = [(one, next_moves(one, threads, claims, threads, math.inf)) for one in some]
        for study, moves in planned:
            for worker in threads:
                claims[worker] = [one for one in claims[worker] if one not in moves.give_back]
            for worker in moves.ask_at:
                claims[worker].append(Claim(next(clock), study))
        return any(any(moves) for _, moves in planned)

    for study in range(8):
        if len(studies) > 1 and random.random() < 0.4:
            gone = studies.pop(random.randrange(len(studies)))
            claims = {w: [one for one in claims[w] if one.study != gone] for w in threads}
        else:
            studies.append(study)
        for _ in range(30):
            turn(random.sample(studies, random.randint(1, len(studies))))
        assert any(not turn(studies) for _ in range(10))
        held = Counter(one.study for some in claims.values() for one in some)
        assert max(held[one] for one in studies) - min(held[one] for one in studies) <= 1
        assert {worker: len(some) for worker, some in claims.items()} == threads


def test_a_study_takes_only_what_it_can_use_and_the_newest_engines_go_first():
    threads, old = {"a": 2, "b": 2}, [Claim(made, 1) for made in range(4)]
    claims = {"a": old[:2], "b": old[2:]}
    assert next_moves(2, threads, claims, threads, 1).ask_at == ["b"]
    assert next_moves(2, threads, claims, ["a"], math.inf).ask_at == ["a", "a"]
    claims["b"].append(Claim(9, 2))
    assert next_moves(1, threads, claims, threads, math.inf) == ([old[3]], [])
    assert Claim.from_key(old[1].key) == old[1] and Claim.from_key(("mrip", 1)) is None


def test_the_environment_gives_defaults_that_options_and_local_override(monkeypatch):
    monkeypatch.setenv("MRIP_DASK", "node1:8786")
    monkeypatch.setenv("MRIP_LISTEN", "127.0.0.1:7700")
    monkeypatch.setenv("MRIP_REMOTE_COMMAND", "/opt/mrip")
    plan = make_plan("normal", listen="127.0.0.1:7701")
    assert (plan.listen, plan.engines) == ("127.0.0.1:7701", 0)
    assert plan.placement.remote_command == ("/opt/mrip",)
    assert "MRIP_DASK=node1:8786, MRIP_REMOTE_COMMAND=/opt/mrip." in plan.lab.remarks()[0]
    local = make_plan("normal", local=True)
    assert local.engines and not (local.listen or local.placement or local.lab.remarks())
    assert not resume_lab({}, {"ssh": ["own"]})[0].taken and resume_lab({}, {})[0].taken
    assert resume_lab({"local": True}, {"ssh": ["own"]})[1] == {}
    with pytest.raises(UsageError, match=r"reproducible.*MRIP_DASK"):
        make_plan("normal", reproducible=True)
    monkeypatch.setenv("MRIP_SSH", "a:2222")
    with pytest.raises(UsageError, match=r"A port belongs.*MRIP_SSH, which --local ignores"):
        make_plan("normal")


@pytest.mark.parametrize(("options", "spares"), [([], 0), (["--local", "-n", "1"], 1)])
def test_no_engine_starts_ahead_here_for_a_run_in_the_lab(monkeypatch, options, spares):
    monkeypatch.setenv("MRIP_SSH", "node1")
    spawning.start_ahead(["model.py", *options])
    with closing(spawning.spawner_in(None)) as spawner:
        assert len(spawner.spares) == spares
