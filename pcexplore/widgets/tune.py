"""Tuning a reference: its sliders, pinned curves and their scores, in the Tune view and on the workbench.

The Tune view adds the error map. The workbench is for a density that has no encounter behind it.
"""

import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from html import escape

import ipywidgets as w
import numpy as np
from numpy.typing import ArrayLike

from .. import progress
from ..checks import MOMENT_COUNTS, ORDERS
from ..density import RECONSTRUCTIONS, reconstruct
from ..density.base import Density
from ..density.moments import Moments
from ..density.references import FAMILIES, Family, ReferenceLike, family_of
from ..methods import TRUTH, moments, tuning
from ..methods.estimate import Settings, sentence
from ..methods.tuning import optimum
from ..plots import errors, pdf, style
from ..plots.frame import ShadedRegion, collision_region, plain_frame
from ..plots.pdf import Pin, Samples
from .browser import Plot
from .controls import Dial, integer_slider, menu_options
from .glossary import term, with_glossary
from .page import (
    CHANGING,
    Job,
    Page,
    box,
    button,
    dropdown,
    explained,
    html,
    on_change,
    paragraphs,
    quietly,
    set_class,
    style_keywords,
    toggles,
)
from .report import about, about_settings
from .results import Findings, PagePart, Status

_STOPS = 201  # on a parameter's slider: about one for each pixel
_NO_PARAMETERS = "This reference distribution has no parameters. To tune one, choose a family such as Gamma."


@dataclass
class Pinned:
    """A pinned curve's settings, and its density for the last `subject` that it was computed for."""

    name: str
    colour: str
    settings: Settings
    subject: Hashable = None
    density: Density | None = None  # None if these settings give no density

    def density_for(self, subject: Hashable) -> Density | None:
        return self.density if self.subject == subject else None


class Pins:
    """Curves that stay on the main plot.

    A pin keeps settings and not a curve. It is computed afresh for each scenario, so that the comparison stays fair.
    """

    def __init__(self, changed: Job) -> None:
        self._changed = changed
        self.pinned: tuple[Pinned, ...] = ()
        self._offered: Settings | None = None
        self.name = w.Text(description="Name of the pin", **style_keywords("pin-name"))
        self.button = button("Pin curve", self._pin)
        self.removers = box("unpin")
        self._all_removers = [button("Unpin", partial(self._unpin, place)) for place in range(len(style.PINS))]

    def offer(self, settings: Settings | None) -> None:
        """Say what the button would pin."""
        self._offered, self.name.placeholder = settings, about_settings(settings, brief=True) if settings else ""
        self._keep(self.pinned)

    def clear(self) -> None:
        self._keep(())

    def known(self, subject: Hashable) -> list[Pin]:
        """The pins that have a density for `subject`."""
        return [Pin(pin.name, pin.colour, density) for pin in self.pinned if (density := pin.density_for(subject))]

    def recompute(self, subject: Hashable, compute: Callable[[Settings], Density]) -> bool:
        """Bring every pin up to date for `subject`, on the worker. Returns whether any was out of date."""
        stale = [pin for pin in self.pinned if pin.subject != subject]
        for pin in stale:
            try:
                density = compute(pin.settings)
                density.pdf(0.0)  # A density that joins several tilts computes them on its first use.
            except ValueError:
                density = None
            pin.subject, pin.density = subject, density
        return bool(stale)

    def _pin(self) -> None:
        free = [colour for colour in style.PINS if colour not in {pin.colour for pin in self.pinned}]
        if not (self._offered and free):
            return
        wanted = name = self.name.value.strip() or self.name.placeholder
        taken = [pin.name for pin in self.pinned]
        for number in range(2, len(taken) + 2):
            name = f"{wanted} ({number})" if name in taken else name
        self.name.value = ""
        self._keep((*self.pinned, Pinned(name, free[0], self._offered)))
        self._changed()

    def _unpin(self, place: int) -> None:
        self._keep(self.pinned[:place] + self.pinned[place + 1 :])
        self._changed()

    def _keep(self, pinned: tuple[Pinned, ...]) -> None:
        self.pinned = pinned
        self.button.disabled = not self._offered or len(pinned) == len(style.PINS)
        for remover, pin in zip(self._all_removers, pinned, strict=False):
            remover.tooltip = f"Unpin {pin.name}"
        self.removers.children = self._all_removers[: len(pinned)]


def _scores(density: Density | None, samples: Samples, region: ShadedRegion | None) -> tuple[float, float, float]:
    """The KS distance, the region's probability over the true one, and the negative area. NaN is unknown."""
    if not density:
        return math.nan, math.nan, math.nan
    return (
        tuning.ks_distance(density, samples.plain) if samples.plain and samples.plain.first.size else math.nan,
        region.probability(density) / samples.probability if region and samples.probability else math.nan,
        float(f"{density.negative_mass:.2g}"),
    )


