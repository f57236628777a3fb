"""Flat JSON objects: one, a list, one a line, or any of these inside a wrapper such as TraCSS's."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...checks import quoted
from .numbers import with_points
from .record import Entries, Field, Record, keyword

_START = re.compile(r'\s*(\{|\[\s*([]\[{"\d]|null|$))')
_GAP = re.compile(r"[\s,]*")
# Numbers stay text, so that their printed digits can be counted.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_OWN_KEYS = {"TCA", "EPOCH", "PRIMARY"}  # an object with one of these is no wrapper


@dataclass(frozen=True)
class Item(Record):
    value: Any  # or the error that parsing it gave

    def entries(self) -> Entries:
        if isinstance(self.value, ValueError):
            raise ValueError(f"the JSON is broken ({self.value})")
        if not isinstance(self.value, dict):
            raise ValueError(f"expected a JSON object of keywords and values, not {quoted(self.value)}")
        entries = []
        for name, value in self.value.items():
            key = keyword(name)
            if not isinstance(value, list):
                entries.append((key, Field("" if value is None else str(value).strip())))
            elif key.endswith("COMMENT"):
                entries += [(key, Field(str(line))) for line in value]
            else:  # a vector
                entries.append((key, Field(" ".join(map(str, value)))))
        return with_points(entries)


def recognises(text: str) -> bool:
    return bool(_START.match(text))


def records(text: str) -> list[Record]:
    try:
        return [Item(item) for value in _values(text) for item in _unwrapped(value)]
    except RecursionError:
        raise ValueError("the JSON is broken (it is nested too deeply)") from None


def _values(text: str) -> list[Any]:
    lines = text.split("\n", 2)[:2]
    if len(lines) == 2 and all(line.lstrip().startswith("{") for line in lines):
        return [_line(line) for line in text.split("\n") if line.strip()]
    values, position = [], 0
    while (position := _GAP.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, position = _DECODER.raw_decode(text, position)
        except ValueError as error:
            raise ValueError(f"the JSON is broken ({error})") from None
        values.append(value)
    return values


def _line(line: str) -> Any:
    try:
        return _DECODER.decode(line.strip().rstrip(","))
    except ValueError as error:
        return ValueError(getattr(error, "msg", error))


def _unwrapped(value: Any) -> Iterator[Any]:
    if isinstance(value, list):
        for item in value:
            yield from _unwrapped(item)
    elif _holds_records(value) and not _is_record(value):
        yield from _unwrapped([inner for inner in value.values() if _holds_records(inner)])
    elif not (isinstance(value, dict) and list(value.values()) == [[]]):  # a wrapper with nothing in it
        yield value


def _is_record(value: Any) -> bool:
    return isinstance(value, dict) and any(keyword(key) in _OWN_KEYS for key in value)


def _holds_records(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_holds_records, value))
    return isinstance(value, dict) and (_is_record(value) or any(map(_holds_records, value.values())))
