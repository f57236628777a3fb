"""From a polynomial to its moments, and from moments to a density. Nothing here knows of spacecraft.

These are steps 5 to 7 of the paper's method. A quantity x is a polynomial in independent random inputs. Its moments
E[x^k] are computed without sampling. A reference distribution w is fitted to the first two, and the others correct it:

    f(x) = w(x)·Σ C_k·P_k(x),   with   C_k = E[P_k(x)],

where the polynomials P_k are orthonormal under w. A probability is the integral of f. Read these beside the paper:

1. `moments`: the moments of a polynomial.
2. `references.base` and `references.classical`: what a reference must provide, and the gamma distribution.
3. `series`: the coefficients C_k, the density and its integral.

The other files can be read in any order, or not at all:

- `base` has the members that all densities share.
- `quadrature` chooses the nodes for `moments` when there are too many inputs for the exact rule.
- `maxent` is another reconstruction from the same moments, and `bounds` gives the limits that any must respect.
- `joint` is the series for two quantities.
- `tuning` measures how well a density fits samples of the truth, and optimises its reference.
- `disc` gives the probability that a linear model's miss lies in a disc.
- The files on tilts, and the automatic choice of a reference, serve the method in `pcexplore.tilt`.
"""
