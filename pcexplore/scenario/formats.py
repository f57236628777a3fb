"""The table of file formats, under the name that release 030c4b1 documented. It is defined in `files.formats`."""

from ..files.formats import FORMATS, Part

__all__ = ["FORMATS", "Part"]
