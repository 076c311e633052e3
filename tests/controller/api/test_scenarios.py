import csv
import gzip
import io
import json

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.common.errors import UsageError
from mrip.controller.api.scenarios import read_scenarios
from mrip.controller.api.sweep import plan_sweep

ROWS = [
    {"name": "as today", "tellers": 3, "rate": 0.2, "policy": "none"},
    {"name": "Süd", "tellers": 4, "rate": 0.25, "policy": "last in"},
    {"name": "2030", "rate": 1.5, "policy": "fifo"},
]
PLAIN = "name,tellers,rate,policy\nas today,3,0.2,none\nSüd,4,0.25,last in\n2030,,1.5,fifo\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def read(given, notes=None):
    levels = read_scenarios(given, 100, ([] if notes is None else notes).append)
    return json.dumps([level.described for level in levels])  # so that 3 is not 3.0


def read_text(tmp_path, content, notes=None):
    (path := tmp_path / "table").write_bytes(content.encode() if type(content) is str else content)
    return read(path, notes)


def workbook():
    book = openpyxl.Workbook()
    for row in [[], [None, "Plans"], [None, *ROWS[0]]]:
        book.active.append(row)
    for row in ROWS:
        book.active.append([None, *map(row.get, ROWS[0])])
    book.save(file := io.BytesIO())
    return file.getvalue()


FILES = {
    "plain": PLAIN,
    "Excel": ("\ufeff" + PLAIN.replace("\n", "\r\n") + ",,,\r\n"),
    "Windows": GERMAN.encode("cp1252"),
    "Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "declared": "sep=;\n" + GERMAN,
    "titled": "Plans for 2030,,,\n\n" + PLAIN.replace("name", "Name") + "Total,7,,\nBy Finance\n",
    "units": PLAIN.replace("policy\n", "policy\n,[count],[1/min],\n"),
    "spaced": PLAIN.replace(",", " , "),
    "full width": PLAIN.replace("0.25", "０．２５").replace("as today", "as\xa0today"),
    "percent": PLAIN.replace("0.25", "25%"),
    "Markdown": "".join(f"| {row} |\n" for row in PLAIN.replace(",", " | ").splitlines()),
    "pandas": pd.DataFrame(ROWS).to_csv(),
    "pandas index": pd.DataFrame(ROWS).set_index("name").rename_axis(None).to_csv(),
    "gzip": gzip.compress(PLAIN.encode()),
    "JSON": json.dumps(ROWS, indent=1),
    "JSON Lines": "\n".join(map(json.dumps, ROWS)),
    "Parquet": pd.DataFrame(ROWS).convert_dtypes().to_parquet(),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_table_is_read_as_people_save_it(kind, tmp_path):
    assert read_text(tmp_path, FILES[kind]) == json.dumps(ROWS)


@pytest.mark.parametrize(
    "given",
    [
        ROWS,
        {row["name"]: {k: v for k, v in row.items() if k != "name"} for row in ROWS},
        pd.DataFrame(ROWS),
        pd.DataFrame(ROWS).set_index("name"),
    ],
)
def test_from_python(given):
    assert read(given) == json.dumps(ROWS)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("load\n0,5\n0,75\n", [{"load": 0.5}, {"load": 0.75}]),
        ("policy\nfirst in\nlast in\n", [{"policy": "first in"}, {"policy": "last in"}]),
        ("a,b\nx,y\nTRUE,None\n", [{"a": "x", "b": "y"}, {"a": True, "b": None}]),
        ('a,b\n"[1, 2]",1e3\n', [{"a": [1, 2], "b": 1000}]),
        ("# a b\n1 2\n3 4\n", [{"a": 1, "b": 2}, {"a": 3, "b": 4}]),
        ("name,a\nmax,1\nmean,2\n", [{"name": "max", "a": 1}, {"name": "mean", "a": 2}]),
        ("name,a\n#1,1\n#2,2\n", [{"name": "#1", "a": 1}, {"name": "#2", "a": 2}]),
        ("name,a,b\nbase,,\nmore,1,2\n", [{"name": "base"}, {"name": "more", "a": 1, "b": 2}]),
    ],
)
def test_small_and_odd_tables(text, rows, tmp_path):
    assert read_text(tmp_path, text) == json.dumps(rows)


def test_what_is_left_out_is_said(tmp_path):
    notes = []
    assert read_text(tmp_path, "a,Notes\n1,cheap\n# 2,dear\n", notes) == '[{"a": 1}]'
    assert "line 3 skipped" in notes[0] and "'Notes' is taken for remarks" in notes[1]


