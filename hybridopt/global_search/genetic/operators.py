"""The swappable parts of the genetic algorithm."""

from abc import abstractmethod
from typing import Protocol, runtime_checkable

import attrs
import numpy as np

from hybridopt.core import Context, Population
from hybridopt.toolkit import Array, Component, Indices, integer, number


@runtime_checkable
class Selection(Component, Protocol):
    """Chooses parents."""

    @abstractmethod
    def select(self, context: Context, ranked: Population, count: int) -> Indices:
        """Return `count` positions in `ranked`, which is sorted best first, in random order."""


@runtime_checkable
class Crossover(Component, Protocol):
    """Makes a child from two parents."""

    @abstractmethod
    def cross(self, context: Context, first: Array, second: Array) -> Array:
        """Return a child for each pair of rows."""


@runtime_checkable
class Mutation(Component, Protocol):
    """Makes a child from one parent."""

    @abstractmethod
    def mutate(self, context: Context, parents: Array) -> Array:
        """Return a child for each row."""


@attrs.frozen
class StochasticUniformSelection(Selection):
    """Gives rank `r` a share in proportion to `1 / sqrt(r)`, and draws at even spacing.

    Each member is thus chosen its expected number of times, rounded up or down. These are
    MATLAB's rank scaling and Baker's (1987) stochastic universal sampling.
    """

    def select(self, context: Context, ranked: Population, count: int) -> Indices:
        """Return the positions of the parents."""
        edges = np.cumsum(np.arange(1, len(ranked) + 1) ** -0.5)
        pointers = (context.rng.permutation(count) + context.rng.random()) * (edges[-1] / count)
        chosen: Indices = edges[:-1].searchsorted(pointers)
        return chosen


@attrs.frozen(kw_only=True)
class TournamentSelection(Selection):
    """Takes each parent as the best of a few members, drawn with replacement.

    Args:
        size: How many members meet in a tournament.
    """

    size: int = attrs.field(default=2, validator=integer(1))

    def select(self, context: Context, ranked: Population, count: int) -> Indices:
        """Return the positions of the parents."""
        drawn = context.rng.integers(len(ranked), size=(count, self.size), dtype=np.intp)
        winners: Indices = drawn.min(axis=1)
        return winners


@attrs.frozen
class ScatteredCrossover(Crossover):
    """Takes each variable from either parent with equal chance; also called uniform crossover."""

    def cross(self, context: Context, first: Array, second: Array) -> Array:
        """Return the children."""
        return np.where(context.rng.random(first.shape) < 0.5, first, second)


@attrs.frozen(kw_only=True)
class BlendCrossover(Crossover):
    """Draws each variable uniformly from the interval between the parents, widened at both ends.

    Source: BLX-alpha of Eshelman and Schaffer (1993), doi:10.1016/B978-0-08-094832-4.50018-0.

    Args:
        reach: The widening at each end, as a share of the interval (`alpha`).
    """

    reach: float = attrs.field(default=0.5, validator=number(0))

    def cross(self, context: Context, first: Array, second: Array) -> Array:
        """Return the children."""
        shares = context.rng.uniform(-self.reach, 1 + self.reach, first.shape)
        return first + shares * (second - first)


@attrs.frozen(kw_only=True)
class GaussianMutation(Mutation):
    """Adds normal noise to every variable, less of it as the budget is spent.

    Args:
        width: The first standard deviation, in units of `region.scale`.
        shrink: The share of `width` that is gone when the search's budget ends.
    """

    width: float = attrs.field(default=0.1, validator=number(0, ends="()"))
    shrink: float = attrs.field(default=1.0, validator=number(0, 1))

    def mutate(self, context: Context, parents: Array) -> Array:
        """Return the children."""
        deviation = self.width * (1 - self.shrink * context.progress) * context.region.scale
        return parents + deviation * context.rng.standard_normal(parents.shape)


@attrs.frozen(kw_only=True)
class UniformMutation(Mutation):
    """Replaces a few variables by values drawn uniformly between their bounds.

    Args:
        rate: The chance that a variable is replaced.
    """

    rate: float = attrs.field(default=0.01, validator=number(0, 1))

    def mutate(self, context: Context, parents: Array) -> Array:
        """Return the children."""
        chosen = context.rng.random(parents.shape) < self.rate
        if not np.count_nonzero(chosen):
            return parents
        return np.where(chosen, context.region.sample_box(context.rng, len(parents)), parents)
