import csv
import io
import json
import multiprocessing
import os
import re
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import pytest

import pcexplore as pcx
from pcexplore import batch, cli, methods
from pcexplore.cli import main
from tests.forms import with_drag

QUICK = {"encounters": [1, 3], "lead": "1h", "scale": 1.0, "samples": 2000}


def run(capsys, *words):
    status = main([str(word) for word in words])
    return status, *capsys.readouterr()


def timeless(records):
    return [entry | {"results": {m: r | {"seconds": 0} for m, r in entry["results"].items()}} for entry in records]


def test_json_has_one_line_a_source_and_a_failure_stops_no_other(capsys, tmp_path):
    status, out, _ = run(capsys, "pc", "paper:1", tmp_path / "none.cdm", "example:routine", "--json", "--samples", 2000)
    first, failed, last = (json.loads(line, parse_constant=pytest.fail) for line in out.splitlines())
    assert status == 1
    assert set(failed) == {"source", "error"}
    assert (last["source"], last["radius_m"], last["stated_pc"]) == ("example:routine", 15, 8.67e-3)
    assert first["miss_distance_m"] == pytest.approx(5.832, abs=1e-3)
    assert list(first["results"]) == ["moments", "akella", "tmc", "mc", "importance"]
    assert all(set(r) == {"pc", "low", "high", "trusted", "notes", "seconds"} for r in first["results"].values())


def test_flags_reach_the_computation(capsys):
    flags = "--method moments,mc --radius 20 --lead 1h --uncertainty uniform --scale 10 --order 3 --moments 5"
    out = run(capsys, "pc", "paper:2", *flags.split(), "--reference=beta", "--samples=999", "--seed=4", "--json")[1]
    scenario = pcx.load("paper:2", radius=20, lead="1h", uncertainty="uniform", scale=10)
    for method, result in json.loads(out)["results"].items():
        assert (
            result["pc"]
            == pcx.probability(scenario, method, order=3, moments=5, reference="beta", samples=999, seed=4).pc
        )


def test_the_report_shows_verdicts_and_bounds(capsys):
    status, out, _ = run(capsys, "pc", "example:curved", "--method", "akella,mc", "--samples", 100)
    assert status == 0
    assert "DOUBTFUL" in out
    assert "< 3.6e-02" in out


def test_the_report_says_negligible_where_json_and_csv_keep_the_number(capsys):
    words = ["pc", "example:curved", "--method=akella"]
    pc = pcx.probability(pcx.load("example:curved"), "akella").pc
    assert 0 < pc < 1e-12
    assert re.search(r"akella +negligible +DOUBTFUL", run(capsys, *words)[1])
    assert json.loads(run(capsys, *words, "--json")[1])["results"]["akella"]["pc"] == pc
    assert float(next(csv.DictReader(io.StringIO(run(capsys, *words, "--csv")[1])))["pc"]) == pc
    assert "negligible" not in run(capsys, "pc", "example:routine", "--method=akella")[1]


@pytest.mark.parametrize("command", ["serve", "lab", "pc", "benchmark"])
def test_each_command_has_help_in_plain_words(capsys, command):
    status, out, _ = run(capsys, command, "--help")
    assert status == 0
    assert out.rstrip().endswith(".")
    assert not re.search(r"\b(law|draws)\b", out, re.IGNORECASE)


def test_objects_are_picked_by_a_flag_or_a_keyword(capsys):
    source, near = "example:iridium-cosmos", "2009-02-10T16:56"
    out = run(capsys, "pc", source, "--objects", 22675, "Iridium 33", "--near", near, "--method=akella", "--json")[1]
    (entry,) = pcx.run_sources(source, "akella", objects=(22675, 24946), near=near)
    assert json.loads(out)["miss_distance_m"] == entry["miss_distance_m"] == pytest.approx(698, abs=1)
    status, out, _ = run(capsys, "pc", source, "--objects", 22675, 25544, "--method=akella")
    assert status == 1
    assert "25544" in out


def test_an_event_is_picked_by_a_flag(capsys, data):
    path = data / "decide" / "kelvins.csv"
    with path.open() as file:
        places = [place for place, row in enumerate(csv.DictReader(file), 1) if row["event_id"] == "8564"]
    out = run(capsys, "pc", path, "--event=8564", "--method=mc", "--samples=1", "--json")[1]
    assert [json.loads(line)["source"] for line in out.splitlines()] == [f"{path}#{place}" for place in places] != []


def test_running_out_of_memory_on_one_source_costs_only_that_source(monkeypatch):
    original = methods.run

    def greedy(scenario, *others):
        if scenario.name == "paper:2":
            raise MemoryError
        return original(scenario, *others)

    monkeypatch.setattr(methods, "run", greedy)
    first, failed, last = pcx.run_sources(["paper:1", "paper:2", "paper:3"], "akella")
    assert "not enough memory" in failed["error"]
    assert "results" in first and "results" in last


def test_a_function_of_ones_own_reaches_another_process():
    options = {"lead": "1h", "reference": lambda moments: pcx.Gamma(1, moments.mean)}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pcx.run_sources("paper:1", "moments", executor=pool, **options)
    assert timeless(found) == timeless(pcx.run_sources("paper:1", "moments", **options))


