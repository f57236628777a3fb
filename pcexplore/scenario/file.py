"""The scenario file: JSON, with inertial states and covariances at the initial time.

This module turns a scenario's fields into JSON and back, and needs nothing else of the scenario.
"""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from .. import checks
from ..checks import choice, number, positive, quoted
from ..inputs import laws
from ..inputs.distributions import scipy_name
from ..numerics import FLOAT_NOISE
from ..orbits.dynamics import FORCE_MODELS, propagate
from ..orbits.kepler import rtn_to_inertial
from .uncertainty import ROLES, Body, Uncertainty, bound_state, finite_array, symmetric, with_laws

FORMAT = 1
_TEXT_KEYS = ("name", "notes", "origin", "event")
_KEYS = {
    "format", "name", "radius_m", "lead_s", "half_window_s", "scale", "dynamics", "coordinates", "correlated",
    "stated_pc", "event", "time_to_tca_s", "origin", "notes", "settings", *ROLES,
}  # fmt: skip
_BODY_KEYS = {"name", "state_m_mps", "covariance", "law", "shared_error"}


def to_json(scenario: object) -> str:
    """The text of a scenario's file."""
    own = vars(scenario)
    if not isinstance(own["dynamics"], str):
        raise ValueError(
            "a scenario with its own acceleration cannot be saved, since a file never stores code: "
            'save scenario.vary(dynamics="kepler"), and give the function again on loading'
        )
    content = {
        "format": FORMAT,
        "name": own["name"],
        **{key: float(own[key]) for key in ("radius_m", "lead_s", "half_window_s", "scale")},
        **{key: own[key] for key in ("dynamics", "coordinates", "correlated")},
        **{role: _write_body(own[role], own["lead_s"], own["scale"], own["dynamics"]) for role in ROLES},
        **{key: own[key] for key in ("stated_pc", "event", "time_to_tca_s")},
        "origin": own["origin"],
        "notes": dict(own["remarks"]),
        "settings": dict(own["settings"]),
    }
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def _write_body(body: Body, lead_s: float, scale: float, dynamics: str) -> dict[str, Any]:
    state = propagate(FORCE_MODELS[dynamics], np.array(body.state_m_mps)[:, None], -lead_s)[:, 0]
    rotation, uncertainty = scale * rtn_to_inertial(state), body.uncertainty
    covariance = rotation @ uncertainty.covariance_rtn @ rotation.T
    content = {
        "name": body.name,
        "state_m_mps": state.tolist(),
        "covariance": ((covariance + covariance.T) / 2).tolist(),
        "law": [_write_law(own) for own in uncertainty.laws] if uncertainty.law == "marginal" else uncertainty.law,
    }
    if uncertainty.shared_rtn is not None:
        content["shared_error"] = (rotation @ uncertainty.shared_rtn).tolist()
    return content


def _write_law(law: laws.Law) -> str | dict[str, Any]:
    if not isinstance(law, laws.Tabulated) or law.name != "marginal":
        return law.name
    frozen: Any = law.distribution
    name = scipy_name(frozen)
    if name is None:
        raise ValueError(
            "a scenario file can only hold marginals that are named in scipy.stats and frozen, "
            "such as scipy.stats.laplace(0, 2)"
        )
    keywords = {key: float(value) for key, value in frozen.kwds.items()}
    return {"scipy": name, "args": [float(value) for value in frozen.args], "keywords": keywords}


