"""How the density of a quantity is laid out: its labels, the region that matters, and its axes."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..checks import choice, number
from ..density.series import Density
from . import style

AXES = ("auto", "linear", "log", "loglog")


class Region(NamedTuple):
    """The values whose probability is wanted. One of its ends is the `threshold`."""

    name: str
    low: float
    high: float
    symbol: str = "Probability"

    @property
    def is_upper(self) -> bool:
        return self.high == math.inf

    @property
    def threshold(self) -> float:
        return self.low if self.is_upper else self.high

    def share(self, values: Array, weights: Array | None = None) -> float:
        return float(np.average((values > self.threshold) == self.is_upper, weights=weights))

    def probability(self, density: Density) -> float:
        return float(density.partial_sums(self.low, self.high)[-1])


@dataclass(frozen=True)
class Frame:
    """With `root` the quantity's square root is drawn: D for D²."""

    x_title: str
    y_title: str
    region: Region | None = None
    axes: str = "linear"
    root: bool = False
    unit: str = ""  # of what is drawn

    def shown(self, values: Any) -> Any:
        return np.sqrt(np.maximum(values, 0)) if self.root else values

    def original(self, x: Array) -> Array:
        return x**2 if self.root else x

    def per_unit(self, pdf: Any, x: Array) -> Array:
        """The density of what is drawn: f(D) = 2·D·f(D²)."""
        return 2 * x * pdf(x**2) if self.root else pdf(x)


def collision_region(radius_m: float) -> Region:
    return Region("Collision", 0.0, radius_m**2, "Pc")


def distance_frame(radius_m: float, root: bool, axes: str) -> Frame:
    """For the density of D² in an encounter."""
    region, unit = collision_region(radius_m), "m" if root else "m²"
    title = "Distance at closest approach, D" if root else "Squared distance at closest approach, D²"
    return Frame(f"{title} ({unit})", f"Probability density (1/{unit})", region, choice("axes", axes, AXES), root, unit)


def plain_frame(density: Density, label: str, threshold: float | None, axes: str) -> Frame:
    """For any quantity. The region lies below the threshold, unless the density is tilted upwards."""
    region = None
    if threshold is not None:
        threshold = number("threshold", threshold)
        region = Region("Below threshold", -math.inf, threshold)
        if (moments := density.aimed.moments) and moments.rate < 0:
            region = Region("Above threshold", threshold, math.inf)
    return Frame(style.text(label), "Probability density", region, choice("axes", axes, AXES))
