import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from programs import Recorder

from mrip.common.errors import MripError, UsageError
from mrip.engine.external import invocation, lines
from mrip.engine.external.frames import FrameParser
from mrip.engine.external.lines import LineParser

TEXT = (
    "\ufeffwait 1.5\r\nSeed: 42\n  durée\t2D+01\n@regenerate\nwait -2e-1\n7\n\nstarting the clock\n"
    "@level queue 1 0\n@level queue 0 2.5\n1 2\n# note 3\nwait 4"
).encode()
# Version 1 of the format, as a little-endian host writes it.
BINARY = bytes.fromhex(
    "4d524950 01000000"
    "0100 0000 04000000 77616974"
    "0400 0000 04000000 01000000"
    "0200 0000 10000000 000000000000f83f 0000000000001040"
    "0100 0100 01000000 71"
    "0300 0100 20000000 000000000000f03f 0000000000000000 0000000000000000 0000000000000440"
)
cuts = st.lists(st.integers(0, len(TEXT)), max_size=6).map(sorted)


def parse(parser, data, cuts=()):
    recorder = Recorder()
    for start, stop in zip([0, *cuts], [*cuts, None], strict=True):
        parser.feed(data[start:stop])
        parser.deliver(recorder.sim)
    parser.finish()
    parser.deliver(recorder.sim)
    return recorder.everything()


@given(cuts)
def test_lines_mean_the_same_wherever_the_pipe_cuts_them(cuts):
    log = []
    assert parse(LineParser(log.append), TEXT, cuts) == {
        "wait": ([1.5, -0.2, 4], [], [1]),
        "durée": ([20], [], []),
        "value": ([7], [], []),
        "queue": ([1], [2.5], []),
    }
    assert log == ["Seed: 42\n", "starting the clock\n", "1 2\n", "# note 3\n"]


@pytest.mark.parametrize("odd", ["", "waiting 9\n", "wait 1 2\n", "@regenerate\n", "7\n"])
@pytest.mark.parametrize("usual", ["wait {0}\nsize\t-{0}e2\n\n", "{0}\n", " \n"])
def test_lines_in_bulk_mean_what_they_do_singly(usual, odd):
    many = "".join(usual.format(number / 7) for number in range(200))
    data = (many * 2 + odd + many).encode()
    cuts = [len(many), len(many) * 3 // 2 + 1]
    assert parse(LineParser(len), data, cuts) == parse(LineParser(len, in_bulk=False), data)


@given(cuts)
def test_frames_mean_the_same_wherever_the_pipe_cuts_them(cuts):
    assert parse(FrameParser(), BINARY, cuts) == {
        "wait": ([1.5, 4], [], [1]),
        "q": ([1], [2.5], []),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wait 3,2", "decimals with a point"),
        ("3,2", "decimals with a point"),
        ("wait None", "'None' is not a number"),
        ("wait 1\nwait *****", r"'\*+' is not a number"),
        ("@level queue 3", "@level NAME VALUE TIME"),
        ("@level queue 1 5\n@level queue 1 4", "backwards"),
        ("x" * 2_000_000, "no line end"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_observation_is_never_taken_for_talk(text, message):
    with pytest.raises(MripError, match=message):
        parse(LineParser(print), text.encode())


def test_endless_talk_is_refused_only_before_the_first_observation(monkeypatch):
    monkeypatch.setattr(lines, "MAX_LINES_BEFORE_AN_OBSERVATION", 5)
    assert parse(LineParser(len), b"1\n" + b"wait=3\n" * 9) == {"value": ([1], [], [])}
    with pytest.raises(MripError, match="'wait=3', and no observation"):
        parse(LineParser(len), b"wait=3\n" * 9)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"wait 3.2\n", "does not begin"),
        (b"MRIP\2\0\0\0", "version is 2"),
        (BINARY[:-1], "middle of a frame"),
        (BINARY * 2, "second program"),
        (BINARY + struct.pack("=HHI", 99, 0, 0), "no frame of kind 99"),
        (BINARY + struct.pack("=HHI", 2, 0, 1 << 30), "no frame of kind 2"),
        (BINARY + struct.pack("=HHId", 2, 7, 8, 1), "has no name"),
        (BINARY + struct.pack("=HHIIHHId", 4, 0, 4, 1, 2, 0, 8, 1), "past its values"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_malformed_frames_are_named(data, message):
    with pytest.raises(MripError, match=message):
        parse(FrameParser(), data)


def test_only_known_names_in_braces_are_filled_in():
    command = ["s{seed}", "{print $1}", "${seed}", "{fast}/{label}"]
    values = {"seed": 7, "fast": True, "label": "{seed}"}
    assert invocation.arguments(command, values) == ["s7", "{print $1}", "${seed}", "true/{seed}"]


def test_a_program_gets_its_arguments_but_not_the_token(monkeypatch):
    inherited = {"PATH": "/bin", "MRIP_TOKEN": "secret", "MRIP_REPRODUCIBLE": "1"}
    with monkeypatch.context() as patch:
        patch.setattr("os.environ", inherited)
        found = invocation.inherited_environment() | invocation.variables({"max-load": 0.8})
    assert found == {"PATH": "/bin", "MRIP_MAX_LOAD": "0.8"}


@pytest.mark.parametrize("params", [{"seed": 1}, {"load": 1, "LOAD": 2}])
def test_arguments_that_would_share_a_variable_are_refused(params):
    with pytest.raises(UsageError, match="would set MRIP_"):
        invocation.check_names(params)
