"""`pcexplore serve` and `lab` as programs, and the dashboard left running under each."""

import http.client
import signal
import socket
import subprocess
import time
from urllib.parse import urlsplit

import psutil
import pytest

from pcexplore.cli import main, servers
from tests.browser import kernel_of, kernels, lab, nudge, open_page, plotted, run_all_cells, server, settle
from tests.widgets.test_dashboard import changes


def has_ended(process, within_s=10):
    """A zombie has: it only waits for the system to note that."""
    try:
        for _ in range(10 * within_s):
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            time.sleep(0.1)
    except psutil.NoSuchProcess:
        return True
    return False


def status(address, path, host):
    """Of a request to our own server, which names it `host`."""
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=30)
    connection.request("GET", path, headers={"Host": host})
    code = connection.getresponse().status
    connection.close()
    return code


@pytest.fixture(scope="module")
def served():
    with server("serve", "--max-kernels", "1") as started:
        yield started


@pytest.fixture(scope="module")
def jupyter(tmp_path_factory):
    with lab(tmp_path_factory.mktemp("lab")) as (process, address_of):
        yield process, address_of
        running = kernels(process, wait=False)
    assert all(map(has_ended, running))


@pytest.fixture(params=["serve", "as on Binder"])
def dashboard(request):
    if request.param == "serve":
        return request.getfixturevalue("served")
    process, address_of = request.getfixturevalue("jupyter")
    return process, address_of("dashboard.ipynb").replace("/lab/tree/", "/voila/render/")


@pytest.mark.parametrize("command", ["serve", "lab"])
def test_a_busy_port_is_one_line(command, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main([command, "--port", str(port)]) == 2
    assert capsys.readouterr().err.startswith(f"pcexplore: port {port} is busy")


def test_a_server_needs_room_for_one_kernel(capsys):
    assert main(["serve", "--max-kernels", "0"]) == 2
    assert "--max-kernels must be a whole number from 1" in capsys.readouterr().err


def test_the_course_is_copied_whole_and_overwrites_nothing(tmp_path, monkeypatch):
    course, folder = tmp_path / "course", tmp_path / "mine"
    wanted = ["1.ipynb", "checker.py", "solutions/1.ipynb"]
    for name in [*wanted, ".ruff.toml", "__pycache__/checker.pyc", "solutions/.ipynb_checkpoints/1.ipynb"]:
        (course / name).parent.mkdir(parents=True, exist_ok=True)
        (course / name).write_text("as shipped")
    monkeypatch.setattr(servers, "_notebooks", lambda: course)
    servers.copy_course(folder)
    (folder / "1.ipynb").write_text("my edits")
    (folder / "checker.py").unlink()
    servers.copy_course(folder)
    copied = {str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*") if path.is_file()}
    assert copied == dict.fromkeys(wanted, "as shipped") | {"1.ipynb": "my edits"}


def test_lab_opens_the_start_page(browser, jupyter):
    page = open_page(browser, jupyter[1]("").replace("/lab/tree/", "/"))
    page.locator(".lm-DockPanel-tabBar .lm-mod-current", has_text="0-start-here.ipynb").wait_for()
    assert page.locator(".jp-Notebook h1").first.inner_text()
    page.context.close()


@pytest.mark.parametrize("visited", [False, True])
def test_ctrl_c_ends_cleanly_and_leaves_no_kernel(browser, visited):
    with server(stderr=subprocess.PIPE, text=True) as (process, address):
        if visited:
            page = open_page(browser, address)
            settle(page)
            nudge(page, "control-samples", "End")  # so that it is busy
        running = kernels(process)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
        assert process.returncode == 0
    assert all(map(has_ended, running))
    if visited:
        page.context.close()


def test_a_visit_asks_nothing_of_another_host_and_leaves_no_kernel(browser, dashboard):
    process, address = dashboard
    page = open_page(browser, address)
    assert "How likely is a collision?" in page.text_content(".pcx-notice")
    settle(page)
    assert not page.is_visible(".pcx-notice")
    scripts = page.locator("script[src$='/voila.js']")
    assert scripts.count() == 1
    assert scripts.evaluate("script => script.previousElementSibling.id") == "jupyter-config-data"  # before any cell
    assert changes(page, lambda: nudge(page, "control-moments"))
    assert not page.errors

    first = kernel_of(page, process)
    page.reload(wait_until="commit")
    second = kernel_of(page, process)
    assert has_ended(first, within_s=5)  # sooner than the server would end it unasked
    settle(page)
    page.close(run_before_unload=True)
    assert has_ended(second, within_s=5)
    hosts = {urlsplit(asked).netloc for asked in page.asked if not asked.startswith(("blob:", "data:"))}
    assert hosts == {urlsplit(address).netloc}
    page.context.close()


def test_a_page_that_is_left_while_loading_leaves_no_kernel(browser, dashboard):
    process, address = dashboard
    page = browser.new_page()
    page.route("**/voila.js", lambda route: route.abort())
    page.goto(address, wait_until="commit")
    page.wait_for_selector(".pcx-notice")
    kernel = kernel_of(page, process)
    page.goto("about:blank")
    assert has_ended(kernel)
    page.context.close()


def test_a_foreign_host_is_refused_and_starts_no_kernel(served):
    process, address = served
    before, port = set(kernels(process)), urlsplit(address).port
    for host in ("elsewhere.example", f"127.0.0.1.elsewhere.example:{port}", f"not-localhost:{port}"):
        for path in ("/", "/voila/static/voila.js", "/voila/files/dashboard.ipynb"):
            assert status(address, path, host) == 403
    assert len(set(kernels(process)) - before) <= 1  # the spare may have started meanwhile
    for host in (f"localhost:{port}", f"127.0.0.1:{port}"):
        assert status(address, "/voila/static/voila.js", host) == 200


def test_a_visitor_beyond_the_limit_waits_until_a_vanished_one_is_given_up(browser, served):
    process, address = served
    first = open_page(browser, address)
    settle(first)
    kernel = kernel_of(first, process)
    second = open_page(browser, address)
    assert "every place is taken" in second.inner_text(".pcx-notice [role=status]")
    assert status(address, "/", urlsplit(address).netloc) == 503
    assert len(kernels(process)) <= 2  # one is the spare

    first.evaluate("navigator.sendBeacon = () => false")  # as when a browser crashes
    first.context.close()
    assert has_ended(kernel, within_s=20)
    settle(second)
    second.close(run_before_unload=True)
    second.context.close()


def test_a_lesson_is_live_in_jupyterlab(browser, jupyter):
    page = open_page(browser, jupyter[1]("7-the-seven-steps.ipynb"))
    run_all_cells(page)
    page.locator(".pcx-plot-density").scroll_into_view_if_needed()
    settle(page)
    assert page.locator(".jp-OutputArea .js-plotly-plot:not(.pcx *)").count() >= 2
    assert changes(page, lambda: nudge(page, "control-moments"))
    assert "9 moments" in plotted(page)
    assert not page.errors
    page.context.close()
