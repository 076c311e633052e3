"""Random tables, written in every form and format, must come back as they were."""

import gzip
import io
import json
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from tabulating import csv_text, read_file, read_runs

from mrip.common import textfile
from mrip.common.errors import UsageError
from mrip.common.tables import arrays
from mrip.common.tables.dialects import workbook
from mrip.common.tables.files import read_rows
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.pipeline import Pipeline
from mrip.common.tables.text import table

NAMES = ["wait", "cost (€)", "größe", "p99.9", "in_system", "95%", "Δ"]


def random_table(rng):
    """Its columns, and the values that each replication has of each measure."""
    names = rng.choice(NAMES, rng.integers(2, 4), replace=False).tolist()
    runs, length = rng.integers(1, 4), rng.integers(12, 30)
    scales = 10.0 ** rng.integers(-3, 6, len(names))
    values = rng.normal(0.5, 1, (runs, length, len(names))) * scales
    truth = [dict(zip(names, run.T.tolist(), strict=True)) for run in values]
    columns = {"step": [*range(length)] * runs} if rng.random() < 0.5 else {}
    if runs > 1 and (not columns or rng.random() < 0.5):
        columns["replication"] = np.arange(runs).repeat(length).tolist()
    if rng.random() < 0.5:
        columns = {name: np.repeat(each, len(names)).tolist() for name, each in columns.items()}
        labels = names * (runs * length)
        return columns | {"variable": labels, "value": values.ravel().tolist()}, truth
    return columns | dict(zip(names, values.reshape(-1, len(names)).T.tolist(), strict=True)), truth


def rows_of(columns):
    return [list(row) for row in zip(*columns.values(), strict=True)]


def as_text(columns, rng):
    delimiter, decimal = rng.choice([",.", ";.", ";,", "\t.", "\t,", "|.", " ."])
    quote = '"' if delimiter == " " or rng.random() < 0.3 else ""

    def cell(value):
        return quote + value + quote if isinstance(value, str) else str(value).replace(".", decimal)

    lines = [delimiter.join(map(cell, row)) for row in [columns, *rows_of(columns)]]
    for filler in "", "# a remark", delimiter * (len(columns) - 1):
        if rng.random() < 0.3:
            lines.insert(rng.integers(1, len(lines)), filler)
    title = rng.choice(["", "Results of study 7\n\n", "Exported 2024-05-01\nBy a tool\n"])
    text = title + "\n".join(lines) + rng.choice(["", "\n", "\n\n", "\nEnd of run\n"])
    text = text.replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def as_json_lines(columns, rng=None):
    records = (dict(zip(columns, row, strict=True)) for row in rows_of(columns))
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def as_json(columns, rng):
    records = [dict(zip(columns, row, strict=True)) for row in rows_of(columns)]
    return json.dumps(records if rng.random() < 0.5 else columns, indent=1).encode()


def as_parquet(columns, rng=None):
    pq.write_table(pa.table(columns), stream := io.BytesIO(), row_group_size=5000)
    return stream.getvalue()


def as_npy(columns, rng=None):
    array = np.rec.fromarrays(list(columns.values()), names=list(columns))
    np.lib.format.write_array(stream := io.BytesIO(), array, (3, 0))
    return stream.getvalue()


def book_of(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def as_workbook(columns, rng):
    margin, title = [None] * rng.integers(3), [["Results"], []] * rng.integers(2)
    rows = [margin + row for row in [*title, list(columns), *rows_of(columns)]]
    return book_of(about=[["Made by hand"]], data=rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "trials"),
    [
        (as_text, 200),
        (as_json_lines, 30),
        (as_json, 30),
        (as_parquet, 30),
        (as_npy, 30),
        (as_workbook, 15),
    ],
)
def test_a_random_table_comes_back(tmp_path, write, trials):
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        columns, truth = random_table(rng)
        data = write(columns, rng)
        found = read_runs(tmp_path, gzip.compress(data) if seed % 5 == 0 else data)
        digits = 1e-15 if write is as_workbook else 0  # openpyxl writes 16 digits
        expected = [{n: pytest.approx(v, digits, 0) for n, v in run.items()} for run in truth]
        assert list(found.values()) == expected, seed


def test_records_may_nest_lack_keys_and_end_early(tmp_path):
    text = '{"a": 1, "t": {"x": 2}}\n\n{"a": null, "b": true, "l": [1]}\n{"a": 3, "t": {"x'
    notes = []
    assert read_file(tmp_path, text, notes) == {"a": [1, None], "t.x": [2, None], "b": [None, 1]}
    assert "line 4 skipped, as a last row that is cut short" in notes[0]


def test_the_types_of_parquet_become_numbers(tmp_path):
    columns = {
        "ok": [True, None, False],
        "took": np.array([1500, 20, 3], "m8[ms]"),
        "inner": [{"x": 1}, None, {"x": 3}],
        "who": pa.array(["a", "b", "a"]).dictionary_encode(),
    }
    found = read_file(tmp_path, as_parquet(columns))
    assert found == {"ok": [1, None, 0], "took": [1.5, 0.02, 0.003], "inner.x": [1, None, 3]}


