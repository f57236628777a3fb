"""The Export view: a link to the page, its files, and Python that reproduces it."""

import keyword
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..batch.jobs import csv_text, record
from ..checks import lead_text
from ..density.references import Tuned, source_of
from ..files import formats
from ..inputs import distributions
from ..inputs.laws import Law, Tabulated
from ..methods import METHODS, in_page_order
from ..scenario.file import to_json
from ..scenario.model import Scenario
from ..scenario.uncertainty import Uncertainty
from .browser import Transfer, download_button, link_button
from .choices import Request
from .page import box, html, paragraphs
from .results import Findings, PagePart, Status

_LINK = "This link opens the view that you came from, with the same settings and tuning, but without pinned curves."
_FILES = (
    "The scenario file holds the encounter and every setting, and can be opened here or in Python. "
    "To save a plot as SVG, PNG or CSV, use the button in its corner."
)
_LINE_LENGTH = 72  # characters: longer lines of Python would wrap on a tablet


class ExportView(PagePart):
    """`current` gives the request that the controls make, which the findings may not have caught up with."""

    def __init__(self, status: Status, current: Callable[[], Request], complain: Callable[[Exception], None]) -> None:
        super().__init__(status)
        self._current = current
        self._found: Findings | None = None
        self.link, self.link_remark = link_button("Copy link"), html("remark")
        self.code = Transfer(kind="copy", label="Copy as Python")
        downloads = box(
            "buttons",
            download_button("Download scenario", "scenario.json", self.scenario_file, complain),
            download_button("Download results", "results.csv", self.results_file, complain),
        )
        self.widget = box(
            "export",
            box("card link", html("title", "Link"), self.link_remark, self.link),
            box("card", html("title", "Files"), html("remark", _FILES), downloads),
            box("card python", html("title", "Python that reproduces this page"), self.code),
        )

    def show_link(self, address: str, left_out: str) -> None:
        """`left_out` says what of the page the address cannot hold."""
        self.link.text, self.link_remark.value = address, paragraphs([left_out or _LINK])

    def begin(self, found: Findings) -> None:
        self._found, self.code.text = found, snippet(found.request)

    def scenario_file(self) -> str:
        request = self._current()
        return to_json(replace(request.scenario, settings=request.saved()))

    def results_file(self) -> str:
        found = self._found
        if not (found and found.final and found.request == self._current()):
            raise ValueError("the results are not complete yet, so download them when the page is up to date")
        return csv_text([record(found.scenario.name, found.scenario, [found.estimates[name] for name in METHODS])])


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
    """Writes objects as Python. A user's own code cannot be written out, so it gets a name in `undefined`."""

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
            own["dynamics"] = self._own(scenario.forces.name, "acceleration")
        if formats.is_variant(scenario):
            changes = formats.changes_from(formats.built_in(scenario.name), scenario)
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


def snippet(request: Request) -> str:
    """Python that reproduces the page."""
    writer = _Writer()
    settings = vars(request.settings) | {"reference": writer.reference(request.settings.reference)}
    body = [
        writer.scenario(request.scenario),
        _call("settings = dict", **settings),
        f"for method in {tuple(method.name for method in in_page_order())}:",
        "    print(pcx.probability(scenario, method, **settings))",
        "pcx.explore(scenario, **settings)",
    ]
    head = ["import scipy.stats"] if any("scipy.stats." in line for line in body) else []
    head += ["import pcexplore as pcx", ""]
    if writer.undefined:
        head.append(f"# Your own code cannot be written out. Define it as before: {', '.join(writer.undefined)}.")
    if "assumed" in request.scenario.remarks:
        head.append("# Element sets have no covariance, so every Pc here depends on an assumed one.")
    return "\n".join(head + body) + "\n"
