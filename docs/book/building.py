"""Gather the notebooks' runs and the manual's pages in one folder, and have Sphinx make the site from it.

The folder mirrors the repository, so that a link which works on GitHub or in JupyterLab works in the book too.
"""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_output

from .running import HERE, NOTEBOOKS, ROOT, latest_run, with_solutions
from .stills import STILLS

SOURCE, BOOK = ROOT / "build/book-source", ROOT / "build/book"
FIGURE = "application/vnd.plotly.v1+json"
VOILA_PAGES = ("dashboard.ipynb", "workbench.ipynb")


def binder_link(repository: str, name: str) -> str:
    """Where a notebook runs. Until the repository has an address, it is the manual's account of Binder."""
    if repository.endswith("OWNER/REPOSITORY"):
        return "../docs/install.md#on-binder"
    viewer = "voila/render" if name in VOILA_PAGES else "lab/tree"
    project = repository.removeprefix("https://github.com/")
    return f"https://mybinder.org/v2/gh/{project}/HEAD?urlpath={viewer}/notebooks/{name}"


def _figure_html(figure: dict) -> str:
    """The figure's data, for figures.js to draw. A "<" is escaped so that no label can end the script."""
    data = json.dumps(figure).replace("<", "\\u003c")
    return f'<div class="book-figure"><script type="application/json">{data}</script></div>'


def _for_the_web(output: NotebookNode) -> list[NotebookNode]:
    """A figure becomes HTML, and so do those of a widget."""
    data = output.get("data", {})
    if FIGURE not in data and STILLS not in data:
        return [output]
    figures = data[STILLS] if STILLS in data else [data[FIGURE]]
    return [new_output("display_data", {"text/html": _figure_html(figure)}) for figure in figures]


def as_page(notebook: NotebookNode, binder: str) -> NotebookNode:
    """A notebook's run, as a reader with no kernel should see it."""
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        if cell.cell_type == "markdown":
            cell.source = cell.source.replace("](glossary.md", "](../docs/glossary.md")
        elif "answer" in cell.metadata.get("tags", ()):
            cell.outputs = []
        else:
            has_widget = any(STILLS in output.get("data", {}) for output in cell.outputs)
            cell.outputs = [shown for output in cell.outputs for shown in _for_the_web(output)]
            if has_widget:
                note = f"The controls need a running notebook: open this one [on Binder]({binder}), "
                cells.append(new_markdown_cell(f":::{{tip}}\n{note}or with `pcexplore lab`.\n:::"))
    notebook.cells = cells
    return notebook


def gather() -> None:
    """Fill the folder that Sphinx reads, running any notebook that has no current run."""
    shutil.rmtree(SOURCE, ignore_errors=True)
    (SOURCE / "docs").mkdir(parents=True)
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        # A picture from another host, such as a badge, gives way to its description.
        text = re.sub(r"!\[([^]]*)\]\(https?:[^)]*\)", r"\1", path.read_text(encoding="utf-8"))
        (SOURCE / path.relative_to(ROOT)).write_text(text, encoding="utf-8")
    for path in [ROOT / "LICENSE", *ROOT.glob("docs/*.png")]:
        shutil.copyfile(path, SOURCE / path.relative_to(ROOT))
    for path in HERE.glob("*.md"):
        shutil.copyfile(path, SOURCE / path.name)
    shutil.copytree(NOTEBOOKS / "pictures", SOURCE / "notebooks/pictures")

    repository = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["urls"]["Repository"]
    (SOURCE / "notebooks/solutions").mkdir()
    for name in sorted(path.name for path in NOTEBOOKS.glob("*.ipynb")):
        for path, run in zip(with_solutions(name), latest_run(name), strict=True):
            if not any(cell.source.startswith("# ") for cell in run.cells if cell.cell_type == "markdown"):
                run.cells.insert(0, new_markdown_cell(f"# The {path.stem}"))  # a Voilà page has its title elsewhere
            nbformat.write(as_page(run, binder_link(repository, name)), SOURCE / path.relative_to(ROOT))


def sphinx(source: Path, book: Path) -> int:
    """Sphinx's exit status. Any warning, such as one of a broken link, is a failure."""
    shutil.rmtree(book, ignore_errors=True)
    options = ["--conf-dir", HERE, "--doctree-dir", source / "_doctrees", "--fail-on-warning", "--quiet"]
    return subprocess.run([sys.executable, "-m", "sphinx", *options, source, book]).returncode


def build() -> int:
    gather()
    status = sphinx(SOURCE, BOOK)
    if status == 0:
        print(f"The book is in {BOOK / 'index.html'}")
    return status
