"""The explorer's text: the answer in plain words, the table of estimates, and the names of what is plotted."""

from collections.abc import Mapping
from html import escape

from .. import methods
from ..density.references import Family, family_of
from ..methods import TRUTH, Method
from ..methods.estimate import Estimate, Settings, is_negligible, pc_text
from ..methods.input_notes import input_notes
from ..numerics import NEGLIGIBLE
from ..plots.style import LINE_LETTERS
from ..scenario.model import Scenario
from ..scenario.uncertainty import ROLES
from .choices import DISTRIBUTIONS
from .glossary import term, with_glossary
from .page import html, note
from .results import Findings, PagePart, Status

_LARGE_NUMBERS = {"billion": 1e9, "million": 1e6}
_COLUMNS = {"": "Method", "pc": "Pc", "interval": "95% interval", "time": "Time", "verdict": "Verdict", "why": "Why"}


def metric(value: float, unit: str) -> str:
    """A value to three digits, as in 12.9 m or 6.07 km/s."""
    rounded = float(f"{value:.3g}")
    return f"{rounded / 1e3:,g} k{unit}" if rounded >= 1e3 else f"{rounded:g} {unit}"


def title(scenario: Scenario) -> str:
    """The objects' names or, where the source gives none, the scenario's. A very long name is cut short."""
    names = [body.name for body in scenario.bodies if body.name.lower() not in ("", *ROLES)]
    return (" and ".join(names) or scenario.name.replace("paper:", "Paper "))[:LINE_LETTERS]


def about_encounter(scenario: Scenario) -> str:
    """A line that names an encounter, for a figure that is saved."""
    kinds = dict.fromkeys(DISTRIBUTIONS.get(body.uncertainty.law, "as given") for body in scenario.bodies)
    facts = [f"lead time {scenario.lead_s / 3600:g} h"] if scenario.takes_lead else []
    facts += [
        f"radius {scenario.radius_m:g} m",
        f"uncertainty distribution: {' and '.join(kinds)}",
        f"scale {scenario.scale:g}",
        f"coordinates: {scenario.coordinates.capitalize()}",
        f"dynamics: {scenario.forces.title}",
    ]
    facts += ["correlated drag error"] if scenario.correlated else []
    facts += ["assumed covariance"] if "assumed" in scenario.remarks else []
    return f"{title(scenario)}: {'; '.join(facts)}"


def about_settings(settings: Settings, brief: bool = False) -> str:
    """A line that names the moment method's settings. If it is `brief`, it leaves out those that are as usual."""
    reference, tilt, usual = settings.reference, settings.chosen_tilt, Settings()
    family = family_of(reference)
    name = family.title if family else reference.capitalize() if isinstance(reference, str) else "Your own"
    tuned = " (tuned)" if family and not isinstance(reference, str | Family) else ""
    facts = [f"{name}{'' if brief else ' reference'}{tuned}", f"{settings.moments} moments"]
    if not brief or settings.order != usual.order:
        facts.append(f"Taylor order {settings.order}")
    if not brief or tilt:
        facts.append(f"tilt {tilt if isinstance(tilt, str) else format(tilt, 'g')}")
    if not (settings.truncate or tilt):
        facts.append("not truncated")
    if settings.reconstruction == "maxent":
        facts.append("maximum entropy")
    return ", ".join(facts)


def about(found: Findings) -> str:
    """Two lines that name the encounter and the settings."""
    return f"{about_encounter(found.scenario)}\n{about_settings(found.settings)}"


def odds(pc: float, high: float | None = None) -> str:
    """A probability in plain words, to two digits. `high` is the upper end of its interval."""
    if pc == 0 and not high:
        return "zero"
    if max(pc, high or 0) < NEGLIGIBLE:
        return "negligible"
    if high and pc < NEGLIGIBLE:
        return f"less than 1 in {_count(1 / high)}"
    if pc >= 0.995:
        return "over 99 in 100"
    return f"about {pc * 100:.0f} in 100" if pc > 0.1 else f"about 1 in {_count(1 / pc)}"


def _count(number: float) -> str:
    rounded = float(f"{number:.2g}")
    for word, size in _LARGE_NUMBERS.items():
        if rounded >= size:
            return f"{rounded / size:,g} {word}"
    return f"{rounded:,g}"


def _name(method: Method, label: str = "") -> str:
    return term("method" if method.name == "moments" else method.name, label or method.title)


