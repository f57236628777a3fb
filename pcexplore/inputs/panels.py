"""These names now live in `distributions`."""

from .distributions import Panels, refined, rule

__all__ = ["Panels", "refined", "rule"]
