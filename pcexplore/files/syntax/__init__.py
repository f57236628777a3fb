"""From a file's bytes to records of keywords and values, whatever they mean: KVN, XML, JSON or a table."""

import codecs
import re
from contextlib import suppress
from functools import cached_property

from . import json_text, kvn, table, xml_text
from .record import Record

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PASTED = re.compile(r"^(```|//).*$", re.MULTILINE)  # a code fence or a remark, from a copied page
_SAMPLED_RECORDS = 20  # more than one, as the first may be the bad one


class Document:
    """A file, as a format's reader gets it. `near` is the time that the user asked for, if any."""

    def __init__(self, content: bytes, near: object = None) -> None:
        text = _decode(content).replace("\ufeff", "")  # files that were joined have marks inside
        self.text = text.replace("\r\n", "\n").replace("\r", "\n").strip("\x1a \n")
        if self.text.startswith(("```", "//")):
            self.text = _PASTED.sub("", self.text).strip(" \n")
        self.near = near

    @cached_property
    def records(self) -> list[Record]:
        """Each message or row. One is parsed only when it is read, so a bad one costs no other."""
        if self.text.lstrip().startswith("<"):
            return xml_text.records(self.text.lstrip())
        if json_text.recognises(self.text):
            return json_text.records(self.text)
        rows = None if kvn.recognises(self.text) else table.records(self.text)
        return kvn.records(self.text) if rows is None else rows

    @cached_property
    def keywords(self) -> set[str]:
        """Those of the first records, in upper case: what a format is recognised by."""
        found: set[str] = set()
        for record in self.records[:_SAMPLED_RECORDS]:
            with suppress(ValueError):
                found.update(record.keywords())
        if not found and self.records:
            self.records[0].entries()  # says what is wrong
        return found


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Every field that affects a result is ASCII, so a wrong code page can only misspell a name.
        return content.decode("cp1252", errors="replace")
