"""What every method takes and gives: `Settings` and an `Estimate`, and how its numbers are put into words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
import scipy

from ..checks import MOMENT_COUNTS, ORDERS, SAMPLE_COUNTS, SEEDS, WrongType, choice, quoted, tilt_value, whole_number
from ..density import RECONSTRUCTIONS
from ..density.base import Density
from ..density.references import FAMILIES, Reference, ReferenceLike, Tuned, check_reference, family_of
from ..numerics import NEGLIGIBLE, Array


class Result(TypedDict):
    """An estimate as plain values, which is how JSON and CSV hold it."""

    pc: float | None
    low: float | None
    high: float | None
    trusted: bool
    notes: list[str]
    seconds: float
    raw_pc: NotRequired[float]


class Verdict(NamedTuple):
    """Whether to trust an estimate, and the reasons as sentences."""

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
        What a series gave, where that is outside [0, 1].
    value : float or None
        `raw_pc` if there is one, and otherwise `pc`.
    samples : int or None
        The number of samples.
    density : Density or None
        Of D², in m², for the moment method.
    seconds : float
        What it cost to compute, without the verdict. A stage that was reused counts at its original cost.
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

    def to_dict(self) -> Result:
        """What `pcexplore pc --json` prints for this method.

        Examples
        --------
        >>> list(pcx.probability(pcx.load("paper:1"), "akella").to_dict())
        ['pc', 'low', 'high', 'trusted', 'notes', 'seconds']
        """
        result = Result(
            pc=self.pc, low=self.low, high=self.high, trusted=self.trusted, notes=list(self.notes), seconds=self.seconds
        )
        if self.raw_pc is not None:
            result["raw_pc"] = self.raw_pc
        return result

    def __repr__(self) -> str:
        interval = f" ({self.low:.3e} to {self.high:.3e})" if self.pc and self.low is not None else ""
        verdict = "trusted" if self.trusted else "doubtful"
        return f"<{self.method}: Pc {pc_text(self.pc, self.high, self.raw_pc)}{interval}, {verdict}>"

    def __getstate__(self) -> dict[str, Any]:
        """The verdict travels between processes in place of the function that makes it."""
        return vars(self) | {"_verdict": self._verdict, "_judge": None, "_remarks": self._remarks, "_input_notes": None}


def pc_text(pc: float | None, high: float | None = None, raw_pc: float | None = None) -> str:
    """A Pc as text. Zero is shown as its upper bound, and a value outside [0, 1] is marked as invalid."""
    if pc is None:
        return "n/a"
    if raw_pc is not None:
        return f"{raw_pc:.3g} (invalid)"
    return f"< {high:.1e}" if pc == 0 and high else f"{pc:.3e}"


def is_negligible(estimate: Estimate) -> bool:
    """Whether the whole estimate, with its interval, is so close to zero that its digits mean nothing."""
    return estimate.value is not None and max(abs(estimate.value), estimate.high or 0.0) < NEGLIGIBLE


def binomial_interval(hits: int | Array, samples: int) -> tuple[Array, Array]:
    """Clopper and Pearson's exact 95% interval: the two probabilities that put `hits` in a tail of 2.5%."""
    misses = samples - np.asarray(hits)
    low = scipy.special.betaincinv(np.maximum(hits, 1), misses + 1, 0.025)
    high = scipy.special.betaincinv(hits + 1, np.maximum(misses, 1), 0.975)
    return np.where(hits == 0, 0.0, low), np.where(misses == 0, 1.0, high)


def lost_notes(lost: int, samples: int) -> list[str]:
    """A note on the samples that are not bound orbits, if there are any."""
    return [f"{lost:,} of {samples:,} samples are not bound orbits, and count as misses."] if lost else []


def sentence(error: Exception) -> str:
    """An error's message, with a capital letter and a full stop."""
    text = str(error).strip().rstrip(".")
    return f"{text[:1].upper()}{text[1:]}."


def not_applicable(method: str, error: Exception) -> Estimate:
    """The estimate of a method that has no answer, with the reason as its note."""
    return Estimate(method, None, lambda: Verdict(False, (sentence(error),)))


def with_cost_and_notes(estimate: Estimate, seconds: float, input_notes: Callable[[], tuple[str, ...]]) -> Estimate:
    """A method's estimate, with its cost and the notes on its input."""
    return replace(estimate, seconds=seconds, _input_notes=input_notes)


# How to compute, as opposed to what: the settings that the methods share.


REFERENCES = ("auto", *FAMILIES, "linearised")


@dataclass(frozen=True)
class Settings:
    """The keywords of `pcexplore.probability`, checked."""

    order: int = 4
    moments: int = 8
    reference: ReferenceLike = "auto"
    truncate: bool = True
    samples: int | None = None
    seed: int = 0
    tilt: float | str | None = None
    reconstruction: str = "series"

    def __post_init__(self) -> None:
        whole_number("order", self.order, ORDERS)
        whole_number("moments", self.moments, MOMENT_COUNTS)
        whole_number("seed", self.seed, SEEDS)
        if self.samples is not None:
            whole_number("samples", self.samples, SAMPLE_COUNTS)
        if not isinstance(self.truncate, bool):
            raise WrongType(f"truncate must be True or False, not {quoted(self.truncate)}")
        if self.tilt is not None:
            tilt_value(self.tilt)
        choice("reconstruction", self.reconstruction, RECONSTRUCTIONS)
        check_reference(self.reference, REFERENCES)

    @property
    def chosen_tilt(self) -> float | str:
        """Unless one is given: "auto" with the automatic reference, and with any other 0, as in the paper."""
        if self.tilt is not None:
            return self.tilt
        return "auto" if isinstance(self.reference, str) and self.reference == "auto" else 0.0


def saved_reference(reference: ReferenceLike) -> dict[str, Any]:
    """For a scenario file's "settings": a name, with a `Tuned` rule's "tuning" or a fixed member's "parameters"."""
    if isinstance(reference, str):
        return {"reference": reference}
    family = family_of(reference)
    if family is None or FAMILIES.get(family.name) is not family:
        raise ValueError(
            "a scenario file cannot hold a scipy.stats reference, a rule or a family of your own: "
            "choose one from the menu"
        )
    if isinstance(reference, Reference):
        return {"reference": family.name, "parameters": reference.parameters}
    return {"reference": family.name} | ({"tuning": dict(reference.changes)} if isinstance(reference, Tuned) else {})


def saved_settings(saved: Mapping[str, Any], **overrides: Any) -> Settings:
    """From a scenario file's "settings", where the reference is as `saved_reference` gives it."""
    values = {field.name: saved[field.name] for field in fields(Settings) if field.name in saved}
    key = "tuning" if saved.get("tuning") else "parameters"
    if (numbers := saved.get(key)) and "reference" not in overrides:
        family = FAMILIES[choice("tuned reference", saved.get("reference"), FAMILIES)]
        if not isinstance(numbers, Mapping):
            raise WrongType(f"{key} must give numbers for {', '.join(family.parameters)}, not {quoted(numbers)}")
        defaults = {"shift": 0.0} if family.name == "gamma" else {}
        values["reference"] = Tuned(family, **numbers) if key == "tuning" else family.member(**defaults | dict(numbers))
    return Settings(**values | overrides)
