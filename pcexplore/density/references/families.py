"""Families of references with named parameters: what the sliders and Optimise work on.

A `Family` declares a `Parameter` for each, which becomes a `Range` once the moments are known. Choosing the values
gives a `Member`. A `Tuned` holds changes from the family's fit instead of values, so it suits any moments.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from ... import progress
from ...checks import NotApplicable, WrongType, choice, number, positive, quoted
from ...inputs.distributions import Distribution
from ...inputs.quadrature import Recurrence, lanczos
from ...numerics import Array
from ..moments import Moments
from .base import Beta, Classical, Frozen, Gamma, Normal, Reference, Uniform, positive_mean

Values = dict[str, float]

_UNITS_OF_X = ("x", "mean", "std")


class Parameter(NamedTuple):
    """One parameter's range, as a family declares it. Ends above zero make it logarithmic."""

    low: float
    high: float
    unit: str = ""  # "x" is the quantity's own unit. "mean" and "std" also make the ends multiples of that moment.
    about_fit: bool = False  # If so, the ends are changes from the fitted value, as `moved` takes them.

    @property
    def logarithmic(self) -> bool:
        return self.low > 0

    def step(self, moments: Moments) -> float:
        """The unit of a step away from the fitted value."""
        return moments.std if self.unit in _UNITS_OF_X else 1.0

    def moved(self, fitted: float, change: float, moments: Moments) -> float:
        """The fitted value after a change, which is a factor or, if the range is not logarithmic, a step."""
        return fitted * change if self.logarithmic else fitted + change * self.step(moments)

    def change(self, fitted: float, value: float, moments: Moments) -> float:
        """The inverse of `moved`."""
        return value / fitted if self.logarithmic else (value - fitted) / self.step(moments)


class Range(NamedTuple):
    """A parameter's ends for given moments, and the unit that its slider shows."""

    low: float
    high: float
    logarithmic: bool
    unit: str

    def at(self, position: float) -> float:
        """The value at a position from 0 to 1."""
        if self.logarithmic:
            return float(self.low * (self.high / self.low) ** position)
        return float(self.low + (self.high - self.low) * position)

    def position(self, value: float) -> float:
        """The inverse of `at`, kept within the ends."""
        value = min(max(value, self.low), self.high)
        if self.logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


def values_at(ranges: dict[str, Range], position: Array) -> Values:
    """The parameters at a point of the unit cube, whose coordinates are their positions in their ranges."""
    return {key: ends.at(at) for (key, ends), at in zip(ranges.items(), position, strict=True)}


def _checked_parameter(name: str, given: object) -> Parameter:
    """A `Parameter` from the tuple that a user gave."""
    if not isinstance(given, tuple | list) or not (len(given) in (2, 3) or isinstance(given, Parameter)):
        raise WrongType(f"give the range of {name} as (low, high) or (low, high, unit), not {quoted(given)}")
    low, high = (number(f"each end of the range of {name}", end) for end in given[:2])
    parameter = Parameter(low, high, *given[2:])
    if not isinstance(parameter.unit, str):
        raise WrongType(f'the unit of {name} must be text, such as "mean", not {quoted(parameter.unit)}')
    if not parameter.low < parameter.high:
        raise ValueError(f"the range of {name} must rise, and {quoted(given)} does not")
    return parameter


