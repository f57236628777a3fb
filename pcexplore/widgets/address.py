"""The page's state as the part of its address after "#", as in encounter=paper:2&lead=1&moments=4.

It holds only built-in names and numbers, so that it can name no file and run nothing. Links outlive releases, so
neither a name nor the value that stands in for a missing one may change.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from ..checks import choice, number, quoted
from ..files import formats
from ..methods.estimate import saved_reference, saved_settings
from ..orbits.dynamics import Dynamics
from .choices import DISTRIBUTIONS, METHOD_CHOICES, Choices, affordable_samples
from .tour import CASES, OPENING, STANDARD
from .views import MAIN_VIEW, VIEWS

_MAX_LENGTH = 2000  # characters: a page with every value changed needs about 800
_TUNINGS = ("tuning", "parameters")  # as in a scenario file: relative to the moment fit, or fixed
_OWN = "own"  # in place of an encounter that was uploaded


class State(NamedTuple):
    """All of the explorer's state that a link holds."""

    choices: Choices
    view: str = MAIN_VIEW
    case: str = ""  # the key of the tour's case whose lesson shows
    error_map: bool = False  # whether Tune shows the error map, and not the parameters
    lost_upload: bool = False  # whether the link was made on an uploaded file, which it could not hold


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
    "uncertainty": lambda text: choice("distribution", text, DISTRIBUTIONS),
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


def _usual_view(case: str) -> str:
    return CASES[case].views[0] if case else MAIN_VIEW


@lru_cache
def _as_opened(encounter: str) -> Choices:
    return Choices.opening(encounter, formats.built_in(encounter))


def _affordable(choices: Choices, dynamics: Dynamics) -> Choices:
    """An address that gives no number of samples gets as many as its dynamics can afford."""
    return replace(choices, samples=affordable_samples(choices.samples, dynamics))


def left_out(choices: Choices) -> str:
    """A sentence that says which of these choices a link cannot hold, or nothing."""
    if not formats.is_built_in(choices.encounter):
        return "A link cannot hold an uploaded file. To share this page, download its scenario."
    if not isinstance(choices.reference, str) or not isinstance(choices.dynamics, str):
        return "A link cannot hold your own code."
    return ""


def write(state: State) -> str:
    """An address that holds only what differs from the encounter as it opens."""
    choices, view, case, error_map, _ = state
    if formats.is_built_in(choices.encounter):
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
        values["case"] = case
    plain = {name: value for name, value in values.items() if isinstance(value, str | int | float | tuple | dict)}
    return urlencode({name: _text(value) for name, value in plain.items()}, safe=":,")


def read(text: str) -> State:
    """The inverse of `write`. Raises ValueError, with the cause, unless it describes a page that can be shown."""
    if not text:
        return State(CASES[OPENING].choices, case=OPENING)
    if len(text) > _MAX_LENGTH:
        raise ValueError(f"it is longer than {_MAX_LENGTH} characters")
    given = dict(parse_qsl(text, keep_blank_values=True))
    case = choice("case", given.pop("case"), CASES) if "case" in given else ""
    view = choice("view", given.pop("view", _usual_view(case)), VIEWS)
    error_map = _switch(given.pop("error-map", "off"))
    encounter = given.pop("encounter", "")
    # The catalogue refuses any name but its own, so that no file is ever opened.
    start = CASES[case or STANDARD].choices if encounter in ("", _OWN) else _as_opened(encounter)
    values = {name: _value(choice("setting", name, _READERS), text) for name, text in given.items()}
    if tuning := {key: values.pop(key) for key in _TUNINGS if key in values}:
        values["tuned"] = saved_settings({"reference": values.get("reference", start.reference), **tuning}).reference
    choices = replace(_affordable(start, values.get("dynamics", start.dynamics)), **values)
    choices.request(formats.built_in(choices.encounter))  # which checks every value
    return State(choices, view, case, error_map, encounter == _OWN)


def _value(name: str, text: str) -> Any:
    try:
        return _READERS[name](text)
    except ValueError:
        raise ValueError(f"{name} cannot be {quoted(text)}") from None