def _score_table(rows: Sequence[tuple[str, str, Density | None]], samples: Samples, region: ShadedRegion | None) -> str:
    """HTML with a row of scores for each name, colour and density."""
    ratio = term("ratio", f"{region.symbol if region else 'Probability'} ÷ truth")
    head = "".join(f'<th scope="col">{title}</th>' for title in ("Curve", term("ks"), ratio, term("negative")))
    body = ""
    for name, colour, density in rows:
        scores = ("–" if math.isnan(value) else f"{value:.3g}" for value in _scores(density, samples, region))
        label = f'<th scope="row"><i style="background:{colour}"></i>{escape(name)}</th>'
        body += f"<tr>{label}{''.join(f'<td>{score}</td>' for score in scores)}</tr>"
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _label(parameter: str, unit: str) -> str:
    """A parameter has the name that it has in Python. One of a single letter is a symbol, and keeps its case."""
    words = parameter.replace("_", " ")
    return (words[0].upper() + words[1:] if len(words) > 1 else words) + (f" ({unit})" if unit else "")


class Tuner:
    """Sliders for the parameters of a reference, with scores to tune by. Each family keeps its own tuning.

    It calls `changed` when the tuning or the pins have changed, and `optimise_pressed` for the page to call
    `optimise` on its worker. `unit` is the unit of the quantity, and `goals` titles what Optimise can aim for.
    """

    def __init__(
        self, changed: Job, optimise_pressed: Job, unit: str = "m²", goals: dict[str, str] = tuning.GOALS
    ) -> None:
        self._changed, self._unit = changed, unit
        self.pins = Pins(changed)
        self.sliders: dict[str, Dial] = {}  # those on the screen, by parameter
        self._all_sliders: dict[Family, dict[str, Dial]] = {}
        self._tunings: dict[Hashable, ReferenceLike | None] = {}  # by the entry in the menu of references
        self._chosen: Hashable = None  # one of those entries
        self._shown: tuple[Family, Moments] | None = None  # what the sliders stand for
        self._values: dict[str, float] = {}  # where the page last put them
        self._remarked: tuple[Hashable, Settings] | None = None  # what the remark speaks of
        self._rack, self.scores, self.remark = box("sliders news"), html("scores"), html("remark")
        self._warnings = html("warnings")
        self.goal = dropdown("Goal", [(label, key) for key, label in goals.items()], "goal")
        self.optimise_button = button("Optimise", optimise_pressed)
        self.reset_button = button("Reset to fit", partial(self._tune, None))
        self.coefficients = Plot("coefficients", "The sizes of the coefficients of the series")
        actions = box("buttons", self.goal, self.optimise_button, self.reset_button)
        table = box("score-table", self.scores, self.pins.removers)
        self.widget = box(
            "tuner",
            box("tuning", self._rack, actions, self.remark),
            box("tuning", table, box("buttons", self.pins.name, self.pins.button), self._warnings),
            self.coefficients,
        )

    def select(self, reference: ReferenceLike) -> ReferenceLike | None:
        """Turn to an entry of the menu of references. Returns the user's tuning of it, if there is one."""
        chosen = family_of(reference) or (reference if isinstance(reference, str) else id(reference))
        if chosen != self._chosen:
            self._chosen, self._shown = chosen, None
        return self._tunings.get(chosen)

    def reset(self, tuned: ReferenceLike | None = None) -> None:
        """Forget every tuning, and start from this tuned reference if there is one."""
        self._tunings = {family_of(tuned): tuned} if tuned else {}
        self._shown = None

    def _tune(self, tuned: ReferenceLike | None) -> None:
        self._tunings[self._chosen] = tuned
        self._changed()

    def _moved(self, family: Family, parameter: str) -> None:
        if not self._shown or self._shown[0] != family:
            return  # This is a late message from the sliders of an earlier choice.
        dial = self.sliders[parameter]
        try:
            tuned = family.tuned(self._values | {parameter: dial.value}, self._shown[1])
        except ValueError as error:
            with quietly():
                dial.value = self._values[parameter]
            dial.complain(sentence(error))
        else:
            self._values[parameter] = dial.value
            self._tune(tuned)

    # The rest runs on the worker.

    def optimise(self, settings: Settings, subject: Hashable, search: Callable[[str], tuning.Optimum]) -> None:
        """Take the parameters that `search` finds for the chosen goal, and say what was fitted."""
        try:
            best, remark = search(self.goal.value)
        except ValueError as error:
            best, remark = None, sentence(error)
        with CHANGING:
            progress.tick()  # If the user has changed something meanwhile, this result is not wanted.
            self.remark.value = paragraphs([remark])
            self._remarked = subject, replace(settings, reference=best) if best else settings
            if best:
                self._tune(best)

    def show(
        self,
        density: Density | None,
        settings: Settings,
        subject: Hashable,
        samples: Samples,
        region: ShadedRegion | None,
    ) -> None:
        """Set the sliders to the density that `settings` gave for `subject`, and score it and each pin."""
        with quietly():
            progress.tick()
            self._show_controls(density.aimed if density else None, settings, subject, samples.plain is not None)
        figure = errors.coefficients(density) if density else style.placeholder("There is no series")
        self.coefficients.show(figure, about_settings(settings))
        rows = [(pin.name, pin.colour, pin.density_for(subject)) for pin in self.pins.pinned]
        self.scores.value = _score_table([("On screen", style.COLOURS["moments"], density), *rows], samples, region)
        self._warnings.value = paragraphs(density.warnings if density else ())

    def _show_controls(self, density: Density | None, settings: Settings, subject: Hashable, can_fit: bool) -> None:
        family = family_of(density.reference) if density and settings.reference != "auto" else None
        tuned = self._tunings.get(self._chosen)
        if self._remarked != (subject, settings):
            self._remarked, self.remark.value = None, paragraphs([_NO_PARAMETERS] if density and not family else [])
        self.pins.offer(settings if density else None)
        self.reset_button.disabled = not tuned
        self.goal.disabled = self.optimise_button.disabled = not (family and can_fit)
        if density and family and density.moments:
            self._show_sliders(family, density.moments, density.reference.parameters)
        elif density or not tuned:  # A tuning that has failed keeps its sliders, so that they can be dragged back.
            self._shown, self.sliders, self._rack.children = None, {}, ()

    def _show_sliders(self, family: Family, moments: Moments, values: dict[str, float]) -> None:
        ranges = family.ranges(moments, self._unit)
        if family not in self._all_sliders:
            dials = {name: Dial(_label(name, limits.unit), range(_STOPS)) for name, limits in ranges.items()}
            for name, dial in dials.items():
                on_change(dial.add_class(f"pcx-{family.name}-{name}"), partial(self._moved, family, name))
            self._all_sliders[family] = dials
        self.sliders = self._all_sliders[family]
        self._rack.children = tuple(self.sliders.values())
        self._shown, self._values = (family, moments), dict(values)
        for name, limits in ranges.items():
            spaced = np.geomspace if limits.logarithmic else np.linspace
            self.sliders[name].set_stops(spaced(limits.low, limits.high, _STOPS).tolist())
            self.sliders[name].value = values[name]


