"""Constraint handlers: ways to order points by objective and violation."""

from hybridopt.handlers.penalties import (
    AdaptivePenalty,
    AugmentedLagrangian,
    DeathPenalty,
    DynamicPenalty,
    QuadraticPenalty,
    StaticPenalty,
)
from hybridopt.handlers.rankings import EpsilonLevel, FeasibilityRules, StochasticRanking

__all__ = [
    "AdaptivePenalty",
    "AugmentedLagrangian",
    "DeathPenalty",
    "DynamicPenalty",
    "EpsilonLevel",
    "FeasibilityRules",
    "QuadraticPenalty",
    "StaticPenalty",
    "StochasticRanking",
]
