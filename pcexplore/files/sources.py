"""The conjunctions that a name, a file or a folder stands for, before any is read.

From a name, a path or uploaded bytes to scenarios.
"""

import os
import re
import warnings
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, Unpack

from ..checks import WrongType, quoted
from ..orbits.forces import Dynamics
from ..scenario.model import Changes, Scenario, Uncertainties
from . import catalogue
from .formats import Part, UnknownFormat, elements, parts_of
from .screening import utc

PathLike = str | os.PathLike[str]
MAX_PATH_BYTES = 200_000_000
# A folder stands for its files of the first kind, and those of the second that hold conjunctions.
SUFFIXES = (".cdm", ".kvn", ".xml", ".txt", ".json", ".tle", ".2le", ".3le", ".omm")
TABLE_SUFFIXES = (".csv", ".tsv", ".dat", ".jsonl", ".ndjson")


class Conjunction(NamedTuple):
    """One conjunction of a source, not yet read."""

    source: str  # "table.csv#3" for the third of several
    part: Part
    identity: object  # its repr differs whenever the conjunction does


def expand(source: PathLike, near: object = None) -> tuple[list[Conjunction], str]:
    """The conjunctions of a name, file or folder, and a sentence on any files that were passed over.

    A file that cannot be read is one conjunction, which raises the error when it is read.
    """
    name = source_name(source)
    folder = Path(os.path.expanduser(name))
    if not name or catalogue.is_built_in(name) or not os.path.isdir(folder):
        return _attempt(name, near), ""
    try:
        paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    except OSError as error:
        return [_failed(name, error)], ""
    found, others = [], []
    for path in paths:
        suffix = path.suffix.lower() if path.is_file() else ""
        own = _attempt(str(path), near) if suffix in SUFFIXES + TABLE_SUFFIXES else []
        if own and (suffix in SUFFIXES or not isinstance(own[0].identity, UnknownFormat)):
            found += own
        else:
            others.append(path.name + "/" * path.is_dir())
    if not found:
        wanted = ", ".join(SUFFIXES + TABLE_SUFFIXES)
        found = [
            _failed(
                name,
                IsADirectoryError(f"the folder {name!r} has no conjunction in a file named {wanted}"),
            )
        ]
    passed_over = f"passed over in {name}, as not files of conjunctions: {', '.join(others)}"
    return found, passed_over if others else ""


def conjunctions(name: str, near: object = None) -> list[Conjunction]:
    """Those of a built-in name or of one file.

    Only element sets leave the time open: others say so.
    """
    found = _split(name, near)
    if near is None:
        return found
    utc("near", near)
    if found and found[0].part.read is elements.read:
        return found
    return [own._replace(part=Part(_untimed, own.part)) for own in found]


def _untimed(part: Part) -> Scenario:
    scenario = part.scenario()
    unused = "The time given as near is not used: only element sets leave the closest approach open."
    return replace(scenario, remarks={**scenario.remarks, "near": unused})


def _split(name: str, near: object) -> list[Conjunction]:
    if catalogue.is_built_in(name):
        return [Conjunction(name, catalogue.part(name, near), None)]
    whole = os.path.expanduser(name)
    numbered = None if os.path.exists(whole) else re.fullmatch(r"(.+)#(\d{1,9})", whole)
    path = Path(numbered[1] if numbered else whole)
    content = _read_bytes(path)
    parts = parts_of(content, near)
    if numbered:
        place = int(numbered[2])
        if not 1 <= place <= len(parts):
            raise ValueError(f"{str(path)!r} has no conjunction {place}: they are numbered 1 to {len(parts)}")
        return [Conjunction(name, parts[place - 1], parts[place - 1].data)]
    if len(parts) == 1:
        return [Conjunction(name, parts[0], content)]
    return [Conjunction(f"{name}#{place}", part, part.data) for place, part in enumerate(parts, start=1)]


def _attempt(name: str, near: object) -> list[Conjunction]:
    try:
        return conjunctions(name, near)
    except (ValueError, OSError) as error:
        return [_failed(name, error)]


