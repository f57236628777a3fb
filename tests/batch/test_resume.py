"""A run resumes from its own rows, and from those of earlier releases, but never from another input's."""

import csv
import io
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from scipy import stats

import pcexplore as pcx
from pcexplore import batch
from pcexplore.batch import jobs
from pcexplore.orbits import dynamics, kepler
from tests.cli.test_cli import QUICK, run, timeless
from tests.conftest import ROOT
from tests.forms import with_lines, without_radius

RELEASED = ROOT / "tests" / "data" / "0.1"  # files that release f7f0994 wrote


@pytest.fixture
def computed(monkeypatch):
    """The source and methods of each job that is run."""
    jobs, original = [], batch.compute
    monkeypatch.setattr(batch, "compute", lambda job: jobs.append((job.source, job.methods)) or original(job))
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
        through(dynamics.j2_acceleration)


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


@pytest.fixture
def second_release(tmp_path, monkeypatch):
    """Work in a copy of the files that release 030c4b1 read and wrote."""
    monkeypatch.chdir(shutil.copytree(ROOT / "tests" / "data" / "030c4b1", tmp_path / "copy"))


TABLES = " ".join(f"sources/{name}" for name in ("two.cdm", "two.xml", "two.json", "two.csv", "table.csv", "flat.cdm"))
ELEMENTS = (
    "pc example:iridium-cosmos --near 2009-02-10T16:56 --deviations 100 500 100 --uncertainty student:5 "
    "--method akella --output elements.csv"
)


@pytest.mark.parametrize(
    "command",
    [
        "pc scenarios --method moments,akella,mc --samples 2000 --tilt 0 --output scenarios.csv",
        f"pc {TABLES} --method akella --output sources.csv",
        ELEMENTS,
        "benchmark --encounters 1 --lead 1h --scale 1 --samples 2000 --output benchmark.csv",
    ],
    ids=lambda command: command.split()[-1],
)
def test_the_second_releases_commands_resume_with_nothing_to_do(command, capsys, second_release, computed):
    output = Path(command.split()[-1])
    before = output.read_bytes()
    assert run(capsys, *command.split())[0] == 0
    assert (computed, output.read_bytes()) == ([], before)


def gravity(position, velocity):
    return [-3.986004418e14 * x * sum(x * x for x in position) ** -1.5 for x in position]


def test_the_second_releases_runs_with_python_objects_resume(second_release, computed):
    pcx.run_sources("paper:2", "moments", lead="1h", reference=pcx.Tuned("gamma", scale=1.2), output="tuned.csv")
    pcx.run_sources("paper:2", "moments", lead="1h", reference=stats.gamma(2, scale=150), output="scipy.csv")
    (entry,) = pcx.run_sources("paper:1", "mc", lead=0, samples=10, dynamics=gravity, output="dynamics.csv")
    assert computed == []
    assert entry["results"]["mc"]["high"] > 0


def test_only_the_released_moments_of_a_slow_encounter_are_computed_again(second_release, computed):
    sources = ["paper:1", "example:routine", "example:drifting"]
    for _ in range(2):
        records = pcx.run_sources(sources, lead="1h", samples=2000, output="pc.csv")
    assert computed == [("example:drifting", ("moments",))]
    assert list(records[2]["results"]) == ["moments", "akella", "tmc", "mc", "importance"]
    assert records[2]["results"]["moments"]["pc"] == pcx.probability(pcx.load("example:drifting")).pc
    assert len(Path("pc.csv").read_text().splitlines()) == 1 + 15


def test_a_row_from_another_reading_of_the_same_source_is_computed_again(capsys, second_release, computed):
    path = Path("elements.csv")
    path.write_text(path.read_text().replace(",698.0", ",701.0"))
    assert run(capsys, *ELEMENTS.split())[0] == 0
    assert len(computed) == 1
    assert ",701.0" not in path.read_text()


def shifted(mean):
    return pcx.Uncertainty.from_marginals([stats.norm(mean, 2), stats.norm(0, 10), stats.norm(0, 3)])


