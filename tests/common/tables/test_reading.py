import gzip
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tabulating import measures, read_file

from mrip.common import textfile
from mrip.common.errors import UsageError
from mrip.common.tables import arrays
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.text import layout, table

TRUTH = {"wait": [1.5, -0.25, 1234.5], "size": [7, 8, 2000]}
ROWS = "1.5,7\n-0.25,8\n1234.5,2000\n"
CLEAN = "wait,size\n" + ROWS
WITH_TEXT = "day,who,wait,size\n{0},Zoë,1.5,7\n{0},{1},-0.25,8\n{0},12,1234.5,2000\n"


def read(*pieces, notes=None, **options):
    note, options = ([] if notes is None else notes).append, ReadOptions(**options)
    return measures(table.read_table(pieces, options, "data.csv", note), options, note)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", ",\t"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n \n,\n# note\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        "wait\tsize\n1.5\t\t7\n-0.25\t\t8\n1234.5\t2000\n",
        'wait,size\n"1,5",7\n"-0,25",8\n"1234,5",2000\n',
        'wait,size\n1.5,7\n−0.25,８\n"1,234.5","2,000"\n',
        "wait;size\n1,5;7\n-0,25;8\n1.234,5;2.000\n",
        "wait;size\n1,5;7\n-0,25;8\n1\xa0234,5;2 000\n",
        "wait size\n0.15D+01 7\n-2.5E-1 8.\n+1234.5 2e3\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Run 3 of 12\n\n" + CLEAN,
        "Results,\n,\n" + CLEAN,
        "Seed,42\nModel,bank\n\n" + CLEAN,
        "Seed:,42\n" + CLEAN,
        "Times,Sizes\n" + CLEAN,
        "wait,size\n[s],[bytes]\n" + ROWS,
        "wait,size\nmin,kB\n" + ROWS,
        "wait,size\nms,widgets\n" + ROWS,
        CLEAN + "17\n",
        "# made today\n# wait,size\n" + ROWS,
        CLEAN + "Total,2015\n",
        CLEAN + "Simulation finished\n",
        f"```csv\n{CLEAN}```\n",
        "| wait | size |\n|---|---|\n| 1.5 | 7 |\n| -0.25 | 8 |\n| 1234.5 | 2000 |\n",
        ",wait,size\n0,1.5,7\n1,-0.25,8\n2,1234.5,2000\n",
        '"wait" "size"\n"1" 1.5 7\n"2" -0.25 8\n"3" 1234.5 2000\n',
        WITH_TEXT.format("2024-01-31 09:30", "Al"),
        WITH_TEXT.format("31.01.2024", '"Ray, Al"'),
        WITH_TEXT.format("31 Jan 2024", '"two\nlines"'),
        WITH_TEXT.format("1/31/2024", '5" pipe'),
        WITH_TEXT.format("1/31/2024", '"Big" Al'),
        WITH_TEXT.format("2024-01-31", "Al") + "Total,,1235.75,2015\nMean,,411.9,671.7\n",
    ],
)
def test_files_as_people_save_them_give_the_same_numbers(text):
    assert read(text) == TRUTH


