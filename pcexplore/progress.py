"""The time that computations take: reporting progress, cancelling, and caching with a record of the cost."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial, wraps
from typing import Any, ParamSpec, TypeVar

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
