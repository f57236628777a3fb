import csv
import io
import json
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import pcexplore as pcx
from pcexplore.batch import runs
from pcexplore.cli import compute, main
from pcexplore.orbits import j2, kepler
from tests.forms import with_drag, with_lines, without_radius

RELEASED = Path(__file__).parents[1] / "data" / "0.1"  # files that version 0.1 wrote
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
    monkeypatch.setattr(runs, "compute", lambda job: {"case": (job.source, *sorted(job.changes.items()))})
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


@pytest.fixture
def computed(monkeypatch):
    """The source and methods of each job that is run."""
    jobs, original = [], runs.compute
    monkeypatch.setattr(runs, "compute", lambda job: jobs.append((job.source, job.methods)) or original(job))
    return jobs


def test_a_released_benchmark_file_resumes_and_gains_only_the_tilted_rows(tmp_path, computed):
    path = Path(shutil.copy(RELEASED / "benchmark.csv", tmp_path))
    for _ in range(2):
        records = pcx.benchmark(output=path, **QUICK | {"encounters": [1]})
    assert computed == [("paper:1", ("tilted",))] * 2
    assert [len(entry["results"]) for entry in records] == [6, 6]
    assert path.read_text().startswith((RELEASED / "benchmark.csv").read_text())


def test_a_released_results_file_resumes_but_for_what_was_misread(capsys, tmp_path, monkeypatch, cdm_text, computed):
    monkeypatch.chdir(tmp_path)
    comment = "COMMENT Exclusion Volume Radius = 7.5 [m]"
    files = {
        "routine.cdm": cdm_text,
        "comments.cdm": with_lines(without_radius(cdm_text), comment, comment),
        "flat.cdm": re.sub(r"(?m)^(C[RTN]DOT_\w+ += )\S+", r"\g<1>0", cdm_text),
        "two.cdm": cdm_text * 2,
    }
    for name, text in files.items():
        Path(name).write_text(text)
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    words = ["pc", "paper:1", "example:routine", *files, "--samples=2000", "--lead=1h", "--output=pc.csv"]
    assert [run(capsys, *words)[0] for _ in range(2)] == [0, 0]
    own = {"uncertainty": pcx.Uncertainty.from_deviations([1, 10, 2]), "reference": pcx.Gamma(2, 150, 0)}
    pcx.run_sources("paper:2", "moments", output="objects.csv", **own)
    assert [source for source, _ in computed] == ["comments.cdm", "flat.cdm", "two.cdm#1", "two.cdm#2"]
    rows = list(csv.DictReader(io.StringIO(Path("pc.csv").read_text())))
    assert [row["radius_m"] for row in rows] == ["10.0"] * 5 + ["15.0"] * 30


def test_a_mended_row_is_all_that_runs_again(tmp_path, cdm_text, computed):
    path, output = tmp_path / "two.cdm", tmp_path / "pc.csv"
    for radius in ("big", "12"):
        path.write_text(cdm_text + cdm_text.replace("HBR = 15", f"HBR = {radius}"))
        pcx.run_sources(path, "akella", output=output)
    assert [source[-1] for source, _ in computed] == ["1", "2", "2"]
    assert len(output.read_text().splitlines()) == 3


def test_an_own_acceleration_resumes_by_what_it_computes(tmp_path, computed):
    def through(acceleration):
        options = {"dynamics": lambda r, v: acceleration(r, v), "lead": 0, "output": tmp_path / "pc.csv"}
        return pcx.run_sources("paper:1", "mc", samples=10, **options)

    assert through(kepler.acceleration) == through(kepler.acceleration)
    assert len(computed) == 1
    with pytest.raises(ValueError, match="other sources or settings"):
        through(j2.acceleration)


def test_only_results_reach_standard_output_when_heyoka_logs(tmp_path):
    (tmp_path / "file").touch()
    unwritable = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "file"))
    unwritable.pop("HEYOKA_CACHE_DIR", None)
    words = [sys.executable, "-m", "pcexplore", "pc", "paper:1", "--method=mc", "--samples=10", "--json"]
    done = subprocess.run(words, env=unwritable, capture_output=True, text=True, check=True)
    assert "heyoka" in done.stderr
    assert json.loads(done.stdout)["source"] == "paper:1"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_fork_inherits_no_lock_that_another_thread_holds():
    script = """if True:
        import multiprocessing, signal, threading, time
        from concurrent.futures import ProcessPoolExecutor
        import psutil
        import pcexplore as pcx

        def native_threads():
            return psutil.Process().num_threads() - threading.active_count()

        before = native_threads()
        pcx.run_sources("paper:1", "akella")
        assert native_threads() <= before, "heyoka has started threads of its own"

        judging = threading.Event()
        stuck = pcx.Estimate("mc", 0.0, lambda: judging.set() or time.sleep(1000))
        threading.Thread(target=lambda: stuck.trusted, daemon=True).start()
        judging.wait()
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), signal.alarm, (60,)) as pool:
            assert "results" in pcx.run_sources("paper:2", "akella", executor=pool)[0]
    """
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_interrupted_run_resumes_where_it_was_cut(tmp_path, computed):
    whole, cut = tmp_path / "whole.csv", tmp_path / "cut.csv"
    expected = pcx.benchmark(output=whole, **QUICK)
    lines = whole.read_text().splitlines(keepends=True)
    cut.write_text("".join(lines[:16]) + lines[16][:40])
    computed.clear()
    assert timeless(pcx.benchmark(output=cut, **QUICK)) == timeless(expected)
    assert [len(methods) for _, methods in computed] == [3, 6]
    assert len(cut.read_text().splitlines()) == len(lines)


def test_another_file_is_never_overwritten(capsys, tmp_path):
    notes, results = tmp_path / "notes.csv", tmp_path / "results.csv"
    notes.write_text("my own notes\n")
    pcx.run_sources("paper:1", "akella", output=results)
    for path in (notes, results):
        before = shutil.copy(path, tmp_path / "before")
        status, _, err = run(capsys, "benchmark", "--encounters", 1, "--output", path)
        assert (status, path.read_bytes()) == (2, before.read_bytes())
        assert "choose another name" in err


def test_results_do_not_depend_on_the_executor():
    expected = timeless(pcx.benchmark(**QUICK))
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with executor:
            assert timeless(pcx.benchmark(executor=executor, **QUICK)) == expected


def test_a_long_run_on_several_cores_gives_the_same_results(capsys, monkeypatch):
    words = ["pc", "paper:1", "paper:23", "example:iridium-cosmos", "--method=akella", "--csv"]
    expected = list(csv.DictReader(io.StringIO(run(capsys, *words)[1])))
    monkeypatch.setattr(compute, "_MANY_JOBS", 2)
    monkeypatch.setattr(compute, "THREADS", 2)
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