class Family:
    """References with named parameters. Give it as `reference` to use its fit, or to get sliders and Optimise.

    Parameters
    ----------
    name : str
        What menus and tables call it.
    build : callable
        From the parameters, as keywords, to a scipy.stats distribution or a reference such as `Gamma`.
        The result must depend on them alone, because a fit is remembered.
    fit : callable, optional
        From the moments to a dict of the parameters. By default they are found within their ranges, so as to
        match the mean and variance and, with three parameters or more, the skewness.
    **parameters : tuple
        Each one's range: `(low, high)`, or `(low, high, unit)`. With the unit "mean" or "std", the ends are
        multiples of that moment, so that the family suits any encounter and any tilt.

    Examples
    --------
    >>> from scipy import stats
    >>> weibull = pcx.Family(
    ...     "weibull", lambda k, scale: stats.weibull_min(k, scale=scale), k=(0.5, 5), scale=(0.1, 10, "mean")
    ... )
    >>> round(pcx.density_from_moments([1, 2, 6, 24], weibull).reference.parameters["k"], 3)
    1.0
    """

    def __init__(
        self,
        name: str,
        build: Callable[..., Reference | Distribution],
        /,
        *,
        fit: Callable[[Moments], Mapping[str, float]] | None = None,
        **parameters: tuple[float, float] | tuple[float, float, str] | Parameter,
    ) -> None:
        if not isinstance(name, str) or not callable(build) or not (fit is None or callable(fit)):
            raise WrongType('give a name and a function, as in Family("mine", lambda a: stats.gamma(a), a=(1, 9))')
        if not name.strip() or not parameters:
            raise ValueError("a family needs a name, and at least one parameter with its range, such as a=(1, 9)")
        self.name, self._build, self._fit = name, build, fit
        self.parameters = {key: _checked_parameter(key, given) for key, given in parameters.items()}
        try:
            inspect.signature(build).bind(**dict.fromkeys(parameters))
        except TypeError as error:
            raise ValueError(f"the {name} family's function and its ranges do not match: {error}") from None

    @property
    def title(self) -> str:
        """The name as a menu shows it."""
        return self.name[0].upper() + self.name[1:].replace("-", " ")

    def member(self, /, **values: float) -> Reference:
        """The reference with these parameters."""
        if values.keys() != self.parameters.keys():
            raise ValueError(f"the {self.name} reference's parameters are {', '.join(self.parameters)}")
        checked = {
            key: (positive if parameter.logarithmic else number)(f"the {self.name} reference's {key}", values[key])
            for key, parameter in self.parameters.items()
        }
        built = self._build(**checked)
        if isinstance(built, Classical) and FAMILIES.get(built.name) is self:
            return built
        return Member(self, checked, built if isinstance(built, Reference) else Frozen(built))

    def fit(self, moments: Moments) -> Reference:
        """The member that is fitted to the moments."""
        return self.member(**self.fitted_values(moments))

    __call__ = fit  # This makes a family a rule.

    def fitted_values(self, moments: Moments) -> Values:
        """The parameters of `fit`."""
        if self._fit is None:
            skewness = float(moments.standardised[3]) if moments.count >= 3 else None
            return dict(_match_moments(self, moments.mean, moments.std, skewness))
        values = self._fit(moments)
        if not isinstance(values, Mapping) or values.keys() != self.parameters.keys():
            raise ValueError(f"the {self.name} family's fit must return a dict of {', '.join(self.parameters)}")
        return dict(values)

    def ranges(self, moments: Moments, unit: str = "") -> dict[str, Range]:
        """Each parameter's range for these moments, of a quantity in `unit`."""
        found, fitted = {}, self.fitted_values(moments) if self._fit else {}
        for key, parameter in self.parameters.items():
            if parameter.about_fit:
                low, high = (parameter.moved(fitted[key], end, moments) for end in parameter[:2])
            else:
                size = moments.std if parameter.unit == "std" else 1.0
                size = positive_mean(self.name, moments) if parameter.unit == "mean" else size
                low, high = parameter.low * size, parameter.high * size
            shown = unit if parameter.unit in _UNITS_OF_X else parameter.unit
            found[key] = Range(low, high, parameter.logarithmic, shown)
        return found

    def tuned(self, values: Mapping[str, float], moments: Moments) -> "Tuned":
        """The rule that gives these parameters for these moments, and follows the fit to others."""
        self.member(**values)  # This refuses values that make no distribution.
        fitted = self.fitted_values(moments)
        moved = {key: value for key, value in values.items() if value != fitted[key]}
        return Tuned(self, **{key: self.parameters[key].change(fitted[key], moved[key], moments) for key in moved})

    def __reduce_ex__(self, protocol: object) -> tuple[object, ...] | str:
        """Families compare by identity, so a built-in one must come out of a pickle as itself."""
        return (_built_in, (self.name,)) if FAMILIES.get(self.name) is self else super().__reduce_ex__(2)

    def __repr__(self) -> str:
        return f"<Family {self.name}: {', '.join(self.parameters)}>"


def _built_in(name: str) -> Family:
    return FAMILIES[choice("family", name, FAMILIES)]


_PULL = 1e-4  # A slight pull towards the middle of the ranges settles any parameter that the moments leave free.
_FIT_STEPS = 30  # A fit that has not settled by then is creeping along the edge of a range.
_DIFFERENCE = 1e-6  # The step for slopes is well above the error of a member's moments, which come from quadrature.
_FAILED = 1e6  # The misfit of a member that cannot be built, which is above that of any other.


