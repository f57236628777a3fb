"""The limits on what a user may give, and the checks whose errors name them."""

import re
import sys
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from .numerics import ROUNDING

# Ranges, with both ends included.
ORDERS = (1, 6)  # At order 6, a map of twelve inputs has 18,564 terms.
MOMENT_COUNTS = (2, 16)  # A reference needs a mean and a variance, and higher moments drown in rounding errors.
SAMPLE_COUNTS = (1, 2**30)  # The most take a few minutes.
SEEDS = (0, 2**63 - 1)
RADII_M = (1e-3, 1e6)
SCALES = (1e-6, 1e6)

MAX_VARIABLES = 12  # The position and velocity of two objects.
MAX_FILE_BYTES = 5_000_000  # For an upload, which has to pass through the page's connection.
MAX_LEAD_S = 365 * 86400.0
MAX_WINDOW_PERIODS = 10
DEFAULT_RADIUS_M = 10.0  # This is the paper's.
DEFAULT_WINDOW_PERIODS = 0.4  # The next crossing of two orbits is half a period away.

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_DURATION = re.compile(r"(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)")


class NotApplicable(ValueError):
    """The input is sound, but this method has no answer for it."""


class WrongType(TypeError, ValueError):
    """A value of the wrong type. It is also a ValueError, so that one handler catches all bad input."""


def quoted(value: object) -> str:
    """A user's value, short enough and on one line for an error message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def whole_number(name: str, value: Any, limits: tuple[int, int]) -> int:
    """The value, if it is an integer within the limits. Here and below, `name` begins the error's message."""
    low, high = limits
    wanted = f"{name} must be a whole number from {low} to {high}, not {quoted(value)}"
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise WrongType(wanted)
    if not low <= int(value) <= high:
        raise ValueError(wanted)
    return int(value)


def _is_finite(value: Any) -> bool:
    return abs(value) <= sys.float_info.max  # unlike math.isfinite, this takes an integer of any size


def number(name: str, value: Any, low: float = -1e300, high: float = 1e300) -> float:
    """The value as a float, if it is a finite number within the limits."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise WrongType(f"{name} must be a finite number, not {quoted(value)}")
    if not _is_finite(value):
        raise ValueError(f"{name} must be a finite number, not {quoted(value)}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {quoted(value)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """The value as a float, if it is a finite number above zero."""
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be above zero, not {float(value):g}")
    return float(value)


def is_probability(raw: float) -> bool:
    """Whether a series' value is in [0, 1], but for rounding."""
    return 0 <= raw <= 1 + ROUNDING


def tilt_value(value: Any) -> float | str:
    """The value, if it is a number from 0 to 1 or "auto"."""
    if not isinstance(value, str):
        return number("tilt", value, 0, 1)
    if value != "auto":
        raise ValueError(f'tilt must be a number from 0 to 1, or "auto", not {quoted(value)}')
    return value


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """The value, if it is one of the options."""
    if not isinstance(value, str) or value not in options:
        fault = ValueError if isinstance(value, str) else WrongType
        raise fault(f"unknown {name} {quoted(value)}: choose from {', '.join(options)}")
    return value


def lead_seconds(lead: str | float, name: str = "lead") -> float:
    """Seconds, from a number of them or from text such as "90min"."""
    if isinstance(lead, str):
        match = _DURATION.fullmatch(lead.strip().lower())
        if not match or match[2] not in _SECONDS:
            raise ValueError(f"cannot read the {name} time {quoted(lead)}: write seconds, or as in 90min, 1h, 1d or 1w")
        lead = float(match[1]) * _SECONDS[match[2]]
    return number(f"{name}, in seconds,", lead, 0, MAX_LEAD_S)


def lead_text(seconds: float) -> str:
    """The inverse of `lead_seconds`, in the largest unit that is exact."""
    unit = next((unit for unit in ("w", "d", "h") if seconds and seconds % _SECONDS[unit] == 0), "s")
    return f"{seconds / _SECONDS[unit]:.15g}{unit}"
