"""Long computations: reporting progress, cancelling, caching with a record of the cost, and using several cores."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property, lru_cache, partial, wraps
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import threadpool_limits

P = ParamSpec("P")
T = TypeVar("T")
Watcher = Callable[[float | None], None]
Costs = dict[float, float]  # The seconds that each stage took by itself, keyed by the time at which it began.

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_costs: ContextVar[Costs | None] = ContextVar("costs", default=None)


@contextmanager
def watch(watcher: Watcher) -> Iterator[None]:
    """Call `watcher` at each `tick` in this thread. It cancels the work by raising an exception."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def tick(fraction: float | None = None) -> None:
    """Tell the watcher, if there is one, that work is going on, and what fraction of it is done."""
    if watcher := _watcher.get():
        watcher(fraction)


def interruptible(work: Callable[[], T]) -> T:
    """The result of a long call that cannot `tick`, such as a compilation. If cancelled, it runs on unseen."""
    if _watcher.get() is None:
        return work()
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    while not wait([future], timeout=0.1).done:
        tick()
    return future.result()


def timed(work: Callable[[], T]) -> tuple[T, Costs]:
    """The result of `work`, and the cost of each stage in it. A cached stage counts once, at its original cost."""
    costs: Costs = {}
    token, began = _costs.set(costs), time.perf_counter()
    try:
        result = work()
    finally:
        _costs.reset(token)
    in_new_stages = sum(seconds for start, seconds in costs.items() if start > began)
    costs[began] = max(time.perf_counter() - began - in_new_stages, 0.0)
    return result, costs


def cached(size: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """A decorator like `functools.lru_cache`, which also tells `timed` what a reused result first cost."""

    def decorate(stage: Callable[P, T]) -> Callable[P, T]:
        @lru_cache(size)
        def remembered(*args: Any, **keywords: Any) -> tuple[T, Costs]:
            return timed(partial(stage, *args, **keywords))

        @wraps(stage)
        def call(*args: P.args, **keywords: P.kwargs) -> T:
            result, costs = remembered(*args, **keywords)  # type: ignore[arg-type]
            if (running := _costs.get()) is not None:
                running.update(costs)
            return result

        vars(call).update(cache_clear=remembered.cache_clear, cache_info=remembered.cache_info)
        return call

    return decorate


# Work on several cores: results in order from any executor, and forked workers that do not hang.


_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
THREADS = min(_CORES, 4)  # a hub shows every user all of its cores, though each may use only a few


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
            tick()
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
