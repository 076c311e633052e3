"""Whatever a peer with the token sends, the controller lives and its result stays strict JSON."""

import copy
import json
import math
import random

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrip.common import wire
from mrip.common.errors import ProtocolError
from mrip.common.protocol import messages
from mrip.common.protocol.messages import Hello, decode, encode
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.engine.process.session import Session
from mrip.engine.process.terminating import Worksheet
from mrip.engine.series.block import Block
from support import batch_of, single_run, stored

MODEL = ModelSource("file", "model.py", files={"model.py": b""}, digests={"model.py": "0"})
RUNS = {
    "means": {},
    "levels": {"estimate": ["level", "level:var", "level:p50"]},
    "all kinds": {"estimate": ["x", "x:var", "x:p90", "x>1"]},
    "published": {"estimate": ["x"], "method": "spectral"},
    "histogram": {"estimate": ["x:p90"], "method": "quasi-independent"},
    "terminating": {"estimate": ["x", "x:var", "x:p90"], "terminating": True},
}
NUMBERS = [0, -1, 1, 2, 511, 2**31, 2**52, 2**62, 2**63, -(2**62), 5e-324, 1e-300, 0.5, -1e149]
NUMBERS += [1e149, 1e200, 1e299, 1e308, -1e308, math.inf, math.nan]
ODDITIES = [None, True, "", "x", "\x1b[2J" * 99, b"", b"\xff" * 8, [], [[]], {}, {"a": 1}]


class Run:
    """Two engines with a report delivered each, and the next report of the first at hand."""

    def __init__(self, options):
        self.settings = make_settings(seed=1, precision=1e-9, **options)
        experiment = single_run(self.settings, MODEL, 0.0, opening=False)
        rng = np.random.default_rng(1)
        for name in "ba":
            [(_, welcome)] = experiment.receive(Hello(name, "host"), 0.0)
            reports = self._replicate if self.settings.terminating else self._simulate
            self.report = reports(experiment, name, welcome, rng)
        self.welcome = welcome
        self.snapshot = stored(experiment, 0.0)

    def _simulate(self, experiment, name, welcome, rng):
        session = Session(name, welcome, 0.0)
        for last in False, True:
            session.add("x", Block(rng.exponential(size=3000)))
            session.add("level", Block(rng.normal(5, size=3000), rng.exponential(size=3000)))
            if not last:
                experiment.receive(session.checkpoint(1.0), 1.0)
        return session.checkpoint(2.0)

    def _replicate(self, experiment, name, welcome, rng):
        sheet = Worksheet(name, welcome)
        for step in range(6 if name == "b" else 1):
            job = batch_of(sheet)
            report = sheet.report([job], [{"x": x} for x in rng.random(job.count)], 0.0)
            if name == "b":
                report = report if step < 5 else messages.Exited("host", "b", 0)
                for _, answer in experiment.receive(report, 0.0):
                    sheet.receive(answer)
        return report

    def experiment(self):
        return single_run(self.settings, MODEL, saved=self.snapshot)

    def messages(self):
        return [
            self.report,
            Hello("new", "host"),
            messages.Watch("host", 2, "run"),
            messages.Exited("host", "a", -9),
            messages.Failure("a", "run", "host", "no such module"),
            messages.Command("user", "add", 2),
            self.welcome,
        ]


def places(plain):
    """Each container in the data, with each of its keys."""
    keys = list(plain) if isinstance(plain, dict) else range(len(plain))
    for key in keys:
        yield plain, key
        if isinstance(plain[key], dict | list):
            yield from places(plain[key])


