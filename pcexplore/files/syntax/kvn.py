"""CCSDS messages as lines of KEYWORD = value [unit]."""

import re
from dataclasses import dataclass
from itertools import pairwise

from .record import Entries, Field, Record

# These are searched for after a line break, which is many times faster than with ^.
_SIGNATURE = re.compile(r"\n[^\S\n]*+(?:[A-Z]+_[A-Z]+_VERS|TCA|OBJECT)[^\S\n]*+=", re.IGNORECASE)
_LANDMARK = re.compile(r"\n[^\S\n]*+([A-Z]++_[A-Z]++_VERS|CREATION_DATE|TCA|OBJECT|EPOCH)[^\S\n]*+=", re.IGNORECASE)
_JOINED = re.compile(r"CCSDS_(?<=[]\d]CCSDS_)")  # a message that begins on the last line of another
_BODY = {"OBJECT", "EPOCH"}  # the other landmarks belong to a header


@dataclass(frozen=True)
class Message(Record):
    text: str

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


def recognises(text: str) -> bool:
    return bool(_SIGNATURE.search("\n" + text))


def records(text: str) -> list[Record]:
    """A message begins at its version line or, lacking that, where a header's keyword comes again."""
    starts, seen = [0], set[str]()
    comments_lead = _is_comment(text.partition("\n")[0])  # then each message's stand before it
    text = "\n" + _JOINED.sub("\nCCSDS_", text)
    for match in _LANDMARK.finditer(text):
        key = match[1].upper()
        if seen & _BODY and (key.endswith("_VERS") or key in seen - _BODY):
            starts.append(_before_comments(text, match.start() + 1) if comments_lead else match.start())
            seen.clear()
        seen.add(key)
    return [Message(text[start:end]) for start, end in pairwise([*starts, len(text)])]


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
