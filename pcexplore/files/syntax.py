"""From a file's bytes to records of keywords and values, whatever they mean: KVN, XML, JSON or a table.

A file is first cut into its messages or rows, and each is parsed only when it is read. So a broken one costs no other.
"""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, pairwise
from typing import Any
from xml.parsers import expat

from ..checks import quoted
from .records import Entries, Field, Record, keyword, with_points

HEAD = 100_000  # So many characters tell a file's kind, and are more than any line of a table.
_FIRST_LINES = 30  # A table's header, a file's keywords and the end of a quoted cell are sought this far.

_PASTED = re.compile(r"^(```|//).*$", re.MULTILINE)  # A copied page may have code fences and remarks.


class Document:
    """A file, as a format gets it. `near` and `objects` are the time and the two objects asked for, if any."""

    def __init__(self, content: bytes, near: object = None, objects: tuple[str, str] | None = None) -> None:
        text = content.decode(_encoding(content), errors="replace")
        text = text.replace("\ufeff", "")  # Files that were joined have byte order marks inside.
        self.text = text.replace("\r\n", "\n").replace("\r", "\n").strip("\x1a \n")
        if self.text.startswith(("```", "//")):
            self.text = _PASTED.sub("", self.text).strip(" \n")
        self.near, self.objects = near, objects

    @cached_property
    def records(self) -> list[Record]:
        """Each message or row."""
        if self.text.lstrip().startswith("<"):
            return xml_messages(self.text.lstrip())
        if is_json(self.text):
            return _json_items(self.text)
        rows = None if _KVN_SIGNATURE.search("\n" + self.text) else _table_rows(self.text.split("\n"))
        return _kvn_messages(self.text) if rows is None else list(rows)

    @cached_property
    def keywords(self) -> set[str]:
        """The keywords of the first records, in upper case, by which a format recognises the file."""
        found: set[str] = set()
        for record in self.records[:_FIRST_LINES]:
            with suppress(ValueError):
                found.update(record.keywords())
        if not found and self.records:
            self.records[0].entries()  # This raises the error that says what is wrong.
        return found


def _encoding(content: bytes) -> str:
    encoding = json.detect_encoding(content)  # It tells UTF-16 and UTF-32 by their byte order marks or zero bytes.
    if not encoding.startswith("utf-8"):
        return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"  # Every field that affects a result is ASCII, so a wrong code page can only misspell a name.
    return "utf-8"


@dataclass(frozen=True)
class Message(Record):
    """The text of one CCSDS message."""

    text: str

    def __repr__(self) -> str:
        return f"Message(text={self.text!r})"  # Results files know both syntaxes by this name.


# KVN: lines of KEYWORD = value [unit]

# These are searched for after a line break, which is many times faster than with ^.
_KVN_SIGNATURE = re.compile(r"\n[^\S\n]*+(?:[A-Z]+_[A-Z]+_VERS|TCA|OBJECT)[^\S\n]*+=", re.IGNORECASE)
_LANDMARK = re.compile(r"\n[^\S\n]*+([A-Z]++_[A-Z]++_VERS|CREATION_DATE|TCA|OBJECT|EPOCH)[^\S\n]*+=", re.IGNORECASE)
_BODY_LANDMARKS = {"OBJECT", "EPOCH"}  # The other landmarks belong to a header.
_JOINED = re.compile(r"CCSDS_(?<=[]\d]CCSDS_)")  # A message may begin on the last line of another.


class KvnMessage(Message):
    def entries(self) -> Entries:
        entries = []
        for line in self.text.splitlines():
            if "=" not in line and ":" not in line:
                continue
            key, equals, value = line.partition("=")
            if _is_comment(line):
                entries.append(("COMMENT", Field(line.strip()[len("COMMENT") :])))
            elif equals:
                entries.append((key.strip().upper(), Field(value.strip())))
        return entries


def _kvn_messages(text: str) -> list[Record]:
    """A message begins at its version line or, lacking that, where a header's keyword comes again."""
    starts, seen = [0], set[str]()
    comments_lead = _is_comment(text.partition("\n")[0])  # Then each message's comments stand before it.
    text = "\n" + _JOINED.sub("\nCCSDS_", text)
    for match in _LANDMARK.finditer(text):
        key = match[1].upper()
        if seen & _BODY_LANDMARKS and (key.endswith("_VERS") or key in seen - _BODY_LANDMARKS):
            starts.append(_before_comments(text, match.start() + 1) if comments_lead else match.start())
            seen.clear()
        seen.add(key)
    return [KvnMessage(text[start:end]) for start, end in pairwise([*starts, len(text)])]


def _is_comment(line: str) -> bool:
    return line.lstrip()[: len("COMMENT")].upper() == "COMMENT"


def _before_comments(text: str, start: int) -> int:
    """Where the comments begin that end at `start`."""
    while start:
        previous = text.rfind("\n", 0, start - 1) + 1
        line = text[previous:start]
        if line.strip() and not _is_comment(line):
            break
        start = previous
    return start


