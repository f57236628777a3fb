"""Every notebook runs with its solutions, its output shows what its prose says, and the book is built from those runs.

They share a file so that they run in this order, on one worker, and no notebook has to run twice.
"""

import re
import runpy
import shutil

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

from docs.book import running
from docs.book.running import NOTEBOOKS
from tests.conftest import ROOT

NAMES = sorted(path.name for path in NOTEBOOKS.glob("*.ipynb"))
CHAPTERS = sorted((name for name in NAMES if name[0] in "123456789"), key=lambda name: int(name.split("-")[0]))
CHECKER = runpy.run_path(str(NOTEBOOKS / "checker.py"))


def cells(name):
    return nbformat.read(NOTEBOOKS / name, 4).cells


def text(name):
    return "\n".join(cell.source for cell in cells(name))


def printed(notebook, stream):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return "".join(output.text for output in outputs if output.get("name") == stream)


def checked(name):
    return re.findall(r'check\(\s*"(\d+\.\d+)",', text(name))


def test_notebooks_are_committed_without_outputs():
    for path in [*NOTEBOOKS.glob("*.ipynb"), *NOTEBOOKS.glob("solutions/*.ipynb")]:
        assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells(path)), path


def test_links_stay_within_the_folder_that_a_student_copies():
    for path in [*NOTEBOOKS.glob("*.ipynb"), *NOTEBOOKS.glob("solutions/*.ipynb")]:
        prose = "\n".join(cell.source for cell in cells(path) if cell.cell_type == "markdown")
        for link in re.findall(r"\]\((?!https:)([^)#]+)", prose):
            target = (path.parent / link).resolve()
            assert target.is_file() and target.is_relative_to(NOTEBOOKS.resolve()), (path.name, link)
    assert (NOTEBOOKS / "glossary.md").read_bytes() == (ROOT / "docs/glossary.md").read_bytes()


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_has_its_length_a_summary_and_links_to_its_neighbours(name):
    chapter, place = cells(name), CHAPTERS.index(name)
    reading, exercises = re.search(r"Allow (\d+) minutes .* and (\d+) for its exercises", chapter[0].source).groups()
    assert re.search(rf"\({name}\) \|.*\| {reading} \| {exercises} \|", text("0-start-here.ipynb"))
    assert "## Summary" in text(name)
    for link in [*CHAPTERS[max(place - 1, 0) : place + 2], "glossary.md", f"solutions/{name}"]:
        assert link == name or f"({link})" in chapter[-1].source


@pytest.mark.parametrize("name", CHAPTERS)
def test_each_exercise_has_an_empty_answer_cell_and_a_solution(name):
    chapter, solutions = cells(name), cells(f"solutions/{name}")
    places = [place for place, cell in enumerate(chapter) if cell.source.startswith("**Exercise ")]
    assert len(places) >= 4
    for place in places:
        assert re.fullmatch(r'# Your answer(\s+check\("\d+\.\d+", \.\.\.\))?', chapter[place + 1].source)
    repeated = [cell.source for cell in solutions if cell.source.startswith("**Exercise ")]
    assert repeated == [chapter[place].source for place in places]
    assert solutions[1].source == f"%%capture\n%run ../{name}"


def test_the_checker_has_an_answer_for_each_check_and_no_other():
    assert sorted(CHECKER["ANSWERS"]) == sorted(number for name in CHAPTERS for number in checked(name))


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (4_000_000_000, "is correct"),
        (np.array([3.9e9]), "is correct"),
        (1e9, "is not correct. About 400"),
        (-4e9, "is not correct"),
        (float("nan"), "is not correct"),
        (..., "three dots"),
        ("4e9", "one number"),
        (np.array([4e9, 4e9]), "one number"),
    ],
)
def test_the_checker_tells_right_from_wrong(answer, verdict, capsys):
    CHECKER["check"]("1.2", answer)
    assert verdict in capsys.readouterr().out


def test_the_checker_refuses_an_unknown_exercise():
    with pytest.raises(ValueError, match="in quotes"):
        CHECKER["check"](1.2, 4e9)


def test_solutions_run_by_themselves_in_a_copied_folder(tmp_path):
    """The other tests run a chapter and then its solutions, and skip the cell that runs the one from the other."""
    shutil.copytree(NOTEBOOKS, tmp_path / "copy")
    solutions = nbformat.read(tmp_path / "copy/solutions/4-what-is-a-moment.ipynb", 4)
    NotebookClient(solutions).execute(cwd=tmp_path / "copy/solutions")
    assert not solutions.cells[1].outputs and "is correct" in printed(solutions, "stdout")


@pytest.mark.parametrize("name", [name for name in NAMES if name != "0-start-here.ipynb"])
def test_a_notebook_runs_and_shows_what_it_says(name):
    """Its claims are what the prose says: one expression in the notebook's own variables on each line."""
    claims = (ROOT / "tests/claims" / name).with_suffix(".txt").read_text(encoding="utf-8").splitlines()
    imports = "from pytest import approx\nfrom scipy.signal import find_peaks"
    runs = running.run(name, [imports, *(f"assert {claim}" for claim in claims)])
    assert not "".join(printed(notebook, "stderr") for notebook in runs)
    assert re.findall(r"Exercise (\S+): \S+ is correct", printed(runs[-1], "stdout")) == checked(name)
