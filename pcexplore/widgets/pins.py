"""Named curves that stay on the main plot, for comparison."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import ipywidgets as w

from ..density.series import Density
from ..methods.settings import Settings
from ..plots import style
from ..plots.pdf import Pin
from .page import box, button

_LONGEST_NAME = 40


@dataclass
class _Entry:
    name: str
    colour: str
    settings: Settings
    subject: Hashable = None  # what `density` was built for
    density: Density | None = None  # or None, where these settings have no answer


class Pins:
    """A pin keeps settings, not a curve: it is built afresh for each scale or lead, so the comparison stays fair."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed, self._lock = changed, threading.RLock()
        self._entries: list[_Entry] = []
        self._offer: tuple[str, Settings] | None = None
        self.name = w.Text(description="Name of the pin", tooltip="").add_class("pcx-pin-name")
        self.button = button("Pin curve", self._pin)
        self.removers = box("unpin")
        self._spare = [button("×", partial(self._unpin, place)) for place in range(len(style.PINS))]

    def offer(self, name: str, settings: Settings | None) -> None:
        """What the button would pin, and what it would be called."""
        with self._lock:
            self._offer, self.name.placeholder = (name, settings) if settings else None, name
            self._show()

    def clear(self) -> None:
        with self._lock:
            self._entries = []
            self._show()

    def rows(self, subject: Hashable) -> list[tuple[str, str, Density | None]]:
        """Each pin's name, its colour and its density, if it has been built for `subject`."""
        return [(pin.name, pin.colour, pin.density if pin.subject == subject else None) for pin in self._entries]

    def known(self, subject: Hashable) -> list[Pin]:
        return [Pin(name, colour, density) for name, colour, density in self.rows(subject) if density]

    def rebuild(self, subject: Hashable, build: Callable[[Settings], Density]) -> bool:
        """On the worker. Whether any pin was out of date."""
        stale = [pin for pin in self._entries if pin.subject != subject]
        for pin in stale:
            try:
                density = build(pin.settings)
                density.pdf(0.0)  # a ladder of tilts is computed on its first use
            except ValueError:
                density = None
            pin.subject, pin.density = subject, density
        return bool(stale)

    def _pin(self) -> None:
        with self._lock:
            free = [colour for colour in style.PINS if colour not in {pin.colour for pin in self._entries}]
            if not (self._offer and free):
                return
            wanted = name = (self.name.value.strip() or self._offer[0])[:_LONGEST_NAME]
            taken = [pin.name for pin in self._entries]
            for number in range(2, len(taken) + 2):
                name = f"{wanted} ({number})" if name in taken else name
            self._entries = [*self._entries, _Entry(name, free[0], self._offer[1])]
            self.name.value = ""
            self._show()
        self._changed()

    def _unpin(self, place: int) -> None:
        with self._lock:
            self._entries = self._entries[:place] + self._entries[place + 1 :]
            self._show()
        self._changed()

    def _show(self) -> None:
        self.button.disabled = not self._offer or len(self._entries) == len(style.PINS)
        for remover, pin in zip(self._spare, self._entries, strict=False):
            remover.tooltip = f"Unpin {pin.name}"
        self.removers.children = self._spare[: len(self._entries)]
