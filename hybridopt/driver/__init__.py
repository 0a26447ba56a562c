"""The only code that calls the user's functions."""

from hybridopt.driver.run import Run

__all__ = ["Run"]
