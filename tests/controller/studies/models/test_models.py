import threading

import pytest

from mrip.common.errors import UsageError
from mrip.controller.api.definitions import parse_grid, parse_params
from mrip.controller.studies.models import describe
from mrip.controller.studies.models.describe import describe_model


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name in "sims/model.py", "sims/lib/a.py", "sims/lib/.secret", "data/rates.csv":
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("def model(sim): pass")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_files_keep_their_places_relative_to_the_users_folder(project, monkeypatch):
    source = describe_model("sims/model.py", {}, ["sims/lib", "data"])
    assert sorted(source.files) == ["data/rates.csv", "sims/lib/a.py", "sims/model.py"]
    assert (source.target, source.working_folder) == ("sims/model.py", ".")
    monkeypatch.chdir(project / "sims")
    from_inside = describe_model("model.py", {}, ["lib", "../data"])
    assert (from_inside.digest, from_inside.working_folder) == (source.digest, "sims")


def test_what_cannot_be_sent_is_refused(project, monkeypatch):
    with pytest.raises(UsageError, match="no file or folder"):
        describe_model("sims/model.py", {}, ["missing"])
    lock = threading.Lock()
    with pytest.raises(UsageError, match="cannot be sent"):
        describe_model(lambda sim: lock, {})
    monkeypatch.setattr(describe, "MAX_MODEL_BYTES", 30)
    with pytest.raises(UsageError, match="past the limit"):
        describe_model("sims/model.py", {}, ["data"])


def test_arguments_are_python_literals_or_text():
    given = "n=3", "x=1e-3", "on=true", "rates=[1, 2]", "rule=fifo", "code=007", "eq=a=b"
    values = 3, 0.001, True, [1, 2], "fifo", "007", "a=b"
    assert tuple(parse_params(given).values()) == values


def test_a_grid_has_every_combination():
    assert parse_grid(["rates=[1,2],[3]", "rule=fifo,lifo"]) == [
        {"rates": rates, "rule": rule} for rates in ([1, 2], [3]) for rule in ("fifo", "lifo")
    ]
