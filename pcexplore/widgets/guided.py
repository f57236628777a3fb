"""Cases worth a look. A test checks what each lesson says."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..scenario.model import Scenario
from ..scenario.source import load


class Case(NamedTuple):
    source: str
    changes: dict[str, Any]
    settings: dict[str, Any]
    lesson: str

    def scenario(self) -> Scenario:
        return replace(load(self.source, **self.changes), settings=self.settings)


OPENING = "Moments correct the shape"
CASES = {
    OPENING: Case(
        "paper:2",
        {"lead": "1h", "scale": 0.3},
        {"moments": 4},
        "The dotted gamma has the right mean and spread, but puts twice too much in the collision region. "
        "Drag Moments up, and watch the blue curve settle onto the histogram.",
    ),
    "More moments make it worse": Case(
        "paper:1",
        {"lead": "1h", "scale": 0.3},
        {"moments": 3, "reference": "normal", "plot_distance": False},
        "A normal reference has too light a tail for D², so the series diverges. "
        "Drag Moments up: the ripples grow, and by 10 the “probability” is far above 1.",
    ),
    "Order 1 goes negative": Case(
        "paper:1",
        {"lead": "1h", "scale": 0.3},
        {"order": 1, "moments": 4, "reference": "normal", "plot_distance": False},
        "Cut at order 1, D² is a linear function of the errors, so some of it lies below zero. "
        "Raise the order, or stop dropping terms, and the pink Taylor histogram returns to the grey one.",
    ),
    "The radius is in the tail": Case(
        "paper:2",
        {"lead": "1w"},
        {"plot_axes": "loglog"},
        "The gamma series fits the bulk, kilometres wide, yet is 8 times too high over the few metres that matter. "
        "Switch to the linearised reference, which knows the shape near zero.",
    ),
    "Akella misses it": Case(
        "example:curved",
        {},
        {"reference": "linearised"},
        "The cloud bends with the orbit and Akella's ellipse does not, so its Pc is orders of magnitude too low. "
        "The methods that sample follow the bend: see the encounter plane.",
    ),
    "Too slow for 2D": Case(
        "example:drifting",
        {},
        {"reference": "auto"},
        "At 0.4 m/s the orbit turns during the encounter, and no single plane describes it. "
        "Akella says a collision is all but impossible, while Monte Carlo finds one in a thousand.",
    ),
    "Not a normal law": Case(
        "paper:1",
        {"uncertainty": "bimodal"},
        {"reference": "linearised"},
        "These errors have two modes, and the normal law with their variance gives Akella twice the true Pc. "
        "The linearised reference is built on the true law, and gets it right.",
    ),
    "More uncertainty, less risk": Case(
        "paper:3",
        {"lead": "1h", "scale": 10},
        {"reference": "auto"},
        "A vaguer orbit spreads the cloud thin, so a low Pc may only mean that little is known. "
        "Drag Scale down to 0.1: Pc climbs to a peak, and falls again once the miss is certain.",
    ),
}
