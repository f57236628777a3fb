"""These names now live in `most_probable`."""

from .most_probable import Ellipse, TruncatedNormal, leading_axes

__all__ = ["Ellipse", "TruncatedNormal", "leading_axes"]
