import json
import math

import numpy as np
import pytest

import mrip
from mrip.common.errors import UsageError
from mrip.common.tables import arrays
from mrip.common.tables.memory import read_object
from mrip.common.tables.options import ReadOptions


def test_records_with_few_of_many_keys_give_the_means_of_their_values(tmp_path):
    rng = np.random.default_rng(1)
    keys, values = rng.integers(60, size=3000), rng.normal(10, 1, 3000)
    records = [{f"k{key}": value} for key, value in zip(keys, values.tolist(), strict=True)]
    records[2000] = {f"k{keys[2000]}": str(values[2000]), "late": None}
    (path := tmp_path / "sparse.jsonl").write_text("\n".join(map(json.dumps, records)))
    result = mrip.analyse(path, terminating=True)
    for key in range(60):
        assert result[f"k{key}"].value == pytest.approx(values[keys == key].mean())


KEYS, ROWS = 100, 4000
LAYOUTS = {
    "steady state": (lambda row: {"wait": row % 7 + row % 11}, {}),
    "each row a replication": (lambda row: {"note": f"day {row}"}, {"terminating": True}),
    "replications in turns": (lambda row: {"run": row % 2}, {"replication": "run"}),
    "terminating replications": (lambda row: {"run": row // 200}, {"terminating": True}),
    "per observation": (
        lambda row: {"run": row // 200},
        {"terminating": True, "per": "observation"},
    ),
    "levels": (lambda row: {"t": row**1.1}, {"time": "t"}),
    "a clock": (lambda row: {"time": row}, {}),
    "labels": (lambda row: {"metric": "ab"[row % 2]}, {"terminating": True}),
    "designs": (lambda row: {"policy": "ab"[row % 2]}, {"terminating": True}),
    "a formula": (
        lambda row: {"metric": "ab"[row % 2]},
        {"terminating": True, "derive": {"ratio": "`a.k98` / `a.k99`"}},
    ),
}


def sparse_records(common):
    rng = np.random.default_rng(2)
    keys, values = rng.integers(KEYS, size=ROWS).tolist(), rng.normal(10, 1, ROWS).tolist()
    return [common(row) | {f"k{keys[row]}": values[row]} for row in range(ROWS)]


def figures(result):
    return {
        one.name: (one.value, one.low, one.high, one.observations, one.missing)
        for one in result.estimates
    }


@pytest.mark.parametrize("layout", LAYOUTS)
def test_rare_keys_give_what_full_columns_give(layout, monkeypatch):
    monkeypatch.setattr(arrays, "PIECE_CELLS", 1 << 15)
    common, options = LAYOUTS[layout]
    records = sparse_records(common)
    names = dict.fromkeys(key for record in records for key in record)
    columns = {name: [record.get(name) for record in records] for name in names}
    found, expected = (figures(mrip.analyse(data, **options)) for data in (records, columns))
    assert len(found) >= KEYS
    assert found == {name: pytest.approx(each) for name, each in expected.items()}


def test_the_cells_that_are_read_do_not_grow_with_the_keys():
    def cells(keys):
        records = [{"wait": 1.0, f"k{row % keys}": 2.0} for row in range(20_000)]
        pieces = list(read_object(records, ReadOptions(), "records"))
        return sum(len(values) for rows in pieces for _, values, _ in rows.cells())

    assert max(cells(100), cells(5000)) <= (16 + 1) * 20_000  # the full columns, and one rare key


def test_a_rare_key_has_units_empty_cells_and_text_as_any_other():
    records = sparse_records(lambda row: {})
    records += [{"rtt": "3 ms", "why": "late"}, {"rtt": "5 s"}, {"rtt": "NA"}, {"rtt": None}]
    records += [{"size": 4.0}, {"size": -999.0}, {"size": 6}, {"Size": 1.0}]
    result = mrip.analyse(records[::-1], terminating=True, missing="-999")
    assert [result[name].value for name in ("rtt", "size", "Size")] == pytest.approx([2.5015, 5, 1])
    assert "Not analysed, being text: 'why'." in result.notes


def test_a_bad_cell_of_a_rare_key_is_found_among_the_replications():
    records = sparse_records(lambda row: {"run": row % 3})
    records[3000:3002] = [{"run": 1, "odd": 2.0}, {"run": 1, "odd": math.inf}]
    with pytest.raises(UsageError, match="index 3001: 'inf' in the column 'odd'"):
        mrip.analyse(records, replication="run")


def test_keys_that_name_replications_all_count_even_if_they_come_late(tmp_path):
    lines = (
        json.dumps({f"run{run}": run + 0.5, "pad": " " * 3000})
        for run in range(80)
        for _ in range(10)
    )
    (path := tmp_path / "runs.jsonl").write_text("\n".join(lines))
    result = mrip.analyse(path, terminating=True, ignore="pad")
    assert (result.observations, result["value"].value) == (80, 40)


def test_two_columns_of_values_beside_labels_are_both_measures():
    records = [{"metric": "ab"[row % 2], "y": row % 2 + 1, "v": 7} for row in range(40)]
    found = {one.name: one.value for one in mrip.analyse(records, terminating=True).estimates}
    assert found == {"a.y:mean": 1, "a.v:mean": 7, "b.y:mean": 2, "b.v:mean": 7}


def test_the_keys_that_nobody_asked_for_are_not_all_explained():
    records = [{"wait": row % 7, f"k{row % KEYS}": row} for row in range(1000)]
    printed = str(mrip.analyse(records, terminating=True, estimate="wait"))
    assert printed.count("too few replications") == 10
    assert "... and 90 more without an interval" in printed
