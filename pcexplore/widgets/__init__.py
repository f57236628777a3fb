"""The pages. They arrange controls and results, and hold no mathematics."""

from typing import Any

from ..density.series import Density
from .explorer import Explorer
from .workbench import Workbench


def open_widget(subject: Any, **settings: Any) -> Explorer | Workbench:
    return Workbench(subject, **settings) if isinstance(subject, Density) else Explorer(subject, **settings)
