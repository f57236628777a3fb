"""Python that reproduces the page."""

import keyword
import re
from typing import Any

import numpy as np

from ..checks import lead_text
from ..density.references import Tuned, source_of
from ..files import catalogue
from ..inputs import distributions
from ..inputs.laws import Law, Tabulated
from ..methods import in_page_order
from ..orbits.forces import force_model
from ..scenario.model import Scenario
from ..scenario.uncertainty import Uncertainty
from .view import View

_LINE_LENGTH = 72


class _Source(str):
    """Python, which goes into a call as it is."""

    def __repr__(self) -> str:
        return str(self)


def _call(name: str, /, *values: Any, **keywords: Any) -> _Source:
    arguments = [*map(repr, values), *(f"{key}={value!r}" for key, value in keywords.items())]
    line = f"{name}({', '.join(arguments)})"
    if len(line) > _LINE_LENGTH:
        lines = "".join(f"    {argument},\n".replace("\n", "\n    ", argument.count("\n")) for argument in arguments)
        line = f"{name}(\n{lines})"
    return _Source(line)


class _Writer:
    """Code of a user's own cannot be written out: it gets a name, which `undefined` gathers."""

    def __init__(self) -> None:
        self.undefined: dict[str, None] = {}

    def _own(self, name: str, fallback: str) -> _Source:
        name = re.sub(r"\W+", "_", name).strip("_")
        name = name if name.isidentifier() and not keyword.iskeyword(name) else fallback
        self.undefined[name] = None
        return _Source(name)

    def reference(self, reference: Any) -> _Source:
        try:
            return _Source(source_of(reference))
        except ValueError:
            if isinstance(reference, Tuned):
                return _call("pcx.Tuned", self._own(reference.name, "family"), **reference.changes)
            return self._own(getattr(reference, "__name__", getattr(reference, "name", "")), "reference")

    def _marginal(self, law: Law, deviation: float, name: str) -> _Source | None:
        if not deviation:
            return None
        if not isinstance(law, Tabulated):
            return _call("scipy.stats.norm", 0, deviation)
        try:
            return _Source(distributions.source(law.distribution, deviation / law.scale))
        except ValueError:
            return self._own(name, name)

    def _uncertainty(self, role: str, uncertainty: Uncertainty) -> _Source:
        covariance, deviations, law = uncertainty.covariance_rtn, uncertainty.deviations.tolist(), uncertainty.law
        if law == "marginal":
            names = (f"{role}_{axis}" for axis in ("r", "t", "n", "vr", "vt", "vn"))
            marginals = list(map(self._marginal, uncertainty.laws, deviations, names))
            return _call("pcx.Uncertainty.from_marginals", marginals)
        if (shared := uncertainty.shared_rtn) is not None:
            return _call("pcx.Uncertainty.from_covariance", covariance.tolist(), law, shared_rtn=shared.tolist())
        if np.array_equal(covariance, np.diag(np.abs(covariance.diagonal()))):
            return _call("pcx.Uncertainty.from_deviations", deviations[:3], deviations[3:], law)
        return _call("pcx.Uncertainty.from_covariance", covariance.tolist(), law)

    def scenario(self, scenario: Scenario) -> str:
        own = {}
        if not isinstance(scenario.dynamics, str):
            own["dynamics"] = self._own(force_model(scenario.dynamics).name, "acceleration")
        if catalogue.is_variant(scenario):
            changes = catalogue.changes_from(catalogue.built_in(scenario.name), scenario)
            lead = {"lead": lead_text(scenario.lead_s)} if "lead" in changes else {}
            return _call("scenario = pcx.load", scenario.name, **{**changes, **lead, **own})
        changes = {"name": scenario.name, "lead": lead_text(scenario.lead_s), "radius": scenario.radius_m}
        for name in ("scale", "half_window_s", "dynamics", "coordinates", "correlated"):
            changes[name] = own.get(name, getattr(scenario, name))
        primary, secondary = scenario.bodies
        lines = [
            f"primary = {self._uncertainty('primary', primary.uncertainty)}",
            f"secondary = {self._uncertainty('secondary', secondary.uncertainty)}",
            _call(
                "scenario = pcx.Scenario.from_states",
                list(primary.state_m_mps),
                list(secondary.state_m_mps),
                _Source("(primary, secondary)"),
                **changes,
            ),
        ]
        return "\n".join(lines)


def snippet(view: View) -> str:
    writer = _Writer()
    settings = vars(view.settings) | {"reference": writer.reference(view.settings.reference)}
    body = [
        writer.scenario(view.scenario),
        _call("settings = dict", **settings),
        f"for method in {tuple(method.name for method in in_page_order())}:",
        "    print(pcx.probability(scenario, method, **settings))",
        "pcx.explore(scenario, **settings)",
    ]
    head = ["import scipy.stats"] if any("scipy.stats." in line for line in body) else []
    head += ["import pcexplore as pcx", ""]
    if writer.undefined:
        head.append(f"# Your own code cannot be written out. Define it as before: {', '.join(writer.undefined)}.")
    if "assumed" in view.scenario.remarks:
        head.append("# Element sets carry no covariance: every Pc here rests on an assumed one.")
    return "\n".join(head + body) + "\n"