@given(
    st.lists(
        st.tuples(
            st.integers(),
            st.floats(-1e9, 1e9).filter(lambda x: x % 1),
            st.sampled_from(["a", 'b "c"', "d, e"]),
        ),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(",;\t|"),
)
def test_values_read_back_as_written(tmp_path_factory, rows, delimiter):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows([("n", "x", "word"), *rows])
    written = [{"n": n, "x": x, "word": word} for n, x, word in rows]
    assert read_text(tmp_path_factory.mktemp("rows"), text.getvalue()) == json.dumps(written)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no table"),
        ("a,b\n", "holds no table"),
        ("1,2\n3,4\n", "holds no table"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3: the header has 2 cells, but this row has 3"),
        ("a,a\n1,2\n", "2 columns named 'a'"),
        ("a,b\n1,#DIV/0!\n", "line 2: #DIV/0! is a spreadsheet's error"),
        ('a,b\n1,"1,500"\n', "decimals or thousands"),
        ("name,a\nx,1\nx,2\n", "2 designs have the name 'x'"),
        ("name,a\nx,1\n,2\n", "number 2 has no name"),
        ("name\nx\ny\n", "no design sets an argument"),
        ("a\n" + "1\n" * 101, "more than 100"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(text, message, tmp_path):
    with pytest.raises(UsageError, match=message):
        read_text(tmp_path, text)


def designs(**options):
    def anything(sim, **_):
        pass

    return plan_sweep(anything, **options)[1].designs


def test_scenarios_mix_with_a_grid_and_one_is_the_baseline_by_its_name():
    made = designs(scenarios=ROWS, grid={"day": [1, 2]}, baseline="2030", params={"tellers": 9})
    assert [one.baseline for one in made] == [4, 5, 4, 5, None, None]
    assert [json.loads(one.params)["tellers"] for one in made[::2]] == [3, 4, 9]
    assert "tellers" not in json.loads(designs(scenarios=ROWS)[2].params)
    assert [one.baseline for one in designs(scenarios=ROWS, baseline={"tellers": 4})] == [
        1,
        None,
        1,
    ]


@pytest.mark.parametrize("given", ["n=2..4", ["n = 2 .. 4"], {"n": (2, 4)}, {"n": range(2, 5)}])
def test_a_range_has_both_its_ends(given):
    assert [one.params for one in designs(range=given)] == [f'{{"n": {n}}}' for n in (2, 3, 4)]


def test_a_sample_has_one_design_in_each_part_of_each_range_and_follows_the_seed():
    ranges = ["load=0.5..0.9", "n=1..10"]
    drawn = [one.shown for one in designs(range=ranges, sample=20, seed=1)]
    assert sorted(int((one["load"] - 0.5) / 0.02) for one in drawn) == list(range(20))
    assert sorted(one["n"] for one in drawn) == sorted([*range(1, 11)] * 2)
    assert drawn == [one.shown for one in designs(range=ranges, sample=20, seed=1)]
    assert drawn != [one.shown for one in designs(range=ranges, sample=20, seed=2)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"range": "load=0.5..0.9"}, "--sample 20"),
        ({"range": "n=2-9"}, "NAME=LOW..HIGH"),
        ({"range": "n=9..2"}, "n=2..9"),
        ({"range": "n=1..1000000000000"}, "more than 1,000"),
        ({"range": "load=0..1", "sample": 10}, "load=0.0..1.0"),
        ({"sample": 10}, "draws from ranges"),
        ({"range": "n=1..2", "grid": {"n": [1, 2]}}, "n gets its values twice"),
        ({"scenarios": ROWS, "baseline": "north"}, "not among as today, Süd, 2030"),
        ({"scenarios": "missing.csv"}, "Cannot read missing.csv"),
        ({"scenarios": [1, 2]}, "Scenarios are a file"),
    ],
)
def test_designs_that_make_no_sense_are_refused(given, message):
    with pytest.raises(UsageError, match=message):
        designs(**given)


def ward(sim, beds=5, arrival_rate=1.0, cap=None):
    pass


def arguments_of(tmp_path, content, model=ward):
    (path := tmp_path / "table").write_bytes(content.encode() if type(content) is str else content)
    return [one.shown for one in plan_sweep(model, scenarios=path)[1].designs]


