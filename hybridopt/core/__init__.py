"""Problems, results, and the interface that components are written against."""

from hybridopt.core.constraints import Equality, Inequality, LinearEquality, LinearInequality
from hybridopt.core.context import Context
from hybridopt.core.history import History
from hybridopt.core.messages import Search
from hybridopt.core.points import Population, Trial
from hybridopt.core.problem import Problem
from hybridopt.core.protocols import (
    ConstraintHandler,
    DirectionSet,
    GlobalSearch,
    LocalSearch,
    Repair,
    Schedule,
)
from hybridopt.core.result import Result, Status
from hybridopt.core.stage import Stage

__all__ = [
    "ConstraintHandler",
    "Context",
    "DirectionSet",
    "Equality",
    "GlobalSearch",
    "History",
    "Inequality",
    "LinearEquality",
    "LinearInequality",
    "LocalSearch",
    "Population",
    "Problem",
    "Repair",
    "Result",
    "Schedule",
    "Search",
    "Stage",
    "Status",
    "Trial",
]
