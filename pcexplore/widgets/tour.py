"""The guided tour: its cases, and the bar that shows a lesson and moves between them.

tests/widgets/test_tour.py opens each case, and checks what its lesson says against the page.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..files.sources import load
from ..scenario.model import Scenario
from .choices import Choices
from .page import box, button, dropdown, html, on_change, paragraphs, quietly, set_class

_LOOKS = {"root", "axes", "samples"}  # These change the picture, but not what a lesson says of it.
_LEFT = "You have changed this case's settings, so its lesson no longer applies. Press Reset to return to them."


@dataclass(frozen=True, kw_only=True)
class Case:
    """One stop on the tour.

    `lesson` describes the page as it opens. It invites the user to move the `controls`, and `sequel` takes its place
    once they have. If the sequel holds only for some values of a control, `invited` lists them.
    """

    title: str
    source: str  # This, with the `changes`, is what `load` takes.
    changes: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # as in a scenario file
    views: tuple[str, ...] = ("density",)  # those that the lesson speaks of: the case opens on the first
    controls: tuple[str, ...]
    methods: tuple[str, ...] = ("importance", "moments", "mc")
    lesson: str
    sequel: str
    invited: dict[str, Container[Any]] = field(default_factory=dict)

    def scenario(self) -> Scenario:
        return replace(load(self.source, **self.changes), settings=self.settings)

    @cached_property
    def choices(self) -> Choices:
        return Choices.opening(self.source, self.scenario())

    def lesson_for(self, choices: Choices) -> str:
        """What can truly be said of the page with these choices."""
        changed = {name: value for name, value in choices.differences(self.choices).items() if name not in _LOOKS}
        if not changed:
            return self.lesson
        expected = (
            name in self.controls and value in self.invited.get(name, [value]) for name, value in changed.items()
        )
        return self.sequel if all(expected) else _LEFT


# Links name a case by its key, so a key and its settings must never change.
OPENING = "what-pc-is"
STANDARD = "moments-correct-the-shape"  # what a link or `explore` starts from, if it has settings but no encounter
_NEAR_MISS: dict[str, Any] = {"lead": "1h", "scale": 0.3}
CASES = {
    OPENING: Case(
        title="What Pc is",
        source="paper:2",
        changes=_NEAR_MISS,
        settings={"moments": 14},
        controls=("uncertainty", "order", "moments", "reference"),
        lesson="Two satellites will pass close to each other, but neither orbit is known exactly. The grey histogram "
        "shows how close they may come. The probability of collision, Pc, is the part of it in the yellow region, "
        "where they touch. The blue curve finds the same shape from 14 moments, without any samples. "
        "Try the controls, or press Next.",
        sequel="The moment method carries the uncertainty distribution through a Taylor map of the chosen order, and "
        "takes the moments of the squared distance. These correct a reference distribution (the dotted curve) into "
        "the blue curve, whose area in the yellow region is Pc. Press Next to watch the encounter.",
    ),
    "the-encounter-in-motion": Case(
        title="The encounter in motion",
        source="paper:2",
        changes=_NEAR_MISS,
        settings={"moments": 14},
        views=("encounter",),
        controls=("lead", "scale"),
        lesson="Press Play to watch the hour before the same encounter. Each dot is a sample: one place where a "
        "satellite may be. The samples spread out along each orbit, and then the two clouds cross. The yellow "
        "samples collide. Drag Lead time to the right to give the clouds longer to grow.",
        sequel="A small error in an orbit grows with time, mostly along the track. So the longer before the "
        "encounter the orbits were measured, the longer the clouds are when they meet. Scale multiplies the "
        "initial errors.",
    ),
    STANDARD: Case(
        title="Moments correct the shape",
        source="paper:2",
        changes=_NEAR_MISS,
        settings={"moments": 4},
        controls=("moments",),
        lesson="With only 4 moments, the blue curve misses the peak of the histogram, and its Pc is 40% too high. "
        "Drag Moments to the right, and watch the curve settle onto the histogram.",
        sequel="The dotted curve is the reference distribution, a first guess that puts twice too much probability "
        "in the collision region. Each further moment corrects it a little more, and with 16 moments Pc is right "
        "to within 1%.",
    ),
    "more-moments-make-it-worse": Case(
        title="More moments make it worse",
        source="paper:1",
        changes=_NEAR_MISS,
        settings={"moments": 3, "reference": "normal", "plot_distance": False},
        controls=("moments",),
        lesson="This time the reference distribution is a normal one, and its tail is much lighter than the tail "
        "of D². Drag Moments to the right, and watch the ripples in the blue curve.",
        sequel="When the tail of the reference distribution is too light, the series diverges. The ripples grow "
        "with more moments, and at 10 moments the series gives a “probability” far above 1, which the table marks "
        "as invalid.",
    ),
    "order-1-goes-negative": Case(
        title="Order 1 goes negative",
        source="paper:1",
        changes=_NEAR_MISS,
        settings={"order": 1, "moments": 4, "reference": "normal", "plot_distance": False},
        controls=("order", "truncate"),
        methods=("importance", "moments", "tmc", "mc"),
        lesson="At Taylor order 1, D² is a linear function of the errors, so part of the pink histogram lies below "
        "zero, where no square can be. The blue curve follows it, yet their values of Pc differ: Taylor Monte Carlo "
        "counts the negative values as collisions, and the moment method counts only from zero. Raise the order, or "
        "turn off Truncate.",
        sequel="From order 2, or with no terms dropped, the Taylor map holds the whole square, and the pink "
        "histogram matches the grey one. The blue curve still fits poorly, because a normal reference distribution "
        "does not suit D².",
    ),
    "the-radius-is-in-the-tail": Case(
        title="The radius is in the tail",
        source="paper:2",
        changes={"lead": "1w"},
        settings={"plot_axes": "loglog"},
        controls=("reference",),
        methods=("importance", "moments"),
        lesson="A week ahead, the possible distances spread over kilometres. The series on a gamma reference fits "
        "most of them, but its Pc is 8 times too high, because only the first few metres count. One cure is a better "
        "first guess: change the reference distribution to Linearised.",
        sequel="The linearised reference takes its shape near zero from the geometry of the encounter, so the "
        "moments have little left to correct. The next case shows a cure that keeps the gamma reference.",
        invited={"reference": {"linearised"}},
    ),
    "tilt-towards-the-tail": Case(
        title="Tilt towards the tail",
        source="example:curved",
        settings={"reference": "gamma", "tilt": 0},
        controls=("tilt",),
        methods=("importance", "moments"),
        lesson="In this CDM, only about 1 sample in 27,000 collides. Ordinary moments describe the bulk of the "
        "distribution, and say little about so remote a tail, so the paper's method gives a Pc that is a thousand "
        "times too low. Drag Tilt to 1.",
        sequel="The tilt gives close passes more weight in the moments, and the plot zooms in on them. At a tilt of "
        "1, the same series matches the green weighted samples, and Pc is right to within 2%. The tilt is not in the "
        "paper: this explorer adds it.",
    ),
    "akella-misses-it": Case(
        title="Akella misses it",
        source="example:curved",
        views=("compare",),
        controls=("radius",),
        methods=("importance", "moments", "akella"),
        lesson="The cloud bends with the orbit, but Akella's ellipse is straight, so Akella's Pc is many orders of "
        "magnitude too low. The tilted moments follow the bend, and agree with importance sampling. Plain Monte Carlo "
        "finds too few collisions here to settle the question. Now drag Radius up to 1000 m.",
        sequel="Akella is right only when the radius is much larger than the bend in the cloud. The plot of Pc against "
        "the radius shows where its curve joins the others.",
    ),
    "too-slow-for-2d": Case(
        title="Too slow for 2D",
        source="example:drifting",
        views=("compare",),
        controls=("radius",),
        methods=("importance", "moments", "akella", "mc"),
        lesson="These two pass at only 0.4 m/s. The orbit turns while they are close, so no single encounter plane "
        "describes the pass. Akella's Pc is negligible, yet about 1 in 700 of Monte Carlo's samples collides, and the "
        "moment method agrees with that. Drag Radius to compare the methods for other sizes.",
        sequel="The plot of Pc against radius compares the methods at every size. The moment method follows the "
        "samples, because it follows each orbit through the whole encounter. Akella assumes a brief, straight pass.",
    ),
    "a-slow-encounter": Case(
        title="A slow encounter",
        source="paper:11",
        settings={"reference": "auto", "samples": 2**16},
        views=("encounter", "density"),
        controls=("scale",),
        methods=("importance", "moments"),
        lesson="These two drift side by side at 1.2 m/s, so in the Encounter view each sample's distance rises and "
        "falls. Most samples are closest in the middle dip, and others at the ends of the time window. In the Density "
        "view, each of those groups makes a peak of its own. Now drag Scale up to 30.",
        sequel="At a scale of 30 the cloud is large enough to collide, and the collision rate in the Encounter view "
        "shows when. It is spread over several minutes, whereas a fast pass is over in a fraction of a second.",
    ),
    "not-a-normal-law": Case(
        title="Errors that are not normal",
        source="paper:1",
        changes={"uncertainty": "bimodal"},
        settings={"reference": "linearised"},
        controls=("uncertainty",),
        methods=("importance", "moments", "akella", "mc"),
        lesson="This uncertainty distribution has two peaks. Akella replaces it by a normal distribution with the same "
        "variance, and so gives twice the true Pc. The linearised reference is built from the true distribution, so "
        "the moment method is right. Try the other distributions.",
        sequel="Akella uses only the covariance, so it cannot tell apart two uncertainty distributions that have the "
        "same one. The other methods use the whole distribution. A Student distribution has only a few finite "
        "moments, and the table says when that stops the moment method.",
    ),
    "more-uncertainty-less-risk": Case(
        title="More uncertainty, less risk",
        source="paper:3",
        changes={"lead": "1h", "scale": 10},
        settings={"reference": "auto"},
        views=("encounter",),
        controls=("scale",),
        lesson="A poorly known orbit spreads its cloud thinly, so a low Pc may only mean that little is known. This is "
        "called dilution. Drag Scale down to 0.1, and watch Pc.",
        sequel="As Scale falls from 10 to 0.1, Pc climbs to a peak, and then falls again as the miss becomes certain. "
        "A low Pc means that the pass is safe only to the left of that peak.",
    ),
    "iridium-33-and-cosmos-2251": Case(
        title="Iridium 33 and Cosmos 2251",
        source="example:iridium-cosmos",
        controls=("scale", "deviations"),
        methods=("importance", "moments", "akella"),
        lesson="These two satellites did collide, on 10 February 2009. Their public element sets predicted a miss of "
        "698 m. Element sets say nothing about their own accuracy, so the covariance here is assumed. Change it, with "
        "Scale or the assumed deviations, and see how much Pc depends on it.",
        sequel="With a third of the assumed errors, Pc is over a thousand times lower, and the pass looks safe, "
        "although it was not. A Pc is only as good as the covariance behind it.",
    ),
}
_KEYS = list(CASES)
_INVITATION = f"The guided tour has {len(CASES)} short cases. Choose one, or press Next."


class Tour:
    """The tour's bar. `open_case` is called with the key of the case that the user asks for, or "" to leave."""

    def __init__(self, open_case: Callable[[str], None]) -> None:
        self._case = ""
        self._place = -1  # of the last case seen, so that Next carries on from there
        options = [(f"{place}. {case.title}", key) for place, (key, case) in enumerate(CASES.items(), start=1)]
        self.menu = dropdown("Guided tour", [("No guided tour", ""), *options], "guide")
        self.lesson = html("lesson")
        self.back = button("Back", lambda: open_case(_KEYS[self._place - 1 if self._case else self._place]))
        self.reset = button("Reset", lambda: open_case(self._case or OPENING))
        self.next = button("Next", lambda: open_case(self._following()), "primary")
        on_change(self.menu, lambda: open_case(self.menu.value))
        steps = box("steps", self.menu, box("buttons", self.back, self.reset, self.next))
        self.widget = box("tour", steps, self.lesson)

    def _following(self) -> str:
        """The last case leads out of the tour."""
        return "" if self._case == _KEYS[-1] else _KEYS[(self._place + 1) % len(_KEYS)]

    def show(self, key: str, choices: Choices, view: str) -> None:
        """Show what still holds of a case's lesson or, with no `key`, an invitation."""
        self._case, text = key, _INVITATION
        if case := CASES.get(key):
            self._place, text = _KEYS.index(key), case.lesson_for(choices)
            if view not in case.views and text != _LEFT:
                text = f"This lesson describes the {case.views[0].capitalize()} view. {text}"
        self.lesson.value = paragraphs([text])
        self.back.disabled = self._place < (1 if key else 0)
        self.next.description = "Finish" if key == _KEYS[-1] else "Next"
        set_class(self.widget, "folded", not key)
        with quietly():
            self.menu.value = key
