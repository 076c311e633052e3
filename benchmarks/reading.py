"""`mrip analyse`: its speed beside other readers, its memory, and its coverage.

python benchmarks/reading.py [speed | memory | sparse | coverage]
"""

import importlib.util
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from mrip.controller.api.analyse import analyse

ROWS, REPEATS = 500_000, 3
STYLES = {
    "plain, 3 columns": lambda text: text,
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "with a column of dates": lambda text: text.replace("\n", ",2024-01-31\n"),
    "with a column of words": lambda text: text.replace("\n", ",word\n"),
    "with empty cells": lambda text: text.replace(",0.5\n", ",\n"),
}


def numbers(rows):
    values = np.random.default_rng(1).exponential(size=(rows, 3)).round(7)
    values[::100, 2] = 0.5
    return values


def csv_text(values):
    return "".join(f"{a},{b},{c}\n" for a, b, c in values.tolist())


def write_csv(path, values, copies=1):
    with path.open("w") as file:
        file.writelines([csv_text(values)] * copies)


def write_json_lines(path, values, copies=1):
    text = "".join(json.dumps({"a": a, "b": b, "c": c}) + "\n" for a, b, c in values.tolist())
    with path.open("w") as file:
        file.writelines([text] * copies)


def write_parquet(path, values, copies=1):
    table = pa.table(dict(zip("abc", np.tile(values, (copies, 1)).T, strict=True)))
    pyarrow.parquet.write_table(table, path)


def write_workbook(path, values, copies=1):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in values.tolist() * copies:
        sheet.append(row)
    book.save(path)


def cpu_seconds(job, path):
    began = time.process_time()
    job(path)
    return time.process_time() - began


def speed(path, plain):
    def show(name, job, file, scale=1):
        """In turns, so that both meet the same load on the machine."""
        ratio = statistics.median(
            cpu_seconds(job, file) / cpu_seconds(lambda p: np.loadtxt(p, delimiter=","), plain)
            for _ in range(REPEATS)
        )
        print(f"{name:40} {ratio * scale:6.1f}")

    write_csv(plain, values := numbers(ROWS))
    print("CPU time of reading and analysing, over numpy.loadtxt's on the plain file")
    for name, style in STYLES.items():
        path.write_text(style(plain.read_text()))
        show(name, analyse, path)
    for name, write, share in (
        ("Parquet", write_parquet, 1),
        ("JSON Lines", write_json_lines, 5),
        ("xlsx", write_workbook, 25),
    ):
        write(path, values[: ROWS // share])
        show(name, analyse, path, share)
    show("an array, with nothing to read", analyse, values)
    show("pyarrow.csv, reading only", pyarrow.csv.read_csv, plain)
    if importlib.util.find_spec("polars"):
        show("polars, reading only", importlib.import_module("polars").read_csv, plain)


def peak_megabytes(path):
    """VmHWM, since ru_maxrss would start from the size of this process."""
    script = (
        "import atexit, sys; from mrip.controller.cli.main import main;"
        "atexit.register(lambda: sys.stderr.write(open('/proc/self/status').read())); main()"
    )
    status = subprocess.run([sys.executable, "-c", script, "analyse", path], capture_output=True)
    assert status.returncode in (0, 3), status.stderr
    return int(status.stderr.split(b"VmHWM:")[1].split()[0]) / 1024


def memory(path, plain):
    for name, write, rows in (
        ("CSV", write_csv, ROWS),
        ("Parquet", write_parquet, ROWS),
        ("JSON Lines", write_json_lines, ROWS // 5),
        ("xlsx", write_workbook, ROWS // 25),
    ):
        peaks = []
        for copies in 1, 10:
            write(path, numbers(rows), copies)
            peaks.append(f"{peak_megabytes(path):.0f} MB for {rows * copies:,} rows")
        print(f"{name:12} {', '.join(peaks)}")


def sparse(path, plain, records=400_000):
    """Each record has one common key, and one of many others."""
    rng, seconds = np.random.default_rng(1), {}
    for keys in 10, 100, 1000, 9000:
        cells = zip(numbers(records).tolist(), rng.integers(keys, size=records), strict=True)
        path.write_text("".join(f'{{"a": {a}, "k{key}": {b}}}\n' for (a, b, _), key in cells))
        seconds[keys] = statistics.median(cpu_seconds(analyse, path) for _ in range(REPEATS))
        ratio = seconds[keys] / seconds[10]
        print(f"{keys:5} keys: {seconds[keys]:.1f} s, x{ratio:.1f}; {peak_megabytes(path):.0f} MB")


def coverage(path, plain, runs=1000):
    """On M/M/1 waits at load 0.8 from an empty queue, whose mean is 4."""
    for files, length in (1, 20_000), (1, 200_000), (8, 25_000):
        rng = np.random.default_rng([files, length])
        held, roughly_held = [], []
        for _ in range(runs):
            steps = rng.exponential(1, (files, length)) - rng.exponential(1.25, (files, length))
            steps[:, 0] = 0
            walks = steps.cumsum(axis=1)
            [wait] = analyse([*(walks - np.minimum.accumulate(walks, axis=1))]).estimates
            if wait.low is not None:
                held.append(wait.low <= 4 <= wait.high)
            elif wait.rough_low is not None:
                roughly_held.append(wait.rough_low <= 4 <= wait.rough_high)
        print(
            f"{files} x {length:,} waits, {runs} times: {len(held)} intervals, of which "
            f"{sum(held)} hold the mean; {len(roughly_held)} rough ones, {sum(roughly_held)}"
        )


def main(part="speed"):
    with tempfile.TemporaryDirectory() as folder:
        job = {"speed": speed, "memory": memory, "sparse": sparse, "coverage": coverage}[part]
        job(Path(folder, "data"), Path(folder, "plain.csv"))


if __name__ == "__main__":
    main(*sys.argv[1:])
