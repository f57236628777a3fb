"""Rows under a header, with commas, semicolons, tabs or bars between the cells."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from .numbers import with_points
from .record import Entries, Field, Record, keyword

_DELIMITERS = ",;\t|"
_TITLE_LINES = 30  # how far down the header may be
_LONGEST_HEADER = 100_000  # characters
_LEAST_COLUMNS = 3
_MOST_LINES_A_ROW = 20  # a quoted cell may hold line breaks
_COLUMN = re.compile(r"(.*?)\s*(?:[\[(]([^][()]*)[])])?", re.DOTALL)


@dataclass(frozen=True)
class Row(Record):
    text: str
    delimiter: str
    columns: tuple[Field, ...]  # each one's keyword and unit

    def keywords(self) -> Iterable[str]:
        return (column.text for column in self.columns)

    def entries(self) -> Entries:
        cells, count = _cells(self.text, self.delimiter), len(self.columns)
        if len(cells) < count or any(cells[count:]):
            raise ValueError(f"the row has {len(cells)} cells, and the header has {count}")
        pairs = zip(self.columns, cells, strict=False)
        return with_points([(column.text, Field(cell, column.unit)) for column, cell in pairs])


def records(text: str) -> list[Record] | None:
    """None if the text is no table.

    The header is the early line with the most names, so a title is passed over.
    """
    lines = [line for line in text.split("\n") if line.strip(_DELIMITERS + '" \u00a0')]
    candidates = [
        (_names(line, delimiter), -index, delimiter)
        for index, line in enumerate(islice(lines, _TITLE_LINES))
        for delimiter in _DELIMITERS
    ]
    names, position, delimiter = max(candidates, default=(0, 0, ""))
    if names < _LEAST_COLUMNS:
        return None
    header, index = lines[-position], 1 - position
    columns = _columns(header, delimiter)
    rows: list[Record] = []
    while index < len(lines):
        count = _lines_in_row(lines[index : index + _MOST_LINES_A_ROW], delimiter, len(columns))
        row = "\n".join(lines[index : index + count])
        if row != header and not row.startswith("#"):  # tables that were joined repeat their header
            rows.append(Row(row, delimiter, columns))
        index += count
    return rows


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [_bare(cell.strip()) for cell in cells]


def _bare(cell: str) -> str:
    """Without the marks that keep a spreadsheet from changing it."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def _names(line: str, delimiter: str) -> int:
    return len({cell for cell in _cells(line[:_LONGEST_HEADER], delimiter) if cell[:1].isalpha()})


def _columns(header: str, delimiter: str) -> tuple[Field, ...]:
    names = _cells(header.lstrip("# "), delimiter)
    while names and not names[-1]:
        names.pop()
    matches = filter(None, (_COLUMN.fullmatch(" ".join(name.split())) for name in names))
    return tuple(Field(keyword(match[1]), match[2] or "") for match in matches)


def _lines_in_row(lines: list[str], delimiter: str, width: int) -> int:
    """One, unless an open quote closes in a later line and makes a whole row.

    So a stray quote costs one row.
    """
    if lines[0].count('"') % 2 and len(_cells(lines[0], delimiter)) < width:
        for count, line in enumerate(lines[1:], start=2):
            if line.count('"') % 2:
                return count if len(_cells("\n".join(lines[:count]), delimiter)) == width else 1
            if len(_cells(line, delimiter)) >= width:
                break
    return 1
