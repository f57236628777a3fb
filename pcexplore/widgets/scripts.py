"""Where the plot and the film find `script_of`."""

from .browser import script_of

__all__ = ["script_of"]
