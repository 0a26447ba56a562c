"""Constraint handlers: ways to order points by objective and violation."""

from hybridopt.handlers.feasibility_rules import FeasibilityRules
from hybridopt.handlers.penalties import QuadraticPenalty

__all__ = ["FeasibilityRules", "QuadraticPenalty"]
