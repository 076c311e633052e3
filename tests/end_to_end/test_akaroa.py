import subprocess
import sys

import numpy as np
import pytest
from programs import EXAMPLES, STRICT
from scipy import stats

from mrip.common.errors import MripError, UsageError
from mrip.controller import run
from mrip.controller.studies.akaroa.build import build_library
from mrip.controller.studies.akaroa.settings import AkaroaSettings
from mrip.controller.views.akaroa import format_table

NAMES = "stdio.h", "akaroa.H", "akaroa/distributions.H", "akaroa/ak_message.H", "akaroa/random.H"
HEADERS = "".join(f"#include <{name}>\n" for name in NAMES)
SETTINGS = "# café\nRelError = 0.02\nConfidence = 0.9\nAnalysisMethod = BatchMeans\n"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("akaroa")
    build_library(folder)
    return folder


def link(library, folder, source, compiler=("cc", "-std=c89")):
    flags = [f"-I{library}/include", f"-L{library}/lib", "-lakaroa", "-largs", "-lfl"]
    subprocess.run([*compiler, *STRICT, source, "-o", folder / "model", *flags], check=True)


def build(library, workspace, body):
    source = workspace.write(f"{HEADERS}int main(void) {{\n{body}\nreturn 0;\n}}\n", "model.c")
    link(library, workspace.folder, source)


def akrun(workspace, *arguments):
    entry = "from mrip.controller.cli.akrun import main; main()"
    command = workspace.spawn(sys.executable, "-c", entry, *arguments)
    command.process.wait(120)
    return command


def test_a_cpp_model_gives_the_table_that_scripts_read(workspace):
    assert workspace.run("akaroa", "ak").code == 0
    link(workspace.folder / "ak", workspace.folder, EXAMPLES / "akaroa_queue.C", ["c++"])
    workspace.write("RelError = 0.5\nConfidence = 0.5\nTransientMethod = Schruben\n", "Akaroa")
    command = akrun(workspace, "-n", 2, "-c", 0.9, "-D", "RelError=0.03", "-s", "model", 0.5)
    assert command.code == 0
    assert "line 3: 'TransientMethod' is not supported" in command.stderr
    heading, *lines = command.stdout.splitlines()
    assert heading.split() == ["Param", "Estimate", "Delta", "Conf", "TotalObs", "TransObs"]
    rows = [[*map(float, line.split())] for line in lines if line[0].isspace()]
    assert [row[0] for row in rows] == [1, 2]
    for (_, value, delta, confidence, total, transient), truth in zip(rows, [1, 2], strict=True):
        assert abs(value - truth) < 3 * delta <= 0.09 * value
        assert confidence == 0.9
        assert 0 < transient < total


def test_the_run_waits_for_a_parameter_that_is_observed_late(workspace, library):
    body = """long i; AkDeclareParameters(2);
        for (i = 0;; i++) AkParamObservation(1 + (i > 3000000 && i % 2), Uniform(1, 2));"""
    build(library, workspace, body)
    command = akrun(workspace, "-n", 1, "--", "./model")
    means = [float(line.split()[1]) for line in command.stdout.splitlines()[1:]]
    assert means == pytest.approx([1.5, 1.5], abs=0.1)


def test_a_script_for_akaroa2_finds_what_it_expects(workspace, library):
    body = """real half = 0.5; puts("servers 1"); puts("policy None"); fflush(stdout);
        AkDeclareParameters(2);
        for (;;) { AkParamObservation(1, 7); AkParamObservation(2, half + AkRandomReal()); }"""
    build(library, workspace, body)
    script = f"{library}/bin/akmaster && {library}/bin/akrun -d -s -n 1 -r 3:20000 model 2>&1"
    command = workspace.spawn("sh", "-c", script)
    assert command.code == 0
    *before, heading, first, second, seed = command.stdout.splitlines()
    assert "servers 1" in before and any(line.startswith("akrun: param1") for line in before)
    assert [line.split()[0] for line in (heading, first, second)] == ["Param", "1", "2"]
    assert "Random" in seed and int(seed.split()[1]) == int(seed.split()[-1]) == 3 * 2**64 + 20000


