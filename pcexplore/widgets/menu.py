"""The encounters that the explorer offers: those that the user has opened, then the built-in ones."""

from collections.abc import Sequence

from ..files import catalogue
from ..scenario.body import ROLES
from ..scenario.model import Scenario

_NAME_LENGTH = 48
_MOST_DESCRIBED = 200  # finding each miss distance takes a millisecond, so longer files go by name alone


def metric(value: float, unit: str) -> str:
    """As in 12.9 m or 6.07 km/s."""
    rounded = float(f"{value:.3g}")
    return f"{rounded / 1e3:,g} k{unit}" if rounded >= 1e3 else f"{rounded:g} {unit}"


def title(scenario: Scenario) -> str:
    """The objects' names or, where the source gives none, the scenario's."""
    names = [body.name for body in scenario.bodies if body.name.lower() not in ("", *ROLES)]
    return " and ".join(names) or scenario.name.replace("paper:", "Paper ")


def _described(name: str, miss_m: float, speed_mps: float) -> str:
    return f"{name} · {metric(miss_m, 'm')} · {metric(speed_mps, 'm/s')}"


class EncounterMenu:
    """`labels` holds each entry's label by its key, which for a built-in one is the name that `load` takes."""

    def __init__(self) -> None:
        self._own: dict[str, Scenario] = {}
        self._file_sizes: dict[str, int] = {}
        self.labels = {
            key: _described(key.replace("paper:", "Paper "), row["miss_m"], row["rel_speed_mps"])
            for key, row in catalogue.paper_table().items()
        }
        for key in catalogue.EXAMPLES:
            example = catalogue.built_in(f"example:{key}")
            name = f"CDM, {key}" if example.origin == "cdm" else key.title().replace("-", "–")
            self.labels[example.name] = _described(name, example.miss_distance_m, example.rel_speed_mps)

    def __getitem__(self, key: str) -> Scenario:
        return self._own.get(key) or catalogue.built_in(key)

    def remark(self, key: str) -> str:
        """Tells a user that a file's other conjunctions are here too."""
        count = self._file_sizes.get(key, 1)
        return f"The menu holds this file's {count:,} conjunctions." if count > 1 else ""

    def add(self, named: Sequence[tuple[str, Scenario]]) -> str:
        """Put these at the top, and return the key of the first."""
        taken, added = set(self.labels.values()), {}
        for name, scenario in named:
            key, label = f"own:{len(self._own) + 1}", name[:_NAME_LENGTH]
            if len(named) <= _MOST_DESCRIBED:
                label = _described(label, scenario.miss_distance_m, scenario.rel_speed_mps)
            if label in taken:  # a menu tells its entries apart by their labels
                label = f"{label} ({len(self._own) + 1})"
            taken.add(label)
            added[key], self._own[key], self._file_sizes[key] = label, scenario, len(named)
        self.labels = added | self.labels
        return next(iter(added))
