"""What a new process has to load. Every visitor on Binder waits for it."""

import subprocess
import sys

SLOW_TO_IMPORT = [
    *(f"scipy.{name}" for name in ("stats", "integrate", "interpolate", "optimize", "spatial", "signal", "ndimage")),
    *("distributed", "IPython", "jupyterlab", "voila"),
]


def test_importing_the_package_loads_nothing_slow():
    script = "import sys, pcexplore; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "pcexplore.methods" in loaded
    assert [name for name in SLOW_TO_IMPORT if name in loaded] == []
