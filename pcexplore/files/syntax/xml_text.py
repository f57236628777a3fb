"""CCSDS messages as XML: one, several in a wrapper such as <ndm>, or Space-Track's <item>s."""

import re
from dataclasses import dataclass
from xml.parsers import expat

from .record import Entries, Field, Record

_REMARK = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_STARTS = [re.compile(rf"<((?:\w+:)?(?:{tags}))[\s>]", re.IGNORECASE) for tags in ("cdm|omm", "item")]


@dataclass(frozen=True)
class Message(Record):
    text: str

    def entries(self) -> Entries:
        """The elements that hold no other.

        Prefixes are dropped unread, since a wrapper may declare them.
        """
        entries: Entries = []
        pieces: list[str] = []
        leaf: dict[str, str] | None = None  # the attributes of the element that has just begun

        def begin(tag: str, attributes: dict[str, str]) -> None:
            nonlocal leaf
            leaf = {name.lower(): value for name, value in attributes.items()}
            pieces.clear()

        def end(tag: str) -> None:
            nonlocal leaf
            if leaf is not None:
                unit = leaf.get("units", leaf.get("unit", ""))
                entries.append((tag.rpartition(":")[2].upper(), Field("".join(pieces).strip(), unit)))
            leaf = None

        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = begin, end
        parser.CharacterDataHandler = pieces.append
        try:
            parser.Parse(self.text, True)
        except expat.ExpatError as error:
            raise ValueError(f"not a CDM: the XML is broken ({error})") from None
        return entries


def records(text: str) -> list[Record]:
    """Several messages are cut apart before they are parsed, so that a broken one costs no other."""
    if re.search(r"<!ENTITY", text, re.IGNORECASE):
        raise ValueError("XML entity declarations are refused: remove the DOCTYPE")
    plain = _REMARK.sub("", text)
    starts = list(_STARTS[0].finditer(plain)) or list(_STARTS[1].finditer(plain))
    if len(starts) < 2:
        return [Message(text)]
    messages: list[Record] = []
    ends = [*(start.start() for start in starts[1:]), len(plain)]
    for start, end in zip(starts, ends, strict=True):
        inside, closing, _ = plain[start.start() : end].partition(f"</{start[1]}>")
        messages.append(Message(inside + closing))
    return messages