@progress.cached(64)
def _match_moments(family: Family, mean: float, std: float, skewness: float | None) -> Values:
    """Least squares on the mean, the standard deviation and, with three parameters or more, the skewness."""
    ranges = family.ranges(Moments(mean, std, np.array([1.0, 0.0, 1.0])))
    skewness = skewness if len(ranges) > 2 else None
    failure = np.full((2 if skewness is None else 3) + len(ranges), _FAILED)

    def misfit(position: Array) -> Array:
        progress.tick()
        try:
            a, b = family.member(**values_at(ranges, position)).recurrence(2)
        except ValueError:
            return failure
        # The member's mean is a_0, its deviation is b_1, and its skewness is (a_1 − a_0)/b_1. Arcsinh tames large gaps.
        gaps = [np.arcsinh((a[0] - mean) / std), math.log(b[0] / std)]
        if skewness is not None:
            gaps.append(np.arcsinh((a[1] - a[0]) / b[0] - skewness) / 3)
        return np.append(gaps, _PULL * (position - 0.5))

    starts = [np.full(len(ranges), at) for at in (0.5, 0.75, 0.25)]
    start = next((position for position in starts if misfit(position) is not failure), starts[0])
    fit = scipy.optimize.least_squares(misfit, start, bounds=(0, 1), diff_step=_DIFFERENCE, max_nfev=_FIT_STEPS)
    return values_at(ranges, fit.x)


class Member(Reference):
    """What a family's function built, under the family's name and with the family's parameters."""

    def __init__(self, family: Family, values: Values, reference: Reference) -> None:
        self.family, self.name, self._values, self._reference = family, family.name, values, reference
        self.tail_allowance, self.complete = reference.tail_allowance, reference.complete

    @property
    def parameters(self) -> Values:
        return dict(self._values)

    @property
    def support(self) -> tuple[float, float]:
        return self._reference.support

    def pdf(self, x: Array) -> Array:
        return self._reference.pdf(x)

    def recurrence(self, degree: int) -> Recurrence:
        return self._reference.recurrence(degree)

    def integrals(self, x: Array, degree: int) -> Array:
        return self._reference.integrals(x, degree)

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{key}={value:.6g}' for key, value in self._values.items())})"


class Tuned:
    """A rule: a family's fit, with some parameters moved. So it carries over to any encounter, scale or tilt.

    Parameters
    ----------
    family : str or Family
        A built-in family's name, such as "gamma", or one of your own.
    **changes : float
        For a parameter that is always positive, the factor on its fitted value. For any other, what is added to
        it: in standard deviations of the quantity, if it has that unit.

    Examples
    --------
    >>> pcx.density_from_moments([1, 2, 6], pcx.Tuned("gamma", scale=1.5, shift=-0.25)).reference
    Gamma(shape=1.0, scale=1.5, shift=-0.25)
    """

    def __init__(self, family: str | Family, /, **changes: float) -> None:
        self.family = family if isinstance(family, Family) else _built_in(family)
        self.name, parameters = self.family.name, self.family.parameters
        for key in changes:
            choice(f"parameter of the {self.name} reference,", key, parameters)
        self.changes = {
            key: (positive if parameter.logarithmic else number)(f"the tuning of {key}", changes[key])
            for key, parameter in parameters.items()
            if key in changes
        }

    def __call__(self, moments: Moments) -> Reference:
        values = self.family.fitted_values(moments)
        for key, change in self.changes.items():
            values[key] = self.family.parameters[key].moved(values[key], change, moments)
        with suppress(ValueError):
            return self.family.member(**values)
        # The fit has moved so far that a parameter, such as a weight, has left what is possible.
        ranges = self.family.ranges(moments)
        try:
            return self.family.member(**{key: ends.at(ends.position(values[key])) for key, ends in ranges.items()})
        except ValueError as error:
            raise NotApplicable(f"this tuning does not suit these moments, so reset it: {error}") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tuned) and (self.family, self.changes) == (other.family, other.changes)

    def __hash__(self) -> int:
        return hash((self.family, *self.changes.items()))

    def __repr__(self) -> str:
        return f"Tuned({', '.join([repr(self.name), *(f'{key}={value!r}' for key, value in self.changes.items())])})"


# The built-in families, each made as a user would make one, with a fit to the moments.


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

FAMILIES: dict[str, Family] = {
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