def answer(scenario: Scenario, estimates: Mapping[str, Estimate], judged: bool) -> str:
    """HTML for the headline: Pc by the first method in the table that is trusted, and which encounter it is for."""
    subject = f"The probability of collision, {term('pc')},"
    ranked = (estimates[method.name] for method in methods.in_page_order() if method.name in estimates)
    best = next((one for one in ranked if one.pc is not None and one.trusted), None) if judged else None
    if best is not None and best.pc is not None:
        method = methods.METHODS[best.method]
        basis = f"by {_name(method, method.title.lower() if method.name == TRUTH else '')}"
        if "assumed" in scenario.remarks:
            basis = with_glossary("for an assumed covariance")
        verdict = f"{subject} is <b>{odds(best.pc, best.high)}</b> {basis}."
    elif judged:
        verdict = f'{subject} is <b class="pcx-unsure">not known</b> because no method can be trusted here.'
    else:
        verdict = f'{subject} is <b class="pcx-pending">not yet known.</b>'
    who = with_glossary(title(scenario)) if scenario.origin == "paper" else escape(title(scenario))
    miss, speed = metric(scenario.miss_distance_m, "m"), metric(scenario.rel_speed_mps, "m/s")
    summary = f"<span>{who}</span> <span>predicted miss of {miss} at {speed}</span>"
    own_line = "" if scenario.origin == "paper" else " pcx-own-line"  # Real objects have long names.
    return f'<p class="pcx-odds">{verdict}</p><p class="pcx-summary{own_line}">{summary}</p>'


def badge(good: bool, word: str) -> str:
    """HTML for a verdict of a word or two."""
    return f'<span class="pcx-verdict pcx-{"good" if good else "bad"}">{"✓" if good else "✗"} {word}</span>'


def _seconds(seconds: float) -> str:
    return "< 1 ms" if seconds < 1e-3 else f"{seconds * 1e3:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def _negligible(number: str) -> str:
    """The word, which a click opens to show the number."""
    return f'<details class="pcx-negligible"><summary>negligible</summary>{number}</details>'


def _row(method: Method, estimate: Estimate | None, judged: bool, shared: tuple[str, ...], stopped: bool) -> str:
    """`shared` are the notes that every method has, which stand above the plot."""
    role = " <em>truth</em>" if method.name == TRUTH else ""
    name = f'<th scope="row"><i style="background:{escape(method.colour)}"></i>{_name(method)}{role}</th>'
    if estimate is None:
        waiting = "Not computed" if stopped else "Computing…"
        return f'<tr class="pcx-row-{method.name}">{name}<td colspan="5" class="pcx-pending">{waiting}</td></tr>'
    verdict, why = "Not checked" if stopped else "Checking…", ""
    if estimate.pc is None or judged:
        trusted = estimate.trusted
        verdict = "Does not apply" if estimate.pc is None else badge(trusted, "Trusted" if trusted else "Doubtful")
        reasons = " ".join(reason for reason in estimate.notes if reason not in shared)
        why = note(reasons, seen={*methods.METHODS})  # The first column explains the methods' names.
    number = escape(pc_text(estimate.pc, estimate.high, estimate.raw_pc))
    interval = f"{estimate.low:.2e} to {estimate.high:.2e}" if estimate.pc and estimate.low is not None else ""
    if is_negligible(estimate):
        number, interval = _negligible(number), ""
    cells = {"pc": number, "interval": interval, "time": escape(_seconds(estimate.seconds))}
    cells |= {"judged": verdict, "why": why}
    markup = "".join(f'<td class="pcx-{column}">{cell}</td>' for column, cell in cells.items())
    emphasis = " pcx-trusted-row" if judged and estimate.trusted else ""
    return f'<tr class="pcx-row-{method.name}{emphasis}">{name}{markup}</tr>'


def table(found: Findings, stopped: bool = False) -> str:
    """HTML for the table of estimates. Until they are judged it asks for no verdict, since that may take a while."""
    shared, stated = input_notes(found.scenario), found.scenario.stated_pc
    rows = [
        _row(method, found.estimates.get(method.name), found.judged, shared, stopped)
        for method in methods.in_page_order()
        if method.name in found.shown_methods
    ]
    if stated is not None:
        number = _negligible(f"{stated:.3e}") if stated < NEGLIGIBLE else f"{stated:.3e}"
        rows.append(
            f'<tr><th scope="row"><i></i>Stated in the file</th><td class="pcx-stated">{number}</td>'
            '<td colspan="4" class="pcx-why">This is for the file\'s own radius and covariances.</td></tr>'
        )
    head = "".join(f'<th scope="col">{term(key, label)}</th>' for key, label in _COLUMNS.items())
    markup = f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
    return f'<div class="pcx-rows" style="--rows:{len(rows)}">{markup}</div>'


class Report(PagePart):
    """The answer, the notes on the input, and the table. These are kept up to date in every view."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.answer, self.warnings, self.table = html("answer"), html("warnings"), html("table")
        self._answered: Scenario | None = None  # the scenario whose final answer is on show

    def begin(self, found: Findings) -> None:
        self._withdraw_answer(found.scenario)

    def stop(self, scenario: Scenario, found: Findings | None) -> None:
        """Show that the work on this scenario was stopped, with what was `found` by then, if it had begun."""
        self._withdraw_answer(scenario)
        self.table.value = table(found, stopped=True) if found else ""

    def _withdraw_answer(self, scenario: Scenario) -> None:
        """The answer does not depend on the method's settings, so it stays while only those change."""
        if self._answered != scenario:
            self.answer.value, self._answered = answer(scenario, {}, judged=False), None

    def describe(self, found: Findings) -> None:
        if found.judged:
            self.answer.value, self._answered = answer(found.scenario, found.estimates, judged=True), found.scenario
        self.warnings.value = "".join(map(note, input_notes(found.scenario)))
        self.table.value = table(found)
