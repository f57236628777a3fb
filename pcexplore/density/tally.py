"""`Tally` is in `tuning`."""

from .tuning import Tally

__all__ = ["Tally"]
