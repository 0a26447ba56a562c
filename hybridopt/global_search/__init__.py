"""Global searches: they explore the region, and hand on a population."""

from hybridopt.global_search.cma.regression.search import RegressionSearch
from hybridopt.global_search.cma.search import CMAES
from hybridopt.global_search.de.search import DifferentialEvolution
from hybridopt.global_search.de.sparse import SparseDifferentialEvolution
from hybridopt.global_search.genetic.operators import (
    BlendCrossover,
    Crossover,
    GaussianMutation,
    Mutation,
    ScatteredCrossover,
    Selection,
    StochasticUniformSelection,
    TournamentSelection,
    UniformMutation,
)
from hybridopt.global_search.genetic.search import GeneticAlgorithm
from hybridopt.global_search.random_search import RandomSearch
from hybridopt.global_search.relinking import Relinking

__all__ = [
    "CMAES",
    "BlendCrossover",
    "Crossover",
    "DifferentialEvolution",
    "GaussianMutation",
    "GeneticAlgorithm",
    "Mutation",
    "RandomSearch",
    "RegressionSearch",
    "Relinking",
    "ScatteredCrossover",
    "Selection",
    "SparseDifferentialEvolution",
    "StochasticUniformSelection",
    "TournamentSelection",
    "UniformMutation",
]
