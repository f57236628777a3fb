"""Plain functions from results to plotly figures.

`style` gives them one look. `pdf` is the main plot, and `frame` lays it out. `encounter` and `film` show an encounter,
`decision` shows what waiting or a burn would do, and `errors` shows where a method goes wrong.
"""

from .decision import burn_map, pc_against_scale, pc_history
from .encounter import distance_against_time, encounter_plane, joint_density
from .errors import error_by_case, predicted_against_true, run_times, share_within
from .film import encounter_in_motion
from .pdf import density, distance_density
from .style import lines

__all__ = [
    "burn_map", "density", "distance_against_time", "distance_density", "encounter_in_motion", "encounter_plane",
    "error_by_case", "joint_density", "lines", "pc_against_scale", "pc_history", "predicted_against_true", "run_times",
    "share_within",
]  # fmt: skip
