"""Derivative-free constrained optimisation from parts that combine."""

import importlib
from typing import TYPE_CHECKING

from hybridopt import presets, toolkit
from hybridopt.combinators import Portfolio, Screened
from hybridopt.core import (
    ConstraintHandler,
    Context,
    DirectionSet,
    GlobalSearch,
    LocalSearch,
    Population,
    Repair,
    Schedule,
    Search,
    Stage,
    Trial,
)
from hybridopt.directions import (
    CoordinateDirections,
    ExchangeDirections,
    LatticeDirections,
    RandomOrthonormalDirections,
    SimplexParallelBasis,
    TangentConeDirections,
)
from hybridopt.driver import CheckpointError, Run
from hybridopt.geometry import Array, InfeasibleError, Lattice, Polytope
from hybridopt.global_search import (
    CMAES,
    BlendCrossover,
    Crossover,
    DifferentialEvolution,
    GaussianMutation,
    GeneticAlgorithm,
    Mutation,
    RandomSearch,
    RegressionSearch,
    Relinking,
    ScatteredCrossover,
    Selection,
    SparseDifferentialEvolution,
    StochasticUniformSelection,
    TournamentSelection,
    UniformMutation,
)
from hybridopt.handlers import (
    AdaptivePenalty,
    AugmentedLagrangian,
    DeathPenalty,
    DynamicPenalty,
    EpsilonLevel,
    FeasibilityRules,
    QuadraticPenalty,
    StaticPenalty,
    StochasticRanking,
)
from hybridopt.hybrid import Hybrid
from hybridopt.interop import ScipyLocalSearch, scipy_method
from hybridopt.local_search import (
    CompositeStep,
    HookeJeeves,
    LatticeSearch,
    ModelSearch,
    NelderMead,
    RadiusRule,
    SimplexAdaptiveHookeJeeves,
    Subproblem,
)
from hybridopt.models import LeastChangeModel, Model, Quadratic, RadialBasisModel, RegressionModel
from hybridopt.records import History, Result, Status, Trace, Traces
from hybridopt.repair import BoundsRepair, LinearizedRepair, ProjectionRepair, SparseRepair
from hybridopt.schedules import AdaptiveSchedule, GlobalThenLocal, Memetic, NoisySchedule
from hybridopt.statement import (
    Choice,
    Discrete,
    Equality,
    Inequality,
    Integer,
    LinearEquality,
    LinearInequality,
    Problem,
    Real,
)

__version__ = "0.3.0"

__all__ = [
    "CMAES",
    "AdaptivePenalty",
    "AdaptiveSchedule",
    "Array",
    "AugmentedLagrangian",
    "BlendCrossover",
    "BoundsRepair",
    "CheckpointError",
    "Choice",
    "CompositeStep",
    "ConstraintHandler",
    "Context",
    "CoordinateDirections",
    "Crossover",
    "DeathPenalty",
    "DifferentialEvolution",
    "DirectionSet",
    "Discrete",
    "DynamicPenalty",
    "EpsilonLevel",
    "Equality",
    "ExchangeDirections",
    "FeasibilityRules",
    "GaussianMutation",
    "GeneticAlgorithm",
    "GlobalSearch",
    "GlobalThenLocal",
    "History",
    "HookeJeeves",
    "Hybrid",
    "Inequality",
    "InfeasibleError",
    "Integer",
    "Lattice",
    "LatticeDirections",
    "LatticeSearch",
    "LeastChangeModel",
    "LinearEquality",
    "LinearInequality",
    "LinearizedRepair",
    "LocalSearch",
    "Memetic",
    "Model",
    "ModelSearch",
    "Mutation",
    "NelderMead",
    "NoisySchedule",
    "Polytope",
    "Population",
    "Portfolio",
    "Problem",
    "ProjectionRepair",
    "Quadratic",
    "QuadraticPenalty",
    "RadialBasisModel",
    "RadiusRule",
    "RandomOrthonormalDirections",
    "RandomSearch",
    "Real",
    "RegressionModel",
    "RegressionSearch",
    "Relinking",
    "Repair",
    "Result",
    "Run",
    "ScatteredCrossover",
    "Schedule",
    "ScipyLocalSearch",
    "Screened",
    "Search",
    "Selection",
    "SimplexAdaptiveHookeJeeves",
    "SimplexParallelBasis",
    "SparseDifferentialEvolution",
    "SparseRepair",
    "Stage",
    "StaticPenalty",
    "Status",
    "StochasticRanking",
    "StochasticUniformSelection",
    "Subproblem",
    "TangentConeDirections",
    "TournamentSelection",
    "Trace",
    "Traces",
    "Trial",
    "UniformMutation",
    "presets",
    "scipy_method",
    "toolkit",
]

if TYPE_CHECKING:
    from hybridopt import problems as problems
    from hybridopt import study as study
    from hybridopt import testing as testing
else:

    def __getattr__(name: str) -> object:
        """Load the packages that most runs do without, on first use."""
        if name in ("problems", "study", "testing"):
            return importlib.import_module(f"hybridopt.{name}")
        raise AttributeError(f"module 'hybridopt' has no attribute {name!r}")
