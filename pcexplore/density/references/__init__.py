"""Reference distributions: the shapes that a series of orthogonal polynomials corrects."""

from typing import Any

from ...checks import choice
from ..moments import Moments
from .base import Classical, Reference
from .beta import Beta
from .frozen import Frozen
from .gamma import Gamma
from .normal import Normal
from .uniform import Uniform

CLASSICAL: dict[str, type[Classical]] = {"gamma": Gamma, "normal": Normal, "beta": Beta, "uniform": Uniform}


def resolve(reference: Any, moments: Moments) -> Reference:
    """A family's name, which is fitted to the moments; a reference; or a frozen scipy.stats distribution."""
    if isinstance(reference, str):
        return CLASSICAL[choice("reference", reference, CLASSICAL)].fit(moments)
    return reference if isinstance(reference, Reference) else Frozen(reference)
