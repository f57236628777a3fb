"""The explorer's text: the encounter's summary and the table of estimates."""

from collections.abc import Mapping
from html import escape

from ..methods.estimate import Estimate, pc_text
from ..plots.style import COLOURS, NAMES
from ..scenario.model import Scenario
from .page import paragraphs

ORDER = ("importance", "moments", "akella", "tmc", "mc")


def summary(scenario: Scenario) -> str:
    names = " and ".join(body.name for body in scenario.bodies if body.name)
    title = names or scenario.name.replace("paper:", "Encounter ")
    speed = f"{scenario.rel_speed_mps:,.0f}" if scenario.rel_speed_mps >= 100 else f"{scenario.rel_speed_mps:.3g}"
    facts = f"misses by {scenario.miss_distance_m:,.1f}&nbsp;m at {speed}&nbsp;m/s"
    return f"<b>{escape(title[:120])}</b> <span>{facts}</span>"


def _seconds(seconds: float) -> str:
    return "< 1 ms" if seconds < 1e-3 else f"{seconds * 1e3:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def _row(method: str, estimate: Estimate | None, judged: bool) -> str:
    role = " <em>truth</em>" if method == "importance" else ""
    name = f'<th scope="row"><i style="background:{COLOURS[method]}"></i>{NAMES[method]}{role}</th>'
    if estimate is None:
        return f'<tr class="pcx-row-{method}">{name}<td colspan="4" class="pcx-pending">computing…</td></tr>'
    interval = f"{estimate.low:.2e} to {estimate.high:.2e}" if estimate.pc and estimate.low is not None else ""
    kind, word = "pending", "checking…"
    if estimate.pc is None:
        kind, word = "none", "Does not apply"
    elif judged:
        kind, word = ("good", "✓ Trusted") if estimate.trusted else ("bad", "✗ Doubtful")
    value = escape(pc_text(estimate.pc, estimate.high, estimate.raw_pc))
    seconds = escape(_seconds(estimate.seconds))
    cells = f'<td class="pcx-pc">{value}</td><td>{interval}</td><td class="pcx-time">{seconds}</td>'
    return f'<tr class="pcx-row-{method} pcx-{kind}">{name}{cells}<td><span class="pcx-verdict">{word}</span></td></tr>'


def table(scenario: Scenario, estimates: Mapping[str, Estimate], judged: bool) -> str:
    """Until the estimates are `judged`, it asks for no verdict, since that may take a while."""
    rows = [_row(method, estimates.get(method), judged) for method in ORDER]
    if scenario.stated_pc is not None:
        stated = f'<td>{scenario.stated_pc:.3e}</td><td colspan="3">for its own radius and covariances</td>'
        rows.append(f'<tr><th scope="row"><i></i>Stated in the file</th>{stated}</tr>')
    reasons = []
    for method in (method for method in ORDER if method in estimates and (judged or estimates[method].pc is None)):
        notes = [note for note in estimates[method].notes if note not in scenario.notes]
        if notes:
            reasons.append(
                f'<p style="border-color:{COLOURS[method]}"><b>{NAMES[method]}.</b> {escape(" ".join(notes))}</p>'
            )
    head = "".join(f'<th scope="col">{title}</th>' for title in ("Method", "Pc", "95% interval", "Time", "Verdict"))
    return (
        f'<div class="pcx-warnings">{paragraphs(scenario.notes)}</div>'
        f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
        f'<div class="pcx-reasons">{"".join(reasons)}</div>'
    )
