"""The built-in families, each made as a user would make one, with a fit to the moments."""

import math
from contextlib import suppress

import numpy as np
import scipy
from scipy import special

from ...checks import number
from ...inputs.distributions import Distribution
from ...inputs.orthogonal import Recurrence, lanczos
from ...numerics import Array
from ..moments import Moments
from .base import Reference
from .classical import Beta, Gamma, Normal, Uniform, positive_mean
from .family import FAMILIES, Family, Parameter, Values

_FITTED_POWERS = (0.6, 3.0)  # The generalised gamma's tail is too heavy below 1/2, and too light if it is large.
_BRACKET = 1e3  # A shape is sought within this factor of a guess.
_NEARLY_NORMAL = 0.02  # Below this std/mean, rounding hides the skewness in raw moments.
# A mixture's parts need a larger shape than one gamma has: at least the first factor, and the second if two moments
# leave it free.
_LEAST_NARROWING, _NARROWING = 1.001, 1.1


def _variation(name: str, moments: Moments) -> float:
    """The coefficient of variation, std/mean, for a family that lives above zero."""
    return moments.std / positive_mean(name, moments)


def _lognormal(sigma: float, median: float) -> Distribution:
    """log x is normal, with the deviation `sigma`."""
    return scipy.stats.lognorm(sigma, scale=median)


def _fit_lognormal(moments: Moments) -> Values:
    """E[x^k] = median^k·exp(k²σ²/2), for k = 1 and 2."""
    variance = math.log1p(_variation("lognormal", moments) ** 2)
    return {"sigma": math.sqrt(variance), "median": moments.mean * math.exp(-variance / 2)}


def _generalised_gamma(shape: float, power: float, scale: float) -> Distribution:
    """(x/scale)^power is a gamma of this shape."""
    return scipy.stats.gengamma(shape, power, scale=scale)


def _fit_generalised_gamma(moments: Moments) -> Values:
    """E[x^k] = scale^k·Γ(shape + k/power)/Γ(shape), for k = 1, 2 and, as far as the power's limits allow, 3."""
    variation = _variation("generalised gamma", moments)

    def log_ratio(k: int, shape: float, power: float) -> float:
        """log(E[x^k]/E[x]^k)."""
        return math.log(special.poch(shape, k / power)) - k * math.log(special.poch(shape, 1 / power))

    def shape_for(power: float) -> float:
        guess = 1 / (variation * power) ** 2
        return scipy.optimize.brentq(
            lambda shape: log_ratio(2, shape, power) - math.log1p(variation**2), guess / _BRACKET, guess * _BRACKET
        )

    def excess_skew(power: float) -> float:
        third = 1 + 3 * variation**2 + moments.standardised[3] * variation**3
        return math.exp(log_ratio(3, shape_for(power), power)) - third

    power, shape = 1.0, 1 / variation**2
    if moments.count >= 3 and variation > _NEARLY_NORMAL:
        low, high = _FITTED_POWERS
        if excess_skew(low) <= 0:
            power = low
        elif excess_skew(high) >= 0:
            power = high
        else:
            power = scipy.optimize.brentq(excess_skew, low, high)
        shape = shape_for(power)
    return {"shape": shape, "power": power, "scale": moments.mean / special.poch(shape, 1 / power)}


class GammaMixture(Reference):
    """w = (1 − weight)·Gamma(shape_1, scale_1) + weight·Gamma(shape_2, scale_2).

    The parts' Gauss rules together integrate polynomials under w exactly, so nothing here is approximate.
    """

    name = "gamma-mixture"
    support = (0.0, math.inf)

    def __init__(self, weight: float, shape_1: float, scale_1: float, shape_2: float, scale_2: float) -> None:
        weight = number("the mixture's weight", weight, 0, 1)
        parts = [(1 - weight, Gamma(shape_1, scale_1)), (weight, Gamma(shape_2, scale_2))]
        self._parts = [(share, part) for share, part in parts if share]

    def pdf(self, x: Array) -> Array:
        return np.sum([share * part.pdf(x) for share, part in self._parts], axis=0)

    def _rules(self, degree: int) -> list[tuple[Array, Array]]:
        """Each part's Gauss nodes and weights, which are exact for the product of two polynomials of this degree."""
        return [part.recurrence(degree + 1).gauss() for _, part in self._parts]

    def recurrence(self, degree: int) -> Recurrence:
        nodes, weights = zip(*self._rules(degree), strict=True)
        shares = np.repeat([share for share, _ in self._parts], degree + 1)
        return lanczos(np.concatenate(nodes), shares * np.concatenate(weights), degree)

    def integrals(self, x: Array, degree: int) -> Array:
        """Each P_k is a sum of either part's Laguerre polynomials, whose integrals are known."""
        own, total = self.recurrence(degree), np.zeros((degree + 1, x.size))
        for (share, part), (nodes, weights) in zip(self._parts, self._rules(degree), strict=True):
            projections = np.tril((own.values(nodes) * weights) @ part.recurrence(degree).values(nodes).T)
            total += share * projections @ part.integrals(x, degree)
        return total


