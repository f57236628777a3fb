"""Plain functions from results to plotly figures.

`style` gives them one look. `pdf` is the main plot, laid out by `frame`. `plane`, `passes`, `dilution` and `motion`
(from the frames of `film`) show an encounter, `diagnostics` shows a method's errors, and `benchmark` many scenarios.
"""

from .benchmark import error_by_case, predicted_against_true, run_times, share_within
from .decision import burn_map, pc_history
from .dilution import pc_against_scale
from .motion import encounter_in_motion
from .passes import distance_against_time
from .pdf import density, distance_density
from .plane import encounter_plane, joint_density
from .style import lines

__all__ = [
    "burn_map", "density", "distance_against_time", "distance_density", "encounter_in_motion", "encounter_plane",
    "error_by_case", "joint_density", "lines", "pc_against_scale", "pc_history", "predicted_against_true", "run_times",
    "share_within",
]  # fmt: skip
