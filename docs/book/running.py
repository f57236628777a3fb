"""Run a notebook and its solutions in one kernel, and keep the run, so that the tests and the book can share it."""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
NOTEBOOKS = ROOT / "notebooks"
RUNS = ROOT / "build/runs"
LONGEST_CELL_S = 300


def with_solutions(name: str) -> list[Path]:
    """A notebook's file and, if it has any, that of its solutions."""
    return [path for path in (NOTEBOOKS / name, NOTEBOOKS / "solutions" / name) if path.exists()]


def _fingerprint(name: str) -> str:
    """Of everything that can change a run: the notebooks, the code that they call, and the installed versions."""
    code = [*(ROOT / "pcexplore").rglob("*"), *NOTEBOOKS.glob("*.py"), HERE / "running.py", HERE / "stills.py"]
    digest = hashlib.sha256(str(sorted((package.name, package.version) for package in distributions())).encode())
    for path in with_solutions(name) + sorted(code):
        if path.is_file() and path.suffix != ".pyc":
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _kept(path: Path) -> Path:
    return RUNS / path.relative_to(NOTEBOOKS)


def execute(notebook: NotebookNode, **kernel_options: Any) -> None:
    """Run a notebook in place, and once more in a new kernel if a cell gets no answer.

    On rare occasions a kernel and its client both sit idle, each waiting for the other. A cell that really hangs
    fails the second time too.
    """

    def attempt() -> None:
        client = NotebookClient(notebook, kernel_name="python3", record_timing=False, timeout=LONGEST_CELL_S)
        client.execute(**kernel_options)

    try:
        attempt()
    except CellTimeoutError as error:
        print(f"The kernel did not answer, so the notebook is run again. {error}", file=sys.stderr)
        attempt()


def run(name: str, afterwards: Sequence[str] = ()) -> list[NotebookNode]:
    """The notebook and its solutions, with outputs. The code `afterwards` runs last, and is not kept."""
    fingerprint, paths = _fingerprint(name), with_solutions(name)
    notebooks = [nbformat.read(path, 4) for path in paths]
    # The solutions open by running their chapter, which this kernel will have done already.
    cells = [cell for notebook in notebooks for cell in notebook.cells if "\n%run ../" not in cell.source]
    stills = new_code_cell(f"import runpy; runpy.run_path({str(HERE / 'stills.py')!r}, run_name='__main__');")
    whole = nbformat.v4.new_notebook()
    whole.cells = [stills, *cells, *map(new_code_cell, afterwards)]
    for number, cell in enumerate(whole.cells):
        cell.id = f"cell-{number}"

    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
        "PLOTLY_RENDERER": "plotly_mimetype",
    }
    with tempfile.TemporaryDirectory() as folder:  # a copy, as a student has
        shutil.copytree(NOTEBOOKS, folder, dirs_exist_ok=True)
        execute(whole, cwd=folder, env=environment)

    for path, notebook in zip(paths, notebooks, strict=True):
        for number, cell in enumerate(notebook.cells):
            cell.id = f"cell-{number}"
        notebook.metadata.fingerprint = fingerprint
        _kept(path).parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, _kept(path))
    return notebooks


def latest_run(name: str) -> list[NotebookNode]:
    """As `run`, but a kept run serves if nothing has changed since."""
    kept = [_kept(path) for path in with_solutions(name)]
    if all(path.exists() for path in kept):
        notebooks = [nbformat.read(path, 4) for path in kept]
        if {notebook.metadata.fingerprint for notebook in notebooks} == {_fingerprint(name)}:
            return notebooks
    print(f"Running {name}", flush=True)
    return run(name)
