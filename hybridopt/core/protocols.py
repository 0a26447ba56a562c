"""The six kinds of component.

A component is configuration: it keeps nothing from one run to the next, and it draws random
numbers from `context.rng` alone.
"""

from abc import abstractmethod
from typing import Protocol, runtime_checkable

from hybridopt.core.component import Component
from hybridopt.core.context import Context
from hybridopt.core.messages import Search
from hybridopt.records.points import Population, Trial
from hybridopt.support.types import Array


@runtime_checkable
class GlobalSearch(Component, Protocol):
    """Explores the region, and hands on a population."""

    @abstractmethod
    def explore(self, context: Context) -> Search[None]:
        """Search, calling `context.publish` after each generation.

        The loop may be endless: the search is closed when its budget is spent.
        """


@runtime_checkable
class LocalSearch(Component, Protocol):
    """Improves one point."""

    @abstractmethod
    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Search from `start` until converged, and return the best point."""


@runtime_checkable
class DirectionSet(Component, Protocol):
    """Chooses the directions that a pattern search polls."""

    @abstractmethod
    def directions(self, context: Context, x: Array, step_size: float, failures: int) -> Array:
        """Return directions as rows, of any length. Each is polled forwards and backwards.

        Args:
            context: Its `region` holds the constraints.
            x: The point to poll from.
            step_size: The length of the coming steps, in units of `region.scale`.
            failures: How many exploratory moves have failed so far.
        """


@runtime_checkable
class ConstraintHandler(Component, Protocol):
    """Orders evaluated points by objective and violation.

    A handler never sees a failed point, and is not asked where there is nothing to trade: points
    inside the region of a problem without nonlinear constraints are ordered by objective.

    One that changes during a run also defines `adapt(context, points)`, which is called after
    each generation and returns the handler to use from then on, such as
    `attrs.evolve(self, weight=2 * self.weight)`.
    """

    @abstractmethod
    def scores(self, context: Context, points: Population) -> Array:
        """Return a score for each point, lower being better.

        A row of several scores for each point is compared like a tuple.
        """


@runtime_checkable
class Repair(Component, Protocol):
    """Brings proposed points into the region.

    One that needs evaluations also defines the generator `correct(context, points)`, which gets
    each evaluated `Population` and returns one of the same length to stand in for it.
    """

    @abstractmethod
    def repair(self, context: Context, points: Array) -> Array:
        """Return a point for each row of `points`, all of which lie outside `context.region`."""


@runtime_checkable
class Schedule(Component, Protocol):
    """Decides which search runs when, on what share of the budget."""

    @abstractmethod
    def run(
        self, context: Context, global_search: GlobalSearch, local_search: LocalSearch
    ) -> Search[None]:
        """Run the searches, as stages from `context.start_global` and `context.start_local`.

        Either search may be `None`. Starting `None` gives a stage that is already `done`.
        """
