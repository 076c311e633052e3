"""A dialect is one file, which `mrip analyse` and `--read` both find."""

import sys

import pytest
from tabulating import read_file

from mrip.common.tables import dialects
from mrip.engine.external.result_file import ResultFile

TOYS = """
import re
import numpy as np
from mrip.common.tables.dialect import BinaryDialect, RewrittenDialect, TextDialect
from mrip.common.tables.memory import read_object

class Bytes(BinaryDialect):
    def recognises(self, head):
        return head.startswith(b"TOY")

    def read(self, stream):
        waits = np.frombuffer(stream.read()[3:], np.uint8)
        return read_object({"wait": waits}, self.options, self.label)

class Trips(TextDialect):
    def recognises(self, first):
        return first.startswith("<trips>")

    def read(self, pieces):
        return read_object({"wait": re.findall(r"\\d+", "".join(pieces))}, self.options, self.label)

class Log(RewrittenDialect):
    form = "a toy log"

    def recognises(self, first):
        return first.startswith("toy 3\\n")

    def rewrite_line(self, line, number):
        return "wait" if number == 1 else line.removeprefix("took ")
"""


@pytest.fixture
def toys(tmp_path, monkeypatch):
    (tmp_path / "toys.py").write_text(TOYS)
    monkeypatch.setattr(dialects, "__path__", [*dialects.__path__, str(tmp_path)])
    dialects.dialect_types.cache_clear()
    yield
    dialects.dialect_types.cache_clear()
    del sys.modules[f"{dialects.__name__}.toys"]


@pytest.mark.usefixtures("toys")
@pytest.mark.parametrize(
    "data", [b"TOY\4\7", b'<trips><trip t="4"/><trip t="7"/></trips>', b"toy 3\ntook 4\ntook 7\n"]
)
def test_a_new_file_adds_a_dialect(tmp_path, data):
    assert read_file(tmp_path, data) == {"wait": [4, 7]}
    for _ in range(3):  # later replications could take the shortcut for small files
        measures = ResultFile(str(tmp_path / "data"), "data").measures()
        assert {name: list(values) for name, values in measures.items()} == {"wait": [4, 7]}