def book_with(*merged, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *(
            (f"cap,beds\n1,2\n3,{cell}\n", f"column 'beds', line 3: {cell} is")
            for cell in ("NA", "NaN", "nan", "#N/A", "<NA>", "NULL")
        ),
        ('[{"beds": 2}, {"beds": NaN}]', "column 'beds', design number 2: NaN is no value"),
        (
            book_with(a=[["cap", "beds"], [1, 2], [3, "=B2+1"]]),
            "'beds', line 3: .* no stored value",
        ),
        (book_with(a=[["beds"], [2], ["=A2+1"], [4]]), "'beds', line 3: .* no stored value"),
        ("beds\n2\n" + "9" * 5000, r"column 'beds', line 3: 9{20}\.\.\. has a number of over"),
        ("beds\n2\n[" + "9" * 5000 + "]", "column 'beds', line 3: .* has a number of over"),
        ('[{"beds": ' + "9" * 5000 + "}]", "column 'beds', design number 1: .* number of over"),
        ("Beds,BEDS\n1,2\n", "2 columns for 'beds'"),
        (book_with(a=[["beds"], [1]], b=[["beds"], [2]]), "sheets 'a', 'b'.* title 'scenarios'"),
    ],
    ids=lambda one: str(one)[:25] if type(one) is str else "xlsx",
)
def test_no_cell_becomes_a_default_by_mistake(tmp_path, content, message):
    with pytest.raises(UsageError, match=message):
        arguments_of(tmp_path, content)


def test_a_cell_that_gets_the_default_is_named_and_a_remark_may_be_anything(tmp_path):
    notes = []
    read_text(tmp_path, "name,a,b\nx,1,-\ny,,2\n", notes)
    assert "default: b of 'x', a of 'y'" in notes[0]
    assert read_text(tmp_path, "a,b\n1,'NA'\n", notes) == '[{"a": 1, "b": "NA"}]'
    assert len(notes) == 1
    assert read_text(tmp_path, "a,notes\n1,NA\n") == '[{"a": 1}]'


def test_a_merged_cell_gives_its_value_to_each_part_but_a_title_does_not(tmp_path):
    rows = [["Plans"], ["beds", "arrival_rate", "cap"], [7, 2, 3], [None, 4], [None, 5, 6]]
    found = arguments_of(tmp_path, book_with("A1:C1", "A3:A5", "B4:C4", a=rows))
    assert [list(one.values()) for one in found] == [[7, 2, 3], [7, 4, 4], [7, 5, 6]]


@pytest.mark.parametrize("kind", ["function", "file"])
@pytest.mark.parametrize(
    "content",
    [
        "Scenario,BEDS,Arrival Rate\nlow,2,0.5\nhigh,3,1.5\n",
        book_with(
            costs=[["item", "price"], ["bed", 900]],
            plans=[["design", "Beds", "arrivalRate"], ["low", 2, 0.5], ["high", 3, 1.5]],
        ),
        pd.DataFrame({"beds": [2, 3], "arrival_rate": [0.5, 1.5]}, ["low", "high"]).to_parquet(),
    ],
    ids=["text", "second sheet", "index"],
)
def test_headings_and_labels_are_read_as_meant(tmp_path, content, kind):
    (path := tmp_path / "ward.py").write_text("def model(sim, beds=1, arrival_rate=1): ...")
    assert arguments_of(tmp_path, content, ward if kind == "function" else path) == [
        {"name": "low", "beds": 2, "arrival_rate": 0.5},
        {"name": "high", "beds": 3, "arrival_rate": 1.5},
    ]


def test_an_argument_keeps_a_column_that_could_be_labels_or_remarks(tmp_path):
    found = arguments_of(tmp_path, "Scenario,notes\na,1\n", lambda sim, scenario, notes: None)
    assert found == [{"scenario": "a", "notes": 1}]
    assert arguments_of(tmp_path, "BEDS\n1\n", ["echo", "{beds}"]) == [{"beds": 1}]


def test_a_sheet_is_found_by_its_title(tmp_path):
    (path := tmp_path / "book").write_bytes(book_with(old=[["a"], [1]], Scenarios=[["a"], [2]]))
    assert read(path) == '[{"a": 2}]'
    assert read_scenarios(path, 9, print, sheet="old")[0].arguments == {"a": 1}


def test_inf_is_a_number_unless_among_words(tmp_path):
    found = read_text(tmp_path, "a,b,c\nInf,3.0,inf\n∞,inf,sup\n")
    inf = float("inf")
    assert found == json.dumps([{"a": inf, "b": 3, "c": "inf"}, {"a": inf, "b": inf, "c": "sup"}])


def test_text_that_begins_as_parquet_does_is_text(tmp_path):
    assert read_text(tmp_path, "PAR1,PAR2\n1,2\n") == '[{"PAR1": 1, "PAR2": 2}]'
