"""The former home of `worker_pool`, until its callers import it from `parallel`."""

from .. import heyoka_setup
from ..parallel import worker_pool

__all__ = ["heyoka_setup", "make_forks_safe", "worker_pool"]


def make_forks_safe() -> None:
    """The imports above have done so."""
