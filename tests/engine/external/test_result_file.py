"""--read: what the measures of a file are."""

import gzip
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrip.common.errors import MripError
from mrip.engine.external import nested
from mrip.engine.external.output_checks import OutputChecks
from mrip.engine.external.patterns import parse_patterns
from mrip.engine.external.report import Matcher
from mrip.engine.external.result_file import ResultFile

DOCUMENT = {
    "id": 7,
    "ward": {"stay": 2.5, "full": True, "beds": None, "title": "east"},
    "delays": [1, 2, "NA"],
    "staff": [{"role": "nurse", "use": 0.7}, {"role": "doctor", "use": 0.3}],
    "totals": [{"name": "cost", "value": 12}],
    "calls": [{"id": "c1", "length": 4}, {"id": "c2", "length": 6}],
}
XML = """<?xml version="1.0"?><!-- made in 2020 -->
<run id="7" xmlns:s="urn:x"><ward stay="2.5" full="true" title="east"/>
  <delays>1</delays><s:delays> 2 </s:delays><delays>NA</delays>
  <staff id="nurse" use="0.7"/><staff><name>doctor</name><use unit="share">0.3</use></staff>
  <totals name="cost" value="12"/><calls id="c1" length="4"/><calls id="c2" length="6"/></run>"""
MEASURES = {
    "ward.stay": [2.5],
    "ward.full": [1],
    "delays": [1, 2],
    "staff.nurse.use": [0.7],
    "staff.doctor.use": [0.3],
    "totals.cost": [12],
    "calls.length": [4, 6],
}


def read(folder, data, name="out", wanted=()):
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    measures = ResultFile(str(folder / name), name, wanted).measures()
    return {name: values.tolist() for name, values in measures.items()}


@pytest.mark.parametrize("text", [json.dumps(DOCUMENT, indent=1), XML], ids=["json", "xml"])
@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: (text + " " * 5000).encode(),
    ],
    ids=["plain", "marked", "utf-16", "gzip", "long"],
)
def test_nested_values_are_named_by_their_paths(tmp_path, text, saved):
    assert read(tmp_path, saved(text)) == MEASURES


@pytest.mark.parametrize("text", [json.dumps(DOCUMENT), XML], ids=["json", "xml"])
def test_records_are_pooled_or_picked_as_estimates_ask(tmp_path, text):
    found = read(tmp_path, text, wanted=["staff.use", "calls.c2.length"])
    assert found == MEASURES | {"staff.use": [0.7, 0.3], "calls.c2.length": [6]}


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("out.csv", "measure,value\nstay,2.5\n", {"stay": [2.5]}),
        ("out.csv", "stay,2.5\nuse,0.7", {"stay": [2.5], "use": [0.7]}),
        ("out.csv", "stay;use\r\n2,5;0,7\r\n", {"stay": [2.5], "use": [0.7]}),
        ("out.csv", "stay,use\n2.5,\n3.5,0.7\n", {"stay": [2.5, 3.5], "use": [0.7]}),
        ("out.csv", "stay,use\n", {}),
        ("out.txt", "2.5", {"value": [2.5]}),
        ("out.json", "[2.5, 3.5]", {"value": [2.5, 3.5]}),
        ("out.json", '{"stay": 2.5}\n{"stay": 3.5}\n', {"stay": [2.5, 3.5]}),
        ("out.json", '{"stay": NaN, "use": 0.7}', {"use": [0.7]}),
    ],
)
def test_small_files_have_their_natural_meaning(tmp_path, name, text, expected):
    assert read(tmp_path, text, name) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"stay": 2.5, "use', "not valid JSON"),
        ("<run><stay>2.5</stay>", "not valid XML"),
        ('<!DOCTYPE r [<!ENTITY a "1">]><r x="&a;"/>', "entity 'a'"),
        ('<!DOCTYPE r [<!ENTITY a SYSTEM "other.txt">]><r>&a;</r>', "entity 'a'"),
        ('{"a":' * 40 + "1" + "}" * 40, "more than 32 levels"),
        ('{"a":' + "[" * 100_000, "more than 32 levels"),
        ("<a>" * 100_000, "more than 32 levels"),
        ('<r stay="2,5"/>', "decimals with a point"),
        ('{"stay": Infinity}', "infinite value for 'stay'"),
        (json.dumps({f"k{i}": i for i in range(1001)}), "1,001 measures.*-e"),
        ('{"a": "' + "x" * 2**20, "over 1 MB, the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_document_is_refused_with_its_cause(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(nested, "MAX_BYTES", 2**20)
    with pytest.raises(MripError, match=message):
        read(tmp_path, text)


def test_a_fault_in_a_measure_that_nobody_asked_for_does_no_harm(tmp_path):
    text = '<r stay="2.5" ratio="inf" place="3,4"/>'
    assert read(tmp_path, text, wanted=["stay"]) == {"stay": [2.5]}


records = st.recursive(
    st.floats(-1e9, 1e9),
    lambda inner: st.dictionaries(st.text("abc", min_size=1), inner, min_size=1),
)


def leaves(value, path):
    if not isinstance(value, dict):
        return {".".join(path): [value]}
    return {n: x for key, each in value.items() for n, x in leaves(each, [*path, key]).items()}


def as_xml(tag, value):
    inside = "".join(map(as_xml, value, value.values())) if isinstance(value, dict) else value
    return f"<{tag}>{inside}</{tag}>"


@settings(max_examples=40)
@given(records)
def test_any_tree_is_read_back_from_json_and_from_xml(tree):
    for measures in (
        nested.read_json(json.dumps({"top": tree}).encode(), "file"),
        nested.read_xml(as_xml("root", {"top": tree}).encode(), "file"),
    ):
        assert {name: list(each) for name, each in measures.items()} == leaves(tree, ["top"])


def test_a_report_needs_no_final_line_end(tmp_path):
    (path := tmp_path / "out").write_text("Day 1\nMean wait: 3.25")
    matcher = Matcher(parse_patterns(["wait=Mean wait: {}"]), OutputChecks())
    assert ResultFile(str(path), "out").matches(matcher) == {"wait": [3.25]}