# XML: one message, several in a wrapper such as <ndm>, or the flat lists of Space-Track and TraCSS

_XML_REMARK = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_XML_PARENT = re.compile(r"<([\w:.-]++)[^<>]*+(?<!/)>\s*+(?=<\w)")  # This finds an element that holds others.


class XmlMessage(Message):
    def entries(self) -> Entries:
        """The elements that hold no other. Prefixes are dropped unread, since a wrapper may declare them."""
        entries: Entries = []
        pieces: list[str] = []
        leaf: dict[str, str] | None = None  # These are the attributes of the element that has just begun.

        def begin(tag: str, attributes: dict[str, str]) -> None:
            nonlocal leaf
            leaf = {name.lower(): value for name, value in attributes.items()}
            pieces.clear()
            if leaf.get("id", "").upper().startswith("CCSDS_"):  # This attribute stands for KVN's version line.
                entries.append((leaf["id"].upper(), Field(leaf.get("version", ""))))

        def end(tag: str) -> None:
            nonlocal leaf
            if leaf is not None:
                key = tag.rpartition(":")[2] + (f"_{leaf['parameter']}" if "parameter" in leaf else "")
                entries.append((key.upper(), Field("".join(pieces).strip(), leaf.get("units", leaf.get("unit", "")))))
            leaf = None

        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = begin, end
        parser.CharacterDataHandler = pieces.append
        try:
            parser.Parse(self.text, True)
        except expat.ExpatError as error:
            raise ValueError(f"the XML is broken ({error})") from None
        return entries


def xml_messages(text: str) -> list[Record]:
    """Each message of some XML text."""
    if re.search(r"<!ENTITY", text, re.IGNORECASE):
        raise ValueError("XML entity declarations are refused: remove the DOCTYPE from the file")
    plain = _XML_REMARK.sub("", text)
    starts = _openings(plain, "cdm|omm") or _openings(plain, "item") or _flat_openings(plain)
    if len(starts) < 2:
        return [XmlMessage(text)]
    messages: list[Record] = []
    ends = [*(start.start() for start in starts[1:]), len(plain)]
    for start, end in zip(starts, ends, strict=True):
        inside, closing, _ = plain[start.start() : end].partition(f"</{start[1]}>")
        messages.append(XmlMessage(inside + closing))
    return messages


def _openings(text: str, tags: str) -> list[re.Match[str]]:
    return list(re.finditer(rf"<((?:\w+:)?(?:{tags}))[\s>]", text, re.IGNORECASE))


def _flat_openings(text: str) -> list[re.Match[str]]:
    """Where there are several TCAs, the outermost element that repeats is the message, whatever its name."""
    if len(_openings(text, "TCA")) < 2:
        return []
    repeated = [tag for tag, count in Counter(_XML_PARENT.findall(text)).items() if count > 1]
    return _openings(text, re.escape(repeated[0])) if repeated else []


# JSON: one flat object, a list of them, one a line, or any of these inside a wrapper such as TraCSS's

_JSON_START = re.compile(r'\s*(\{|\[\s*([]\[{"\d]|null|$))')
_JSON_GAP = re.compile(r"[\s,]*")
# Numbers stay text, so that their printed digits can be counted.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_RECORD_KEYS = {"TCA", "EPOCH", "PRIMARY", "TLE_LINE1", "CDMASXML"}  # An object with one of these is no wrapper.


@dataclass(frozen=True)
class Item(Record):
    """One JSON object."""

    value: Any  # It may also be the error that parsing gave.

    def entries(self) -> Entries:
        if isinstance(self.value, ValueError):
            raise ValueError(f"the JSON is broken ({self.value})")
        if not isinstance(self.value, dict):
            raise ValueError(f"each item must be a JSON object of keywords and values, not {quoted(self.value)}")
        entries = []
        for name, value in self.value.items():
            key = keyword(name)
            if not isinstance(value, list):
                entries.append((key, Field("" if value is None else str(value).strip())))
            elif key.endswith("COMMENT"):
                entries += [(key, Field(str(line))) for line in value]
            else:  # The list is a vector.
                entries.append((key, Field(" ".join(map(str, value)))))
        return with_points(entries)


def is_json(text: str) -> bool:
    """Whether the text begins as JSON does."""
    return bool(_JSON_START.match(text))


def _json_items(text: str) -> list[Record]:
    try:
        return [Item(item) for value in _json_values(text) for item in _unwrapped(value)]
    except RecursionError:
        raise ValueError("the JSON is broken (it is nested too deeply)") from None


