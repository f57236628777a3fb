"""A CDM's keywords and comments, sorted into its header and its two objects.

In KVN and XML, an object's keywords follow its OBJECT line. In the flat forms of Space-Track and TraCSS
they begin with SAT1_ or SAT2_, each unit is a field that ends in _UNIT, and comments are fields too.
A comment "Exclusion Volume Radius = 5 [m]" becomes the keyword "COMMENT EXCLUSION_VOLUME_RADIUS".
"""

import re

from ...checks import quoted
from ..syntax.record import BLANKS, Entries, Field, Section, keyword, split_unit

_TITLES = ("OBJECT1", "OBJECT2")
_PREFIXES = {"SAT1": "OBJECT1", "SAT2": "OBJECT2", "OBJECT1": "OBJECT1", "OBJECT2": "OBJECT2"}
_NAMED_VALUE = re.compile(r"[\s=:]*+([^=:]*+)[=:](.*)", re.DOTALL)


def sections(entries: Entries) -> tuple[Section, Section, Section]:
    """The header, OBJECT1 and OBJECT2."""
    keys = {key for key, _ in entries}
    flat = "OBJECT" not in keys and any(key.partition("_")[0] in _PREFIXES for key in keys)
    found = _by_prefix(entries) if flat else _by_position(entries)
    for title in _TITLES:
        if title not in found:
            wanted = f"fields that begin with SAT{title[-1]}_" if flat else f"the line OBJECT = {title} and its data"
            raise ValueError(f"{title} is missing: a CDM needs {wanted}")
    return found[""], found["OBJECT1"], found["OBJECT2"]


def _by_prefix(entries: Entries) -> dict[str, Section]:
    found = {"": Section("CDM header")}
    units = {key: entry.text.strip("[]") for key, entry in entries if key.endswith("_UNIT")}
    for whole, entry in entries:
        if whole in units:
            continue
        prefix, _, rest = whole.partition("_")
        title, key = (_PREFIXES[prefix], rest) if prefix in _PREFIXES else ("", whole)
        if title not in found:
            found[title] = Section(title)
        if key == "COMMENT":
            key, entry = _comment(entry)
        elif key.startswith("COMMENT_"):
            key, entry = key.replace("_", " ", 1), _value(entry.text.rpartition("=")[2])
        if not entry.unit and (unit := units.get(f"{whole}_UNIT", "")).lower() not in BLANKS:
            entry = Field(entry.text, unit)
        found[title].add(key, entry)
    return found


def _by_position(entries: Entries) -> dict[str, Section]:
    current = Section("CDM header")
    found = {"": current}
    comments: Entries = []  # those since the last keyword
    before: dict[str, Entries] = {}  # those that stand just before each OBJECT line
    previous: dict[str, Section] = {}
    for key, entry in entries:
        if key == "COMMENT":
            comments.append(_comment(entry))
            continue
        if key == "OBJECT":
            title = _title(entry.text, found)
            before[title], previous[title] = comments, current
            current = found[title] = Section(title)
        else:
            for pair in [*comments, (key, entry)]:
                current.add(*pair)
        comments = []
    for pair in comments:
        current.add(*pair)
    # A comment that stands before both objects is each one's own. Any other ends the section above it.
    of_objects = set.intersection(*({key for key, _ in before.get(title, [])} for title in _TITLES))
    for title, pairs in before.items():
        for key, entry in pairs:
            (found[title] if key in of_objects else previous[title]).add(key, entry)
    return found


def _title(text: str, found: dict[str, Section]) -> str:
    title = "".join(text.upper().split())
    if title not in _TITLES:
        raise ValueError(f"OBJECT must be OBJECT1 or OBJECT2, not {quoted(text)}")
    if title in found:
        raise ValueError(f"{title} is given twice in one message: begin each message with its own header")
    return title


def _comment(entry: Field) -> tuple[str, Field]:
    match = _NAMED_VALUE.fullmatch(entry.text)
    if not match:
        return "COMMENT", entry
    value, unit = _value(match[2])
    return f"COMMENT {keyword(match[1].strip('_'))}", Field(value, unit or entry.unit)


def _value(text: str) -> Field:
    """A comment's unit may have no brackets."""
    value, unit = split_unit(text)
    numbers, _, last = " ".join(value.split()).rpartition(" ")
    return Field(numbers, last) if numbers and not unit and last[0].isalpha() else Field(value, unit)
