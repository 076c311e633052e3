"""The files of particular tools. Each test writes its own, in the tool's layout."""

import numpy as np
import pytest
from tabulating import csv_text, read_file, read_runs

from mrip.common import textfile
from mrip.controller.api.analyse import analyse
from mrip.engine.external.result_file import ResultFile

A, B = np.random.default_rng(1).normal([[5], [50]], 1, (2, 30)).round(3).tolist()


def analysed(folder, *texts, **options):
    paths = [folder / f"file{number}" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text.encode())
    result = analyse(paths, **options)
    return {e.name.removesuffix(":mean"): e.value for e in result.estimates if e.requested}, result


def jaamsim(scenario, values, labels=True):
    rows = [[scenario, run, value, ""] for run, value in enumerate(values, 1)]
    rows.append([scenario, "", np.mean(values), 0.4])
    return "".join("\t".join(map(str, row[0 if labels else 2 :])) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("Scenario\tReplication\twait\t\n" + jaamsim(1, A), {"wait": A}),
        (
            "Scenario\tReplication\twait\t\n" + jaamsim(1, A) + jaamsim(2, B[:9]),
            {"wait[Scenario=1]": A, "wait[Scenario=2]": B[:9]},
        ),
        (csv_text({"wait": [*A, np.mean(A)]}), {"wait": A}),
        (csv_text({"run": [*range(30), "", ""], "wait": [*A, 5.0, 0.9]}), {"wait": A}),
    ],
    ids=["JaamSim", "scenarios", "no label", "two rows"],
)
def test_a_summary_is_no_replication(tmp_path, text, truth):
    found, result = analysed(tmp_path, text, terminating=True, estimate="wait")
    assert found == pytest.approx({name: np.mean(own) for name, own in truth.items()})
    assert result.observations == sum(map(len, truth.values()))
    assert "left out as a summary" in str(result.notes) and "Empty" not in str(result.notes)


def vectors(mode="sample-hold", settings=0, load=0.5):
    """The queue is 4 for one time unit in ten, and else 0. The waits go on until time 300."""
    text = f"version 3\nrun General-0\nitervar load {load}\n" + "config **.x 1\n" * settings
    text += f"\nvector 0 n.q length:vector ETV\nattr interpolationmode {mode}\n"
    text += "vector 1 n.q wait:vector ETV\nattr interpolationmode none\n"
    for i, wait in enumerate(A):
        text += f"0\t1\t{10 * i}\t4\n0\t2\t{10 * i + 1}\t0\n1\t3\t{10 * i + 10}\t{wait}\n"
    return text


@pytest.mark.parametrize(
    ("text", "length"),
    [
        (vectors(), 0.4),
        (vectors(settings=6000), 0.4),
        (vectors("backward-sample-hold"), 4 * 9 * 29 / 300),
    ],
    ids=["plain", "long header", "backward"],
)
def test_a_vector_that_holds_its_value_is_averaged_over_time(tmp_path, text, length):
    found, _ = analysed(tmp_path, text, terminating=True)
    assert found == pytest.approx({"n.q.length": length, "n.q.wait": np.mean(A)})
    file = ResultFile(str(tmp_path / "file0"), "file")
    values, times = file.measures()["n.q.length"], file.times["n.q.length"]
    assert values[:-1] @ np.diff(times) / 300 == pytest.approx(length)


def test_vectors_of_different_designs_stay_apart(tmp_path):
    found, _ = analysed(tmp_path, vectors(), vectors(load=0.9), estimate="n.q.wait")
    assert list(found) == ["n.q.wait[load=0.5]", "n.q.wait[load=0.9]"]
    with pytest.raises(ValueError, match=r"'n\.q\.length' is a level in some"):
        analysed(tmp_path, vectors(), vectors("none"))


def scalars(load, value):
    return (
        f"version 2\nrun General-{value}\nattr configname General\n"
        f'attr iterationvars "$load={load}"\n\n'
        f'par n.q size 5\nscalar n.q "mean wait" {value}\nattr unit s\nscalar n.q lost:max -nan\n'
        f"statistic n.q stay:stats\nfield count 9\nfield mean {2 * value}\nbin -inf 0\n"
    )


def test_each_run_of_scalars_is_a_replication(tmp_path):
    files = scalars(0.5, 1), scalars(0.5, 3) + scalars(0.9, 7)
    found, _ = analysed(tmp_path, *files, terminating=True, estimate="n.q.stay.mean")
    assert found == {"n.q.stay.mean[load=0.5]": 4, "n.q.stay.mean[load=0.9]": 14}
    read = ResultFile(str(tmp_path / "file0"), "file").measures()
    assert read == {"n.q.mean wait": [1], "n.q.stay.count": [9], "n.q.stay.mean": [2]}


PAIRS = "0,1,0,6\n1,5,3,2\n4,0,4,0\n,,4,9\n"  # over time, the first averages 4 and the second 5


@pytest.mark.parametrize(
    ("header", "truth"),
    [
        ("a,,b,", {"a": 4, "b": 5}),
        ("time,a,time,b", {"a": 4, "b": 5}),
        ("len:vector n.q (#0 - G-0),,len:vector n.q (#1 - G-1),", {"n.q.len": 4.5}),
        (
            '"len n.q ($k=1, #0 - G-0)",,"len n.q ($k=2, #0 - G-1)",',
            {"n.q.len[config=k=1]": 4, "n.q.len[config=k=2]": 5},
        ),
    ],
)
def test_each_pair_of_columns_has_its_own_times(tmp_path, header, truth):
    assert analysed(tmp_path, f"{header}\n{PAIRS}", terminating=True, time="time")[0] == truth


