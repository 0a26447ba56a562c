"""The only code that calls the user's functions."""

from hybridopt.driver.checkpoint import CheckpointError
from hybridopt.driver.run import Run

__all__ = ["CheckpointError", "Run"]
