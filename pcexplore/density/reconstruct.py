"""`reconstruct` is the one way from moments, and a user's choices, to a density."""

from ..checks import choice
from .base import Density
from .maxent import MaximumEntropy
from .moments import Moments
from .references import ReferenceLike, resolve
from .series import Series
from .tilted import untilt

RECONSTRUCTIONS: dict[str, type[Density]] = {"series": Series, "maxent": MaximumEntropy}


def reconstruct(reference: ReferenceLike, moments: Moments, reconstruction: str = "series") -> Density:
    """The density of x that has these moments, on a reference given as a name, a rule, a family or an object."""
    build = RECONSTRUCTIONS[choice("reconstruction", reconstruction, RECONSTRUCTIONS)]
    return untilt(build(resolve(reference, moments), moments))
