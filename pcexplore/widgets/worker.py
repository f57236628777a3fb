"""One background thread for a page, always on the newest request."""

import atexit
import threading
import weakref
from collections.abc import Callable

from .. import progress


class Stale(BaseException):
    """A newer request is waiting. Not an Exception, so that no handler on the way out takes it for a failure."""


class Worker:
    """Only this thread paints results, one request after another, so a late one cannot overwrite a newer one."""

    def __init__(self, on_progress: Callable[[float], None], on_error: Callable[[Exception], None]) -> None:
        self._on_progress, self._on_error = on_progress, on_error
        self._changed = threading.Condition()
        self._next: Callable[[], None] | None = None
        self._running = False
        _WORKERS.add(self)

    def submit(self, job: Callable[[], None]) -> None:
        with self._changed:
            self._next = job
            self._changed.notify_all()
            if not self._running:
                self._running = True
                threading.Thread(target=self._loop, name="pcexplore", daemon=True).start()

    def check(self, fraction: float | None = None) -> None:
        """For a job: stop here if it is stale."""
        if self._next:
            raise Stale
        if fraction is not None:
            self._on_progress(fraction)

    def pause(self, seconds: float) -> None:
        """For a job: wait, unless it goes stale."""
        with self._changed:
            self._changed.wait_for(lambda: self._next, seconds)
        self.check()

    def wait(self, timeout: float | None = None) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._running, timeout)

    def stop(self) -> None:
        if self._running:
            self.submit(lambda: None)

    def _loop(self) -> None:
        while True:
            with self._changed:
                job, self._next = self._next, None
                if job is None:
                    self._running = False
                    self._changed.notify_all()
                    return
            try:
                with progress.watch(self.check):
                    job()
            except Stale:
                pass
            except Exception as error:
                self._on_error(error)


_WORKERS: weakref.WeakSet[Worker] = weakref.WeakSet()


@atexit.register
def _stop_all() -> None:
    """A thread that is still inside compiled code when the interpreter ends would crash it."""
    for worker in list(_WORKERS):
        worker.stop()
        worker.wait(5)
