import json

import numpy as np
import pytest

import mrip


def test_records_with_few_of_many_keys_give_the_means_of_their_values(tmp_path):
    rng = np.random.default_rng(1)
    keys, values = rng.integers(60, size=3000), rng.normal(10, 1, 3000)
    records = [{f"k{key}": value} for key, value in zip(keys, values.tolist(), strict=True)]
    records[2000] = {f"k{keys[2000]}": str(values[2000]), "late": None}
    (path := tmp_path / "sparse.jsonl").write_text("\n".join(map(json.dumps, records)))
    result = mrip.analyse(path, terminating=True)
    for key in range(60):
        assert result[f"k{key}"].value == pytest.approx(values[keys == key].mean())