def _json_values(text: str) -> list[Any]:
    lines = text.split("\n", 2)[:2]
    if len(lines) == 2 and all(line.lstrip().startswith("{") for line in lines):
        return [_json_line(line) for line in text.split("\n") if line.strip()]
    values, position = [], 0
    while (position := _JSON_GAP.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, position = _DECODER.raw_decode(text, position)
        except ValueError as error:
            raise ValueError(f"the JSON is broken ({error})") from None
        values.append(value)
    return values


def _json_line(line: str) -> Any:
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
    elif not (isinstance(value, dict) and list(value.values()) == [[]]):  # An empty wrapper is left out.
        yield value


def _is_record(value: Any) -> bool:
    return isinstance(value, dict) and any(keyword(key) in _RECORD_KEYS for key in value)


def _holds_records(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_holds_records, value))
    return isinstance(value, dict) and (_is_record(value) or any(map(_holds_records, value.values())))


# Tables: rows under a header, with commas, semicolons, tabs or bars between the cells

_DELIMITERS = ",;\t|"
_LEAST_COLUMNS = 3  # A line of prose may have two parts.
_COLUMN = re.compile(r"(.*?)\s*(?:[\[(]([^][()]*)[])])?", re.DOTALL)  # A unit in brackets may follow the name.


@dataclass(frozen=True)
class Row(Record):
    """One row of a table."""

    text: str
    delimiter: str
    columns: tuple[Field, ...]  # Each holds a column's keyword and unit.

    def keywords(self) -> Iterable[str]:
        return (column.text for column in self.columns)

    def entries(self) -> Entries:
        cells, count = _cells(self.text, self.delimiter), len(self.columns)
        if len(cells) < count or any(cells[count:]):
            raise ValueError(f"the row has {len(cells)} cells, and the header has {count}")
        pairs = zip(self.columns, cells, strict=False)
        return with_points([(column.text, Field(cell, column.unit)) for column, cell in pairs])

    def cell(self, key: str) -> str:
        """The text in one column. Unless the row has quotes, the cells after it are not parsed."""
        place = next(place for place, name in enumerate(self.keywords()) if name == key)
        text = self.text if '"' in self.text else self.delimiter.join(self.text.split(self.delimiter)[: place + 1])
        cells = _cells(text, self.delimiter)
        return cells[place] if place < len(cells) else ""


def streamed_rows(file: io.BufferedReader) -> Iterator[Row]:
    """The rows of a table, with only a few of them in memory at a time."""
    with io.TextIOWrapper(file, _encoding(file.peek()), errors="replace") as text:
        lines = iter(lambda: text.readline(HEAD), "")
        yield from _table_rows(line.strip("\ufeff\x1a\n") for line in lines) or ()


def _table_rows(lines: Iterable[str]) -> Iterator[Row] | None:
    """None if the lines are no table. The header is the early line with the most names, so a title is passed over."""
    filled = (line for line in lines if line.strip(_DELIMITERS + '" \u00a0'))
    early = list(islice(filled, _FIRST_LINES))
    candidates = [
        (_count_names(line, delimiter), -index, delimiter)
        for index, line in enumerate(early)
        for delimiter in _DELIMITERS
    ]
    names, minus_index, delimiter = max(candidates, default=(0, 0, ""))
    if names < _LEAST_COLUMNS:
        return None
    header, *below = early[-minus_index:]
    return _rows_under(header, delimiter, chain(below, filled))


def _rows_under(header: str, delimiter: str, lines: Iterator[str]) -> Iterator[Row]:
    columns = _columns(header, delimiter)
    ahead = list(islice(lines, _FIRST_LINES))
    while ahead:
        count = _lines_in_row(ahead, delimiter, len(columns))
        row = "\n".join(ahead[:count])
        if row != header and not row.startswith("#"):  # Tables that were joined repeat their header.
            yield Row(row, delimiter, columns)
        ahead = [*ahead[count:], *islice(lines, count)]


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [_bare(cell.strip()) for cell in cells]


def _bare(cell: str) -> str:
    """Without the marks that keep a spreadsheet from changing it."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def _count_names(line: str, delimiter: str) -> int:
    return len({cell for cell in _cells(line[:HEAD], delimiter) if cell[:1].isalpha()})


def _columns(header: str, delimiter: str) -> tuple[Field, ...]:
    names = _cells(header.lstrip("# "), delimiter)
    while names and not names[-1]:
        names.pop()
    matches = filter(None, (_COLUMN.fullmatch(" ".join(name.split())) for name in names))
    return tuple(Field(keyword(match[1]), match[2] or "") for match in matches)


def _lines_in_row(lines: list[str], delimiter: str, width: int) -> int:
    """One, unless an open quote closes in a later line and makes a whole row. So a stray quote costs one row."""
    if lines[0].count('"') % 2 and len(_cells(lines[0], delimiter)) < width:
        for count, line in enumerate(lines[1:], start=2):
            if line.count('"') % 2:
                return count if len(_cells("\n".join(lines[:count]), delimiter)) == width else 1
            if len(_cells(line, delimiter)) >= width:
                break
    return 1
