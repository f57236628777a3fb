"""The page's state as the part of its address after "#", as in encounter=paper:2&lead=1&moments=4.

It holds only built-in names and numbers, so that it can name no file and run nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from ..checks import choice, number, quoted
from ..files import catalogue
from ..methods.settings import saved_reference, saved_settings
from ..orbits.forces import Dynamics
from .choices import LAWS, METHOD_CHOICES, Choices, affordable_samples
from .guided import CASES, OPENING
from .layout import MAIN_VIEW, VIEWS

_MAX_LENGTH = 2000  # a page with every value changed needs about 800
_TUNINGS = ("tuning", "parameters")  # as in a scenario file: relative to the moment fit, or fixed
_OWN = "own"  # in place of an encounter that was uploaded


class Address(NamedTuple):
    choices: Choices
    view: str = MAIN_VIEW
    case: str = ""  # the guided case whose lesson shows
    error_map: bool = False  # Tune shows it, and not the parameters
    lost_upload: bool = False  # the page showed a file, which the address could not hold


def _real(text: str) -> float:
    return number("it", float(text))


def _switch(text: str) -> bool:
    return choice("switch", text, ("on", "off")) == "on"


def _deviations(text: str) -> tuple[float, ...]:
    sizes = tuple(_real(size) for size in text.split(","))
    if len(sizes) != 12:
        raise ValueError("there must be six for each object")
    return sizes


def _parameters(text: str) -> dict[str, float]:
    return {name: _real(value) for name, value in (pair.split(":") for pair in text.split(","))}


_READERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("dynamics", "coordinates", "reference", "reconstruction", "axes"), str),
    **dict.fromkeys(("lead", "radius", "scale"), _real),
    **dict.fromkeys(("order", "moments", "samples", "seed"), int),
    **dict.fromkeys(("correlated", "truncate", "root"), _switch),
    "uncertainty": lambda text: choice("law", text, LAWS),
    "tilt": lambda text: text if text == "auto" else _real(text),
    "deviations": _deviations,
    **dict.fromkeys(_TUNINGS, _parameters),
}


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0").replace("+", "")  # in an address, + stands for a space
    if isinstance(value, tuple):
        return ",".join(map(_text, value))
    if isinstance(value, dict):
        return ",".join(f"{name}:{_text(float(size))}" for name, size in value.items())
    return str(value)


def _slug(title: str) -> str:
    return title.lower().replace(",", "").replace(" ", "-")


def _usual_view(case: str) -> str:
    return CASES[case].view if case else MAIN_VIEW


def _as_opened(encounter: str) -> Choices:
    return Choices.opening(encounter, catalogue.built_in(encounter))


def _affordable(choices: Choices, dynamics: Dynamics) -> Choices:
    """An address that gives no number of draws gets as many as its dynamics can afford."""
    return replace(choices, samples=affordable_samples(choices.samples, dynamics))


def left_out(choices: Choices) -> str:
    """What of these an address cannot hold, as a sentence."""
    if not catalogue.is_built_in(choices.encounter):
        return "The file is not in the page's link."
    if not isinstance(choices.reference, str) or not isinstance(choices.dynamics, str):
        return "Your own code is not in the page's link."
    return ""


def write(choices: Choices, view: str = MAIN_VIEW, case: str = "", error_map: bool = False) -> str:
    """Only what differs from the encounter as it opens. The page as it first opens has no address."""
    if Address(choices, view, case, error_map) == read(""):
        return ""
    if catalogue.is_built_in(choices.encounter):
        usual = _affordable(_as_opened(choices.encounter), choices.dynamics)
        values = {"encounter": choices.encounter} | choices.differences(usual)
    else:
        values = {"encounter": _OWN} | {name: getattr(choices, name) for name in METHOD_CHOICES}
    if choices.tuned and isinstance(choices.reference, str):
        values |= saved_reference(choices.tuned)
    if view != _usual_view(case):
        values["view"] = view
    if error_map:
        values["error-map"] = True
    if case:
        values["case"] = _slug(case)
    plain = {name: value for name, value in values.items() if isinstance(value, str | int | float | tuple | dict)}
    return urlencode({name: _text(value) for name, value in plain.items()}, safe=":,")


def read(text: str) -> Address:
    """The inverse of `write`. Raises ValueError, with the cause, unless it describes a page that can be shown."""
    if not text:
        return Address(CASES[OPENING].choices(), case=OPENING)
    if len(text) > _MAX_LENGTH:
        raise ValueError(f"it is longer than {_MAX_LENGTH} characters")
    given = dict(parse_qsl(text, keep_blank_values=True))
    cases = {_slug(title): title for title in CASES}
    case = cases[choice("case", given.pop("case"), cases)] if "case" in given else ""
    view = choice("view", given.pop("view", _usual_view(case)), VIEWS)
    error_map = _switch(given.pop("error-map", "off"))
    encounter = given.pop("encounter", "")
    # The catalogue refuses any name but its own, so that no file is ever opened.
    start = CASES[case or OPENING].choices() if encounter in ("", _OWN) else _as_opened(encounter)
    values = {name: _value(choice("setting", name, _READERS), text) for name, text in given.items()}
    if tuning := {key: values.pop(key) for key in _TUNINGS if key in values}:
        values["tuned"] = saved_settings({"reference": values.get("reference", start.reference), **tuning}).reference
    choices = replace(_affordable(start, values.get("dynamics", start.dynamics)), **values)
    choices.view(catalogue.built_in(choices.encounter))  # which checks every value
    return Address(choices, view, case, error_map, encounter == _OWN)


def _value(name: str, text: str) -> Any:
    try:
        return _READERS[name](text)
    except ValueError:
        raise ValueError(f"{name} cannot be {quoted(text)}") from None
