"""Cancelling, results in order from an executor, and forks that do not hang."""

import itertools
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pcexplore import progress
from pcexplore.batch import run_tasks
from pcexplore.progress import in_order, worker_pool


def test_results_come_in_order_and_few_are_computed_ahead():
    numbers = itertools.count()
    with ThreadPoolExecutor(2) as pool:
        squares = in_order(pool, lambda number: number**2, numbers, ahead=3)
        assert list(itertools.islice(squares, 5)) == [0, 1, 4, 9, 16]
    assert next(numbers) == 7  # five were read, and two more were waiting


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_fork_inherits_no_lock_that_another_thread_holds():
    script = """if True:
        import multiprocessing, signal, threading, time
        from concurrent.futures import ProcessPoolExecutor
        import psutil
        import pcexplore as pcx

        def native_threads():
            return psutil.Process().num_threads() - threading.active_count()

        before = native_threads()
        pcx.run_sources("paper:1", "akella")
        assert native_threads() <= before, "heyoka has started threads of its own"

        judging = threading.Event()
        stuck = pcx.Estimate("mc", 0.0, lambda: judging.set() or time.sleep(1000))
        threading.Thread(target=lambda: stuck.trusted, daemon=True).start()
        judging.wait()
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), signal.alarm, (60,)) as pool:
            assert "results" in pcx.run_sources("paper:2", "akella", executor=pool)[0]
    """
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_worker_process_keeps_blas_to_one_thread_and_its_parent_keeps_its_own():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"), worker_pool(1) as pool:
        before = threads()
        assert list(run_tasks([threads], pool, progress=False)) == [{1}]
        assert threads() == before


def test_a_call_that_cannot_tick_is_cancelled_while_it_runs():
    def cancel(_):
        raise InterruptedError

    released = threading.Event()
    with progress.watch(cancel), pytest.raises(InterruptedError):
        progress.interruptible(lambda: released.wait(60))
    released.set()
    with progress.watch(lambda _: None):
        assert progress.interruptible(released.is_set)
