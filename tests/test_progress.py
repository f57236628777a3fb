import threading

import pytest

from pcexplore import progress


def test_a_call_that_cannot_tick_is_cancelled_while_it_runs():
    def cancel(_):
        raise InterruptedError

    released = threading.Event()
    with progress.watch(cancel), pytest.raises(InterruptedError):
        progress.interruptible(lambda: released.wait(60))
    released.set()
    with progress.watch(lambda _: None):
        assert progress.interruptible(released.is_set)