def mutate(message, chance):
    plain = msgpack.unpackb(encode(message))
    for _ in range(chance.choice([1, 1, 2, 3])):
        holder, key = chance.choice(list(places(plain)))
        old, number = holder[key], chance.choice(NUMBERS)
        if chance.random() < 0.15:
            holder[key] = copy.deepcopy(chance.choice(ODDITIES))
        elif isinstance(old, bytes) and old and len(old) % 8 == 0:
            array = np.frombuffer(old).copy()
            array[chance.choice([0, -1, slice(None), slice(None, None, 2)])] = number
            holder[key] = array.tobytes()[: chance.choice([None] * 8 + [-8, -1])]
        elif isinstance(old, int | float):
            holder[key] = number
        elif isinstance(old, list) and old:
            old.append(copy.deepcopy(old[0]))
        elif len(plain) > 1:
            del holder[key]
    return msgpack.packb(plain)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", RUNS)
def test_a_damaged_message_is_refused_without_effect_or_leaves_a_sound_result(kind):
    run, chance = Run(RUNS[kind]), random.Random(kind)
    before = run.experiment().result(3.0)
    refused = accepted = 0
    for _ in range(600):
        original = run.report if chance.random() < 0.8 else chance.choice(run.messages())
        try:
            message = decode(mutate(original, chance))
        except ProtocolError:
            refused += 1
            continue
        if not isinstance(message, messages.ToExperiment):
            continue
        experiment = run.experiment()
        try:
            answers = experiment.receive(message, 3.0) + experiment.tick(3.0)
        except ProtocolError:
            assert experiment.result(3.0).estimates == before.estimates
            continue
        accepted += 1
        for _, answer in answers:
            decode(encode(answer))
        result = experiment.result(3.0)
        json.dumps(result.to_dict(), allow_nan=False)
        stored(experiment, 3.0)
        assert "cannot be analysed" not in (result.reason or "")
    assert min(refused, accepted) > 30


plain_data = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(max_size=4) | st.binary(max_size=16),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)
FIELDS = ["sender", "run", "host", "sequence", "seconds", "measures", "engines", "reason", "status"]


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.binary(max_size=40)
    | st.tuples(
        st.integers(0, 2),
        st.sampled_from([kind.__name__ for kind in messages.Message.__args__]),
        st.dictionaries(st.sampled_from(FIELDS), plain_data | st.integers(-1, 2**64 - 1)),
    ).map(msgpack.packb)
)
def test_any_bytes_are_a_message_that_survives_a_round_trip_or_a_protocol_error(data):
    try:
        message = decode(data)
    except ProtocolError:
        return
    assert encode(decode(encode(message))) == encode(message)


def test_every_truncation_of_a_message_is_refused():
    data = encode(Hello("engine", "host"))
    for length in range(len(data)):
        with pytest.raises(ProtocolError):
            decode(data[:length])


@pytest.mark.parametrize(
    "data", [b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff", msgpack.packb([{}] * 2**20)], ids=len
)
def test_data_that_would_swell_in_memory_is_refused(data):
    with pytest.raises(ProtocolError, match=r"not msgpack|too many"):
        decode(data)


def test_a_message_past_the_limit_is_not_sent():
    with pytest.raises(ProtocolError, match="past the limit of 64 MB"):
        encode(messages.Answer("x" * messages.MAX_MESSAGE_BYTES))


@pytest.mark.parametrize("path", ["../evil.py", "/tmp/evil.py", "a/../../evil.py", "a\0b"])
@pytest.mark.parametrize("field", ["files", "executables", "working_folder", "target"])
def test_a_shipped_file_cannot_lie_outside_its_folder(field, path):
    value = {"files": {path: b""}, "executables": (path,)}.get(field, path)
    model = ModelSource(**{"kind": "file", "target": "model.py", field: value})
    welcome = messages.Welcome("run", 0, make_settings(), model, messages.Assignment(0, 0, 0))
    with pytest.raises(ProtocolError, match="outside its folder"):
        decode(encode(welcome))


@pytest.mark.parametrize("name", RUNS)
def test_packing_in_pieces_gives_the_same_bytes(name):
    snapshot = Run(RUNS[name]).snapshot
    for depth in range(8):
        assert b"".join(wire.pack_in_pieces(snapshot, depth)) == wire.pack(snapshot)
