"""Programs written against earlier releases still run, and their files still open.

The programs are each release's examples and notebooks, unchanged. `batch/test_resume.py` resumes their results files.
"""

import csv
import doctest
import importlib
import json
import re
import shlex
import subprocess
from functools import cache

import numpy as np
import pytest

import pcexplore as pcx
from pcexplore.cli import main
from pcexplore.widgets import validity
from pcexplore.widgets.page import Page
from tests.conftest import ROOT, missing

FIRST, SECOND = "f7f0994", "030c4b1"
WRITTEN = ROOT / "tests" / "data" / SECOND
PAGES = ["README.md", "docs/choosing.md", "docs/formats.md", "docs/interface.md"]
NOTEBOOKS = [
    "1-close-approach", "2-taylor-maps", "3-moments-to-density", "4-whole-method", "5-tuning-a-reference",
    "6-real-cdm", "7-any-system", "benchmark", "dashboard",
]  # fmt: skip
NEW_PAGES = ["docs/extending.md", "docs/references.md", "docs/sampling.md"]  # in the second release only
NEW_NOTEBOOKS = ["8-moments-in-the-tail"]


def released(release, path):
    shown = subprocess.run(["git", "show", f"{release}:{path}"], cwd=ROOT, capture_output=True, encoding="utf-8")
    if shown.returncode:
        missing(f"this needs a clone that has commit {release}")
    return shown.stdout


def versions(path, pieces, in_both):
    """The pieces of code in each release of a file. The first release is left out if the second has all of its pieces.

    One test runs both, so that they share the package's caches.
    """
    second = pieces(released(SECOND, path))
    first = pieces(released(FIRST, path)) if in_both else []
    return [second] if set(first) <= set(second) else [second, first]


@pytest.fixture
def run(tmp_path_factory, monkeypatch):
    """Runs cells in a new folder and namespace, and requires each page that they opened to finish with no failure."""
    pages, failures, build = [], [], Page.__init__
    # Both releases' benchmark notebooks ask for the same long computations, which need be done only once.
    benchmark = cache(pcx.benchmark)
    monkeypatch.setattr(
        pcx, "benchmark", lambda encounters, *a, **keywords: benchmark(tuple(encounters), *a, **keywords)
    )
    monkeypatch.setattr(validity, "error_ratios", cache(validity.error_ratios))
    monkeypatch.setattr(Page, "__init__", lambda page: pages.append(page) or build(page))
    monkeypatch.setattr(Page, "_fail", lambda _, error: failures.append(error))

    def cells(sources, **names):
        monkeypatch.chdir(tmp_path_factory.mktemp("release"))
        for source in sources:
            exec(source, names)
        assert all(page.wait(600) for page in pages)
        assert not failures
        return names

    return cells


def examples_and_commands(text):
    commands = re.findall(r"^pcexplore ((?:pc|benchmark) .*)$", text, re.MULTILINE)
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    return examples + [f"assert main({shlex.split(command)}) == 0" for command in commands]


def cells_and_solutions(text):
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    prose = "\n".join(source for kind, source in cells if kind == "markdown")
    solutions = re.findall(r"<summary>Solution</summary>\s+```python\n(.*?)```", prose, re.DOTALL)
    return [source for kind, source in cells if kind == "code"] + solutions


@pytest.mark.parametrize("path", PAGES + NEW_PAGES)
def test_the_manuals_examples_and_commands_run(path, run, capsys):
    for pieces in versions(path, examples_and_commands, path in PAGES):
        run(pieces, main=main)
        assert capsys.readouterr().out


@pytest.mark.parametrize("name", NOTEBOOKS + NEW_NOTEBOOKS)
def test_the_notebooks_cells_and_solutions_run(name, run):
    for pieces in versions(f"notebooks/{name}.ipynb", cells_and_solutions, name in NOTEBOOKS):
        assert "pcx" in run(pieces)


def test_the_reference_pages_examples_run(run):
    """What they print is not compared, since it includes notes and the values of methods that have been improved."""
    _, *sections = re.split(r"^## (\S+)$", released(SECOND, "docs/reference.md"), flags=re.MULTILINE)
    count = 0
    for module, text in zip(sections[::2], sections[1::2], strict=True):
        names = vars(pcx) | vars(importlib.import_module(module)) | {"pcx": pcx, "np": np}
        for block in re.findall(r"```pycon\n(.*?)```", text, re.DOTALL):
            run([example.source for example in doctest.DocTestParser().get_examples(block)], **names)
            count += 1
    assert count == 57


@pytest.mark.parametrize("name", ["correlated", "elements", "marginals", "student-j2", "tuned"])
def test_a_scenario_file_gives_the_results_that_the_second_release_got_from_it(name):
    with (WRITTEN / "scenarios.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["source"] == f"scenarios/{name}.json"]
    (entry,) = pcx.run_sources(WRITTEN / "scenarios" / f"{name}.json", "moments,akella,mc", samples=2000, tilt=0)
    assert [row["method"] for row in rows] == list(entry["results"])
    for row in rows:
        assert (entry["name"], entry["uncertainty"]) == (row["name"], row["uncertainty"])
        for column in ("lead_s", "scale", "radius_m", "miss_distance_m", "rel_speed_mps"):
            assert entry[column] == pytest.approx(float(row[column]), rel=1e-6)
        assert entry["results"][row["method"]]["pc"] == pytest.approx(float(row["pc"]), rel=1e-3, abs=0)


@pytest.mark.parametrize("path", sorted(WRITTEN.glob("scenarios/*.json")), ids=lambda path: path.stem)
def test_a_scenario_file_of_the_second_release_is_saved_again_with_nothing_lost(path, tmp_path):
    pcx.load(path).save(tmp_path / "again.json")
    before, after = (json.loads(each.read_text(encoding="utf-8")) for each in (path, tmp_path / "again.json"))
    for role in ("primary", "secondary"):
        for key, value in before.pop(role).items():
            if key in ("name", "law"):
                assert after[role][key] == value
            else:
                np.testing.assert_allclose(after[role][key], value, rtol=0, atol=1e-9 * np.abs(value).max())
    assert {key: after[key] for key in before} == before
