"""From a polynomial to its moments, and from moments to a density. Nothing here knows of spacecraft.

These are steps 5 to 7 of the paper's method. A quantity x is a polynomial in independent random inputs. Its moments
E[x^k] are computed without sampling. A reference distribution w is fitted to the first two, and the others correct it:

    f(x) = w(x)·Σ C_k·P_k(x),   with   C_k = E[P_k(x)],

where the polynomials P_k are orthonormal under w. A probability is the integral of f. Read these beside the paper:

1. `moments`: the moments of a polynomial.
2. `references.base`: what a reference must provide, and the gamma distribution.
3. `series`: the coefficients C_k, the density and its integral.

The other files can be read in any order, or not at all:

- `base` has the members that all densities share, and `bounds` the limits that the moments put on any of them.
- `maxent` is another reconstruction from the same moments, and `joint` is the series for two quantities.
- `linearised` is the distribution of a linear miss, which is Akella's integral and also a reference.
- `tilted`, `mixture`, `ladder` and `auto` serve the method in `pcexplore.tilt`.
"""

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
