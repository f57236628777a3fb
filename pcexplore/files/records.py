"""One message or row of a file, and its values as numbers in SI units and as times."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..checks import WrongType, quoted

BLANKS = ("", "nan", "null", "none", "n/a", "na", "#n/a", "-")
DAY_S = 86400.0


class Field(NamedTuple):
    """A value as the file writes it, and its unit if the file states one."""

    text: str
    unit: str = ""


Entries = list[tuple[str, Field]]


class Record(ABC):
    """One message or row of a file.

    A results file knows a record by its repr, so a run can only resume if that stays the same in every release.
    """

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


@lru_cache(maxsize=4096)
def keyword(name: str) -> str:
    """Upper case, with underscores for spaces: "Hard Body Radius" is HARD_BODY_RADIUS."""
    return "_".join(name.upper().replace("-", " ").split())


# Numbers

_DASHES = str.maketrans(dict.fromkeys("−–‐‑‒－", "-"))
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE | re.ASCII)
_LEAST_DIGITS = 4  # A number with fewer digits was typed, not rounded.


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

    def first(self, *keys: str) -> str:
        """The first of several names for a field that has a value here, or "" if none has."""
        return next(filter(self.has, keys), "")

    def number(self, key: str, unit: str = "") -> float:
        """A required value in SI units. `unit` is the format's, for a field that states none."""
        if key not in self.fields:
            raise ValueError(f"{self.title}: {key} is missing")
        values = {self._value(key, entry, unit) for entry in self.fields[key]}
        if len(values) > 1:
            raise ValueError(f"{self.title}: {key} is given more than once, with different values")
        return values.pop()

    def optional(self, key: str, unit: str = "") -> float | None:
        """A value that no result rests on, or None if it is missing or faulty."""
        try:
            return self.number(key, unit)
        except ValueError:
            return None

    def time(self, key: str) -> datetime | None:
        """A time that no result rests on, or None if it is missing or faulty."""
        try:
            return utc(key, self.text(key))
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
            return value / 100 if entry.unit == "%" else value
        wanted, given = _measure(unit), _measure(entry.unit or unit)
        if not wanted or not given or given.quantity != wanted.quantity:
            raise ValueError(f"{self.title}: {key} has the unit {quoted(entry.unit)}, which does not convert to {unit}")
        return value * given.size


def identifier(text: str) -> str:
    """The number of an object or an event, without the zeros and marks that programs add. A name stays as it is."""
    text = text.removesuffix(_WHICH_MARK).strip()
    if digits := re.fullmatch(r"0*(\d+)(\.0*)?", text):
        return digits[1]
    return re.sub(r"\D", "", text) if re.fullmatch(r"\d{1,3}([,.]\d{3})+", text) else text


# Units


class _Measure(NamedTuple):
    size: float  # It is in SI units, except that a mean motion stays in revolutions a day.
    quantity: str


_LENGTH_AND_TIME = re.compile(r"(k?m)\^?(2?)(?:/s(?:ec)?\^?(2?))?")
_OTHER_UNITS = {
    r"deg(ree)?s?|°": _Measure(math.pi / 180, "angle"),
    r"rad(ian)?s?": _Measure(1, "angle"),
    r"(rev(olution)?s?|orbits?|1)(/|per)d(ay)?": _Measure(1, "mean motion"),
    r"d(ays?)?": _Measure(DAY_S, "time"),
}


@lru_cache(maxsize=64)
def _measure(unit: str) -> _Measure | None:
    plain = re.sub(r"met(er|re)s?", "m", "".join(unit.lower().replace("kilo", "k").split()))
    if match := _LENGTH_AND_TIME.fullmatch(plain.replace("**", "^").replace("²", "2")):
        length_power = int(match[2] or 1)
        time_power = 0 if match[3] is None else int(match[3] or 1)
        return _Measure((1e3 if match[1] == "km" else 1.0) ** length_power, f"m^{length_power}/s^{time_power}")
    return next((measure for names, measure in _OTHER_UNITS.items() if re.fullmatch(names, plain)), None)


def split_unit(text: str) -> Field:
    """The value and the unit of text such as "15 [m]"."""
    value, bracket, unit = text.strip().rpartition("[")
    return Field(value.strip(), unit[:-1].strip()) if bracket and unit.endswith("]") else Field(text.strip())


# Numbers as spreadsheets write them: with decimal commas, or with marks between thousands

_SPACES = r" '’\u00a0\u202f"
# For each decimal mark, a number with the other mark or a space between its thousands.
_GROUPED = {
    mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+([{mark}]\d*)?") for mark, other in (".,", ",.")
}
# A number that has decimals, and its last mark.
_DECIMAL = re.compile(rf"[-+−]?[\d.,{_SPACES}]*([.,])\d+([eE][-+−]?\d+)?")
_COMMA_IN_NUMBER = re.compile(r"(?<=\d),(?=\d)")
# Added to a number that could be read either way, so that it is an error, with this question, only if it is needed.
_WHICH_MARK = " (is the mark for decimals or thousands?)"
_MARK_IN_NUMBER = re.compile(rf"\d[,{_SPACES}]\d")


def with_points(entries: Entries) -> Entries:
    """The row, with plain numbers. Its decimal mark is the one that most of its numbers have."""
    if not any(_MARK_IN_NUMBER.search(entry.text) and _is_numeral(entry.text) for _, entry in entries):
        return entries
    marks = [match[1] for _, entry in entries if (match := _DECIMAL.fullmatch(entry.text))]
    mark = "," if marks.count(",") > marks.count(".") else "."
    return [(key, Field(_plain(key, entry.text, mark), entry.unit)) for key, entry in entries]


def _is_numeral(text: str) -> bool:
    return bool(_DECIMAL.fullmatch(text) or _GROUPED["."].fullmatch(text))


def _plain(key: str, text: str, mark: str) -> str:
    if key.endswith("NAME"):
        return text
    if _GROUPED[mark].fullmatch(text):
        if mark not in text and text.count(",") + text.count(".") == 1:
            return text + _WHICH_MARK
        return re.sub(rf"[^-+−\d{mark}]", "", text).replace(",", ".")
    # Among decimal points, a lone comma that cannot be between thousands is a decimal one too.
    return _COMMA_IN_NUMBER.sub(".", text) if mark == "," or _DECIMAL.fullmatch(text) else text


# Times


def utc(name: str, value: object) -> datetime:
    """A time from a datetime, or from ISO text with a date or a day of the year. With no zone, it is UTC."""
    if isinstance(value, date | np.datetime64):
        value = str(value)
    wanted = f'{name} must be a time such as "2009-02-10T16:56", not {quoted(value)}'
    if not isinstance(value, str):
        raise WrongType(wanted)
    text = value.strip().upper().removesuffix("UTC").strip()
    text = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", text)  # With the year first, the order is not in doubt.
    try:
        if ordinal := re.match(r"(\d{4}-\d{3})(?=[T ]|$)", text):
            text = datetime.strptime(ordinal[1], "%Y-%j").date().isoformat() + text[ordinal.end() :]
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError(wanted) from None
