"""Spacecraft collision probability by moment propagation.

>>> import pcexplore as pcx
>>> scenario = pcx.load("paper:1", lead="1d")
>>> pcx.probability(scenario, method="moments").trusted
True
"""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from . import heyoka_setup  # noqa: F401  (It has to run before anything is compiled.)
from .batch import benchmark, run_sources
from .batch.compare import compare
from .density.base import Density
from .density.joint import JointDensity
from .density.references import Beta, Family, Gamma, Normal, Tuned, Uniform
from .files.sources import load, load_all
from .methods import probability
from .methods.akella import maximum_pc
from .methods.burns import least_burn
from .methods.estimate import Estimate
from .methods.tuning import optimise
from .scenario.model import Scenario
from .scenario.uncertainty import Uncertainty
from .systems import density_from_moments, propagate

if TYPE_CHECKING:  # importing the package must load no widget library
    from .widgets import Explorer, Workbench
    from .widgets.validity import ValidityMap

__all__ = [
    "Beta", "Density", "Estimate", "Family", "Gamma", "JointDensity", "Normal", "Scenario", "Tuned", "Uncertainty",
    "Uniform", "benchmark", "compare", "density_from_moments", "explore", "least_burn", "load", "load_all",
    "maximum_pc", "optimise", "probability", "propagate", "run_sources", "validity_map",
]  # fmt: skip


def explore(
    subject: Scenario | Density | str | PathLike[str] | None = None, **settings: object
) -> "Explorer | Workbench":
    """The explorer, as a widget.

    Parameters
    ----------
    subject : Scenario, str, path or Density, optional
        A scenario, or anything that `load` opens. A density opens the reference workbench alone. With none, the
        explorer opens on the guided tour.
    **settings
        For a scenario: the keywords of `probability` but `method`; `focus`, a list of the controls to
        show; and `view`, one of "density", "encounter", "compare", "tune" and "export". For a density:
        `samples` to score and optimise against; a `threshold`, at which the region of interest ends; a `label`, whose
        unit in brackets goes on the sliders too; and a `reference` to start from, such as a family of your own.

    Returns
    -------
    Explorer or Workbench
        `wait()` blocks until it is up to date. An explorer has `scenario` and `estimates`, and a workbench `density`.

    Examples
    --------
    >>> explorer = explore("paper:1", focus=["moments", "tilt"], samples=1024)
    >>> explorer.wait()
    True
    >>> explorer.estimates["importance"].trusted
    True
    """
    from .widgets import Explorer, Workbench

    given: dict[str, Any] = settings
    return Workbench(subject, **given) if isinstance(subject, Density) else Explorer(subject, **given)


def validity_map(
    *,
    speeds_mps: Sequence[float] = (0.01, 0.1, 1, 10, 100, 1000, 10000),
    scales: Sequence[float] = (0.1, 1, 10, 30, 100),
) -> "ValidityMap":
    """A widget of each method's error on two low orbits that cross. A click opens that case.

    Parameters
    ----------
    speeds_mps : list of float
        Relative speeds, in m/s: the columns. By default they run from formation flying to crossing orbits.
    scales : list of float
        Sizes of the uncertainty, as multiples of the paper's: the rows.

    Returns
    -------
    ValidityMap
        After `wait()`, its `ratios` hold each method's Pc over importance sampling's, or NaN.

    Examples
    --------
    >>> chart = validity_map(speeds_mps=[1000], scales=[1])
    >>> chart.wait()
    True
    >>> chart.ratios["Akella"].round(1)
    array([[1.]])
    """
    from .widgets.validity import ValidityMap

    return ValidityMap(speeds_mps=speeds_mps, scales=scales)
