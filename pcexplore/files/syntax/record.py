"""One message or row, and its values as numbers in SI units."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from ...checks import quoted

_DASHES = str.maketrans(dict.fromkeys("−–‐‑‒－", "-"))
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE | re.ASCII)
_UNIT = re.compile(r"(k?m)\^?(2?)(?:/s(?:ec)?\^?(2?))?")
BLANKS = ("", "nan", "null", "none", "n/a", "na", "#n/a", "-")
_LEAST_DIGITS = 4  # a number with fewer was typed, not rounded


class Field(NamedTuple):
    text: str
    unit: str = ""


Entries = list[tuple[str, Field]]


class Record(ABC):
    """One message or row of a file."""

    @abstractmethod
    def entries(self) -> Entries:
        """Its keywords, in upper case, and their values, in the file's order."""

    def keywords(self) -> Iterable[str]:
        return (key for key, _ in self.entries())

    def section(self, title: str) -> "Section":
        """All its values by keyword. `title` begins each error message."""
        section = Section(title)
        for key, entry in self.entries():
            section.add(key, entry)
        return section


@dataclass
class Section:
    """Values by keyword. `title` begins each error message."""

    title: str
    fields: dict[str, list[Field]] = field(default_factory=dict)

    def add(self, key: str, entry: Field) -> None:
        if entry.text.endswith("]") and not key.endswith("NAME"):
            entry = split_unit(entry.text)
        self.fields.setdefault(key, []).append(entry)

    def text(self, key: str) -> str:
        return self.fields[key][0].text if key in self.fields else ""

    def has(self, key: str) -> bool:
        return self.text(key).lower() not in BLANKS

    def number(self, key: str, unit: str = "") -> float:
        """A required value in SI units. `unit` is the format's, for a field that states none."""
        if key not in self.fields:
            raise ValueError(f"{self.title}: {key} is missing")
        values = {self._value(key, entry, unit) for entry in self.fields[key]}
        if len(values) > 1:
            raise ValueError(f"{self.title}: {key} is given more than once, with different values")
        return values.pop()

    def optional(self, key: str, unit: str = "") -> float | None:
        """A value that nothing rests on, so that a faulty one costs nothing."""
        try:
            return self.number(key, unit)
        except ValueError:
            return None

    def vector(self, key: str, unit: str) -> list[float]:
        """Several numbers in one field, in SI units."""
        text, given = self.fields.get(key, [Field("")])[0]
        return [self._value(key, Field(word, given), unit) for word in re.findall(r"[^\s,;]+", text)]

    def rounding(self, key: str) -> float:
        """Half a unit in the last printed digit of a number, as a share of the number."""
        mantissa = _NUMBER.fullmatch(self.text(key).translate(_DASHES))
        digits = (mantissa[1] if mantissa else "").replace(".", "").lstrip("0").ljust(_LEAST_DIGITS, "0")
        return 0.5 / max(float(digits), 1)

    def _value(self, key: str, entry: Field, unit: str) -> float:
        text = entry.text.translate(_DASHES)
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.lower().replace("d", "e"))):
            raise ValueError(f"{self.title}: {key} is not a number: {quoted(entry.text)}")
        if not unit:
            return value
        wanted, given = _measure(unit), _measure(entry.unit or unit)
        if not wanted or not given or given[1:] != wanted[1:]:
            raise ValueError(f"{self.title}: {key} has the unit {quoted(entry.unit)}, which does not convert to {unit}")
        return value * given[0]


@lru_cache(maxsize=64)
def _measure(unit: str) -> tuple[float, int, int] | None:
    """A unit's size in SI, and its powers of length and of 1/time."""
    plain = re.sub(r"met(er|re)s?", "m", "".join(unit.lower().replace("kilo", "k").split()))
    match = _UNIT.fullmatch(plain.replace("**", "^").replace("²", "2"))
    if not match:
        return None
    length = int(match[2] or 1)
    return (
        (1e3 if match[1] == "km" else 1.0) ** length,
        length,
        0 if match[3] is None else int(match[3] or 1),
    )


def split_unit(text: str) -> Field:
    """From text such as "15 [m]"."""
    value, bracket, unit = text.strip().rpartition("[")
    return Field(value.strip(), unit[:-1].strip()) if bracket and unit.endswith("]") else Field(text.strip())


@lru_cache(maxsize=4096)
def keyword(name: str) -> str:
    """Upper case, with underscores for spaces: "Hard Body Radius" is HARD_BODY_RADIUS."""
    return "_".join(name.upper().replace("-", " ").split())