def fields_of(content: dict[str, Any]) -> dict[str, Any]:
    """The fields of the scenario that a file holds."""
    content = _present(_unquoted(content))
    if content.get("format") != FORMAT or content["format"] is True:
        raise ValueError(
            f"the file has format {quoted(content.get('format'))}, and this version reads only the number 1"
        )
    lead_s = number("lead_s", _required(content, "lead_s", "the scenario file"), 0, checks.MAX_LEAD_S)
    scale = number("scale", content.get("scale", 1.0), *checks.SCALES)
    dynamics = choice("dynamics", content.get("dynamics", "kepler"), FORCE_MODELS)
    remarks = {topic: str(text) for topic, text in _mapping(content, "notes").items()}
    if "radius_m" not in content:
        remarks["radius"] = f"The file gives no radius, so the default of {checks.DEFAULT_RADIUS_M:g} m is used."
    unknown = [key for key in content if key not in _KEYS]
    unknown += [f"{role}.{key}" for role in ROLES for key in _mapping(content, role) if key not in _BODY_KEYS]
    if unknown:  # A misspelt key would otherwise leave its default in place unseen.
        remarks["unknown"] = f"These keys are not known, and are ignored: {', '.join(map(quoted, unknown))}."
    return {
        **{role: _read_body(role, _mapping(content, role), lead_s, scale, dynamics) for role in ROLES},
        "radius_m": positive("radius_m", content.get("radius_m", checks.DEFAULT_RADIUS_M)),
        "lead_s": lead_s,
        "scale": scale,
        "half_window_s": positive("half_window_s", content["half_window_s"]) if "half_window_s" in content else 0.0,
        "dynamics": dynamics,
        "coordinates": content.get("coordinates", "cartesian"),
        "correlated": content.get("correlated", False),
        "name": str(content.get("name", "Scenario file")),
        "stated_pc": number("stated_pc", content["stated_pc"], 0, 1) if "stated_pc" in content else None,
        "event": str(content["event"]) if "event" in content else None,
        "time_to_tca_s": number("time_to_tca_s", content["time_to_tca_s"]) if "time_to_tca_s" in content else None,
        "settings": _mapping(content, "settings"),
        "origin": str(content.get("origin", "")),
        "remarks": remarks,
    }


def _unquoted(value: Any) -> Any:
    """Some tools write every number as text."""
    if isinstance(value, dict):
        return {key: item if key in _TEXT_KEYS else _unquoted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, str):
        with suppress(ValueError):
            return json.loads(value)
    return value


def _present(content: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in content.items() if value is not None}


def _required(content: dict[str, Any], key: str, owner: str) -> Any:
    if key not in content:
        raise ValueError(f"{owner}: {key} is missing")
    return content[key]


def _mapping(content: dict[str, Any], key: str) -> dict[str, Any]:
    value = _required(content, key, "the scenario file") if key in ROLES else content.get(key, {})
    if not isinstance(value, dict):
        raise ValueError(f"{key} must be a JSON object, not {quoted(value)}")
    return _present(value)


def _read_body(role: str, content: dict[str, Any], lead_s: float, scale: float, dynamics: str) -> Body:
    state = np.array(bound_state(f"{role} (state_m_mps)", _required(content, "state_m_mps", role)))
    rotation = rtn_to_inertial(state) / scale
    inertial = symmetric(f"{role}: covariance", _required(content, "covariance", role))
    covariance = rotation.T @ inertial @ rotation
    variances = np.abs(np.diag(covariance)).reshape(2, 3)
    # Turning to inertial axes and back leaves a trace of variance on an axis that had none.
    noise = (variances < FLOAT_NOISE * variances.max(axis=1, keepdims=True)).ravel()
    covariance[noise] = covariance[:, noise] = 0
    shared = content.get("shared_error")
    if shared is not None:
        shared = rotation.T @ finite_array(f"{role}: shared_error", shared, (6,))
    law = content.get("law", "normal")
    shapes = list(map(_read_law, law)) if isinstance(law, list) and len(law) == 6 else [laws.named(law)] * 6
    uncertainty = Uncertainty.from_covariance((covariance + covariance.T) / 2, shared_rtn=shared)
    final = propagate(FORCE_MODELS[dynamics], state[:, None], lead_s)[:, 0]
    return Body(bound_state(role, final), with_laws(uncertainty, shapes), str(content.get("name", "")))


def _read_law(entry: Any) -> laws.Law:
    if not isinstance(entry, dict):
        return laws.named(entry)
    family = getattr(scipy.stats, str(entry.get("scipy")), None)
    if not isinstance(family, scipy.stats.rv_continuous):
        raise ValueError(f"law: {quoted(entry.get('scipy'))} is not a continuous distribution of scipy.stats")
    try:
        return laws.Tabulated(family(*entry.get("args", []), **entry.get("keywords", {})))
    except TypeError:
        raise ValueError(f"law: wrong args or keywords for scipy.stats.{family.name}") from None
