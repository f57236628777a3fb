"""The tuner's table: how well each curve fits the draws."""

import math
from collections.abc import Sequence
from html import escape

from ..density.references import Family, family_of
from ..density.series import Density
from ..density.tuning import ks_distance
from ..methods.settings import Settings
from ..plots.frame import Region
from ..plots.pdf import Draws
from .glossary import marked


def name_of(series: Density, settings: Settings) -> str:
    """What a pin is called if the user gives no name."""
    family = family_of(series.reference)
    parts = [family.title if family else series.reference.name.capitalize(), f"{series.terms} moments"]
    if family and not isinstance(settings.reference, str | Family):
        parts[0] += " tuned"
    if tilt := settings.chosen_tilt:
        parts.append("tilt auto" if isinstance(tilt, str) else f"tilt {tilt:g}")
    if settings.reconstruction != "series":
        parts.append(settings.reconstruction)
    return ", ".join(parts)


def _scores(density: Density | None, draws: Draws, region: Region | None) -> tuple[float, ...]:
    if not density:
        return (math.nan,) * 3
    return (
        ks_distance(density, draws.plain) if draws.plain and draws.plain.first.size else math.nan,
        region.probability(density) / draws.probability if region and draws.probability else math.nan,
        float(f"{density.negative_mass:.2g}"),
    )


def table(rows: Sequence[tuple[str, str, Density | None]], draws: Draws, region: Region | None) -> str:
    """A row for each name, colour and density. A dash is a score that cannot be given."""
    titles = "Curve", "KS distance", f"{region.symbol if region else 'Probability'} ÷ truth", "Negative area"
    head = "".join(f'<th scope="col">{marked(title)}</th>' for title in titles)
    body = ""
    for name, colour, density in rows:
        cells = (
            f"<td>{'–' if math.isnan(value) else f'{value:.3g}'}</td>" for value in _scores(density, draws, region)
        )
        label = f'<th scope="row" title="{escape(name)}"><i style="background:{colour}"></i>{escape(name)}</th>'
        body += f"<tr>{label}{''.join(cells)}</tr>"
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