def _failed(name: str, error: Exception) -> Conjunction:
    return Conjunction(name, Part(_raise, error.with_traceback(None)), error)


def _raise(error: Exception) -> Scenario:
    raise error


def source_name(source: PathLike) -> str:
    """The source as text, if it is a name or a path."""
    if not isinstance(source, str | os.PathLike):
        raise WrongType(f'source must be a name such as "paper:1", or the path of a file, not {quoted(source)}')
    return os.fspath(source)


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # zero for a pipe
            content = b"" if size > MAX_PATH_BYTES else file.read((size or MAX_PATH_BYTES) + 1)
    except FileNotFoundError:
        raise FileNotFoundError(
            f"no file {str(path)!r}: give a CDM, a scenario file, element sets, or a name such as paper:1"
        ) from None
    if max(size, len(content)) > MAX_PATH_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_PATH_BYTES // 10**6} MB: split it")
    return content


_MOST_NAMED = 10  # faults in one warning


class Entry(NamedTuple):
    """One conjunction of an upload: its scenario, or what is wrong with it."""

    label: str
    scenario: Scenario | None
    error: str = ""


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
) -> Scenario:
    """Open one conjunction.

    Parameters
    ----------
    source : str or path
        "paper:1" to "paper:22", "example:NAME", or a file of up to 200 MB: a CDM, a scenario file, two
        element sets, or a table. "table.csv#3" is the third conjunction of a file with several.
    lead, uncertainty, scale, radius, half_window_s, dynamics, coordinates, correlated : optional
        As in `Scenario.vary`, in m and s. They override what the source says.
    near : str or datetime, optional
        For element sets: take the approach nearest this time (UTC), or the closest on this date. By
        default it is the closest in the week after the later epoch.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> load("paper:1", lead="1h", radius=20).radius_m
    20
    >>> round(load("example:iridium-cosmos").miss_distance_m)
    698
    """
    name = source_name(source)
    if os.path.isdir(os.path.expanduser(name)) and not catalogue.is_built_in(name):
        raise IsADirectoryError(f"{name!r} is a folder: give one of its files, or call pcexplore.load_all")
    found = conjunctions(name, near)
    if len(found) > 1:
        raise ValueError(
            f"{name!r} holds {len(found):,} conjunctions: call pcexplore.load_all({name!r}) for a list of them, "
            f"or load({found[0].source!r}) for the first"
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


def load_all(source: PathLike, *, near: str | datetime | None = None, **changes: Unpack[Changes]) -> list[Scenario]:
    """Open every conjunction of a file or folder, in order.

    A row or file that cannot be read is left out and named in a warning. If none can, it is an error.

    Parameters
    ----------
    source : str or path
        A folder, or anything that `load` opens.
    near, **changes
        The keywords of `load`.

    Returns
    -------
    list of Scenario

    Examples
    --------
    >>> [scenario.radius_m for scenario in load_all("example:routine")]
    [15.0]
    """
    found, passed_over = expand(source, near)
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
        if len(faults) > _MOST_NAMED:
            faults[_MOST_NAMED:] = ["and more, which pcexplore pc lists"]
        warnings.warn("\n  ".join([heading, *faults]), stacklevel=2)
    if passed_over:
        warnings.warn(passed_over, stacklevel=2)
    return varied


def read_all(content: bytes) -> list[Entry]:
    """Every conjunction in a file's bytes.

    It raises if the file, or its only conjunction, cannot be read.
    """
    parts = parts_of(content)
    if len(parts) == 1:
        return [Entry("", parts[0].scenario())]
    entries = []
    for place, part in enumerate(parts, start=1):
        try:
            entries.append(Entry(f"conjunction {place}", part.scenario()))
        except ValueError as error:
            entries.append(Entry(f"conjunction {place}", None, str(error)))
    return entries


def from_bytes(content: bytes) -> Scenario:
    """The one conjunction in a file's bytes."""
    parts = parts_of(content)
    if len(parts) > 1:
        raise ValueError(f"the file holds {len(parts):,} conjunctions: call pcexplore.load_all for a list of them")
    return parts[0].scenario()
