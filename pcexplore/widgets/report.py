"""The explorer's text: the answer in plain words, and the table of estimates."""

from collections.abc import Mapping
from html import escape

from .. import methods
from ..methods import Method
from ..methods.estimate import Estimate, pc_text
from ..methods.input_notes import input_notes
from ..scenario.model import Scenario
from .glossary import marked, term
from .menu import metric, title
from .page import note, notes

_LARGE_NUMBERS = {"billion": 1e9, "million": 1e6}
_NEGLIGIBLE = 1e-12
_NAME_LENGTH = 120
_COLUMNS = {"": "Method", "pc": "Pc", "interval": "95% interval", "time": "Time", "verdict": "Verdict", "why": "Why"}


def odds(pc: float, high: float | None = None) -> str:
    """A probability in plain words, to two digits. `high` is the bound on a Pc of zero."""
    if pc == 0 and not high:
        return "No"
    if max(pc, high or 0) <= _NEGLIGIBLE or 0 < pc <= _NEGLIGIBLE:
        return "Less than 1 in a trillion"
    if pc == 0 and high:
        return f"Less than 1 in {_count(1 / high)}"
    if pc >= 0.995:
        return "Over 99 in 100"
    return f"About {pc * 100:.0f} in 100" if pc > 0.1 else f"About 1 in {_count(1 / pc)}"


def _count(number: float) -> str:
    rounded = float(f"{number:.2g}")
    for word, size in _LARGE_NUMBERS.items():
        if rounded >= size:
            return f"{rounded / size:,g} {word}"
    return f"{rounded:,g}"


def _name(method: Method) -> str:
    return term("method" if method.name == "moments" else method.name, method.title)


def _summary(scenario: Scenario) -> str:
    name = title(scenario)[:_NAME_LENGTH]
    who = marked(name) if scenario.origin == "paper" else escape(name)
    miss, speed = metric(scenario.miss_distance_m, "m"), metric(scenario.rel_speed_mps, "m/s")
    return f'<p class="pcx-summary"><span>{who}</span> <span>predicted miss {miss} at {speed}</span></p>'


def firmest(estimates: Mapping[str, Estimate]) -> Estimate | None:
    """The first that is trusted: the table lists the most trustworthy method first."""
    ranked = (estimates[method.name] for method in methods.in_page_order() if method.name in estimates)
    return next((estimate for estimate in ranked if estimate.pc is not None and estimate.trusted), None)


def answer(scenario: Scenario, estimates: Mapping[str, Estimate], judged: bool) -> str:
    """The chance first, and then of what."""
    best, chance = firmest(estimates) if judged else None, term("pc", "chance of collision")
    if best is not None and best.pc is not None:
        basis = f"by {_name(methods.METHODS[best.method])}"
        if "assumed" in scenario.remarks:
            basis = marked("on an assumed covariance")
        verdict = f"<b>{odds(best.pc, best.high)}</b> {chance}, {basis}"
    elif judged:
        verdict = '<b class="pcx-unsure">No firm answer</b> from any method'
    else:
        verdict = '<b class="pcx-pending">Working it out…</b>'
    return f'<p class="pcx-odds">{verdict}</p>{_summary(scenario)}'


def _seconds(seconds: float) -> str:
    return "< 1 ms" if seconds < 1e-3 else f"{seconds * 1e3:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def _row(method: Method, estimate: Estimate | None, judged: bool, shared: tuple[str, ...]) -> str:
    """`shared` are the notes that every method has, which stand above the plot."""
    role = " <em>truth</em>" if method.name == methods.TRUTH else ""
    name = f'<th scope="row"><i style="background:{escape(method.colour)}"></i>{_name(method)}{role}</th>'
    if estimate is None:
        return f'<tr class="pcx-row-{method.name}">{name}<td colspan="5" class="pcx-pending">computing…</td></tr>'
    kind, word, why = "pending", "checking…", ""
    if estimate.pc is None:
        kind, word = "none", "Does not apply"
    elif judged:
        kind, word = ("good", "✓ Trusted") if estimate.trusted else ("bad", "✗ Doubtful")
    if kind != "pending":
        reasons = " ".join(reason for reason in estimate.notes if reason not in shared)
        why = note(reasons, seen={*methods.METHODS})  # the first column explains those
    cells = {
        "pc": escape(pc_text(estimate.pc, estimate.high, estimate.raw_pc)),
        "interval": f"{estimate.low:.2e} to {estimate.high:.2e}" if estimate.pc and estimate.low is not None else "",
        "time": escape(_seconds(estimate.seconds)),
        "judged": f'<span class="pcx-verdict">{word}</span>',
        "why": why,
    }
    markup = "".join(f'<td class="pcx-{column}">{cell}</td>' for column, cell in cells.items())
    return f'<tr class="pcx-row-{method.name} pcx-{kind}">{name}{markup}</tr>'


def warnings(scenario: Scenario) -> str:
    """What a user should know about the input."""
    return notes(input_notes(scenario))


def table(scenario: Scenario, estimates: Mapping[str, Estimate], judged: bool) -> str:
    """Until the estimates are `judged`, it asks for no verdict, since that may take a while."""
    shared = input_notes(scenario)
    rows = [_row(method, estimates.get(method.name), judged, shared) for method in methods.in_page_order()]
    if scenario.stated_pc is not None:
        rows.append(
            f'<tr><th scope="row"><i></i>Stated in the file</th><td class="pcx-stated">{scenario.stated_pc:.3e}</td>'
            '<td colspan="4" class="pcx-why">for its own radius and covariances</td></tr>'
        )
    head = "".join(f'<th scope="col">{term(key, label)}</th>' for key, label in _COLUMNS.items())
    markup = f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
    return f'<div class="pcx-rows" style="--rows:{len(rows)}">{markup}</div>'
