"""A map of where each method holds, over one family of encounters. A click opens that case in the explorer."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ..checks import number
from ..methods import probability
from ..orbits.kepler import keplerian_to_state
from ..plots import errors
from ..scenario.model import Scenario, paper_uncertainty
from .browser import Plot
from .explorer import Explorer
from .glossary import with_glossary
from .page import Page, box, html, on_change, toggles

_ORBIT = 6.92e6, 1e-3, 0.93, 1.0, 0.0, 0.0  # a (m), e, i, node, perigee and anomaly: 540 km up, inclined 53°
_MISS_M, _RADIUS_M = 15, 20  # The nominal orbits collide, so that every case on the map has a Pc to compare.
# The keywords of `probability` for each method on the map.
VARIANTS: dict[str, dict[str, Any]] = {
    "Akella": {"method": "akella"},
    "Moments, gamma": {"reference": "gamma"},
    "Moments, tilted gamma": {"reference": "gamma", "tilt": 1},
    "Moments, auto": {"reference": "auto"},
    "Taylor Monte Carlo": {"method": "tmc", "samples": 2**18},
    "Monte Carlo": {"method": "mc", "samples": 2**16},
}


def crossing(speed_mps: float, scale: float) -> Scenario:
    """Two low orbits that cross at this speed, one above the other, with the paper's errors a day before."""
    primary = keplerian_to_state(*_ORBIT)
    up, orbital = primary[:3] / np.linalg.norm(primary[:3]), float(np.linalg.norm(primary[3:]))
    angle = 2 * math.asin(number("each speed", speed_mps, 1e-3, 2 * orbital) / (2 * orbital))
    # At perigee the velocity is horizontal, so this turns it about the vertical.
    velocity = math.cos(angle) * primary[3:] + math.sin(angle) * np.cross(up, primary[3:])
    secondary = np.append(primary[:3] + _MISS_M * up, velocity)
    first, second = paper_uncertainty("normal")
    return Scenario.from_states(
        primary, secondary, (first, second), name="Crossing", lead="1d", scale=scale, radius=_RADIUS_M
    )


def error_ratios(scenario: Scenario) -> dict[str, float]:
    """Each variant's Pc over importance sampling's, or NaN where either has no answer."""
    truth = probability(scenario, "importance")
    found = {}
    for name, keywords in VARIANTS.items():
        estimate = probability(scenario, **keywords)
        no_hits = estimate.samples and not estimate.pc
        if estimate.value is None or no_hits or not (truth.pc and truth.trusted):
            found[name] = math.nan
        else:
            found[name] = estimate.value / truth.pc
    return found


class ValidityMap(Page):
    """The page that `pcexplore.validity_map` returns, and with whose arguments it is made."""

    def __init__(self, speeds_mps: Sequence[float], scales: Sequence[float]) -> None:
        self._scenarios = [[crossing(speed, scale) for speed in speeds_mps] for scale in scales]
        super().__init__()
        self._speeds, self._scales = speeds_mps, scales
        self.ratios = {name: np.full((len(scales), len(speeds_mps)), np.nan) for name in VARIANTS}
        self._cells_done = 0  # so that Resume carries on from there
        self._chosen: tuple[int, int] | None = None
        self._explorer: Explorer | None = None
        self._method = toggles([(name, name) for name in VARIANTS])
        self._plot = Plot("validity", "The error in Pc for each relative speed and size of the uncertainty")
        on_change(self._method, self._paint)
        self._plot.on_cell(self._open)
        hint = (
            f"Each cell compares the method's Pc with importance sampling's. {errors.LEGEND} "
            "A cell is blank if either has no usable answer. Click a cell to open that encounter."
        )
        self._lay_out(
            box("strip", self._method, self._status),
            self._message,
            box("card", html("remark", with_glossary(hint)), self._plot),
        )
        self._refresh()

    def _refresh(self) -> None:
        self._submit(self._compute)

    def _compute(self) -> None:
        cells = list(product(range(len(self._scales)), range(len(self._speeds))))
        for row, column in cells[self._cells_done :]:
            self._report(f"Computing case {self._cells_done + 1} of {len(cells)}", self._cells_done / len(cells))
            for name, ratio in error_ratios(self._scenarios[row][column]).items():
                self.ratios[name][row, column] = ratio
            self._cells_done += 1
            self._paint()

    def _paint(self) -> None:
        titles = "Relative speed (m/s)", "Uncertainty (× the paper's)"
        method = self._method.value
        figure = errors.error_map(self.ratios[method], self._speeds, self._scales, *titles, self._chosen)
        self._plot.show(figure, f"{method}: the error in Pc for two low orbits that cross")

    def _open(self, column: int, row: int) -> None:
        self._chosen, scenario = (column, row), self._scenarios[row][column]
        keywords = VARIANTS[self._method.value]
        settings = {"reference": keywords.get("reference", "gamma"), "tilt": keywords.get("tilt")}
        self._paint()
        if self._explorer:
            self._explorer.show(scenario, settings)
        else:
            self._explorer = Explorer(scenario, **settings)
            self.children = (*self.children, self._explorer)
