"""Every notebook runs with its solutions, its output shows what its prose says, and the book is built from those runs.

They share a file so that they run in this order, on one worker, and no notebook has to run twice.
"""

import re
import runpy
import shutil

import nbformat
import numpy as np
import pytest

from docs.book import building, running
from docs.book.running import NOTEBOOKS
from tests.browser import open_page
from tests.conftest import ROOT

NAMES = sorted(path.name for path in NOTEBOOKS.glob("*.ipynb"))
CHAPTERS = sorted((name for name in NAMES if name[0] in "123456789"), key=lambda name: int(name.split("-")[0]))
WIDGET = re.compile(r"(pcx\.explore|pcx\.validity_map|widgets\.interactive)\(")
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
    running.execute(solutions, cwd=tmp_path / "copy/solutions")
    assert not solutions.cells[1].outputs and "is correct" in printed(solutions, "stdout")


@pytest.mark.parametrize("name", [name for name in NAMES if name != "0-start-here.ipynb"])
def test_a_notebook_runs_and_shows_what_it_says(name):
    """Its claims are what the prose says: one expression in the notebook's own variables on each line."""
    claims = (ROOT / "tests/claims" / name).with_suffix(".txt").read_text(encoding="utf-8").splitlines()
    imports = "from pytest import approx\nfrom scipy.signal import find_peaks"
    runs = running.run(name, [imports, *(f"assert {claim}" for claim in claims)])
    assert not "".join(printed(notebook, "stderr") for notebook in runs)
    assert re.findall(r"Exercise (\S+): \S+ is correct", printed(runs[-1], "stdout")) == checked(name)


def test_a_notebook_whose_kernel_does_not_answer_is_run_again(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(running, "LONGEST_CELL_S", 5)
    code = "import os, time\nif not os.path.exists('tried'):\n    os.mkdir('tried')\n    time.sleep(600)\nprint(1)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    running.execute(notebook, cwd=tmp_path)
    assert printed(notebook, "stdout") == "1\n"
    assert "run again" in capsys.readouterr().err


def test_a_kept_run_is_not_reused_once_its_notebook_or_the_package_changes(tmp_path, monkeypatch):
    for name, folder in (("ROOT", tmp_path), ("NOTEBOOKS", tmp_path / "notebooks"), ("RUNS", tmp_path / "runs")):
        monkeypatch.setattr(running, name, folder)
    for folder in ("notebooks", "pcexplore"):
        (tmp_path / folder).mkdir()

    def output_of(code):
        cell = nbformat.v4.new_code_cell(code, id="only")
        nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "notebooks/one.ipynb")
        return printed(running.latest_run("one.ipynb")[0], "stdout")

    unique = "print(__import__('uuid').uuid4())"
    first = output_of(unique)
    assert output_of(unique) == first
    (tmp_path / "pcexplore/new.py").write_text("changed = True")
    assert output_of(unique) != first
    assert output_of("print(1)") == "1\n"


@pytest.mark.parametrize("link", ["missing.md", "index.md#missing", "missing.ipynb"])
def test_a_broken_link_fails_the_book(link, tmp_path, capfd):
    (tmp_path / "source").mkdir()
    (tmp_path / "source/index.md").write_text(f"# Title\n\n[A link]({link})\n")
    assert building.sphinx(tmp_path / "source", tmp_path / "book") != 0
    assert "missing" in capfd.readouterr().err


def test_binder_links_open_a_chapter_in_lab_and_a_page_in_voila():
    start = "https://mybinder.org/v2/gh/a/b/HEAD?urlpath="
    for name, viewer in (("1-close-approach.ipynb", "lab/tree"), ("dashboard.ipynb", "voila/render")):
        assert building.binder_link("https://github.com/a/b", name) == f"{start}{viewer}/notebooks/{name}"


@pytest.fixture(scope="module")
def book():
    assert building.build() == 0
    return building.BOOK


def test_every_page_of_the_book_works_from_disk_and_asks_nothing_of_other_hosts(book, browser):
    page = open_page(browser, "about:blank")
    page.on("requestfailed", lambda request: page.errors.append(request.url))
    for path in sorted(book.rglob("*.html")):
        page.goto(path.as_uri())
        page.wait_for_function("[...document.querySelectorAll('.math')].every(e => e.querySelector('mjx-container'))")
        page.wait_for_function("[...document.querySelectorAll('.book-figure')].every(e => e.querySelector('svg'))")
        page.evaluate("document.fonts.ready.then(() => null)")
        assert not page.locator("mjx-merror").count() and "$" not in "".join(page.locator("p").all_inner_texts()), path
    assert not page.errors
    assert all(address.startswith(("file:", "blob:", "data:")) for address in page.asked)
    assert len(list(book.rglob("plotly*.js"))) == 1
    page.context.close()


@pytest.mark.parametrize("name", [name for name in NAMES if WIDGET.search(text(name))])
def test_the_book_shows_a_plot_and_a_link_where_a_widget_stands(book, name):
    page = nbformat.read(building.SOURCE / "notebooks" / name, 4).cells
    places = [place for place, cell in enumerate(page) if cell.cell_type == "code" and WIDGET.search(cell.source)]
    assert places
    for place in places:
        assert "book-figure" in page[place].outputs[-1].data["text/html"] and "Binder" in page[place + 1].source


def test_the_books_film_plays_and_its_search_finds_the_course_and_the_manual(book, browser):
    page = open_page(browser, (book / "notebooks/1-close-approach.html").as_uri())
    film = page.locator(".js-plotly-plot", has_text="Play")
    step = "plot => plot.layout.sliders[0].active"
    opening = film.evaluate(step)
    film.locator(".updatemenu-button", has_text="Play").click()
    page.wait_for_function(f"plot => ({step})(plot) !== {opening}", arg=film.element_handle())

    page.goto((book / "search.html").as_uri() + "?q=covariance")
    for found in ("notebooks/2-the-2d-method.html", "docs/formats.html", "docs/glossary.html", "docs/reference.html"):
        page.wait_for_selector(f"#search-results a[href^='{found}']")
    assert not page.errors
    page.context.close()
