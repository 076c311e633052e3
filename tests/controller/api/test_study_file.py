import pytest

from mrip.common.errors import UsageError
from mrip.controller.api.run import RUN_KEYS
from mrip.controller.api.study_file import read_study

STUDY = """\
model = "models/bank.py:day"  # café
engines = 4
estimate = ["wait:p95"]
precision = "5%"
max_time = "10m"
terminating = true
include = "arrivals.csv"
out = "runs/first"

[params]
load = 0.8
"""


def read(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_bytes(text.encode(encoding))
    return read_study(folder / "study.toml", RUN_KEYS)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (STUDY, "utf-8"),
        (STUDY, "utf-8-sig"),
        (STUDY.replace("\n", "\r\n"), "utf-16"),
        (STUDY.replace("\n", "\r"), "cp1252"),
        (f"```toml\n{STUDY}```\n", "utf-8"),
        (STUDY.replace(" = ", "\xa0= "), "utf-8"),
        (STUDY.replace('"10m"', "“10m”"), "utf-8"),
        (STUDY.replace('"10m"', "10m").replace('"5%"', "5%").replace("true", "True"), "utf-8"),
        (STUDY.replace("max_time", "Max-Time").replace("= 4", '= "4"'), "utf-8"),
    ],
    ids=["clean", "bom", "utf-16", "cp1252", "fence", "nbsp", "curly", "unquoted", "spelling"],
)
def test_a_study_gives_the_arguments_of_a_run(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == {
        "model": f"{tmp_path}/models/bank.py:day",
        "engines": 4,
        "estimate": ["wait:p95"],
        "precision": "5%",
        "max_time": "10m",
        "terminating": True,
        "include": [tmp_path / "arrivals.csv"],
        "out": tmp_path / "runs/first",
        "params": {"load": 0.8},
    }


def test_a_study_says_where_engines_start(tmp_path):
    text = 'model = "mm1"\nssh = ["a", "b"]\nslurm = 4\nslurm-options = "-p long"\n'
    assert read(tmp_path, text) == {
        "model": "mm1",
        "ssh": ["a", "b"],
        "slurm": 4,
        "slurm_options": ["-p long"],
    }


@pytest.mark.parametrize("model", ["mm1", "package.module:function"])
def test_a_model_that_is_no_file_stays_as_written(tmp_path, model):
    assert read(tmp_path, f'model = "{model}"') == {"model": model}


@pytest.mark.parametrize("model", ['["./sim", "in.txt", "{seed}"]', '"-- ./sim in.txt {seed}"'])
def test_a_command_finds_its_files_beside_the_study(tmp_path, monkeypatch, model):
    monkeypatch.chdir(tmp_path.parent)
    (tmp_path / "in.txt").touch()
    command = read(tmp_path, f"model = {model}")["model"]
    assert command == [f"./{tmp_path.name}/sim", f"./{tmp_path.name}/in.txt", "{seed}"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("precison = 0.1", "line 2: 'precison' is not a setting. Did you mean 'precision'"),
        ("load = 0.8", r"line 2: 'load' .* under \[params\]"),
        ("precision = 0,05", "line 2: .* decimals with a point"),
        ("method = spectral", "line 2: .* in quotes"),
        ("engines = 2.5", "line 2: 'engines' must be a whole number"),
        ("terminating = 3", "true or false"),
        ("params = 3", "must be a table"),
        ("max-time = 1\nmax_time = 2", "line 3: 'max_time' is given twice"),
        ("estimate = [", "line 2"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, message):
    with pytest.raises(UsageError, match=message):
        read(tmp_path, f'model = "mm1"\n{line}\n')


def test_an_empty_or_absent_study_is_refused(tmp_path):
    with pytest.raises(UsageError, match="No such file"):
        read_study(tmp_path / "study.toml", RUN_KEYS)
    with pytest.raises(UsageError, match="names no model"):
        read(tmp_path, "")
