"""Voilà for a server that is left running: local names only, a limit on kernels, and none left behind.

`pcexplore serve` runs this file as a script, so that the server need not import the package.
"""

import asyncio
import logging
import re
import time
from typing import Any

from tornado import ioloop, routing, web
from traitlets import Integer
from voila.app import Voila
from voila.tornado.handler import TornadoVoilaHandler

# Another site can point a name of its own at 127.0.0.1, and so reach the server through a visitor's browser.
_FOREIGN_HOST = r"(?!(localhost|127\.0\.0\.1|\[::1\])$).*"
_KERNEL_ID = re.compile(r'"kernelId": "([\w-]+)"')  # Voilà tells its handler nothing but the page
_CONNECT_S = 45  # for a page to load and connect to its kernel
_RECONNECT_S = 8  # for it to come back after losing the connection
_RELOAD_S = 2  # for the page that a reload replaces to free its place
_RETRY_S = 5  # between the tries of a visitor who is waiting for a place
_POLL_S = 0.1  # between looks for a free place: too short for a visitor to notice


class Visitors:
    """Who holds a kernel. The one that is kept ready for the next visitor is not counted."""

    def __init__(self, kernels: Any, places: int) -> None:
        self._kernels, self.places = kernels, places
        self.arriving = 0  # their pages are still being sent
        self._deadlines: dict[str, float] = {}  # by kernel: when it ends unless its page is connected

    def __len__(self) -> int:
        return self.arriving + sum(kernel in self._kernels for kernel in self._deadlines)

    async def admit(self) -> bool:
        for _ in range(round(_RELOAD_S / _POLL_S)):
            if len(self) < self.places:
                self.arriving += 1
                return True
            await asyncio.sleep(_POLL_S)
        return False

    def arrived(self, kernel: str | None, still_there: bool) -> None:
        self.arriving -= 1
        if kernel:
            self._deadlines[kernel] = time.monotonic() + (_CONNECT_S if still_there else 0)

    async def end_abandoned(self) -> None:
        """A page says when it leaves, unless its browser crashes or it was never a browser's."""
        for kernel, deadline in list(self._deadlines.items()):
            if kernel not in self._kernels:
                del self._deadlines[kernel]
            elif self._kernels.kernel_model(kernel)["connections"]:
                self._deadlines[kernel] = time.monotonic() + _RECONNECT_S
            elif time.monotonic() > deadline and not self._kernels.get_kernel(kernel).shutting_down:
                await self._kernels.shutdown_kernel(kernel, now=True)


class PageHandler(TornadoVoilaHandler):
    _kernel: str | None = None
    _still_there = True

    async def get(self, path: str = "") -> None:
        visitors = self.settings["visitors"]
        if path:  # Voilà redirects it, and starts no kernel
            await super().get(path)
        elif await visitors.admit():
            try:
                await super().get(path)
            finally:
                visitors.arrived(self._kernel, self._still_there)
        else:
            self.set_status(503)
            self.set_header("Retry-After", _RETRY_S)
            await self.finish(self.get_template("full.html").render(places=visitors.places, retry_s=_RETRY_S))

    def write(self, chunk: Any) -> None:
        if isinstance(chunk, str) and (found := _KERNEL_ID.search(chunk)):
            self._kernel = found[1]
        super().write(chunk)

    def on_connection_close(self) -> None:
        self._still_there = False

    def should_use_rendered_notebook(self, *arguments: Any) -> bool:
        """Not before the spare kernel has started: the visitor would wait for that with a blank page."""
        others = len(self.settings["visitors"]) - 1
        return len(self.kernel_manager) > others and bool(super().should_use_rendered_notebook(*arguments))


class Gate(Voila):
    max_kernels = Integer(1, help="How many pages may be open at once.").tag(config=True)

    def init_settings(self) -> dict[str, Any]:
        settings = super().init_settings()
        visitors = Visitors(self.kernel_manager, self.max_kernels)
        ioloop.PeriodicCallback(visitors.end_abandoned, 1000).start()
        return settings | {"visitors": visitors}

    def init_handlers(self) -> list[Any]:
        refusal = routing.Rule(routing.HostMatches(_FOREIGN_HOST), web.ErrorHandler, {"status_code": 403})
        handlers = super().init_handlers()
        return [
            refusal,
            *((path, PageHandler if kind is TornadoVoilaHandler else kind, *rest) for path, kind, *rest in handlers),
        ]


if __name__ == "__main__":
    logging.getLogger("tornado.general").setLevel(logging.ERROR)  # it warns of Jupyter's own ping settings
    Gate.launch_instance()