def test_a_pair_of_columns_may_be_empty(tmp_path):
    assert read_file(tmp_path, "a,,b,\n0,1,,\n1,5,,\n4,0,,\n") == {"a": [1, 5, 0]}


def test_a_column_may_be_a_replication(tmp_path):
    text = csv_text({"Time": range(30), "wait_rep1": A, "wait_rep2": B})
    assert read_runs(tmp_path, text) == {"1": {"wait": A}, "2": {"wait": B}}
    assert read_file(tmp_path, text, wanted=("wait_rep1",))["wait_rep1"] == A
    text = "Identifier,Type,Rep 1,Rep 2,Rep 3,Average\nwait,Tally,1,2,6,3\nbusy,Tally,7,9,8,8\n"
    found, result = analysed(tmp_path, text, terminating=True)
    assert (found, result.observations) == ({"wait": 3, "busy": 8}, 3)


def netlogo(title, names, rows):
    above = (
        '"BehaviorSpace results (NetLogo 6.4.0)"\n"a.nlogo"\n"min-pxcor","max-pxcor"\n"-5","5"\n'
    )
    above += (
        '"[run number]","1","1","2","2","3","3"\n"wolves","5",,"5",,"9",\n"size","1",,"1",,"1",\n'
    )
    return f'{above}"[total steps]","2","2","1","1","1","1"\n\n"{title}"{f",{names}" * 3}\n{rows}'


@pytest.mark.parametrize(
    "text",
    [
        netlogo(
            "[all run data]",
            '"[step]","sheep"',
            ',"0","1","0","5","0","7"\n,"1","2","1","7","1","9"\n,"2","3",,,,\n',
        ),
        netlogo("[final value]", '"[step]","sheep"', ',"2","2","1","6","1","8"\n'),
        netlogo(
            "[all run data]",
            '"grass","sheep"',
            ',"0","1","0","5","0","7"\n,"0","3","0","7","0","9"\n',
        ),
    ],
    ids=["each step", "final", "no steps"],
)
def test_the_spreadsheet_of_netlogo(tmp_path, text):
    found, _ = analysed(tmp_path, text, terminating=True, estimate="sheep")
    assert found == {"sheep[wolves=5]": 4, "sheep[wolves=9]": 8}


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


STEPS = range(0, 3000, 100)
SHAKE = "{0} {1} {2}\nSHAKE stats (type/ave/delta) on step {3}\n"


@pytest.mark.parametrize("pieces", [500, 1 << 20])
@pytest.mark.parametrize(
    "text",
    [
        '# c\n@ s0 legend "a"\n@ s1 legend "b"\n'
        + lines("{} {}", STEPS, A)
        + "&\n"
        + lines("{} {}", STEPS, B)
        + "&\n",
        *(
            "LAMMPS\nrun 3000\nStep a b\n"
            + lines(SHAKE + stats, STEPS, A, B, range(100, 3100, 100))
            + "Loop time of 2 on 1 procs\n"
            for stats in (
                "  1 0.97 1e-06\n  2 104.5 0.001",
                "Bond:   4 1.1 2e-07 9\nAngle: 31 104.5 0.001 640",
            )
        ),
        '<?xml version="1.0"?>\n<!-- made -->\n<tripinfos>\n'
        + lines('<tripinfo id="v.{}" a="{}">\n<b>{}</b></tripinfo>', STEPS, A, B)
        + "</tripinfos>\n",
        "# remark\n" * 2500 + csv_text({"a": A, "b": B}),
    ],
    ids=["xvg", "old SHAKE", "SHAKE", "SUMO", "comments"],
)
def test_the_series_are_found(tmp_path, monkeypatch, text, pieces):
    monkeypatch.setattr(textfile, "CHUNK_CHARACTERS", pieces)
    assert read_file(tmp_path, text) == {"a": A, "b": B}


def test_the_statistics_of_sumo_are_one_row(tmp_path):
    text = '<statistics>\n<vehicles loaded="74"/>\n<trips timeLoss="6.5"/>\n</statistics>\n'
    assert read_file(tmp_path, text) == {"vehicles.loaded": [74], "trips.timeLoss": [6.5]}


@pytest.mark.parametrize("before", ["", "Shop\t7\t"])
def test_a_request_of_gatling_takes_from_its_start_to_its_end(tmp_path, before):
    start, text = 1_700_000_000_000, "RUN\tShop\tshop\t1700000000000\t \t3.9.5\n"
    for name, took, status in ("home", 20, "OK"), ("pay", 300, "KO"), ("home", 40, "OK"):
        text += f"USER\tShop\tSTART\t{start}\n"
        text += f"REQUEST\t{before}\t{name}\t{start}\t{start + took}\t{status}\t \n"
    assert read_file(tmp_path, text) == {
        "home.response_ms": [20, 40],
        "home.failed": [0, 0],
        "pay.response_ms": [300],
        "pay.failed": [1],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<m>\n<interval>\n<edge v="1"/>\n<edge v="2"/>\n</interval></m>', "line 4: .*xml2csv"),
        ('<m>\n<trip v="1"/>\n<trip v=', "cut short"),
        ('<!DOCTYPE r [<!ENTITY a "1">]><r><t x="&a;"/></r>', "entity 'a'"),
        ("\0\0\0\0\x063.13.5\0\0", "binary log of Gatling. Convert"),
        ("run,type,module,name,vectime,vecvalue\nG,vector,n,q,1 2,3 4\n", "Give the .vec file"),
        (scalars(0.5, 1), "Pass --terminating"),
        (vectors() + vectors(load=0.9), "another design begins"),
    ],
    ids=lambda text: text[:12].strip("\0\6"),
)
def test_what_cannot_be_read_is_refused_with_a_remedy(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        analysed(tmp_path, text)