@pytest.mark.parametrize(
    ("text", "options", "columns"),
    [
        ("1.5\n2\n", {}, {"value": [1.5, 2]}),
        ("# made today\n1.5\n2\n", {}, {"value": [1.5, 2]}),
        ("Run 3 of 12\n\n1.5\n2\n3\n", {}, {"value": [1.5, 2, 3]}),
        ("waiting time\n1,5\n2,25\n", {}, {"waiting time": [1.5, 2.25]}),
        ("1,5\n2,05\n", {}, {"value": [1.5, 2.05]}),
        ("a,b\n1,5\n2,25\n", {}, {"a": [1, 2], "b": [5, 25]}),
        ("1,5\n2,25\n", {"decimal": ","}, {"value": [1.5, 2.25]}),
        ("1,5\n2,25\n", {"delimiter": ","}, {"column1": [1, 2], "column2": [5, 25]}),
        ("a;b\n1,234;5\n", {}, {"a": [1.234], "b": [5]}),
        ("a;b\n1.234;5\n", {"decimal": ","}, {"a": [1234], "b": [5]}),
        ("a,b\n1,\nNA,True\n,false\n3,TRUE\n", {}, {"a": [1, None, None, 3], "b": [None, 1, 0, 1]}),
        ("a\n1\nNaN\n-999\n", {"missing": ("nan", "-999")}, {"a": [1, None, None]}),
        ("a,b\n1,2\n3,oops\n", {"ignore": ("B",)}, {"a": [1, 3]}),
        ("1,2\n3,4.5\n", {"header_line": 1}, {"1": [3], "2": [4.5]}),
        ("a,b,a\n1,2,3\n", {}, {"a": [1], "b": [2], "a#2": [3]}),
        ("took\n500ms\n2s\n0\n", {}, {"took": [0.5, 2, 0]}),
        ("took\n500 ms\n1.5 min\n", {}, {"took": [0.5, 90]}),
        ("a;b\n1,5kB;50%\n2KiB;NA\n", {}, {"a": [1500, 2048], "b": [0.5, None]}),
        ("cost,24h\n$1.5,3\n$2,4\n", {}, {"cost": [1.5, 2], "24h": [3, 4]}),
        ("a\n1\na\n2\n", {"terminating": True}, {"a": [1, 2]}),
        ("mark,a\naverage,1\ngood,2\naverage,3\n", {}, {"a": [1, 2, 3]}),
    ],
)
def test_small_tables(text, options, columns):
    assert read(text, **options) == columns


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("wait,size\n", "no rows of numbers"),
        ("1,5\n2,25\n", "line 1: '1,5' could be one number or separate columns"),
        ("a\tb\n1,234\t5\n", "line 2: the comma in '1,234'"),
        ("a;b\n1,5;2\n2,5;3\n1.5;4\n", "line 4: '1.5' .* decimal comma"),
        (CLEAN + "\n# note\nnan,3\n", "line 7: 'nan' in the column 'wait' is not a finite"),
        (CLEAN + "1e999,3\n", "line 5: .* not a finite"),
        (CLEAN + "#DIV/0!,3\n", "line 5: '#DIV/0!'"),
        (CLEAN + "1_0,3\n", "line 5: '1_0'"),
        (CLEAN + "10²,3\n", "line 5: '10²'"),
        (CLEAN + "1,234.5,3\n", "line 5: the other rows have 2 cells, but this has 3"),
        (CLEAN + "17\n" + ROWS, "line 5: .* this has 1"),
        ("wait,size\n1,234.5,3\n" + ROWS, "line 2: .* this has 3"),
        ("who,wait\nAl,about 3.5\nBo,1\nCy,2\n", "line 2: 'about 3.5'"),
        ("1.5x\n2\n3\n", "line 1: '1.5x'"),
        ("1\n2\noops\n3\n4\n", "line 3: 'oops'"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1: the header has 2 names, but the rows have 4"),
        (CLEAN + CLEAN, "line 5: the header comes again"),
        ("a\n1ms\n2\n3s\n", "line 3: '2' .* in seconds"),
        ("a,b\n1ms,1\n2kB,1\n3s,1\n", "line 3: '2kB' .* in seconds"),
        ("a,b\n1,2\n3," + "9" * 5000 + "\n", "line 3: '9+' in the column 'b' is not a finite"),
        ("a\n" + "1.5\n" * 30 + "45\n", "line 32: 45 is the sum"),
        ("1.5," * 10_001 + "1\n", "more than 10,000 columns"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_ambiguous_or_faulty_is_named_with_its_line(text, message):
    with pytest.raises(UsageError, match=message):
        read(text)


def test_whatever_is_left_out_is_said():
    notes = []
    read("Results\n" + WITH_TEXT.format("today", "Al") + "Total,,1,2\n", notes=notes)
    assert notes == [
        "data.csv: line 1 skipped, as neither header nor data.",
        "data.csv: line 6 skipped, as a footer: 'Total,,1,2'.",
        "Not analysed, being text: 'day', 'who'.",
    ]


def test_a_column_that_is_asked_for_must_be_there_and_hold_numbers():
    with pytest.raises(UsageError, match=r"no column 'wiat'. Did you mean 'wait'"):
        read(CLEAN, wanted=("wiat",))
    with pytest.raises(UsageError, match="line 2: 'Zoë' in the column 'who'"):
        read(WITH_TEXT.format("today", "Al"), wanted=("who",))


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr(table, "_SHORT_PIECE", 20)
    monkeypatch.setattr(layout, "_SAMPLE_LINES", 8)


def test_what_the_first_rows_do_not_show_is_learnt_later(short_pieces):
    first = "n;late;remark\n" + "1;;\n" * 10
    columns = read(first, "2;;\n" * 10, "2,5;3;odd\n" * 3)
    assert columns["n"] == [1] * 10 + [2] * 10 + [2.5] * 3
    assert columns["late"] == [None] * 20 + [3] * 3
    assert not any(columns["remark"])


def test_lines_are_counted_across_pieces_and_through_a_quoted_line_end(short_pieces):
    pieces = "who,x\n" + "Al,1\n" * 9 + '"two\n', 'lines",2\n' + "Al,3\n" * 4, "Al,4\n" * 4
    assert read(*pieces) == {"x": [1] * 9 + [2] + [3] * 4 + [4] * 4}
    with pytest.raises(UsageError, match="line 21: 'oops'"):
        read(*pieces, "Al,oops\n" + "Al,5\n" * 4)


numbers = st.floats(-1e15, 1e15) | st.integers(-(10**6), 10**6).map(float)


@given(
    st.lists(st.tuples(numbers, numbers | st.none()), max_size=30),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from(["{}", '"{}"', " {} "]),
)
def test_every_digit_survives(rows, marks, dress):
    (delimiter, decimal), rows = marks, [(0.5, 0.25), *rows]
    lines = [["a", "b"], *([("" if x is None else repr(x)) for x in row] for row in rows)]
    text = "".join(
        delimiter.join(dress.format(cell.replace(".", decimal)) for cell in line) + "\n"
        for line in lines
    )
    assert read(text) == {"a": [a for a, _ in rows], "b": [b for _, b in rows]}


@given(st.text('01.,;\t "#-ae\n\n|\0', max_size=40))
def test_any_text_gives_finite_numbers_or_a_message(text):
    try:
        columns = read(text + "\n")
    except UsageError as error:
        assert "data.csv" in str(error)
    else:
        assert all(v is None or math.isfinite(v) for values in columns.values() for v in values)


def saved(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def test_decoding_comes_before_the_table(tmp_path, monkeypatch):
    monkeypatch.setattr(textfile, "CHUNK_CHARACTERS", 7)
    assert read_file(tmp_path, gzip.compress(CLEAN.replace("\n", "\r").encode("utf-16"))) == TRUTH


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", ["<f8", ">f4", "u1"])
@pytest.mark.parametrize("order", "CF")
def test_an_array_is_read_in_either_order(tmp_path, monkeypatch, order, kind, pack):
    monkeypatch.setattr(arrays, "PIECE_CELLS", 40)
    array = np.array(np.arange(250).reshape(125, 2), kind, order=order)
    columns = read_file(tmp_path, pack(saved(array)))
    assert columns == {"column1": [*range(0, 250, 2)], "column2": [*range(1, 250, 2)]}


def test_an_array_with_fields_has_names(tmp_path):
    array = np.array([("Al", 1.5), ("Bo", np.nan)], [("who", "U2"), ("wait", "f8")])
    assert read_file(tmp_path, saved(array), missing=("nan",)) == {"wait": [1.5, None]}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (saved(np.array([1, np.inf])), "index 1: 'inf'"),
        (saved(np.zeros((2, 2, 2))), r"shape \(2, 2, 2\)"),
        (saved(np.array([1j])), "real numbers"),
        (saved(np.array([None])), "real numbers"),
        (saved(np.zeros(9))[:-1], "cut short"),
        (saved(np.zeros(9))[:20], "not a sound"),
    ],
    ids=["inf", "cube", "complex", "objects", "body", "header"],
)
def test_an_unfit_array_is_refused(tmp_path, data, message):
    with pytest.raises(UsageError, match=message):
        read_file(tmp_path, data)