class TuneView(PagePart):
    """The tuner and the error map, of which `tabs` shows one."""

    def __init__(self, status: Status, tuner: Tuner) -> None:
        super().__init__(status)
        self._tuner = tuner
        self.errors = Plot("errors", "The error in Pc for each Taylor order and number of moments")
        self.plots = self.errors, tuner.coefficients
        self.tabs = toggles([("Parameters", False), ("Error map", True)], "views")
        caption = f"Each cell gives the moment method's error in Pc. {errors.LEGEND} Click a cell to try it."
        self._map = box("stack", html("remark", with_glossary(caption)), self.errors)
        self.widget = box("stack", self.tabs, tuner.widget, self._map)
        self._mapped: Hashable = None  # the scenario that the error map is for

    def show_tab(self, error_map: bool) -> None:
        with quietly():
            self.tabs.value = error_map
        set_class(self._tuner.widget, "hidden", error_map)
        set_class(self._map, "hidden", not error_map)

    def begin(self, found: Findings) -> None:
        if self._mapped != found.scenario or not self.tabs.value:
            self.errors.show(style.placeholder("Computing…"))

    def follow(self, found: Findings) -> None:
        if not (self.tabs.value or found.density_is_partial):  # The scores are those of the whole curve.
            region = collision_region(found.scenario.radius_m)
            self._tuner.show(found.density, found.settings, found.scenario, found.samples, region)

    def finish(self, found: Findings) -> None:
        if self.tabs.value:
            self._show_errors(found)
            self._mapped = found.scenario

    def optimise(self, found: Findings) -> None:
        """Tune the reference of these findings to the chosen goal."""
        self._status("Optimising", 0)
        search = partial(optimum, found.scenario, found.settings, tally=found.tally)
        self._tuner.optimise(found.settings, found.scenario, search)

    def _show_errors(self, found: Findings) -> None:
        settings, truth = found.settings, found.estimates[TRUTH]
        if not (truth.pc and truth.trusted and found.cloud.laws):
            self.errors.show(style.placeholder("There is no trusted Pc above zero to compare with"))
            return
        orders, counts = (range(low, high + 1) for low, high in (ORDERS, MOMENT_COUNTS))
        ratios = np.full((len(orders), len(counts)), np.nan)  # the moment method's Pc over the true one
        chosen = counts.index(settings.moments), orders.index(settings.order)
        # Under integrated dynamics, each higher order means compiling and integrating a far larger system.
        for row, order in enumerate(orders[: settings.order] if found.cloud.forces.integrated else orders):
            self._status(f"Computing the error map at order {order}", row / len(orders))
            ratios[row] = moments.by_moment_count(found.scenario, replace(settings, order=order)) / truth.pc
        self.errors.show(errors.error_map(ratios, counts, orders, "Moments", "Taylor order", chosen), about(found))


