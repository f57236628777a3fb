"""The pages. They arrange controls and results, and hold no mathematics.

A change travels one way. A control reports a new value, `explorer` makes new `choices` from it, and `results` computes
them on a background thread and hands what it finds to the `views`. Read the files in this order:

- `page`: what every page shares, including that thread.
- `choices`: the explorer's state as plain values. `address` writes them into a link, and `tour` lists some to try.
- `controls`, `explorer` and `results`: the explorer itself. `report` and `glossary` hold its words.
- `views`, `tune` and `export`: its views. `tune` also has the workbench, and `validity` is another small page.
- `browser`: the widgets that have JavaScript of their own.
"""

from .explorer import Explorer
from .tune import Workbench

__all__ = ["Explorer", "Workbench"]
