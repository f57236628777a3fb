"""What a format gives: the conjunctions of a file, each to be read on its own."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from ...scenario.model import Scenario
from ..syntax import Document


class UnknownFormat(ValueError):
    """The file is not about conjunctions at all."""


class Part(NamedTuple):
    """One conjunction of a file: `read(data)` gives its scenario, or raises a ValueError.

    It may be sent to another process. `repr(data)` identifies it when a run resumes.
    """

    read: Callable[[Any], Scenario]
    data: Any

    def scenario(self) -> Scenario:
        return self.read(self.data)


class Format(Protocol):
    """A module, or any object, with these two functions."""

    def recognises(self, document: Document) -> bool:
        """Whether the file is of this kind, by its `text` or its `keywords`."""

    def parts(self, document: Document) -> list[Part]:
        """Its conjunctions."""
