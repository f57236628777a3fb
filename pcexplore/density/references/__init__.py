"""Reference distributions: the shapes that a series of orthogonal polynomials corrects.

`base` says what a reference must provide, and has the paper's own and SciPy's. `families` has those with
parameters to tune. This file turns whatever a user gives as `reference` into one of them.
"""

from collections.abc import Callable, Collection
from typing import TypeAlias

from ...checks import WrongType, choice, quoted
from ...inputs import distributions
from ...inputs.distributions import Distribution
from ..moments import Moments
from .base import Beta, Classical, Frozen, Gamma, Normal, Reference, Uniform
from .families import FAMILIES, Family, Member, Tuned

__all__ = [
    "FAMILIES", "Beta", "Classical", "Family", "Gamma", "Normal", "Reference", "ReferenceLike", "Tuned",
    "Uniform", "check_reference", "family_of", "resolve", "source_of",
]  # fmt: skip

# What `reference=` takes. The function is a rule, as a `Family` and a `Tuned` are too.
ReferenceLike: TypeAlias = str | Reference | Distribution | Callable[[Moments], "ReferenceLike"]


def check_reference(reference: object, names: Collection[str] = FAMILIES) -> None:
    """Refuse what can be no reference, before any moments are computed."""
    if isinstance(reference, str):
        choice("reference", reference, names)
    elif isinstance(reference, type) and issubclass(reference, Reference):
        raise WrongType(f"give the parameters of {reference.__name__}, or the name of a family to have it fitted")
    elif not isinstance(reference, Reference) and not _is_rule(reference):
        distributions.require_continuous(reference)


def _is_rule(reference: object) -> bool:
    """Whether this is a function of the moments. SciPy's families can be called too, but on their parameters."""
    return callable(reference) and not isinstance(reference, type) and not hasattr(reference, "cdf")


def resolve(reference: ReferenceLike, moments: Moments) -> Reference:
    """The reference that a name, a rule or a scipy.stats distribution stands for, given the moments."""
    check_reference(reference)
    if isinstance(reference, str):
        return FAMILIES[reference].fit(moments)
    if isinstance(reference, Reference):
        return reference
    if callable(reference) and _is_rule(reference):
        chosen = reference(moments)
        try:
            check_reference(chosen)
        except WrongType:
            raise WrongType(
                f"a rule must return a family's name, a reference or a scipy.stats distribution, not {quoted(chosen)}"
            ) from None
        return resolve(chosen, moments)
    return Frozen(reference)  # type: ignore[arg-type]


def family_of(reference: object) -> Family | None:
    """The family whose parameters can be tuned, if there is one."""
    if isinstance(reference, Family):
        return reference
    if isinstance(reference, Tuned | Member):
        return reference.family
    name = reference.name if isinstance(reference, Classical) else reference
    return FAMILIES.get(name) if isinstance(name, str) else None


def source_of(reference: ReferenceLike) -> str:
    """The Python code that makes a reference, given `import pcexplore as pcx` and `import scipy.stats`."""
    family = family_of(reference)
    if isinstance(reference, str):
        return repr(reference)
    if family and FAMILIES.get(family.name) is family:
        if isinstance(reference, Member):
            return f"pcx.Tuned({family.name!r}).family.member(**{reference.parameters})"
        return repr(family.name) if reference is family else f"pcx.{reference!r}"
    if family or isinstance(reference, Reference) or _is_rule(reference):
        raise ValueError("a rule or a family of your own cannot be written out as code: define it as you did before")
    return distributions.source(reference)  # type: ignore[arg-type]