@pytest.mark.parametrize(
    ("flag", "message"), [("--order=9", "from 1 to 6"), ("--method=x", "choose from"), ("--radius=-1", "above zero")]
)
def test_a_bad_flag_is_refused_once_before_any_work(capsys, flag, message):
    status, out, err = run(capsys, "pc", "paper:1", "paper:2", flag)
    assert (status, out, err.count(message)) == (2, "", 1)


def test_a_folder_runs_by_name_and_names_stay_text_in_csv(capsys, tmp_path, cdm_text):
    (tmp_path / "b.cdm").write_text(cdm_text)
    (tmp_path / "a.cdm").write_text(cdm_text.replace("EXAMPLE SAT 1", '=1+1,"x"'))
    (tmp_path / "photo.png").write_bytes(b"\x89PNG")
    rows = list(csv.DictReader(io.StringIO(run(capsys, "pc", tmp_path, "--method=akella", "--csv")[1])))
    assert [row["source"][-5:] for row in rows] == ["a.cdm", "b.cdm"]
    assert rows[0]["name"] == '\'=1+1,"x" and EXAMPLE DEBRIS 1'


def test_the_benchmark_has_the_papers_396_scenarios(monkeypatch):
    monkeypatch.setattr(batch, "compute", lambda job: {"case": (job.source, *sorted(job.options.changes.items()))})
    assert len({entry["case"] for entry in pcx.benchmark()}) == 396


def test_the_benchmark_adds_tilted_moments_unless_it_is_told_what_to_run():
    one = QUICK | {"encounters": [3], "uncertainty": "normal"}
    (entry,) = pcx.benchmark(**one)
    scenario = pcx.load("paper:3", lead="1h")
    assert entry["results"]["tilted"]["pc"] == pcx.probability(scenario, reference="auto", tilt="auto").pc
    assert entry["results"]["moments"]["pc"] == pcx.probability(scenario, reference="gamma", tilt=0).pc
    for told in ({"tilt": 0}, {"reference": "gamma"}, {"methods": "moments"}):
        assert "tilted" not in pcx.benchmark(**one, **told)[0]["results"]


def test_the_tilt_comes_from_a_flag_a_keyword_or_saved_settings(capsys, tmp_path):
    scenario = pcx.load("example:routine")
    replace(scenario, settings={"tilt": 0.5, "reference": "gamma"}).save(path := tmp_path / "saved.json")
    found = [
        pcx.run_sources(path, "moments")[0],
        json.loads(run(capsys, "pc", path, "--method=moments", "--tilt=auto", "--json")[1]),
        pcx.run_sources(path, "moments", tilt=0)[0],
    ]
    expected = [pcx.probability(scenario, reference="gamma", tilt=tilt).pc for tilt in (0.5, "auto", 0)]
    assert [entry["results"]["moments"]["pc"] for entry in found] == pytest.approx(expected, rel=1e-5)
    assert len(set(expected)) == 3


def test_correlated_is_a_flag(capsys, tmp_path, cdm_text):
    (path := tmp_path / "drag.cdm").write_text(with_drag(cdm_text)[0])
    found = json.loads(run(capsys, "pc", path, "--method=akella", "--correlated", "--json")[1])["results"]["akella"]
    assert found["pc"] == pcx.probability(pcx.load(path, correlated=True), "akella").pc
    assert found["pc"] != pytest.approx(8.67e-3, rel=0.01)


def test_only_results_reach_standard_output_when_heyoka_logs(tmp_path):
    (tmp_path / "file").touch()
    unwritable = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "file"))
    unwritable.pop("HEYOKA_CACHE_DIR", None)
    words = [sys.executable, "-m", "pcexplore", "pc", "paper:1", "--method=mc", "--samples=10", "--json"]
    done = subprocess.run(words, env=unwritable, capture_output=True, text=True, check=True)
    assert "heyoka" in done.stderr
    assert json.loads(done.stdout)["source"] == "paper:1"


def test_results_do_not_depend_on_the_executor():
    expected = timeless(pcx.benchmark(**QUICK))
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with executor:
            assert timeless(pcx.benchmark(executor=executor, **QUICK)) == expected


def test_a_long_run_on_several_cores_gives_the_same_results(capsys, monkeypatch):
    words = ["pc", "paper:1", "paper:23", "example:iridium-cosmos", "--method=akella", "--csv"]
    expected = list(csv.DictReader(io.StringIO(run(capsys, *words)[1])))
    monkeypatch.setattr(cli, "_MANY_JOBS", 2)
    monkeypatch.setattr(cli, "THREADS", 2)
    found = list(csv.DictReader(io.StringIO(run(capsys, *words)[1])))
    assert [row | {"seconds": 0} for row in found] == [row | {"seconds": 0} for row in expected]
    assert not multiprocessing.active_children()


def test_a_dask_cluster_gives_the_same_results(capsys, tmp_path):
    from distributed import LocalCluster

    words = ["pc", "paper:1", "paper:3", "example:routine", "--samples=2000", "--json"]
    expected = timeless(map(json.loads, run(capsys, *words)[1].splitlines()))
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        scheduler = f"--scheduler={cluster.scheduler_address}"
        out = run(capsys, *words, scheduler)[1]
        flags = ["--encounters=1", "--lead=1h", "--method=akella", f"--output={tmp_path / 'out.csv'}"]
        assert run(capsys, "benchmark", *flags, scheduler)[1].startswith("6 of 6 scenarios")
    assert timeless(map(json.loads, out.splitlines())) == expected
