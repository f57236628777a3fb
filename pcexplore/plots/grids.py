"""Now in `diagnostics`."""

from .diagnostics import LEGEND, coefficients, error_map

__all__ = ["LEGEND", "coefficients", "error_map"]