def test_the_total_counts_observations_of_a_method_that_has_no_interval_yet(workspace, library):
    body = """long i; AkDeclareParameters(2); for (i = 0;; i++) {
        AkParamObservation(1, AkRandomReal()); AkParamObservation(2,
        i < 2000 ? AkRandomReal() : (real)i); }"""
    build(library, workspace, body)
    result = run([workspace.folder / "model"], 1, method="batch-means", max_observations=1e5)
    totals = [int(row.split()[4]) for row in format_table(result).splitlines()[1:]]
    assert sum(totals) == result.observations  # a checkpoint may fall between the two measures


def test_a_fault_of_the_model_prints_no_table(workspace, library):
    build(library, workspace, 'AkMessage("at step %d", 7); AkParamObservation(2, 1.0);')
    command = akrun(workspace, "-n", 1, "--", "./model")
    assert (command.code, command.stdout) == (1, "")
    assert "at step 7\nParameter 2 was observed" in command.stderr


def test_an_endless_warm_up_ends_at_its_limit(workspace, library):
    build(library, workspace, "double x = 0; for (;;) AkObservation(x += AkRandomReal());")
    command = akrun(workspace, "-n", 1, "-D", "MaxTransientObs=1000", "--", "./model")
    assert command.code == 3
    assert "stopped by MaxTransientObs" in command.stderr


def test_the_variates_follow_their_laws(workspace, library):
    draws = "Uniform(2, 5)", "Exponential(3)", "Normal(1, 2)", "AkRandomReal()", "AkRandom()"
    calls = "".join(f"AkObservation((double){draw});" for draw in (*draws, "UniformInt(-1, 2)"))
    build(library, workspace, f"int i; for (i = 0; i < 10000; i++) {{ {calls} }}")
    printed = subprocess.check_output(workspace.folder / "model", env={"MRIP_SEED": "1"})
    *samples, whole = np.array(printed.split()[1::2], float).reshape(-1, 6).T
    laws = stats.uniform(2, 3), stats.expon(0, 3), stats.norm(1, 2), stats.uniform()
    for sample, law in zip(samples, [*laws, stats.uniform(1, 2**31 - 2)], strict=True):
        assert stats.kstest(sample, law.cdf).pvalue > 0.001
    values, counts = np.unique(whole, return_counts=True)
    assert values.tolist() == [-1, 0, 1, 2]
    assert stats.chisquare(counts).pvalue > 0.001


def test_another_akaroa_is_not_overwritten(tmp_path):
    (tmp_path / "include").mkdir()
    (tmp_path / "include/akaroa.H").write_text("theirs")
    with pytest.raises(UsageError, match="another Akaroa"):
        build_library(tmp_path)


def test_a_missing_compiler_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(MripError, match=r"'no-such-cc'.*CC"):
        build_library(tmp_path)


def read(folder, text, encoding="utf-8"):
    (folder / "Akaroa").write_bytes(text.encode(encoding))
    settings = AkaroaSettings()
    settings.read(folder / "Akaroa")
    return settings


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SETTINGS.replace("\n", "\r\n"), "utf-16"),
        (SETTINGS.replace(" = ", "\xa0=").lower(), "cp1252"),
        (SETTINGS.replace("0.02", '"2%"  # tight'), "utf-8-sig"),
    ],
    ids=["utf-16", "cp1252", "quoted"],
)
def test_settings_are_read_however_they_were_saved(tmp_path, text, encoding):
    settings = read(tmp_path, text, encoding)
    assert settings.options == {"precision": 0.02, "confidence": 0.9, "method": "batch-means"}
    assert not settings.warnings


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("RelEror = 0.1", "Did you mean 'RelError'"),
        ("RelError = 0,1", "decimals with a point"),
        ("RelError =", "Name = value"),
        ("AnalysisMethod = Spectrl", "Did you mean 'Spectral'"),
        ("parameter 2 {", "single parameter"),
    ],
)
def test_a_faulty_setting_is_named_with_its_line(tmp_path, line, message):
    with pytest.raises(UsageError, match=f"line 5: .*{message}"):
        read(tmp_path, SETTINGS + line)
