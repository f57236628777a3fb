"""Plain functions from results to plotly figures."""

from .benchmark import error_by_case, predicted_against_true, run_times
from .pdf import density
from .plane import encounter_plane
from .style import lines

__all__ = ["density", "encounter_plane", "error_by_case", "lines", "predicted_against_true", "run_times"]
