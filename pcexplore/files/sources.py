"""From a built-in name, a path or uploaded bytes to scenarios.

A source is first listed as conjunctions that are not yet read, so that a run can share them among its workers.
"""

import gzip
import io
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from numbers import Integral
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, Unpack

from ..checks import MAX_FILE_BYTES, WrongType, quoted
from ..orbits.dynamics import Dynamics
from ..scenario.model import Changes, Scenario, Uncertainties
from . import elements, formats, tables
from .elements import ChooseObjects
from .formats import KELVINS, Part, UnknownFormat, parts_of
from .records import identifier, utc
from .syntax import HEAD, Document, Row, streamed_rows

Members = dict[str, Callable[[], io.BufferedReader]]  # It holds a function to open each file of an archive, by name.
PathLike = str | os.PathLike[str]
MAX_PATH_BYTES = 200_000_000  # Reading a file takes several times its size in memory.
# A folder stands for its files of the first kind, and those of the second that hold conjunctions.
SUFFIXES = (".cdm", ".kvn", ".xml", ".txt", ".json", ".tle", ".2le", ".3le", ".omm")
OTHER_SUFFIXES = (".csv", ".tsv", ".dat", ".jsonl", ".ndjson", ".gz", ".zip")
MOST_NAMED = 10  # A message names this many faults, so that it fits on a screen.


def load(
    source: PathLike,
    *,
    lead: str | float | None = None,
    uncertainty: str | Uncertainties | None = None,
    scale: float | None = None,
    radius: float | None = None,
    half_window_s: float | None = None,
    dynamics: Dynamics | None = None,
    coordinates: str | None = None,
    correlated: bool | None = None,
    near: str | datetime | None = None,
    objects: Sequence[str | int] | None = None,
    event: str | int | None = None,
) -> Scenario:
    """Open one conjunction.

    Parameters
    ----------
    source : str or path
        "paper:1" to "paper:22", "example:NAME", or a file of up to 200 MB: a CDM, a scenario file, element
        sets or a table, which may be in a gzip or zip file. "table.csv#3" is the third conjunction of a file.
    lead, uncertainty, scale, radius, half_window_s, dynamics, coordinates, correlated : optional
        As in `Scenario.vary`, in m and s. They override what the source says.
    near : str or datetime, optional
        For element sets: take the approach nearest this time (UTC), or the closest on this date. By
        default it is the closest in the week after the later epoch.
    objects : pair of str or int, optional
        For a catalogue of element sets: the primary and the secondary, each by its number or its name.
    event : str or int, optional
        Consider only the messages whose `Scenario.event` this is, such as an `event_id` of ESA's Kelvins table.

    Examples
    --------
    >>> load("paper:1", lead="1h", radius=20).radius_m
    20
    >>> round(load("example:iridium-cosmos").miss_distance_m)
    698
    >>> load("example:iridium-cosmos", objects=(22675, "Iridium 33")).primary.name
    'COSMOS 2251'
    """
    name = _source_name(source)
    if _is_folder(name):
        raise IsADirectoryError(f"{name!r} is a folder: give one of its files, or call pcexplore.load_all")
    found = conjunctions(name, Selection(near, objects, event))
    if len(found) > 1:
        raise ValueError(
            f"{name!r} holds {len(found):,} conjunctions: call pcexplore.load_all for a list of them, "
            f"or open {found[0].source!r} for the first"
        )
    scenario = found[0].part.scenario()
    return scenario.vary(
        lead=lead,
        uncertainty=uncertainty,
        scale=scale,
        radius=radius,
        half_window_s=half_window_s,
        dynamics=dynamics,
        coordinates=coordinates,
        correlated=correlated,
    )


