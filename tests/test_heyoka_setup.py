"""heyoka's disk cache, when processors of several kinds share it."""

import os
import platform
import shutil
import subprocess
import sys

import pytest

from tests.conftest import missing

# Eight numbers at once fill an AVX-512 register. From a processor that has those, this code crashes a Haswell.
SCRIPT = """if True:
    import heyoka as hy, numpy as np, pcexplore
    x = hy.expression("x")
    print(hy.cfunc([x * x], [x], batch_size=8)(np.full((1, 8), 3.0)).mean())
"""


def three_squared(*emulator, **environment):
    """Compiled and computed by a new process."""
    inherited = {k: v for k, v in os.environ.items() if k not in ("HOME", "XDG_CACHE_HOME", "HEYOKA_CACHE_DIR")}
    words = [*emulator, sys.executable, "-c", SCRIPT]
    return float(subprocess.check_output(words, env=inherited | environment))


def test_one_processor_reuses_its_own_cache(tmp_path):
    for _ in range(2):
        assert three_squared(HEYOKA_CACHE_DIR=str(tmp_path)) == 9
    assert len(list(tmp_path.glob("*/cache.db"))) == 1


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the emulator runs this interpreter as it is")
def test_an_older_processor_does_not_run_a_newer_ones_code(tmp_path):
    if not shutil.which("qemu-x86_64"):
        missing("no emulator: install qemu-user")
    assert three_squared(HOME=str(tmp_path)) == 9
    assert three_squared("qemu-x86_64", "-cpu", "Haswell", HOME=str(tmp_path)) == 9
    assert len(list(tmp_path.glob(".cache/heyoka/*/cache.db"))) == 2


def test_a_user_with_no_home_folder_gets_no_warning():
    assert three_squared() == 9  # heyoka's warnings would be among the output
