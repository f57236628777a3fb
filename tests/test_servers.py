"""`pcexplore serve` and `lab` as programs, and the notebooks in the real JupyterLab."""

import signal
import socket
import subprocess
import time

import psutil
import pytest

from pcexplore.cli import main
from tests.browser import kernels, lab, nudge, open_page, plotted, run_all_cells, server, settle
from tests.test_dashboard import changes


def has_ended(process):
    """A zombie has: it only waits for the system to note that."""
    try:
        for _ in range(100):
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            time.sleep(0.1)
    except psutil.NoSuchProcess:
        return True
    return False


@pytest.mark.parametrize("command", ["serve", "lab"])
def test_a_busy_port_is_one_line(command, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main([command, "--port", str(port)]) == 2
    assert capsys.readouterr().err.startswith(f"pcexplore: port {port} is busy")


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


def test_a_lesson_is_live_in_jupyterlab(browser, tmp_path):
    with lab(tmp_path) as (process, address_of):
        page = open_page(browser, address_of("4-whole-method.ipynb"))
        run_all_cells(page)
        page.locator(".pcx-plot-density").scroll_into_view_if_needed()
        settle(page)
        assert page.locator(".jp-OutputArea .js-plotly-plot:not(.pcx *)").count() == 2
        assert changes(page, lambda: nudge(page, "control-moments"))
        assert "9 moments" in plotted(page)
        assert not page.errors
        running = kernels(process)
        page.context.close()
    assert all(map(has_ended, running))


def test_the_dashboard_works_inside_a_jupyter_server_as_on_binder(browser, tmp_path):
    with lab(tmp_path) as (_, address_of):
        page = open_page(browser, address_of("dashboard.ipynb").replace("/lab/tree/", "/voila/render/"))
        settle(page)
        assert changes(page, lambda: nudge(page, "control-moments"))
        page.context.close()
