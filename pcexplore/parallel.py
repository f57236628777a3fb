"""Work on several cores: results in order from any executor, and forked workers that do not hang."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from functools import cache, cached_property
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from . import progress

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
THREADS = min(_CORES, 4)  # a hub shows every user all of its cores, though each may use only a few
T = TypeVar("T")


def in_order(
    executor: Executor | None, work: Callable[[Any], T], items: Iterable[Any], ahead: int
) -> Generator[T, None, None]:
    """Yield `work(item)` for each item in turn, computed on the executor, or in this thread if there is none.

    Unlike `Executor.map`, it submits at most `ahead` items before their results are read. So a long run takes little
    memory, and can be cancelled between any two items.
    """
    waiting: deque[Future[T]] = deque()
    try:
        for item in items:
            progress.tick()
            if executor is None:
                yield work(item)
                continue
            waiting.append(executor.submit(work, item))
            if len(waiting) >= ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def worker_pool(count: int) -> ProcessPoolExecutor:
    """Forked workers that leave Ctrl-C to their parent, and end if it is killed."""
    return ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _follow_parent)


@cache
def share_the_cores() -> None:
    """In a worker process, keep BLAS to one thread. The workers fill the cores, and its own threads would only spin."""
    if multiprocessing.parent_process():
        threadpool_limits(1, user_api="blas")


def _follow_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _renew_property_locks() -> None:
    """In a forked child, give each of the package's cached properties a lock that nobody holds.

    In Python 3.11 a `cached_property` has one lock for all instances of its class. A fork copies that lock as it
    stands, but not the thread that would release it. So a user who passes a `ProcessPoolExecutor` to `run_sources`
    while an explorer is computing would wait for ever. Python 3.12 has no such lock.
    """
    modules = [module for name, module in list(sys.modules.items()) if name.partition(".")[0] == __package__]
    classes = [value for module in modules for value in vars(module).values() if isinstance(value, type)]
    for owner in classes:
        for attribute in vars(owner).values():
            if isinstance(attribute, cached_property):
                vars(attribute)["lock"] = threading.RLock()


if sys.version_info < (3, 12) and hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_property_locks)
