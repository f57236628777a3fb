"""The explorer's views, with a module for each. Each module defines a `results.Part`."""

MAIN_VIEW = "density"

# What each view shows, from top to bottom. The table of estimates is the report's.
VIEWS = {
    MAIN_VIEW: ("density", "table"),
    "encounter": ("encounter",),
    "compare": ("compare", "table"),
    "tune": ("density", "tune"),
    "export": ("export",),
}