def load_all(
    source: PathLike,
    *,
    near: str | datetime | None = None,
    objects: Sequence[str | int] | None = None,
    event: str | int | None = None,
    **changes: Unpack[Changes],
) -> list[Scenario]:
    """Open every conjunction of a file or folder, in order.

    A row or file that cannot be read is left out and named in a warning. If none can, it is an error.

    Parameters
    ----------
    source : str or path
        A folder, or anything that `load` opens.
    event : str or int, optional
        Open only the messages of this event. ESA's Kelvins table is then read a row at a time, and may be of any size.
    near, objects, **changes
        The keywords of `load`.

    Examples
    --------
    >>> [scenario.radius_m for scenario in load_all("example:routine")]
    [15.0]
    """
    found, passed_over = expand(source, Selection(near, objects, event))
    scenarios, faults = [], []
    for conjunction in found:
        try:
            scenarios.append(conjunction.part.scenario())
        except (ValueError, OSError) as error:
            if len(found) == 1:
                raise
            faults.append(f"{conjunction.source}: {error}")
    if not scenarios:
        raise ValueError(f"none of the {len(found):,} conjunctions can be read. {faults[0]}")
    varied = [scenario.vary(**changes) for scenario in scenarios] if changes else scenarios
    if faults:
        heading = f"{len(faults):,} of {len(found):,} conjunctions cannot be read, and are left out:"
        if len(faults) > MOST_NAMED:
            faults[MOST_NAMED:] = ["The command pcexplore pc lists the rest."]
        warnings.warn("\n  ".join([heading, *faults]), stacklevel=2)
    if passed_over:
        warnings.warn(passed_over, stacklevel=2)
    return varied


# The conjunctions that a source stands for


class Conjunction(NamedTuple):
    """One conjunction of a source, not yet read."""

    source: str  # The third of several is named as in "table.csv#3".
    part: Part
    identity: object  # Under the same `Selection`, its repr differs whenever the conjunction does.


@dataclass
class Selection:
    """The keywords of `load` that choose among the conjunctions of a source. Making one checks them."""

    near: Any = None
    objects: Any = None  # It becomes a pair of str.
    event: Any = None  # It becomes a str.

    def __post_init__(self) -> None:
        if self.near is not None:
            utc("near", self.near)
        if self.objects is not None:
            wanted = f"objects must be two catalogue numbers or names, as in (25544, 20580), not {quoted(self.objects)}"
            if not isinstance(self.objects, tuple | list) or len(self.objects) != 2:
                raise WrongType(wanted)
            self.objects = tuple(_number_or_name(own, wanted) for own in self.objects)
        if self.event is not None:
            self.event = _number_or_name(self.event, f"event must be a number or a name, not {quoted(self.event)}")

    def given(self) -> dict[str, Any]:
        """Those that were given, by keyword."""
        return {key: value for key, value in vars(self).items() if value is not None}


def _number_or_name(value: object, wanted: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral) or not str(value).strip():
        raise WrongType(wanted)
    return identifier(str(value))


class _NoSuchEvent(ValueError):
    """In a folder, a file that is about other events is no fault."""


def expand(source: PathLike, selection: Selection) -> tuple[list[Conjunction], str]:
    """The conjunctions of a name, file or folder, and a sentence on any files that were passed over.

    A file that cannot be read is one conjunction, which raises the error when it is read.
    """
    name = _source_name(source)
    if not _is_folder(name):
        return _attempt(name, selection), ""
    try:
        paths = [path for path in sorted(Path(os.path.expanduser(name)).iterdir()) if not path.name.startswith(".")]
    except OSError as error:
        return [_failed(name, error)], ""
    found, others = [], []
    for path in paths:
        suffix = path.suffix.lower() if path.is_file() else ""
        own = _attempt(str(path), selection) if suffix in SUFFIXES + OTHER_SUFFIXES else []
        if not own or (suffix in OTHER_SUFFIXES and isinstance(own[0].identity, UnknownFormat)):
            others.append(path.name + "/" * path.is_dir())
        elif not isinstance(own[0].identity, _NoSuchEvent):
            found += own
    if not found:
        wanted = "conjunction" if selection.event is None else f"message of the event {quoted(selection.event)}"
        suffixes = ", ".join(SUFFIXES + OTHER_SUFFIXES)
        found = [_failed(name, IsADirectoryError(f"the folder {name!r} has no {wanted} in a file named {suffixes}"))]
    passed_over = f"these were passed over in {name}, as they are not files of conjunctions: {', '.join(others)}"
    return found, passed_over if others else ""


