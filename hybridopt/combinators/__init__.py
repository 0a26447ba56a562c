"""Searches that are made of searches."""

from hybridopt.combinators.portfolio import Portfolio
from hybridopt.combinators.screened import Screened

__all__ = ["Portfolio", "Screened"]
