"""Cases worth a look. A test checks what each lesson says."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import Any

from ..files.sources import load
from ..scenario.model import Scenario
from .choices import Choices

_LOOKS = {"root", "axes", "samples"}  # these change the picture, and not what a lesson says of it
_LEFT = "You have left this case's settings, so its lesson no longer applies. Press Reset to return to them."


class _Anything:
    def __contains__(self, value: object) -> bool:
        return True


ANY = _Anything()


@dataclass(frozen=True, kw_only=True)
class Case:
    """`lesson` describes the page as it opens. `sequel` holds once the user has made the changes `invited`."""

    source: str
    changes: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    view: str = "density"
    lesson: str
    invited: dict[str, Container[Any]] = field(default_factory=dict)
    sequel: str = ""

    def scenario(self) -> Scenario:
        return replace(load(self.source, **self.changes), settings=self.settings)

    def choices(self) -> Choices:
        return Choices.opening(self.source, self.scenario())

    def lesson_for(self, choices: Choices) -> str:
        changed = {name: value for name, value in choices.differences(self.choices()).items() if name not in _LOOKS}
        if not changed:
            return self.lesson
        return self.sequel if all(value in self.invited.get(name, ()) for name, value in changed.items()) else _LEFT


OPENING = "Moments correct the shape"
CASES = {
    OPENING: Case(
        source="paper:2",
        changes={"lead": "1h", "scale": 0.3},
        settings={"moments": 4},
        lesson="Start here. Two satellites will pass close by, but neither orbit is known exactly. The grey "
        "histogram shows how close they may come, and the yellow part is a collision. Drag Moments to the right, "
        "and watch the blue estimate settle onto it.",
        invited={"moments": ANY},
        sequel="The dotted curve is a first guess, the reference: it puts twice too much in the collision region. "
        "Each moment corrects it a little more, with no random draws. That is the moment method. Press Next.",
    ),
    "More moments make it worse": Case(
        source="paper:1",
        changes={"lead": "1h", "scale": 0.3},
        settings={"moments": 3, "reference": "normal", "plot_distance": False},
        lesson="This time the reference is a normal bell curve, whose tail is too light for D². "
        "Drag Moments to the right, and watch the ripples.",
        invited={"moments": ANY},
        sequel="On a reference with too light a tail the series diverges: the ripples grow, and by 10 moments "
        "the “probability” is far above 1. The table says so.",
    ),
    "Order 1 goes negative": Case(
        source="paper:1",
        changes={"lead": "1h", "scale": 0.3},
        settings={"order": 1, "moments": 4, "reference": "normal", "plot_distance": False},
        lesson="Cut at order 1, the Taylor map makes D² a linear function of the errors, so part of the pink "
        "histogram lies below zero, where no square can. Raise the order, or stop dropping terms.",
        invited={"order": ANY, "truncate": ANY},
        sequel="From order 2, or with no terms dropped, the Taylor map holds the whole square, and the pink "
        "histogram returns to the grey one. The normal reference is still a poor fit.",
    ),
    "The radius is in the tail": Case(
        source="paper:2",
        changes={"lead": "1w"},
        settings={"plot_axes": "loglog"},
        lesson="The gamma series fits the bulk, kilometres wide, yet is 8 times too high over the few metres "
        "that matter. One cure is a better first guess: switch Reference to Linearised.",
        invited={"reference": {"linearised"}},
        sequel="The linearised reference knows the shape near zero from the encounter's geometry, so the "
        "moments have little left to correct. The next case has a cure that keeps the gamma.",
    ),
    "Tilt towards the tail": Case(
        source="example:curved",
        settings={"reference": "gamma", "tilt": 0},
        lesson="In this CDM only one draw in 27,000 collides. The moments describe the bulk, and cannot see so "
        "far: the paper's gamma series is a thousand times too low. Drag Tilt to 1.",
        invited={"tilt": ANY},
        sequel="The tilt weights the moments towards close passes, and the plot follows them in. At 1 the same "
        "series settles onto the green weighted draws, and Pc is right within 1%. The tilt is not in "
        "the paper: it is what this explorer adds.",
    ),
    "Akella misses it": Case(
        source="example:curved",
        view="compare",
        lesson="The cloud bends with the orbit and Akella's ellipse does not, so its Pc is orders of magnitude "
        "too low. The tilted moments and the methods that sample follow the bend.",
    ),
    "Too slow for 2D": Case(
        source="example:drifting",
        view="compare",
        lesson="At 0.4 m/s the orbit turns during the encounter, and no single plane describes it. "
        "Akella says a collision is all but impossible, while Monte Carlo finds about one in 700, "
        "and the tilted moments agree.",
    ),
    "A slow encounter": Case(
        source="paper:11",
        settings={"reference": "auto", "samples": 2**16},
        view="encounter",
        lesson="At 1.2 m/s these two drift side by side, so each draw's distance rises and falls in arcs. Most come "
        "closest in the middle dip, and others at the window's ends: those are the spikes under Density. "
        "Now drag Scale up to 30.",
        invited={"scale": ANY},
        sequel="Near a scale of 30 the cloud is large enough to collide, and the collision rate shows when. It is "
        "spread over several minutes, where a fast pass is over in a fraction of a second.",
    ),
    "Not a normal law": Case(
        source="paper:1",
        changes={"uncertainty": "bimodal"},
        settings={"reference": "linearised"},
        lesson="These errors have two modes, and the normal law with their variance gives Akella twice the true "
        "Pc. The linearised reference is built on the true law, and gets it right.",
    ),
    "More uncertainty, less risk": Case(
        source="paper:3",
        changes={"lead": "1h", "scale": 10},
        settings={"reference": "auto"},
        view="encounter",
        lesson="A vaguer orbit spreads the cloud thin, so a low Pc may only mean that little is known: it is "
        "diluted. Drag Scale down to 0.1, and watch the answer.",
        invited={"scale": ANY},
        sequel="As Scale falls from 10 to 0.1, Pc climbs to a peak, and falls again once the miss is certain. "
        "Only a low Pc on that side of the peak means that the pass is safe.",
    ),
    "Iridium 33 and Cosmos 2251": Case(
        source="example:iridium-cosmos",
        lesson="These two did collide, on 10 February 2009. Their public element sets predicted a miss of 698 m, "
        "and say nothing of their own accuracy, so the covariance here is assumed. Change it, with Scale or the "
        "assumed deviations, and see how much rests on it.",
        invited={"scale": ANY, "deviations": ANY},
        sequel="With a third of the assumed errors, Pc is over a thousand times lower, and the pass looks safe. "
        "It was not. A Pc is only as good as the covariance behind it.",
    ),
}