# The workbench: a page on which to tune the reference distribution of any density.


_GOALS = tuning.GOALS | {"region": "Shaded region"}


class Workbench(Page):
    """The page that `pcexplore.explore` returns for a density. Its own `density` is the one on the screen."""

    def __init__(
        self,
        density: Density,
        *,
        samples: ArrayLike | None = None,
        threshold: float | None = None,
        label: str = "x",
        reference: ReferenceLike | None = None,
    ) -> None:
        self.density = self._given = given = density.aimed
        if given.moments is None:
            raise ValueError("this density has no moments to build on")
        self._moments, self._frame = given.moments, partial(plain_frame, given, label, threshold)
        self._region = self._frame("linear").region
        self._samples = pdf.Samples.of(samples, self._region)
        start = given.reference if reference is None else Settings(reference=reference).reference
        super().__init__()

        family = family_of(start)
        self._references: dict[str, ReferenceLike] = {own.title: own for own in FAMILIES.values()}
        chosen = family.title if family else "As given"
        self._references[chosen] = family or start
        self._family = dropdown("Reference distribution", list(self._references), value=chosen)
        self._count = integer_slider("Moments", MOMENT_COUNTS[0], self._moments.count)
        self._count.value = max(given.terms, MOMENT_COUNTS[0])
        self._reconstruction = toggles(menu_options(RECONSTRUCTIONS))
        self._reconstruction.value = (given.tilted or given).reconstruction
        self._axes = toggles(menu_options(["auto", "linear", "log"]))
        unit = re.search(r"\(([^()]{1,12})\)\s*$", label)
        self._tuner = Tuner(self._refresh, lambda: self._refresh(self._optimise), unit[1] if unit else "", _GOALS)
        self._tuner.reset(start if family and start not in (family, family.name) else None)
        self._plot = Plot("density", "The reconstructed density, its reference distribution and the histogram")
        for control in (self._family, self._count, self._reconstruction, self._axes):
            on_change(control, self._refresh)
        choices = explained("reference", self._family), explained("moments", self._count)
        self._lay_out(
            box("strip", *choices, self._reconstruction, self._axes, self._status),
            self._message,
            box("card", self._plot),
            box("card", self._tuner.widget),
        )
        self._refresh()

    def _refresh(self, afterwards: Job | None = None) -> None:
        chosen = self._references[self._family.value]
        self._settings = Settings(
            moments=self._count.value,
            reference=self._tuner.select(chosen) or chosen,
            reconstruction=self._reconstruction.value,
        )
        self._submit(partial(self._paint, self._settings, self._axes.value), afterwards)

    def _reconstruct(self, settings: Settings) -> Density:
        return reconstruct(settings.reference, self._moments.first(settings.moments), settings.reconstruction)

    def _paint(self, settings: Settings, axes: str) -> None:
        self._report("Computing")
        pins, region, given = self._tuner.pins, self._region, self._given
        self.density = density = self._reconstruct(settings)
        pins.recompute(given, self._reconstruct)
        guess = region.probability(given) if region else None
        figure = pdf.draw(self._frame(axes), density, self._samples, guess=guess, pins=pins.known(given), anchor=given)
        self._plot.show(figure, about_settings(settings, brief=True))
        self._tuner.show(density, settings, given, self._samples, region)

    def _optimise(self) -> None:
        density, settings, tally = self.density, self._settings, self._samples.plain
        threshold = self._region.threshold if self._region else None

        def search(goal: str) -> tuning.Optimum:
            assert tally and density.moments  # Otherwise the button is disabled.
            wanted = tuning.goal_from_samples(goal, tally, threshold, density.moments)
            return tuning.best_member(density, wanted, settings.reconstruction)

        self._report("Optimising")
        self._tuner.optimise(settings, self._given, search)
