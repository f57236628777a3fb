"""Reading and computing long tables of conjunctions."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import pcexplore as pcx

from .timing import Row, text

COUNT = 2000
KELVINS_COUNT = 160_000  # about as many rows as ESA's own file has
_COLUMNS = ["j2k_x", "j2k_y", "j2k_z", "j2k_vx", "j2k_vy", "j2k_vz", "c_rr", "c_tt", "c_nn", "c_rt", "c_rn", "c_tn"]


def table(count: int) -> str:
    """Crossings in low orbit in the form of Armellin's table, with deviations from metres to 30 km."""
    rng = np.random.default_rng(0)
    lines = [",".join(["ID", "R", *(f"{owner}_{column}" for owner in "ps" for column in _COLUMNS)])]
    for number in range(1, count + 1):
        up, ahead, _ = Rotation.random(rng=rng).as_matrix()
        height_km = rng.uniform(6800, 7300)
        row = [number, rng.uniform(0.005, 0.03)]
        for turn, longest_km in ((0, 1), (rng.uniform(0.1, 3.1), 30)):
            deviations = np.exp(rng.uniform(np.log([0.003, 0.03, 0.003]), np.log([0.05, longest_km, 0.03])))
            heading = Rotation.from_rotvec(turn * up).apply(ahead)
            position = (height_km + rng.normal(0, deviations[0])) * up
            position += rng.normal(0, min(deviations[1], 1)) * heading
            row += [*position, *np.sqrt(398600.4418 / height_km) * heading, *deviations**2, 0, 0, 0]
        lines.append(",".join(f"{value:.15g}" for value in row))
    return "\n".join(lines)


def kelvins_lines(count: int) -> Iterator[str]:
    """Events of 12 messages in the form of ESA's Kelvins table, padded to its 103 columns."""
    row = {"t_j2k_sma": 7000, "relative_position_r": 50, "relative_position_t": 0, "relative_position_n": 0}
    row |= {"relative_velocity_r": 0, "relative_velocity_t": -7546, "relative_velocity_n": 7546}
    row |= {f"{owner}_sigma_{axis}": 100 for owner in "tc" for axis in "rtn"}
    row |= {f"{owner}_{pair}": 0 for owner in "tc" for pair in ("ct_r", "cn_r", "cn_t")}
    row |= {f"unused_{number}": 1 for number in range(len(row), 102)}
    yield ",".join(["event_id", *row]) + "\n"
    cells = ",".join(f"{value:.12f}" for value in row.values())
    yield from (f"{number // 12},{cells}\n" for number in range(count))


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        with path.open("w") as file:
            file.writelines(kelvins_lines(KELVINS_COUNT))
        began = time.perf_counter()
        pcx.load_all(path, event=5000)
        yield Row(f"Open one event of a Kelvins table of {KELVINS_COUNT:,} rows", text(time.perf_counter() - began))
        path.write_text(table(COUNT))
        began = time.perf_counter()
        pcx.load_all(path)
        yield Row(f"Read a table of {COUNT:,} conjunctions", text(time.perf_counter() - began))
        methods = "akella,moments,importance"
        began = time.perf_counter()
        pcx.run_sources(path, methods)
        alone_s, began = time.perf_counter() - began, time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "pcexplore", "pc", path, "--method", methods], capture_output=True, check=True
        )
        yield Row(
            "Compute them by `akella`, `moments` and `importance`, with verdicts",
            f"{text(time.perf_counter() - began)} by `pcexplore pc`",
            f"{text(alone_s)}: `run_sources` with no executor, on one core",
        )
