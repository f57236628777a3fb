"""`pcexplore serve` and `pcexplore lab`: Voilà and JupyterLab, on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from ..checks import whole_number

_HOST = "127.0.0.1"  # the dashboard has no login, so it listens to this machine alone
_PORTS = range(8866, 8966)  # from Voilà's usual one
_START_PAGE = "0-start-here.ipynb"
_KERNELS = (1, 1000)  # at 300 MB each, a larger number is a slip of the keyboard
_PACKAGE = Path(__file__).parents[1]
_EARLY_PLOTLY = """<script>
  pcexplorePlotly = import("{{ resources.include_url('static/plotly.js') }}").then((module) => module.default);
</script>"""


def _notebooks() -> Path:
    """Inside the package once installed, and beside it in a checkout."""
    return _PACKAGE / "notebooks" if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent / "notebooks"


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_HOST, port))
        except OSError:
            return False
    return True


def _port(wanted: int | None) -> int:
    ports = _PORTS if wanted is None else [whole_number("--port", wanted, (1, 65535))]
    port = next(filter(_is_free, ports), None)
    if port is None:
        raise ValueError(f"port {ports[0]} is busy: stop what is using it, or choose another with --port")
    return port


def _kill(server: subprocess.Popen[bytes]) -> None:
    """End a server and its kernels at once. A browser that it opened is left alone."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(server.pid)
        parent.suspend()  # so that it starts no more
        for child in parent.children():
            with suppress(psutil.Error):
                if "ipykernel_launcher" in child.cmdline():
                    child.kill()
    server.kill()


def _run(arguments: list[str], scratch: str, end: Callable[[subprocess.Popen[bytes]], None]) -> int:
    """Run a Jupyter server until it ends. A stop signal makes us `end` it, with no question asked."""
    from ipykernel.kernelspec import get_kernel_dict  # `pcexplore pc` should not wait for it

    # Whatever "python3" kernel the user has elsewhere, the notebooks must run on this interpreter.
    kernel = Path(scratch, "kernels", "python3")
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text(json.dumps(get_kernel_dict()))
    search = os.pathsep.join(filter(None, [scratch, str(_PACKAGE / "share"), os.environ.get("JUPYTER_PATH")]))
    server = subprocess.Popen(
        [sys.executable, *arguments, "--MappingKernelManager.transport_encryption=auto"],
        env=os.environ | {"JUPYTER_PATH": search},
        stdin=subprocess.DEVNULL,
        start_new_session=True,
    )
    stopped: list[int] = []

    def stop(number: int, frame: object) -> None:
        stopped.append(number)
        (end if len(stopped) == 1 else _kill)(server)

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    earlier = {number: signal.signal(number, stop) for number in numbers}
    try:
        status = server.wait()
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
    return 0 if stopped else status


def _offer_plotly(scratch: str) -> None:
    """Add plotly.js to the dashboard's template, so that the browser reads it while waiting for Voilà and the kernel.

    Under any other server, the kernel's own copy is read after those.
    """
    from plotly.offline import get_plotlyjs

    from ..widgets.browser import as_module

    template = Path(scratch, "nbconvert", "templates", "pcexplore")
    (template / "static").mkdir(parents=True)
    (template / "static" / "plotly.js").write_text(as_module(get_plotlyjs()), encoding="utf-8")
    (template / "early.html").write_text(_EARLY_PLOTLY, encoding="utf-8")


def serve(options: dict[str, Any]) -> int:
    """Run the dashboard until it is stopped, and return the exit status."""
    port, places = _port(options["port"]), whole_number("--max-kernels", options["max_kernels"], _KERNELS)
    print(f"The dashboard is at http://{_HOST}:{port}/  (Ctrl-C stops it)", flush=True)
    arguments = [
        "-P",  # or the script's folder would come first on the import path
        str(_PACKAGE / "cli" / "gate.py"),
        str(_notebooks() / "dashboard.ipynb"),
        f"--Gate.max_kernels={places}",
        f"--Voila.ip={_HOST}",
        f"--port={port}",
        "--Voila.port_retries=0",
        f"--Voila.open_browser={not options['no_browser']}",
        "--Voila.log_level=ERROR",
        "--VoilaConfiguration.preheat_kernel=True",  # the next visitor's page is computed before they come
        "--VoilaKernelManager.fill_delay=4",  # but not while this visitor's is loading
        "--VoilaConfiguration.template=pcexplore",
        "--VoilaConfiguration.allow_template_override=NO",
    ]
    with tempfile.TemporaryDirectory(prefix="pcexplore-") as scratch:
        _offer_plotly(scratch)
        # Its kernels hold nothing to save, and Voilà's own shutdown fails while one is starting.
        return _run([*arguments, f"--Voila.connection_dir_root={scratch}"], scratch, _kill)


def copy_course(folder: Path) -> None:
    """Copy the notebooks, their solutions and their helpers into a folder, but overwrite nothing that is there."""
    for source in _notebooks().rglob("*"):
        name = source.relative_to(_notebooks())
        hidden = any(part.startswith(".") or part == "__pycache__" for part in name.parts)
        if source.is_file() and not hidden and not os.path.lexists(folder / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)


def lab(options: dict[str, Any]) -> int:
    """Run JupyterLab on a copy of the course until it is stopped, and return the exit status."""
    port, folder = _port(options["port"]), Path(options["folder"]).expanduser()
    copy_course(folder)
    print(f"Your notebooks are in {folder.resolve()}. Delete one to get a fresh copy.", flush=True)
    arguments = [
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--LabApp.default_url=/lab/tree/{_START_PAGE}",
        f"--ip={_HOST}",
        f"--port={port}",
        "--ServerApp.port_retries=0",
        *(["--no-browser"] if options["no_browser"] else []),
        *(["--allow-root"] if hasattr(os, "geteuid") and not os.geteuid() else []),
    ]
    with tempfile.TemporaryDirectory(prefix="pcexplore-") as scratch:
        return _run(["-m", "jupyterlab", *arguments], scratch, subprocess.Popen.terminate)
