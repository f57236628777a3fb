"""Real servers and a real Chromium, for the tests, the benchmarks and the README's screenshot."""

import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

import psutil
from playwright.sync_api import sync_playwright

LAPTOP = {"width": 1366, "height": 768}
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LOOPBACK_ONLY = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def chromium_path():
    return os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def server(command="serve", *arguments, program=(sys.executable, "-m", "pcexplore"), **options):
    """Yields the process and its address, and ends it as Ctrl-C would."""
    port = free_port()
    process = subprocess.Popen([*program, command, "--no-browser", "--port", str(port), *arguments], **options)
    address = f"http://127.0.0.1:{port}"
    try:
        deadline = time.monotonic() + 90
        while True:
            try:
                direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                direct.open(address + ("/api" if command == "lab" else "/voila/static/voila.js"), timeout=30).close()
                break
            except urllib.error.HTTPError:
                break
            except OSError:
                if process.poll() is not None or time.monotonic() > deadline:
                    raise
                time.sleep(0.2)
        yield process, address
    finally:
        process.send_signal(signal.SIGINT)
        process.wait(60)


def _is_kernel(process):
    with suppress(psutil.NoSuchProcess):
        return "ipykernel_launcher" in process.cmdline()


def kernels(process, wait=True):
    """The server's kernels, by default once it has one."""
    for _ in range(300):
        children = psutil.Process(process.pid).children(recursive=True)
        if (found := list(filter(_is_kernel, children))) or not wait:
            return found
        time.sleep(0.1)
    raise TimeoutError("the server started no kernel")


def kernel_of(page, process):
    """The kernel behind a Voilà page."""
    identifier = json.loads(page.text_content("#jupyter-config-data"))["kernelId"]
    (kernel,) = (kernel for kernel in kernels(process) if identifier in " ".join(kernel.cmdline()))
    return kernel


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET + LOOPBACK_ONLY)
        yield browser
        browser.close()


def open_page(browser, address, viewport=LAPTOP):
    """Script errors gather in `page.errors`, and every address asked for in `page.asked`."""
    page = browser.new_context(viewport=viewport, permissions=["clipboard-read", "clipboard-write"]).new_page()
    page.set_default_timeout(90_000)
    page.errors, page.asked = [], []
    page.on("request", lambda request: page.asked.append(request.url))
    page.on("websocket", lambda connection: page.asked.append(connection.url))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.goto(address, wait_until="commit")
    return page


def plotted(page, name="density"):
    """What a plot holds, as text."""
    return page.evaluate(
        "name => JSON.stringify(document.querySelector(`.pcx-plot-${name} > div`)?.data ?? null)", name
    )


# The status can reach the browser before the last figure is painted, and a page that is opened from a link is first
# up to date with the opening case. So one look is not enough: the page must be at rest for ten looks in a row.
_STAYS_AT_REST = """(looks) => {
  const working = document.querySelector(".pcx-busy, .pcx[data-arriving]") || globalThis.pcexploreWaiting?.size;
  looks.atRest = !working && document.querySelector(".pcx-idle") ? looks.atRest + 1 : 0;
  return looks.atRest > 10;
}"""


def settle(page):
    """Wait until the page has computed and painted everything."""
    page.wait_for_selector(".pcx-plot .scatterlayer", state="attached")
    page.wait_for_timeout(250)  # A change that was just sent may not have shown as work yet.
    page.wait_for_function(_STAYS_AT_REST, arg={"atRest": 0}, polling=25)


def choose(page, control, label):
    menu = page.locator(f".pcx-{control} select")
    menu.select_option(
        index=next(
            i for i, text in enumerate(menu.locator("option").all_inner_texts()) if label in text.replace("\xa0", " ")
        )
    )


def show_all(page):
    """Bring back the controls and methods that a case of the tour hides."""
    page.get_by_text("Show all controls and methods").click()
    page.get_by_text("Show only this case's controls").wait_for()


def nudge(page, control, key="ArrowRight"):
    if "pcx-hidden" in page.locator(f".pcx-{control}").get_attribute("class"):
        show_all(page)
    page.locator(f".pcx-{control} .noUi-handle").press(key)


def open_tab(page, title):
    """One of the page's views, or a tab within the view that is open."""
    page.locator(".pcx-views button").filter(has_text=title).first.click()


@contextmanager
def lab(folder, variables=None, **options):
    """JupyterLab on a copy of the notebooks, with settings of its own. Yields a notebook's address from its name.

    `variables` are added to its environment.
    """
    token = secrets.token_hex(16)
    private = {f"JUPYTERLAB_{kind}_DIR": str(folder / f".{kind.lower()}") for kind in ("SETTINGS", "WORKSPACES")}
    # No news is fetched, and every cell is drawn, whether or not it is in view.
    for plugin, values in (
        ("apputils-extension/notification", {"fetchNews": "false", "checkForUpdates": False}),
        ("notebook-extension/tracker", {"windowingMode": "none"}),
    ):
        path = folder / ".settings" / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    environment = os.environ | private | {"JUPYTER_TOKEN": token} | (variables or {})
    with server("lab", "--folder", str(folder), env=environment, **options) as (process, address):
        yield process, lambda name: f"{address}/lab/tree/{name}?token={token}&reset"


def run_all_cells(page):
    page.get_by_text("(ipykernel) | Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
    last = page.locator(".jp-CodeCell .jp-InputPrompt").last
    last.filter(has_text=re.compile(r"\d")).wait_for(timeout=300_000)
