"""How soon the dashboard appears in Chromium, how smoothly its film plays, and the memory that a visitor takes."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from unittest import mock

import psutil

from tests.browser import chromium, kernel_of, lab, open_page, open_tab, server, settle

from .timing import Row, text

_ROOT = Path(__file__).parents[1]
_VISITS = 5
_ALONE_S = 15  # a visitor who comes this long after the last finds a kernel ready
_FIRST_PLOT = "document.querySelector('.pcx-plot-density .scatterlayer .trace') && performance.now()"
_FIRST_TEXT = "performance.getEntriesByName('first-contentful-paint')[0].startTime"
_PLAY = """async () => {
  const play = document.querySelector(".pcx-play"), times = [];
  play.click();
  while (play.textContent === "Pause") times.push(await new Promise(requestAnimationFrame));
  return times;
}"""


def _load_text(browser, address: str, before_each: Callable[[], None]) -> str:
    texts_s, plots_s = [], []
    for _ in range(_VISITS):
        before_each()
        page = open_page(browser, address)
        plots_s.append(page.wait_for_function(_FIRST_PLOT).json_value() / 1e3)
        texts_s.append(page.evaluate(_FIRST_TEXT) / 1e3)
        page.goto("about:blank")
        page.context.close()
    return f"{text(median(texts_s))} and {text(median(plots_s))}"


def _visit_rows(browser, process: subprocess.Popen, address: str) -> Iterator[Row]:
    page = open_page(browser, f"{address}/#view=density")
    settle(page)
    kernel = kernel_of(page, process)
    fresh = kernel.memory_info().rss
    time.sleep(_ALONE_S)
    for view in ("Compare", "Tune", "Encounter"):
        open_tab(page, view)
        settle(page)
    times_ms = page.evaluate(_PLAY)
    yield Row("The film, with no GPU", f"{1e3 * len(times_ms) / (times_ms[-1] - times_ms[0]):.0f} frames a second")
    (gate,) = psutil.Process(process.pid).children()
    used, rest = kernel.memory_info().rss, gate.memory_info().rss + gate.parent().memory_info().rss
    yield Row(
        "Memory of a visitor's kernel, and of the server",
        f"{fresh / 1e6:.0f} MB at first, {used / 1e6:.0f} MB after every view; {rest / 1e6:.0f} MB",
    )
    page.context.close()


def _hold_to_one_core() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def _binder_rows(browser, quiet: dict) -> Iterator[Row]:
    """In a Jupyter server that shares one core with its kernels, and keeps none ready."""
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, HEYOKA_CACHE_DIR=cache),
    ):
        subprocess.run([sys.executable, _ROOT / "binder" / "warm_cache.py"], check=True, **quiet)
        with lab(Path(folder), preexec_fn=_hold_to_one_core, **quiet) as (_, address_of):
            address = address_of("dashboard.ipynb").replace("/lab/tree/", "/voila/render/")
            work = "The same load as on Binder: no kernel ready, and the server on one core"
            yield Row(work, _load_text(browser, address, lambda: time.sleep(1)))

            def forget_compiled_code() -> None:
                time.sleep(1)  # for the last visitor's kernel to end
                for processor in Path(cache).iterdir():
                    shutil.rmtree(processor)

            work = "The same on a processor that the image has no compiled code for"
            yield Row(work, _load_text(browser, address, forget_compiled_code))


def rows() -> Iterator[Row]:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    compileall.compile_dir(_ROOT / "pcexplore", quiet=True)  # as pip does, though not for a checkout
    with chromium() as browser:
        with server(**quiet) as (process, address):
            work = "Page load to the first text and the first plot, with an empty browser cache"
            yield Row(work, _load_text(browser, address, lambda: time.sleep(_ALONE_S)))
            yield from _visit_rows(browser, process, address)
        yield from _binder_rows(browser, quiet)
