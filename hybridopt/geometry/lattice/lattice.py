"""The whole points of a region."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from hybridopt.geometry.lattice.basis import DiophantineSolutions, Reformulation, whole_multiple
from hybridopt.geometry.lattice.coupling import Coupling, DependentVariables
from hybridopt.geometry.lattice.descent import GreedyRepair
from hybridopt.geometry.lattice.grid import Grid, list_points
from hybridopt.geometry.lattice.program import Failure, IntegerProgram
from hybridopt.geometry.presolve import listed
from hybridopt.geometry.system import TOLERANCE, InfeasibleError, System
from hybridopt.support.arrays import read_only
from hybridopt.support.types import Array, Mask

_MOST_PAIRS = 600  # moves that are sums of two; more mend more points, each more slowly
_MOST_NAMED = 12  # rows, up to which a conflict is narrowed down
_INEXACT = Failure("HiGHS found one to its own tolerance of 1e-6, but it misses a constraint")


class IntegerPoints:
    """The whole points of a system of constraints. `Lattice` ties them to a `Polytope`."""

    _anchor: Array  # one of them, which stands in where rounding fails

    def __init__(
        self,
        system: System,
        integers: Mask,
        levels: Mapping[int, Array],
        equalities: tuple[Array, Array],
        center: Array,
    ) -> None:
        self._system, self._integers, self._levels = system, integers, levels
        self._equalities, self._center = equalities, center
        self._grid = Grid(system, integers, levels)
        self._coupling = Coupling(system, self._grid.columns)
        self._dependent = DependentVariables(system, self._grid.columns, *equalities)
        self._tied: Mask = np.count_nonzero(system.matrix[:, integers], axis=0) > 0

    def snap(self, points: Array) -> Array:
        """Return one point, or each row, with its `integers` moved to their nearest values.

        The result may miss the linear constraints. `round` keeps them.
        """
        return self._grid.placed(points, self._grid.positions(points))

    def round(self, points: Array) -> Array:
        """Return a whole point of the region near one point, or near each row.

        Values that are already whole stay, if the continuous variables can still meet the linear
        constraints. Cheap moves are tried first, so the result need not be the nearest point.
        """
        rows = np.atleast_2d(np.asarray(points, dtype=np.float64))
        result = self._system.clip(self.snap(rows))
        for i in np.flatnonzero(~self._system.inside(result)):
            found = self._near(self._system.clip(rows[i]))
            result[i] = self._anchor if isinstance(found, Failure) else found
        return self._dependent.placed(result).reshape(np.shape(points))

    @cached_property
    def moves(self) -> Array:
        """Short steps of the `integers`, as rows, that keep the equalities among them.

        Every such step is a sum of whole multiples of these rows. `step` applies them to a point.
        They do not keep an equality whose coefficients have no common measure, such as 1 and pi.
        """
        basis = self._solutions.moves
        moves = np.zeros((len(basis), len(self._integers)))
        moves[:, self._grid.columns] = basis
        return read_only(moves[~moves[:, self._system.lower == self._system.upper].any(axis=1)])

    def step(self, x: Array, moves: Array) -> tuple[Array, Mask]:
        """Return `x` after each row of `moves`, and a mask of the points that may be in reach.

        A move of 1 takes a variable to its next value. The continuous variables do not change;
        `round` adjusts them. A point is out of reach if a bound or a single linear constraint
        shows that no such adjustment exists.
        """
        grid, coupling = self._grid, self._coupling
        positions = grid.positions(x) + moves[:, grid.columns]
        within = (positions == grid.clip(positions)).all(axis=1)
        points = grid.placed(x, positions)
        if self._tied.any():
            activity = points[within][:, grid.columns] @ coupling.effects
            within[within] = coupling.judge(activity, x[grid.columns], x)[0] == 0
        return points, within

    @staticmethod
    def short_pairs(moves: Array, count: int) -> Array:
        """Return the `count` shortest sums and differences of two rows."""
        gram = moves @ moves.T
        first, second = np.triu_indices(len(moves), 1)
        apart, inner = gram[first, first] + gram[second, second], 2 * gram[first, second]
        lengths = np.concatenate([apart - inner, apart + inner])
        # Among equals, neighbours in the list go first, so that every move gets some partners.
        shortest = np.lexsort((np.tile(second - first, 2), lengths))[:count]
        signs, chosen = np.divmod(shortest, len(first) or 1)
        pairs: Array = moves[first[chosen]] + (2 * signs - 1)[:, None] * moves[second[chosen]]
        return pairs

    @cached_property
    def points(self) -> Array | None:
        """Every whole point as a row, or `None` if there are too many to list."""
        points = list_points(self._system, self._grid, self._dependent)
        if points is None and self._reduced and (coded := self._reduced[1].points) is not None:
            points = self._dependent.placed(self._reduced[0].decode(coded))
            points = points[self._system.inside(points)]
        return None if points is None else read_only(points)

    def _near(self, x: Array, *, first: bool = False) -> Array | Failure:
        """Round a point within the bounds by the cheapest method that works."""
        if (point := self._by_moves(x)) is not None:
            return point
        if self.points is not None and len(self.points):
            distances = np.square((self.points - x) / self._system.scale).sum(axis=1)
            return np.array(self.points[distances.argmin()])
        if self.points is not None or self._solutions.origin is None:
            return Failure(proved=True)
        if self._reduced:
            change, reduced = self._reduced
            coded = reduced._near(change.encode(x), first=first)
            if not isinstance(coded, Failure) and self._system.contains(change.decode(coded)):
                return change.decode(coded)
        found = self._program.near(x, first=first)
        if isinstance(found, Failure):
            return found
        point = self._by_moves(found)
        return _INEXACT if point is None else point

    def _by_moves(self, x: Array) -> Array | None:
        """Try single steps from the nearest values, then moves along the equalities."""
        grid = self._grid
        found = self._completed(self._single_steps.run(grid.positions(x), x), x)
        if found is None and self._solutions.origin is not None:
            exact = x[grid.columns]
            exact[list(grid.levels)] = grid.positions(x)[list(grid.levels)]
            found = self._completed(self._long_steps.run(self._solutions.near(exact), x), x)
        return found

    def _completed(self, positions: Array | None, x: Array) -> Array | None:
        if positions is None:
            return None
        point = self._grid.placed(x, positions)
        if not self._system.contains(point):
            point[self._coupling.continuous] = self._coupling.complete(point[self._integers], x)
        return point if self._system.contains(point) else None

    def _first_point(self, guesses: Sequence[Array], row_names: Sequence[str]) -> Array:
        for guess in map(self._system.clip, guesses):
            if self._system.contains(snapped := self.snap(guess)):
                return snapped
        found = self._near(guess, first=True)
        if not isinstance(found, Failure):
            return found
        if found.proved:
            raise InfeasibleError(
                "No point with whole values meets the bounds and linear constraints, though "
                f"fractional ones do. See {listed([row_names[i] for i in self._conflict(guess)])}."
            )
        raise ValueError(
            "No point with whole values that meets the linear constraints exactly was found, "
            f"though there may be one: {found.cause}. If you know one, give it as x0. Otherwise "
            "tighten the bounds, or widen an equality to a LinearInequality with two limits."
        )

    def _conflict(self, guess: Array) -> list[int]:
        """Return rows that no whole point meets, less those that are quickly shown to be idle."""
        system = self._system
        rows = list(range(len(system.matrix)))
        for row in rows[::-1] if len(rows) <= _MOST_NAMED else ():
            others = [each for each in rows if each != row]
            part = system.only(others, system.lower, system.upper)
            found = IntegerProgram(part, self._grid).near(guess) if others else None
            if isinstance(found, Failure) and found.proved:
                rows = others
        return rows

    @cached_property
    def _program(self) -> IntegerProgram:
        return IntegerProgram(self._system, self._grid)

    @cached_property
    def _integer_rows(self) -> Mask:
        """Which rows are equalities that hold nothing but plain integers and constants."""
        system = self._system
        held = (system.matrix != 0) & (system.lower < system.upper)
        plain = held.any(axis=1) & ~held[:, ~self._grid.plain].any(axis=1)
        return np.asarray(plain & (system.row_lower == system.row_upper))

    @cached_property
    def _solutions(self) -> DiophantineSolutions:
        """The solutions of those of the `_integer_rows` that have a whole multiple."""
        system, columns = self._system, self._grid.columns
        fixed = system.lower == system.upper
        rows, targets = [np.empty((0, len(columns)))], []
        for i in np.flatnonzero(self._integer_rows):
            row, constant = system.matrix[i] * ~fixed, system.matrix[i, fixed] @ system.lower[fixed]
            if factor := whole_multiple(row):
                target = factor * (system.row_lower[i] - constant)
                size = abs(constant) + abs(system.row_lower[i]) + np.abs(row).sum()
                is_whole = abs(np.rint(target) - target) <= TOLERANCE * factor * size
                rows.append(np.rint(factor * row[columns])[None])
                targets.append(np.rint(target) if is_whole else target)
        return DiophantineSolutions(np.vstack(rows), np.array(targets))

    @cached_property
    def _reduced(self) -> "tuple[Reformulation, IntegerPoints] | None":
        """The same points in another basis, if `moves` cannot keep all the `_integer_rows`."""
        rows = self._system.matrix[self._integer_rows].T
        if not rows.size or self._solutions.origin is None:
            return None
        if (abs(self.moves @ rows) <= TOLERANCE * (abs(self.moves) @ abs(rows))).all():
            return None
        change = Reformulation(self._system, self._integer_rows, self._center)
        matrix, targets = self._equalities
        equalities = matrix @ change.basis.T, targets - matrix @ change.origin
        parts = self._integers, self._levels, equalities, change.encode(self._center)
        return change, IntegerPoints(change.system, *parts)

    @cached_property
    def _single_steps(self) -> GreedyRepair:
        steps = np.eye(len(self._tied))[self._tied]
        return GreedyRepair(self._grid, self._coupling, self._system.scale, steps)

    @cached_property
    def _long_steps(self) -> GreedyRepair:
        basis = self.moves[:, self._grid.columns]
        basis = basis[basis[:, self._tied].any(axis=1)]
        moves = np.vstack([basis, self.short_pairs(basis, _MOST_PAIRS)])
        return GreedyRepair(self._grid, self._coupling, self._system.scale, moves)
