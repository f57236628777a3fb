"""The dashboard's speed in Chromium, and its kernel's memory."""

import random
import subprocess
import time
from collections.abc import Iterator
from statistics import median

import numpy as np
import psutil

from tests.browser import choose, chromium, kernels, nudge, open_page, server, settle

from .timing import Row, text

# From a key press on a slider to the frame after the main plot's curve has changed.
_WATCH = """() => {
  const plot = document.querySelector(".pcx-plot-density > div");
  const curve = () => JSON.stringify(plot.data.filter(t => / moments$|Collision/.test(t.name)));
  window.repainted = new Promise((done, fail) => {
    setTimeout(fail, 30000, "the plot was not repainted");
    const before = curve();
    addEventListener("keydown", ({ timeStamp }) => {
      const check = () => {
        if (curve() === before) return;
        plot.removeListener("plotly_afterplot", check);
        requestAnimationFrame(() => done(performance.now() - timeStamp));
      };
      plot.on("plotly_afterplot", check);
    }, { once: true, capture: true });
  });
}"""


def _repaints(page, presses: list[tuple[str, str]], pause_s: float) -> str:
    times = []
    for control, key in presses:
        page.evaluate(_WATCH)
        nudge(page, f"control-{control}", key)
        times.append(page.evaluate("window.repainted") / 1e3)
        time.sleep(pause_s)
    return f"{text(float(np.quantile(times, 0.95)))} at the 95th percentile, median {text(median(times))}"


def _there_and_back(controls: tuple[str, ...], steps: int) -> list[tuple[str, str]]:
    return [(control, key) for control in controls for key in ("ArrowRight", "ArrowLeft") for _ in range(steps)]


def _tilt_repaints(page) -> str:
    """Each tilt once, so that none comes from a cache."""
    page.evaluate("location.hash = 'encounter=example:curved&reference=gamma&tilt=0'")
    page.locator(".pcx-plot-density .legendtext", has_text="Weighted").wait_for()
    settle(page)
    return _repaints(page, [("tilt", "ArrowRight")] * 20, 0.6)


def _j2_week_s(page) -> float:
    """From choosing J2 until the page is up to date."""
    page.evaluate("location.hash = 'encounter=paper:1&lead=168'")
    page.wait_for_function("document.querySelector('.pcx-control-lead input').value === '168'")
    settle(page)
    began = time.perf_counter()
    choose(page, "control-dynamics", "J2")
    page.wait_for_selector(".pcx-busy", state="attached")
    page.wait_for_selector(".pcx-idle", state="attached", timeout=600_000)
    return time.perf_counter() - began


def _stop_s(page) -> float:
    """From pressing Stop, during the slowest kind of Optimise, until the page is at rest."""
    page.evaluate("location.hash = 'reference=generalised-gamma&reconstruction=maxent&moments=8&view=tune'")
    page.wait_for_selector(".pcx-sliders input")
    settle(page)
    choose(page, "goal", "Collision region")
    page.get_by_role("button", name="Optimise").click()
    page.get_by_text("Optimising").wait_for()
    page.get_by_role("button", name="Stop").click()
    began = time.perf_counter()
    page.wait_for_function("document.querySelector('.pcx-idle')")
    return time.perf_counter() - began


def _memory_mb(page, kernel: psutil.Process) -> list[float]:
    """After 250 and after 500 random changes, each time with a run of 2^23 samples."""
    rng, sizes = random.Random(0), []
    for _ in range(2):
        nudge(page, "control-samples", "Home")
        for _ in range(250):
            control = rng.choice(
                ["encounter", "reference", "uncertainty", "lead", "radius", "scale", "order", "moments"]
            )
            menu = page.locator(f".pcx-control-{control} select")
            if menu.count():
                menu.select_option(index=rng.randrange(min(menu.locator("option").count(), 22)))
            else:
                nudge(page, f"control-{control}", rng.choice(["ArrowLeft", "ArrowRight"]))
            time.sleep(rng.choice([0.05, 0.05, 0.4]))
        choose(page, "control-encounter", "Paper 1 ")
        nudge(page, "control-samples", "End")
        settle(page)
        sizes.append(kernel.memory_info().rss / 1e6)
    return sizes


def rows() -> Iterator[Row]:
    with server(stdout=subprocess.DEVNULL) as (process, address), chromium() as browser:
        (kernel,) = kernels(process)
        page = open_page(browser, f"{address}#case=moments-correct-the-shape")  # A link opens the whole page.
        settle(page)
        time.sleep(10)  # the next visitor's kernel is starting
        for work, pause_s in (("Slider to repainted plot", 0.6), ("The same while 2^23 samples stream", 0.7)):
            yield Row(work, _repaints(page, _there_and_back(("moments", "radius", "scale", "lead") * 6, 3), pause_s))
            nudge(page, "control-samples", "End")
        half, whole = _memory_mb(page, kernel)
        yield Row(
            "Kernel memory after 500 changes and a 2^23 run",
            f"{whole:.0f} MB ({half:.0f} MB after 250)",
            "1 GB: Binder",
        )
        page.context.close()
        page = open_page(browser, address)
        settle(page)
        time.sleep(10)
        yield Row("The page with J2 at a week's lead, until every number is final", text(_j2_week_s(page)))
        yield Row("Tilt slider to repainted plot, in 12 variables", _tilt_repaints(page))
        yield Row("Stop, during Optimise", text(_stop_s(page)))
