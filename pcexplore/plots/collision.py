"""Now in `pdf`."""

from .pdf import draw_encounter as draw
from .pdf import weighted_samples as weighted_draws

__all__ = ["draw", "weighted_draws"]
