"""How to compute, as opposed to what: the settings that the methods share."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..checks import MOMENT_COUNTS, ORDERS, SAMPLE_COUNTS, SEEDS, WrongType, choice, quoted, tilt_value, whole_number
from ..density.reconstruct import RECONSTRUCTIONS
from ..density.references import FAMILIES, Reference, ReferenceLike, Tuned, check_reference, family_of

REFERENCES = ("auto", *FAMILIES, "linearised")


@dataclass(frozen=True)
class Settings:
    """The keywords of `pcexplore.probability`, checked."""

    order: int = 4
    moments: int = 8
    reference: ReferenceLike = "auto"
    truncate: bool = True
    samples: int | None = None
    seed: int = 0
    tilt: float | str | None = None
    reconstruction: str = "series"

    def __post_init__(self) -> None:
        whole_number("order", self.order, ORDERS)
        whole_number("moments", self.moments, MOMENT_COUNTS)
        whole_number("seed", self.seed, SEEDS)
        if self.samples is not None:
            whole_number("samples", self.samples, SAMPLE_COUNTS)
        if not isinstance(self.truncate, bool):
            raise WrongType(f"truncate must be True or False, not {quoted(self.truncate)}")
        if self.tilt is not None:
            tilt_value(self.tilt)
        choice("reconstruction", self.reconstruction, RECONSTRUCTIONS)
        check_reference(self.reference, REFERENCES)

    @property
    def chosen_tilt(self) -> float | str:
        """Unless one is given: "auto" with the automatic reference, and with any other 0, as in the paper."""
        if self.tilt is not None:
            return self.tilt
        return "auto" if isinstance(self.reference, str) and self.reference == "auto" else 0.0


def saved_reference(reference: ReferenceLike) -> dict[str, Any]:
    """For a scenario file's "settings": a name, with a `Tuned` rule's "tuning" or a fixed member's "parameters"."""
    if isinstance(reference, str):
        return {"reference": reference}
    family = family_of(reference)
    if family is None or FAMILIES.get(family.name) is not family:
        raise ValueError(
            "a scenario file cannot hold a scipy.stats reference, a rule or a family of your own: "
            "choose one from the menu"
        )
    if isinstance(reference, Reference):
        return {"reference": family.name, "parameters": reference.parameters}
    return {"reference": family.name} | ({"tuning": dict(reference.changes)} if isinstance(reference, Tuned) else {})


def saved_settings(saved: Mapping[str, Any], **overrides: Any) -> Settings:
    """From a scenario file's "settings", where the reference is as `saved_reference` gives it."""
    values = {field.name: saved[field.name] for field in fields(Settings) if field.name in saved}
    key = "tuning" if saved.get("tuning") else "parameters"
    if (numbers := saved.get(key)) and "reference" not in overrides:
        family = FAMILIES[choice("tuned reference", saved.get("reference"), FAMILIES)]
        if not isinstance(numbers, Mapping):
            raise WrongType(f"{key} must give numbers for {', '.join(family.parameters)}, not {quoted(numbers)}")
        defaults = {"shift": 0.0} if family.name == "gamma" else {}
        values["reference"] = Tuned(family, **numbers) if key == "tuning" else family.member(**defaults | dict(numbers))
    return Settings(**values | overrides)
