"""heyoka's disk cache, when processors of several kinds share it."""

import os
import platform
import shutil
import subprocess
import sys

import pytest

from tests.conftest import missing

# A batch of eight makes the integrator use the processor's widest instructions.
SCRIPT = """if True:
    import heyoka as hy, numpy as np, pcexplore
    x, v = hy.make_vars("x", "v")
    oscillator = hy.taylor_adaptive_batch([(x, v), (v, -x)], np.array([[1.0] * 8, [0.0] * 8]), compact_mode=True)
    oscillator.propagate_until([np.pi] * 8)
    print(oscillator.state[0, 0])
"""


def oscillate(*emulator, **environment):
    """cos(π), by a new process."""
    inherited = {k: v for k, v in os.environ.items() if k not in ("HOME", "XDG_CACHE_HOME", "HEYOKA_CACHE_DIR")}
    words = [*emulator, sys.executable, "-c", SCRIPT]
    return float(subprocess.check_output(words, env=inherited | environment))


def test_one_processor_reuses_its_own_cache(tmp_path):
    for _ in range(2):
        assert oscillate(HEYOKA_CACHE_DIR=str(tmp_path)) == pytest.approx(-1)
    assert len(list(tmp_path.glob("*/cache.db"))) == 1


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the emulator runs this interpreter as it is")
def test_an_older_processor_does_not_run_a_newer_ones_code(tmp_path):
    if not shutil.which("qemu-x86_64"):
        missing("no emulator: install qemu-user")
    assert oscillate(HOME=str(tmp_path)) == pytest.approx(-1)
    assert oscillate("qemu-x86_64", "-cpu", "Haswell", HOME=str(tmp_path)) == pytest.approx(-1)
    assert len(list(tmp_path.glob(".cache/heyoka/*/cache.db"))) == 2


def test_a_user_with_no_home_folder_gets_no_warning():
    assert oscillate() == pytest.approx(-1)  # heyoka's warnings would be among the output
