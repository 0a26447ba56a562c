"""The only code that calls the user's functions."""

from hybridopt.driver.run import Run
from hybridopt.persistence.checkpoint import CheckpointError

__all__ = ["CheckpointError", "Run"]
