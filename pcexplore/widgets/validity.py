"""A map of where each method holds. A click opens that case in the explorer."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ..batch import validity
from ..plots import diagnostics
from .explorer import Explorer
from .glossary import marked
from .page import Page, box, html, on_change, toggles
from .plot import Plot


class ValidityMap(Page):
    """The page that `pcexplore.validity_map` returns, and with whose arguments it is made."""

    def __init__(self, speeds_mps: Sequence[float], scales: Sequence[float]) -> None:
        self._scenarios = [[validity.crossing(speed, scale) for speed in speeds_mps] for scale in scales]
        super().__init__()
        self._speeds, self._scales = speeds_mps, scales
        self.ratios = {name: np.full((len(scales), len(speeds_mps)), np.nan) for name in validity.VARIANTS}
        self._cells_done = 0  # so that Resume carries on from there
        self._chosen: tuple[int, int] | None = None
        self._explorer: Explorer | None = None
        self._method = toggles([(name, name) for name in validity.VARIANTS])
        self._plot = Plot("validity", "The error in Pc for each relative speed and size of the uncertainty")
        on_change(self._method, self._paint)
        self._plot.on_cell(self._open)
        hint = (
            f"Each cell compares the method's Pc with importance sampling's. {diagnostics.LEGEND} "
            "A cell is blank if either has no usable answer. Click a cell to open that encounter."
        )
        self._lay_out(
            box("strip", self._method, self._status),
            self._message,
            box("card", html("remark", marked(hint)), self._plot),
        )
        self._refresh()

    def _refresh(self) -> None:
        self._submit(self._compute)

    def _compute(self) -> None:
        cells = list(product(range(len(self._scales)), range(len(self._speeds))))
        for row, column in cells[self._cells_done :]:
            self._report(f"Computing case {self._cells_done + 1} of {len(cells)}", self._cells_done / len(cells))
            for name, ratio in validity.ratios(self._scenarios[row][column]).items():
                self.ratios[name][row, column] = ratio
            self._cells_done += 1
            self._paint()

    def _paint(self) -> None:
        titles = "Relative speed (m/s)", "Uncertainty (× the paper's)"
        method = self._method.value
        figure = diagnostics.error_map(self.ratios[method], self._speeds, self._scales, *titles, self._chosen)
        self._plot.show(figure, f"{method}: the error in Pc for two low orbits that cross")

    def _open(self, column: int, row: int) -> None:
        self._chosen, scenario = (column, row), self._scenarios[row][column]
        keywords = validity.VARIANTS[self._method.value]
        settings = {"reference": keywords.get("reference", "gamma"), "tilt": keywords.get("tilt")}
        self._paint()
        if self._explorer:
            self._explorer.show(scenario, settings)
        else:
            self._explorer = Explorer(scenario, **settings)
            self.children = (*self.children, self._explorer)
