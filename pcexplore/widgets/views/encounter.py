"""The Encounter view: the film, distance against time, and Pc against the size of the uncertainty."""

from ...plots import dilution, motion, passes
from ...scenario.model import Scenario
from ..film import Player
from ..page import box, html, mark, paragraphs
from ..plot import Plot
from ..report import about_encounter
from ..results import Findings, Part, Status


class EncounterView(Part):
    """It depends on the scenario alone. While a part of it is out of date, that part is dimmed."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.player = Player()
        self.distances = Plot("distances", "Distance against time for a few samples, and the collision rate")
        self.dilution = Plot("dilution", "Pc against the size of the uncertainty")
        self._remarks = html("remark"), html("remark")
        self._cards = (
            box("card", html("title", "Distance against time"), self._remarks[0], self.distances),
            box("card", html("title", "Pc against the size of the uncertainty"), self._remarks[1], self.dilution),
        )
        self.widget = box("encounter", self.player, box("encounter-plots", *self._cards))
        self._filmed: Scenario | None = None
        self._refined: Scenario | None = None

    def begin(self, found: Findings) -> None:
        self.update(found.scenario)

    def after_truth(self, found: Findings) -> None:
        self.refine(found.scenario)

    def update(self, scenario: Scenario) -> None:
        """Show the film and the distances, and dim the last plot until `refine` brings it up to date."""
        if scenario == self._filmed:
            return
        self._filmed = self._refined = None
        for part in (self.player, *self._cards):
            mark(part, "outdated", True)
        self._status("Following the samples", 0)
        self.player.show(motion.film_of(scenario))
        mark(self.player, "outdated", False)
        self._status("Measuring distances", 0)
        figure, remark = passes.draw(scenario)
        self.distances.show(figure, about_encounter(scenario))
        self._caption(0, remark)
        self._filmed = scenario

    def refine(self, scenario: Scenario) -> None:
        """Show Pc against the size of the uncertainty, which takes a dozen runs of importance sampling."""
        if scenario == self._refined:
            return
        self._status("Trying other scales", 0)
        sweep = dilution.sweep(scenario)
        self.dilution.show(dilution.draw(sweep), about_encounter(scenario))
        self._caption(1, dilution.remark(sweep))
        self._refined = scenario

    def _caption(self, card: int, remark: str) -> None:
        self._remarks[card].value = paragraphs([remark])
        mark(self._cards[card], "outdated", False)