def conjunctions(name: str, selection: Selection) -> list[Conjunction]:
    """The conjunctions of a built-in name or of one file. It raises an error if the file cannot be read."""
    if formats.is_built_in(name):
        return _selected(
            [Conjunction(name, formats.built_in_part(name, selection.near, selection.objects), None)], selection
        )
    numbered = None if os.path.exists(os.path.expanduser(name)) else re.fullmatch(r"(.+)#(\d{1,9})", name)
    path = numbered[1] if numbered else name
    try:
        with _buffered(io.FileIO, os.path.expanduser(path)) as file:
            found = _in_file(path, file, selection, MAX_PATH_BYTES)
    except FileNotFoundError:
        raise FileNotFoundError(
            f"there is no file {path!r}: give a CDM, a scenario file, element sets, or a name such as paper:1"
        ) from None
    except ChooseObjects as error:
        error.args = (f"{error}, with objects=(A, B) in Python or --objects A B on the command line",)
        raise
    if numbered:
        place = int(numbered[2])
        chosen = [own for own in found if own.source == f"{path}#{place}" or (own.source == path and place == 1)]
        if not chosen:
            among = f": they are numbered 1 to {len(found)}" if selection.event is None else " in that event"
            raise ValueError(f"{path!r} has no conjunction {place}{among}")
        found = [Conjunction(name, chosen[0].part, chosen[0].part.data)]
    return _selected(found, selection)


def uploaded(content: bytes, near: object = None, objects: object = None, event: object = None) -> list[Conjunction]:
    """The conjunctions in the bytes of an uploaded file. It raises a ValueError if the file cannot be read.

    For a catalogue of element sets with no `objects`, that error is `ChooseObjects`, which lists them.
    """
    selection = Selection(near, objects, event)
    return _selected(_in_file("", _buffered(io.BytesIO, content), selection, MAX_FILE_BYTES), selection)


def _source_name(source: PathLike) -> str:
    if not isinstance(source, str | os.PathLike):
        raise WrongType(f'source must be a name such as "paper:1", or the path of a file, not {quoted(source)}')
    return os.fspath(source)


def _is_folder(name: str) -> bool:
    return not formats.is_built_in(name) and os.path.isdir(os.path.expanduser(name))


def _attempt(name: str, selection: Selection) -> list[Conjunction]:
    try:
        return conjunctions(name, selection)
    except (ValueError, OSError) as error:
        return [_failed(name, error)]


def _failed(name: str, error: Exception) -> Conjunction:
    error.__context__ = None  # Like the traceback, it would keep the whole file in memory.
    return Conjunction(name, Part(_raise, error.with_traceback(None)), error)


def _raise(error: Exception) -> Scenario:
    raise error


def _selected(found: list[Conjunction], selection: Selection) -> list[Conjunction]:
    """Those of the event asked for, each with a note on any keyword that does not apply to it."""
    if selection.event is not None:
        found = _of_event(found, selection.event)
    unused = {}
    if selection.near is not None:
        unused["near"] = "The time given as near is not used, since only element sets leave the closest approach open."
    if selection.objects is not None:
        unused["objects"] = "The choice of objects is not used, since it applies only to a catalogue of element sets."
    return [
        own._replace(part=Part(_with_remarks, (own.part, unused)))
        if unused and own.part.read is not elements.read
        else own
        for own in found
    ]


def _with_remarks(data: tuple[Part, dict[str, str]]) -> Scenario:
    part, remarks = data
    scenario = part.scenario()
    return replace(scenario, remarks={**scenario.remarks, **remarks})


def _of_event(found: list[Conjunction], event: str) -> list[Conjunction]:
    """A message that cannot be read may belong to the event, so it is kept, and reported later."""
    kept, others = [], []
    for own in found:
        try:
            own_event = own.part.scenario().event
        except ValueError:
            own_event = event
        if own_event == event:
            kept.append(own)
        elif own_event is not None:
            others.append(own_event)
    if not kept:
        raise _no_such_event(event, others[0] if others else None)
    return kept


def _no_such_event(event: str, example: str | None) -> _NoSuchEvent:
    hint = "it names no events" if example is None else f"its first event is {quoted(example)}"
    return _NoSuchEvent(f"the file has no event {quoted(event)}: {hint}")


# One file, which may be an archive

_SAVE_AS_CSV = "this is an Excel workbook or another spreadsheet, which pcexplore does not read: save the sheet as CSV"
# This is how each kind of file begins that is not text, and what to say of it.
_NOT_TEXT = {
    rb"\xd0\xcf\x11\xe0": _SAVE_AS_CSV,
    rb"BZh[1-9]|\xfd7zXZ|7z\xbc\xaf|Rar!": "pcexplore opens only gzip and zip archives: unpack this one",
    rb".{257}ustar[\0 ]": "this is a tar archive, which pcexplore does not open: unpack it first",
    rb"\x1f\x8b|PK\x03\x04": "the archive holds another archive: unpack it first",
}


