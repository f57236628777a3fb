"""Now in `diagnostics`."""

from .diagnostics import Band, radii_about
from .diagnostics import pc_against_radius as draw

__all__ = ["Band", "draw", "radii_about"]
