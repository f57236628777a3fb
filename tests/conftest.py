import os
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]

# The tests already fill the cores, and BLAS's own threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


def missing(reason):
    """A test that lacks something is skipped, but in CI it fails."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("PCEXPLORE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        missing("the reference data is not part of the repository: set PCEXPLORE_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def cdm_text():
    return (ROOT / "pcexplore/files/data/routine.cdm").read_text(encoding="utf-8")


@pytest.fixture
def fresh():
    """For a test that swaps a part of a method: no result may come from a cache, or stay in one."""
    from benchmarks.timing import forget_results

    forget_results()
    yield
    forget_results()


@pytest.fixture(scope="session")
def browser():
    from tests.browser import chromium, chromium_path

    if not chromium_path():
        missing("no Chromium: install it, or set CHROMIUM to its path")
    with chromium() as running:
        yield running