def _in_file(name: str, file: io.BufferedReader, selection: Selection, limit: int) -> list[Conjunction]:
    """The conjunctions of an open file. No more than `limit` bytes of it, once unpacked, are kept in memory."""
    with suppress(MemoryError), _unpacked(file) as members:
        if len(members) > 1:
            parts = _parts_of_members(members, selection, limit)
        else:
            (open_only,) = members.values()
            stream = open_only()
            if selection.event is not None and _is_kelvins_table(stream.peek()):
                return _kelvins_event(name, stream, selection.event, limit)
            content = _content(stream, limit)
            parts = parts_of(Document(content, selection.near, selection.objects))
            if len(parts) == 1:
                return [Conjunction(name, parts[0], content)]
        return [Conjunction(f"{name}#{place}", part, part.data) for place, part in enumerate(parts, start=1)]
    raise ValueError("there is not enough memory to read this file: split it into smaller ones")


@contextmanager
def _unpacked(file: io.BufferedReader) -> Iterator[Members]:
    """The files in a gzip or zip archive, or else the file itself. They are unpacked only as they are read."""
    start = file.peek()
    if not start.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
        yield {"": lambda: file}
        return
    try:
        if start.startswith(b"PK"):
            with zipfile.ZipFile(file) as archive:
                yield {name: partial(_buffered, archive.open, name) for name in _zipped_names(archive)}
        else:
            yield {"": partial(_buffered, gzip.open, file)}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError):
        raise ValueError(
            "the archive cannot be unpacked, as it is damaged, incomplete or locked with a password"
        ) from None


def _buffered(opener: Callable[[Any], Any], source: object) -> io.BufferedReader:
    return io.BufferedReader(opener(source), HEAD)  # Then `peek` shows enough to tell the kind of file.


def _zipped_names(archive: zipfile.ZipFile) -> list[str]:
    """Its only file, or else those that a folder would stand for."""
    names = sorted(set(archive.namelist()))
    if "xl/workbook.xml" in names or "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= set(names):
        raise ValueError(_SAVE_AS_CSV)
    names = [name for name in names if not (name.endswith("/") or PurePosixPath(name).name.startswith("."))]
    if len(names) > 1:
        names = [name for name in names if PurePosixPath(name).suffix.lower() in SUFFIXES + OTHER_SUFFIXES]
    if not names:
        raise UnknownFormat("the archive holds no file of conjunctions")
    return names


def _parts_of_members(members: Members, selection: Selection, limit: int) -> list[Part]:
    """A file that cannot be read is one part, which raises the error. The limit is on all the files together."""
    parts, size = [], 0
    for name, open_member in members.items():
        content = _content(open_member(), limit, size)
        size += len(content)
        try:
            parts += parts_of(Document(content, selection.near, selection.objects))
        except ValueError as error:
            parts.append(Part(_raise, ValueError(f"{name}: {error}")))
    return parts


def _content(stream: io.BufferedReader, limit: int, already_read: int = 0) -> bytes:
    """All the bytes of a text file. An archive may understate its size, so they are counted as they come."""
    head, content = stream.peek(), io.BytesIO()
    for start, advice in _NOT_TEXT.items():
        if re.match(start, head, re.DOTALL):
            raise UnknownFormat(advice)
    size_on_disk = os.fstat(stream.fileno()).st_size if isinstance(stream.raw, io.FileIO) else 0
    while max(size_on_disk, already_read + content.tell()) <= limit:
        if not content.write(stream.read(HEAD)):
            return content.getvalue()
    advice = "open one event of this table at a time" if _is_kelvins_table(head) else "split it into smaller files"
    raise ValueError(f"the content of the file is over the limit of {limit // 10**6} MB: {advice}")


def _is_kelvins_table(head: bytes) -> bool:
    with suppress(ValueError):
        document = Document(head)
        return KELVINS.recognises(document) and isinstance(document.records[0], Row)
    return False


def _kelvins_event(name: str, stream: io.BufferedReader, event: str, limit: int) -> list[Conjunction]:
    """The rows of one event, numbered by their places in the whole table. No other row is kept in memory."""
    found, size, first_event = [], 0, None
    for place, row in enumerate(streamed_rows(stream), start=1):
        own_event = identifier(row.cell("EVENT_ID"))
        first_event = first_event or own_event
        if own_event == event:
            found.append(Conjunction(f"{name}#{place}", Part(tables.read_kelvins, row), row))
            size += len(row.text)
            if size > limit:
                raise ValueError(f"the rows of event {quoted(event)} are over the limit of {limit // 10**6} MB")
    if not found:
        raise _no_such_event(event, first_event)
    return found
