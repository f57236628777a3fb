"""The encounters that the explorer offers: the built-in ones, and those of the files that a user uploads."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import ipywidgets as w

from ... import progress
from ...checks import MAX_FILE_BYTES
from ...files import catalogue
from ...files.sources import MOST_NAMED, uploaded
from ...plots.style import PHONE_LETTERS
from ...scenario.model import Scenario
from ..choices import Choices
from ..glossary import unbroken
from ..page import box, button, html
from ..report import metric, title

UPLOAD_LIMIT = f"{MAX_FILE_BYTES // 10**6} MB"
UPLOAD_HINT = f"Open CDMs, element sets or a saved scenario, of up to {UPLOAD_LIMIT}. The file may be in gzip or zip."
_EXAMPLE_TITLES = {"iridium-cosmos": "Iridium 33 and Cosmos 2251"}
_MOST_DESCRIBED = 200  # Finding each miss distance takes a millisecond, so longer files are listed by name alone.


def _described(name: str, miss_m: float, speed_mps: float) -> str:
    return f"{name} · {metric(miss_m, 'm')} · {metric(speed_mps, 'm/s')}"


class EncounterMenu:
    """`labels` holds each entry's label by its key, which for a built-in one is the name that `load` takes."""

    def __init__(self) -> None:
        self._own: dict[str, Scenario] = {}
        self.labels = {
            key: _described(key.replace("paper:", "Paper "), row["miss_m"], row["rel_speed_mps"])
            for key, row in catalogue.paper_table().items()
        }
        # The examples go by name alone, since opening each would delay the first plot.
        self.labels |= {f"example:{key}": _EXAMPLE_TITLES.get(key, f"CDM, {key}") for key in catalogue.EXAMPLES}

    def __getitem__(self, key: str) -> Scenario:
        return self._own.get(key) or catalogue.built_in(key)

    def add(self, named: Sequence[tuple[str, Scenario]]) -> str:
        """Put these names and scenarios at the top, and return the key of the first."""
        taken, added = set(self.labels.values()), {}
        for name, scenario in named:
            key, label = f"own:{len(self._own) + 1}", name[:PHONE_LETTERS]  # The menu is as wide as this.
            if len(named) <= _MOST_DESCRIBED:
                label = _described(label, scenario.miss_distance_m, scenario.rel_speed_mps)
            if label in taken:  # a menu tells its entries apart by their labels
                label = f"{label} ({len(self._own) + 1})"
            taken.add(label)
            added[key], self._own[key] = label, scenario
        self.labels = added | self.labels
        return next(iter(added))


class Upload(NamedTuple):
    """What an uploaded file held."""

    named: list[tuple[str, Scenario]]  # each conjunction that can be shown, with its name for the menu
    summary: str  # how many those are
    faults: str  # what was passed over and why, or nothing


def read_upload(filename: str, content: bytes, objects: tuple[str, str] | None = None) -> Upload:
    """Read a file, or the two `objects` of a catalogue. Raises ValueError if nothing in it can be shown."""
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(
            f"it is over the limit of {UPLOAD_LIMIT} for uploads. A notebook or the command line can open a larger file"
        )
    entries, named, faults = uploaded(content, objects=objects), [], []
    for place, entry in enumerate(entries, start=1):
        progress.tick()
        try:
            scenario = entry.part.scenario()
            Choices.opening("", scenario)  # Its saved settings may be bad.
        except ValueError as error:
            faults.append(f"{entry.source.replace('#', 'conjunction ')}: {error}".removeprefix(": "))
        else:
            only_name = title(scenario) if objects else filename
            named.append((f"{place}. {title(scenario)}" if len(entries) > 1 else only_name, scenario))
    listed = "; ".join(faults[:MOST_NAMED])
    if len(faults) > MOST_NAMED:
        listed += f"; and {len(faults) - MOST_NAMED:,} more"
    if not named:
        raise ValueError(listed)
    count = "1 conjunction was" if len(named) == 1 else f"{len(named):,} conjunctions were"
    unread = f"{len(faults):,} of the {len(entries):,} conjunctions in {filename} could not be read ({listed})."
    return Upload(named, f"{count} added to the Encounter menu from {filename}.", unread if faults else "")


class PairPicker(w.Box):
    """Two boxes in which to choose a pair of objects from a catalogue. It is empty until one is offered."""

    children: tuple[w.Widget, ...]

    def __init__(self) -> None:
        super().__init__()
        self.add_class("pcx-picker")

    def offer(self, filename: str, labels: Sequence[str], chosen: Callable[[tuple[str, str]], None]) -> None:
        """Ask for two of the objects that have these `labels`. The boxes stay, so that other pairs can be tried."""
        self.dismiss()
        first, second = self.boxes = [
            w.Combobox(description=role, placeholder="Number or name", options=tuple(labels), tooltip="")
            for role in ("Primary", "Secondary")
        ]
        self.open_button = button("Open this pair", lambda: chosen((first.value, second.value)), "primary")
        question = f"{filename} is a catalogue of {len(labels):,} objects. Choose two of them, by number or by name."
        self.children = (
            html("question", unbroken(question)),
            box("buttons", first, second, self.open_button, button("Close", self.dismiss)),
        )

    def dismiss(self) -> None:
        """Take the boxes away, and free the names and the file that they hold."""
        rows, self.children = self.children, ()
        for row in rows:
            for widget in (*getattr(row, "children", ()), row):
                widget.close()