def _fit_gamma_mixture(moments: Moments) -> Values:
    """Two gammas of one shape a, with four moments if that can be done, and otherwise with two.

    E[x^k] = a(a+1)…(a+k−1)·E[θ^k], where θ is the scale. Two values of θ suffice at the shape where
    kurtosis = skewness² + 1 for θ, and they are then the roots of its second orthogonal polynomial.
    """
    variation = _variation("gamma mixture", moments)
    single = 1 / variation**2  # This is the shape of one gamma with the same mean and variance.

    def of_scale(shape: float) -> tuple[float, float, float]:
        """θ's std/mean, skewness and kurtosis."""
        k = np.arange(1, 5)
        _, second, third, fourth = moments.raw[:4] / special.poch(shape, k) * (shape / moments.mean) ** k
        spread = math.sqrt(second - 1)
        return spread, (third - 3 * second + 2) / spread**3, (fourth - 4 * third + 6 * second - 3) / spread**4

    def surplus(shape: float) -> float:
        _, skewness, kurtosis = of_scale(shape)
        return kurtosis - skewness**2 - 1

    def parts(shape: float, spread: float, skewness: float) -> Values:
        low, high = (skewness / 2 + sign * math.hypot(1, skewness / 2) for sign in (-1, 1))
        first, second = (moments.mean / shape * (1 + spread * root) for root in (low, high))
        return {"weight": low / (low - high), "shape_1": shape, "scale_1": first, "shape_2": shape, "scale_2": second}

    if moments.count >= 4 and variation > _NEARLY_NORMAL:
        with suppress(ValueError):  # There may be no such shape.
            shape = scipy.optimize.brentq(surplus, _LEAST_NARROWING * single, _BRACKET * single)
            if (values := parts(shape, *of_scale(shape)[:2]))["scale_1"] > 0:
                return values
    shape = _NARROWING * single
    return parts(shape, math.sqrt((variation**2 - 1 / shape) / (1 + 1 / shape)), 0.0)


# The usual ranges of the sliders: a factor of ten about the fit, or three standard deviations from it.
_SHAPE = Parameter(0.1, 10, about_fit=True)
_WIDTH = Parameter(0.1, 10, "x", about_fit=True)
_PLACE = Parameter(-3, 3, "x", about_fit=True)

FAMILIES |= {
    family.name: family
    for family in (
        Family("gamma", Gamma, fit=lambda m: Gamma.fit(m).parameters, shape=_SHAPE, scale=_WIDTH, shift=_PLACE),
        Family("normal", Normal, fit=lambda m: Normal.fit(m).parameters, mean=_PLACE, deviation=_WIDTH),
        Family(
            "beta", Beta, fit=lambda m: Beta.fit(m).parameters, alpha=_SHAPE, beta=_SHAPE, lower=_PLACE, upper=_PLACE
        ),
        Family("uniform", Uniform, fit=lambda m: Uniform.fit(m).parameters, lower=_PLACE, upper=_PLACE),
        Family("lognormal", _lognormal, fit=_fit_lognormal, sigma=Parameter(0.25, 2, about_fit=True), median=_WIDTH),
        Family(
            "generalised-gamma",
            _generalised_gamma,
            fit=_fit_generalised_gamma,
            shape=_SHAPE,
            power=(0.25, 4),
            scale=_WIDTH,
        ),
        Family(
            "gamma-mixture",
            GammaMixture,
            fit=_fit_gamma_mixture,
            weight=(0, 1),
            shape_1=_SHAPE,
            scale_1=_WIDTH,
            shape_2=_SHAPE,
            scale_2=_WIDTH,
        ),
    )
}
