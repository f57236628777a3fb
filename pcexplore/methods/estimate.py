"""The one result type of every method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from ..density.series import Density

NEGLIGIBLE = 1e-12  # No covariance is known well enough to tell a smaller Pc from zero.


class Verdict(NamedTuple):
    trusted: bool
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A collision probability, with a verdict on it.

    Attributes
    ----------
    method : str
        The name that `probability` takes.
    pc : float or None
        In [0, 1], or None where the method does not apply.
    low, high : float or None
        A 95% interval, for the methods that sample. With a `pc` of 0, `high` is a bound.
    raw_pc : float or None
        What a series gave, where that is no probability.
    value : float or None
        `raw_pc` if there is one, and otherwise `pc`.
    samples : int or None
        The number of draws.
    density : Density or None
        Of D², in m², for the moment method.
    seconds : float
        The time taken, without the verdict's.
    trusted : bool
        The verdict. It may need a second method, so it waits until it is read.
    notes : tuple of str
        The verdict's reasons, then what there is to know of the input.

    Examples
    --------
    >>> estimate = pcx.probability(pcx.load("example:curved"), "akella")
    >>> estimate.trusted
    False
    >>> estimate.notes[1].startswith("The cloud is too curved for 2D")
    True
    """

    method: str
    pc: float | None
    _judge: Callable[[], Verdict]
    low: float | None = None
    high: float | None = None
    raw_pc: float | None = None
    samples: int | None = None
    density: Density | None = None
    seconds: float = 0.0
    _input_notes: Callable[[], tuple[str, ...]] = tuple

    @property
    def value(self) -> float | None:
        """What the method gave, as it is shown and judged: `raw_pc` if there is one, else `pc`."""
        return self.pc if self.raw_pc is None else self.raw_pc

    @cached_property
    def _verdict(self) -> Verdict:
        return self._judge()

    @cached_property
    def _remarks(self) -> tuple[str, ...]:
        return self._input_notes()

    @property
    def trusted(self) -> bool:
        return bool(self._verdict.trusted)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self._verdict.notes, *self._remarks)

    def to_dict(self) -> dict[str, Any]:
        """What `pcexplore pc --json` prints for this method.

        Examples
        --------
        >>> list(pcx.probability(pcx.load("paper:1"), "akella").to_dict())
        ['pc', 'low', 'high', 'trusted', 'notes', 'seconds']
        """
        content = {
            "pc": self.pc,
            "low": self.low,
            "high": self.high,
            "trusted": self.trusted,
            "notes": list(self.notes),
        }
        return content | {"seconds": self.seconds} | ({} if self.raw_pc is None else {"raw_pc": self.raw_pc})

    def __repr__(self) -> str:
        interval = f" ({self.low:.3e} to {self.high:.3e})" if self.pc and self.low is not None else ""
        verdict = "trusted" if self.trusted else "doubtful"
        return f"<{self.method}: Pc {pc_text(self.pc, self.high, self.raw_pc)}{interval}, {verdict}>"

    def __getstate__(self) -> dict[str, Any]:
        """The verdict travels between processes in place of the function that makes it."""
        return vars(self) | {"_verdict": self._verdict, "_judge": None, "_remarks": self._remarks, "_input_notes": None}


def pc_text(pc: float | None, high: float | None = None, raw_pc: float | None = None) -> str:
    """No hits reads as an upper bound, and a series' value outside [0, 1] as what it is."""
    if pc is None:
        return "n/a"
    if raw_pc is not None:
        return f"{raw_pc:.3g} (invalid)"
    return f"< {high:.1e}" if pc == 0 and high else f"{pc:.3e}"


def is_negligible(estimate: Estimate) -> bool:
    """Whether the whole estimate, with its interval, is so close to zero that its digits mean nothing."""
    return estimate.value is not None and max(abs(estimate.value), estimate.high or 0.0) < NEGLIGIBLE


def sentence(error: Exception) -> str:
    text = str(error).strip().rstrip(".")
    return f"{text[:1].upper()}{text[1:]}."


def not_applicable(method: str, error: Exception) -> Estimate:
    return Estimate(method, None, lambda: Verdict(False, (sentence(error),)))


def finished(estimate: Estimate, seconds: float, input_notes: Callable[[], tuple[str, ...]]) -> Estimate:
    """A method may have timed itself, when its result comes from a cache."""
    return replace(estimate, seconds=max(seconds, estimate.seconds), _input_notes=input_notes)
