"""Constraint handlers: ways to order points by objective and violation."""

from hybridopt.handlers.augmented_lagrangian import AugmentedLagrangian
from hybridopt.handlers.epsilon_level import EpsilonLevel
from hybridopt.handlers.feasibility_rules import FeasibilityRules
from hybridopt.handlers.penalties import (
    AdaptivePenalty,
    DeathPenalty,
    DynamicPenalty,
    QuadraticPenalty,
    StaticPenalty,
)
from hybridopt.handlers.stochastic_ranking import StochasticRanking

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
