"""Numbers as spreadsheets write them: with decimal commas, or with marks between thousands."""

import re

from .record import Entries, Field

_SPACES = r" '’\u00a0\u202f"
# For each decimal mark, a number with the other mark or a space between its thousands.
_GROUPED = {
    mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+([{mark}]\d*)?") for mark, other in (".,", ",.")
}
# A number that has decimals, and its last mark.
_DECIMAL = re.compile(rf"[-+−]?[\d.,{_SPACES}]*([.,])\d+([eE][-+−]?\d+)?")
_COMMA_IN_NUMBER = re.compile(r"(?<=\d),(?=\d)")
_SUSPECT = re.compile(rf"\d[,{_SPACES}]\d")


def with_points(entries: Entries) -> Entries:
    """The row, with plain numbers. Its decimal mark is the one that most of its numbers have."""
    if not any(_SUSPECT.search(entry.text) and _is_numeral(entry.text) for _, entry in entries):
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
            return f"{text} (is the mark for decimals or thousands?)"
        return re.sub(rf"[^-+−\d{mark}]", "", text).replace(",", ".")
    # Among decimal points, a lone comma that cannot be between thousands is a decimal one too.
    return _COMMA_IN_NUMBER.sub(".", text) if mark == "," or _DECIMAL.fullmatch(text) else text
