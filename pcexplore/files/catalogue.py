"""The encounters that ship with the package."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ..checks import quoted
from ..scenario.body import ROLES
from ..scenario.model import Scenario, paper_uncertainty
from .formats import Part, parts_of
from .syntax import Document

DATA = Path(__file__).parent / "data"
_EXAMPLE_FILES = {Path(name).stem: name for name in ("routine.cdm", "curved.cdm", "drifting.cdm", "iridium-cosmos.tle")}
EXAMPLES = tuple(_EXAMPLE_FILES)


@cache
def paper_table() -> dict[str, dict[str, Any]]:
    """The paper's encounters by name, with each semi-major axis in km."""
    rows = json.loads((DATA / "encounters.json").read_text(encoding="utf-8"))["encounters"]
    return {f"paper:{number}": row for number, row in enumerate(rows, start=1)}


def is_built_in(source: str) -> bool:
    """Whether the source has the form of a built-in name, and so is not a path."""
    return source.startswith(("paper:", "example:"))


def part(source: str, near: object = None, objects: tuple[str, str] | None = None) -> Part:
    """A built-in encounter, not yet read. Only element sets use `near` and `objects`."""
    has_elements = _EXAMPLE_FILES.get(source.removeprefix("example:"), "").endswith(".tle")
    return _example(source, near, objects) if has_elements and (near is not None or objects) else Part(built_in, source)


def _example(source: str, near: object = None, objects: tuple[str, str] | None = None) -> Part:
    content = (DATA / _EXAMPLE_FILES[source.removeprefix("example:")]).read_bytes()
    return parts_of(Document(content, near, objects))[0]


@cache
def built_in(source: str) -> Scenario:
    """The encounter named "paper:N" or "example:NAME"."""
    kind, _, key = source.partition(":")
    if kind == "example" and key in EXAMPLES:
        return replace(_example(source).scenario(), name=source)
    if source not in paper_table():
        examples = ", ".join(f"example:{name}" for name in EXAMPLES)
        raise ValueError(
            f"there is no encounter {quoted(source)}: choose from paper:1 to paper:{len(paper_table())}, {examples}"
        )
    rows = [paper_table()[source][role] for role in ROLES]
    first, second = ([1e3 * axis_km, *others] for axis_km, *others in rows)
    small, large = paper_uncertainty("normal")
    scenario = Scenario.from_elements(first, second, (small, large), name=source, lead="1d")
    return replace(scenario, origin="paper")


def changes_from(base: Scenario, scenario: Scenario) -> dict[str, Any]:
    """The simple keywords of `vary` in which a scenario differs from `base`."""
    fields = {"lead": "lead_s", "scale": "scale", "radius": "radius_m"}
    fields |= {name: name for name in ("dynamics", "coordinates", "correlated")}
    changes = {
        key: getattr(scenario, name) for key, name in fields.items() if getattr(scenario, name) != getattr(base, name)
    }
    law = scenario.primary.uncertainty.law
    return changes | ({} if law in ("marginal", base.primary.uncertainty.law) else {"uncertainty": law})


def is_variant(scenario: Scenario) -> bool:
    """Whether `load` would give this scenario from its name and simple keywords."""
    if scenario.name not in (*paper_table(), *(f"example:{key}" for key in EXAMPLES)):
        return False
    base = built_in(scenario.name)
    return base.vary(**changes_from(base, scenario)) == scenario
