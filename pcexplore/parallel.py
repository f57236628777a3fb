"""Mapping a function over an executor without running far ahead of the reader."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

from . import progress

THREADS = min(4, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
T = TypeVar("T")


def in_order(
    executor: Executor | None, work: Callable[[Any], T], items: Iterable[Any], ahead: int
) -> Generator[T, None, None]:
    """Unlike `Executor.map`, it holds at most `ahead` results, and can be cancelled between any two."""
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
