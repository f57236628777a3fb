"""A record as text for a terminal."""

import shutil
import textwrap

from ..batch.records import Record
from ..checks import lead_text
from ..methods.estimate import pc_text

_LEAST_WIDTH = 60


def printable(text: str) -> str:
    """A name must not send control codes to the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def report(entry: Record) -> str:
    """A line for each method with its own notes, and then the notes that all of them have."""
    if "error" in entry:
        return printable(f"{entry['source']}: error: {entry['error']}") + "\n\n"
    lines = [
        entry["source"] + (f"  ({entry['name']})" if entry["name"] != entry["source"] else ""),
        f"  miss {entry['miss_distance_m']:.5g} m at {entry['rel_speed_mps']:.5g} m/s, radius {entry['radius_m']:g} m, "
        f"lead {lead_text(entry['lead_s'])}, {entry['uncertainty']} × {entry['scale']:g}",
    ]
    if entry["stated_pc"] is not None:
        lines.append(f"  {'in the file':<12}{entry['stated_pc']:.3e}")
    first, *others = (result["notes"] for result in entry["results"].values())
    shared = [note for note in first if others and all(note in notes for notes in others)]
    for method, result in entry["results"].items():
        lines.append(_result_line(method, result))
        lines += _wrapped([note for note in result["notes"] if note not in shared], " " * 6)
    lines += _wrapped(shared, "  Note: ")
    return "\n".join(map(printable, lines)) + "\n\n"


def _result_line(method: str, result: Record) -> str:
    value = pc_text(result["pc"], result["high"], result.get("raw_pc"))
    interval = f"{result['low']:.3e} to {result['high']:.3e}" if result["pc"] and result["low"] is not None else ""
    verdict = "trusted" if result["trusted"] else "DOUBTFUL" if result["pc"] is not None else ""
    return f"  {method:<12}{value:<11} {interval:<24}{verdict:<9}{result['seconds']:7.3f} s"


def _wrapped(notes: list[str], start: str) -> list[str]:
    width = max(shutil.get_terminal_size().columns, _LEAST_WIDTH)
    wrapper = textwrap.TextWrapper(width, initial_indent=start, subsequent_indent=" " * 8)
    return [line for note in notes for line in wrapper.wrap(note)]