def test_a_released_row_that_could_be_another_inputs_is_kept_but_not_used(second_release, computed):
    before = Path("marginal.csv").read_text()  # It is for a mean of 8.
    for mean in (-8, 8, -8, 8):
        (entry,) = pcx.run_sources("paper:2", "akella", lead="1h", uncertainty=shifted(mean), output="marginal.csv")
        expected = pcx.probability(pcx.load("paper:2", lead="1h", uncertainty=shifted(mean)), "akella")
        assert entry["results"]["akella"]["pc"] == expected.pc
    assert len(computed) == 2
    assert Path("marginal.csv").read_text().startswith(before)


def with_drag(size):
    """The text of this acceleration is cut short before it comes to `size`."""

    def acceleration(position, velocity):
        pull = dynamics.j2_acceleration(position, velocity)
        return [a + 1e-9 * sum(pull) - size * v for a, v in zip(pull, velocity, strict=True)]

    return acceleration


def own_family(shape):
    return pcx.Family("mine", lambda scale: pcx.Gamma(shape, scale), scale=(0.1, 10, "mean"))


def member(shape):
    return pcx.Tuned("generalised-gamma").family.member(**dict.fromkeys(GENERALISED, shape))


GENERALISED = pcx.Tuned("generalised-gamma").family.parameters


def key(**keywords):
    (job,) = batch.source_jobs("paper:2", "moments", keywords, pytest.fail)
    return jobs.key_of(job)


@pytest.mark.parametrize(
    ("keyword", "make", "first", "second"),
    [
        ("uncertainty", shifted, 8, -8),
        ("uncertainty", lambda mean: (shifted(1), shifted(mean)), 8, -8),
        ("uncertainty", lambda n: pcx.Uncertainty.from_deviations([1, 2, 3], law=f"student:{n}"), 5, 5.0000001),
        ("dynamics", with_drag, 1e-12, 2e-12),
        ("reference", member, 2, 2.0000001),
        ("reference", lambda mu: stats.Normal(mu=mu, sigma=1), 2, 2 + 1e-12),
        ("objects", lambda other: (1, other), 2, 3),
    ],
)
def test_the_key_tells_inputs_apart_and_is_the_same_for_the_same_one(keyword, make, first, second):
    assert key(**{keyword: make(first)}) == key(**{keyword: make(first)}) != key(**{keyword: make(second)})


def test_keys_are_the_same_in_another_process():
    script = "from tests.batch.test_resume import *; print(key(dynamics=with_drag(1e-12), uncertainty=shifted(8)))"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == key(dynamics=with_drag(1e-12), uncertainty=shifted(8))


@pytest.mark.parametrize("make", [own_family, lambda shape: lambda moments: pcx.Gamma(shape, moments.mean / shape)])
def test_a_reference_that_is_ones_own_code_is_always_computed_again(make, tmp_path):
    scenario, output = pcx.load("paper:2", lead="1h"), tmp_path / "pc.csv"
    for shape in (1, 2):
        (entry,) = pcx.run_sources("paper:2", "moments", lead="1h", reference=make(shape), output=output)
        assert entry["results"]["moments"]["pc"] == pcx.probability(scenario, reference=make(shape)).pc
    assert len(output.read_text().splitlines()) == 3


def test_a_file_too_large_to_describe_is_still_computed(tmp_path):
    class Huge:
        def __repr__(self):
            raise MemoryError

    (job,) = batch.source_jobs("paper:1", "akella", {}, pytest.fail)
    job = replace(job, conjunction=job.conjunction._replace(identity=Huge()))
    (entry,) = batch.stream([job], tmp_path / "pc.csv", None, False)
    assert entry["results"]["akella"]["pc"] == pcx.probability(pcx.load("paper:1"), "akella").pc


def test_a_damaged_row_is_refused_and_the_file_is_left_as_it_is(tmp_path):
    path = tmp_path / "pc.csv"
    pcx.run_sources("paper:1", "akella", output=path)
    whole = path.read_text()
    for damaged in (whole.replace(",10.0,", ",ten,"), whole.replace(",10.0,", ",")):
        path.write_text(damaged)
        with pytest.raises(ValueError, match="has been edited"):
            pcx.run_sources("paper:1", "akella", output=path)
        assert path.read_text() == damaged