@pytest.mark.parametrize(
    ("index", "name"),
    [
        (pd.RangeIndex(10, 16, 2, name="step"), "step"),
        (pd.RangeIndex(10, 16, 2), "index"),
        (pd.Index([10, 12, 14]), "index"),
        (pd.to_timedelta([10, 12, 14], "s"), "index"),
    ],
)
def test_the_index_of_pandas_is_a_column(tmp_path, index, name):
    data = pd.DataFrame({"x": [3, 1, 2]}, index).to_parquet()
    assert read_file(tmp_path, data, wanted=(name,)) == {name: [10, 12, 14], "x": [3, 1, 2]}


def test_records_may_have_units(tmp_path):
    notes = []
    assert read_file(tmp_path, as_json_lines({"a": ["250ms", "2s"]}), notes) == {"a": [0.25, 2]}
    assert "'a' have units, and are read in seconds" in notes[0]


def test_one_sheet_of_several_must_be_chosen(tmp_path):
    data = book_of(before=[["x"], [1], [2]], after=[["x"], [3], [4], ["Total", 7]])
    with pytest.raises(UsageError, match=r"sheets 'before', 'after'\. Name one with --sheet"):
        read_file(tmp_path, data)
    assert read_file(tmp_path, data, sheet="Before") == {"x": [1, 2]}


def with_part_changed(data, part, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(new := io.BytesIO(), "w") as out:
        for name in old.namelist():
            out.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return new.getvalue()


BOOK, SHEET = book_of(data=[["x"], [1], ["#DIV/0!"], [2]]), "xl/worksheets/sheet1.xml"
FAULTS = {
    "line 3: '#DIV/0!'": BOOK,
    "no sound workbook": BOOK[:-40],
    "no sound workbook: EntitiesForbidden": with_part_changed(
        BOOK, SHEET, lambda xml: b'<!DOCTYPE d [<!ENTITY e "1">]>' + xml[xml.index(b"<worksheet") :]
    ),
    "unpacks to over": with_part_changed(BOOK, SHEET, lambda xml: xml + b" " * 10_000),
    "more than 20,000 rows": with_part_changed(
        book_of(data=[["x"], [1]]), SHEET, lambda xml: xml.replace(b'r="2"', b'r="2000000000"')
    ),
    "no sound Parquet": as_parquet({"x": [1.5]})[:-9],
    "line 2: '{oops}' is not valid JSON": b'{"a": 1}\n{oops}\n{"a": 2}\n',
    "line 3: 'no' in the column 'a'": b'{"a": 1}\n{"a": 2}\n{"a": "no"}\n',
    "nested more than 20 deep": b'{"a":' * 30 + b"1" + b"}" * 30,
    "nested more than 20 ": b'{"a":' * 100_000,
    "more than 10,000 columns": as_json_lines({f"k{i}": [1] for i in range(10_001)}),
    "more than 10,000 measures": b"metric,value\n"
    + b"".join(b"m%d,1\n" % i for i in range(10_001)),
    "line 3: .* a formula with no stored value": book_of(data=[["x"], [1], ["=A2+1"], [2]]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_or_a_limit_is_named(tmp_path, monkeypatch, message):
    monkeypatch.setattr(workbook, "MAX_SHEET_BYTES", 5000)
    monkeypatch.setattr(workbook, "MAX_ROWS", 20_000)
    with pytest.raises(UsageError, match=message):
        read_file(tmp_path, FAULTS[message])


def test_a_missing_library_gets_the_line_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(UsageError, match=r"(?s)needs openpyxl.* install defusedxml openpyxl$"):
        read_file(tmp_path, BOOK)


@pytest.mark.slow
@pytest.mark.parametrize(
    "write", [as_json_lines, as_parquet, as_npy, lambda c: csv_text(c).encode()]
)
def test_memory_is_flat_at_ten_times_the_rows(tmp_path, monkeypatch, write):
    monkeypatch.setattr(textfile, "CHUNK_CHARACTERS", 20_000)
    monkeypatch.setattr(table, "_SHORT_PIECE", 10_000)
    monkeypatch.setattr(arrays, "PIECE_CELLS", 2000)
    peaks = []
    for count in 100, 2500, 25_000:
        values = np.random.default_rng(1).random(count)
        columns = {
            "metric": ["first measure of two", "second of them"] * (count // 2),
            "value": values,
        }
        (path := tmp_path / "data").write_bytes(write(columns))
        tracemalloc.start()
        pieces = read_rows(str(path), "data", ReadOptions(), print)
        assert (
            sum(len(rows) for _, rows in Pipeline(ReadOptions(), print).read("", pieces)) == count
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2 * peaks[1]
