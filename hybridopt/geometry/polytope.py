"""The region in which every evaluation lies, and its lattice. Each leads to the other."""

import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from hybridopt.geometry import presolve
from hybridopt.geometry.cone import cone_generators
from hybridopt.geometry.errors import InfeasibleError
from hybridopt.geometry.interior import Interior, analytic_center, is_interior, window
from hybridopt.geometry.lattice.lattice import IntegerPoints
from hybridopt.geometry.projection.one_row import OneRow
from hybridopt.geometry.projection.projector import Projector, retreat
from hybridopt.geometry.scaling import drop_huge, scale_and_guess
from hybridopt.geometry.system import STRICT, System
from hybridopt.support.arrays import read_only
from hybridopt.support.limits import HUGE, check_size
from hybridopt.support.types import Array, Mask


def _frozen(values: Array) -> Array:
    return read_only(np.array(values, dtype=np.float64))


class Polytope:
    """The points with `lower <= x <= upper` and `row_lower <= matrix @ x <= row_upper`.

    Components meet it as `context.region`. It never changes, and its arrays are read-only.

    Args:
        lower: Lower bounds, shape `(n,)`; `-inf` for none.
        upper: Upper bounds; `inf` for none.
        matrix: The linear constraints, shape `(m, n)`; `m` may be 0.
        row_lower: The rows' lower limits, shape `(m,)`.
        row_upper: The rows' upper limits, equal to the lower ones for an equality.
        names: What error messages call the variables.
        row_names: What error messages call the rows.
        reference: A typical point, feasible or not. It hints at the place and the scale of
            variables without bounds.

    Attributes:
        size (int): The number of variables, `n`.
        dimension (int): The number of free dimensions, `d`; 0 if the region is one point.
        scale (Array): Each variable's natural length: the width of its range where that is finite.
            *Scaled* lengths are those of `x / scale`.
        center (Array): A point well inside: the middle of a box, in general the analytic centre.
        row_scale (Array): The typical size of each row's terms.
        lattice: Its whole points, or `None` if all variables are continuous. `sample` gives whole
            points; every other method takes the variables as continuous.

    Raises:
        InfeasibleError: If there is no such point.
    """

    lattice: "Lattice | None" = None

    def __init__(
        self,
        lower: Array,
        upper: Array,
        matrix: Array,
        row_lower: Array,
        row_upper: Array,
        *,
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
        reference: Array | None = None,
    ) -> None:
        check_size(len(lower), len(matrix))
        given = tuple(map(_frozen, (lower, upper, matrix, row_lower, row_upper)))
        self.lower, self.upper, self.matrix, self.row_lower, self.row_upper = given
        self.size = self.lower.size
        if names is None:
            names = [f"x[{i}]" for i in range(self.size)]
        if row_names is None:
            row_names = [f"row {i}" for i in range(len(matrix))]
        self._reference = None if reference is None else _frozen(reference)
        _check_ranges(self.lower, self.upper, names)
        _check_ranges(self.row_lower, self.row_upper, row_names)

        scale, guess = scale_and_guess(
            *drop_huge(self.lower, self.upper),
            self.matrix,
            *drop_huge(self.row_lower, self.row_upper),
            self._reference,
        )
        self.scale = _frozen(scale)
        system = System(self.lower, self.upper, self.matrix, self.row_lower, self.row_upper, scale)
        self._system = system
        self._frame = presolve.frame_of(system)
        self._window = window(self._frame, guess)
        self.center = _frozen(self._find_center(guess, names, row_names) if len(matrix) else guess)
        self.dimension = self._frame.dimension
        self._projector = Projector(system, self._frame)
        metrics = (np.ones(self.size), self.scale) if len(matrix) == 1 else ()
        self._one_row = [OneRow(system, metric) for metric in metrics]
        sizes = np.abs(self.matrix) @ (np.abs(self.center) + self._frame.weight / 2)
        self.row_scale = _frozen(np.where(sizes > 0, sizes, 1.0))

    def _find_center(self, guess: Array, names: Sequence[str], row_names: Sequence[str]) -> Array:
        system = self._system
        start = presolve.feasible_point(system, self._frame, guess)
        if start is None:
            raise InfeasibleError(presolve.describe_conflict(system, guess, names, row_names))
        self._frame, x = presolve.expose_equalities(system, self._frame, start)
        self._window = window(self._frame, x)
        x = analytic_center(self._frame, self._window, x)
        x = Projector(system, self._frame).project_one(x)[0]
        if not presolve.is_consistent(system, x):
            x = start
        if not system.inside(x, STRICT):
            system.widen(np.abs(system.miss(x)) / STRICT)
        return x

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = (self.lower, self.upper, self.matrix, self.row_lower, self.row_upper)
        return partial(type(self), reference=self._reference), arrays, {"lattice": self.lattice}

    def __repr__(self) -> str:
        return (
            f"<Polytope: {self.size} variables, {len(self.matrix)} rows, "
            f"dimension {self.dimension}>"
        )

    @cached_property
    def basis(self) -> Array:
        """Shape `(n, d)`: `x = center + basis @ z`. The columns are orthonormal once scaled."""
        return _frozen(self._frame.null_space * self.scale[:, None])

    def to_free(self, x: Array) -> Array:
        """The free coordinates `z` of one point, or of each row."""
        return ((x - self.center) / self.scale) @ self._frame.null_space

    def from_free(self, z: Array) -> Array:
        """The point with free coordinates `z`, or one for each row. It may lie beyond a face."""
        return self.center + z @ self.basis.T

    @cached_property
    def faces(self) -> tuple[Array, Array]:
        """Unit `normals`, shape `(k, d)`, and `offsets`: the region is `normals @ z <= offsets`."""
        frame = self._frame
        normals = frame.normals(frame.faces) @ frame.null_space
        return _frozen(normals), _frozen(frame.distance(self.center))

    @cached_property
    def equalities(self) -> tuple[Array, Array]:
        """`n - d` independent rows `E`, and `e`, with `E @ x = e` on the whole region.

        The user's rows come first, hidden equalities among them; then one for each fixed variable.
        """
        frame = self._frame
        fixed = np.flatnonzero(frame.weight == 0)
        axes = np.zeros((fixed.size, self.size))
        axes[np.arange(fixed.size), fixed] = 1.0
        return (
            _frozen(np.vstack([frame.equal, axes])),
            _frozen(np.concatenate([frame.target, frame.lower[fixed]])),
        )

    def contains(self, x: Array) -> bool:
        """Whether one point is within the bounds exactly, and within the rows up to rounding."""
        return self._system.contains(x)

    def contains_each(self, points: Array) -> Mask:
        """The test of `contains`, for each row."""
        return self._system.inside(points)

    @cached_property
    def _euclidean(self) -> Projector:
        uniform = np.full(self.size, self.scale.max())
        return Projector(self._system, self._frame.replace(scale=uniform))

    def project(self, points: Array, *, scaled: bool = True) -> Array:
        """The nearest point of the region to one point, or to each row.

        Args:
            points: Any points. A NaN counts as the centre's value, and an infinity as far away.
            scaled: Measure distance in units of `scale`; if false, in the variables' own units.
        """
        points = np.asarray(points, dtype=np.float64)
        if self._one_row:
            with np.errstate(all="ignore"):
                quick = self._one_row[scaled].project(
                    points[0] if points.shape == (1, self.size) else points
                )
            if quick is not None:
                return quick.reshape(points.shape)
        rows = np.atleast_2d(points)
        if 0 in (np.abs(rows) < HUGE).tobytes():
            far = self._system.clip(self.center + 1e6 * self.scale * np.sign(np.nan_to_num(rows)))
            wild = ~(np.abs(rows) < HUGE) & ~((self._system.clip(rows)) == rows)
            rows = np.where(wild, far, rows)
        with np.errstate(all="ignore"):
            result, done = (self._projector if scaled else self._euclidean).project(rows)
            if 0 in done.tobytes():
                for i in np.flatnonzero(~done):
                    x = np.where(np.isfinite(result[i]), result[i], self.center)
                    x, passed = self._projector.project_one(x)
                    result[i] = x if passed else retreat(self._system, self.center, x)
        return result.reshape(points.shape)

    @cached_property
    def _interior(self) -> Interior | None:
        if not is_interior(self._frame, self._window, self.center):
            return None
        return Interior(self._frame, self._window, self.center)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """`count` independent and nearly uniform points of the region, as rows.

        Where there is no bound, they stay within a few `scale` of the centre.
        """
        interior = self._interior if count and len(self.matrix) else None
        points = self.project((interior.sample if interior else self.sample_box)(rng, count))
        if (lattice := self.lattice) is None:
            return points
        return lattice.round(lattice._grid.redrawn(rng, points, ~lattice._tied))

    def sample_box(self, rng: np.random.Generator, count: int) -> Array:
        """`count` points that are uniform in the bounds and ignore the rows."""
        lower, upper = drop_huge(self.lower, self.upper)
        lower = np.where(np.isfinite(lower), lower, self._window[0])
        upper = np.where(np.isfinite(upper), upper, self._window[1])
        return self._system.clip(lower + (upper - lower) * rng.random((count, self.size)))

    def max_step(self, x: Array, direction: Array) -> float:
        """The largest `t >= 0` for which `x + t * direction` crosses no bound or inequality.

        It may be infinite. The direction is taken to keep the equalities.
        """
        frame = self._frame
        rate = np.concatenate([-direction, direction, frame.less @ direction])[frame.faces]
        length = np.abs(direction / self.scale).max()
        closing = rate > 1e-13 * length * frame.reach[frame.faces]
        steps = frame.slack(x)[frame.faces][closing] / rate[closing]
        return max(float(steps.min(initial=np.inf)), 0.0)

    def tangent_cone(self, x: Array, radius: float) -> Array:
        """Directions that generate every move which approaches no face near `x`.

        At a degenerate corner with hundreds of edges, they are a sample of those moves, and
        the sample changes with `radius`.

        Args:
            x: A point of the region.
            radius: The scaled distance within which a face counts as near.

        Returns:
            Rows of scaled length 1; none if the near faces surround `x`.
        """
        lines, rays = self._cone(x, radius)
        return self._steps(np.vstack([rays, lines, -lines]))

    def edges(self, x: Array, radius: float) -> Array:
        """The directions of `tangent_cone`, made fit for polling both ways.

        No direction is listed with its opposite, and they always span the `d` dimensions:
        where the faces within `radius` close in on `x`, only the nearer ones count.
        """
        for share in (1.0, 0.25, 1e-2, 1e-4, 1e-8, 0.0):
            lines, rays = self._cone(x, share * radius)
            missing = self.dimension - len(lines)
            if len(rays) >= missing and (
                not missing or np.linalg.matrix_rank(rays, 1e-9) == missing
            ):
                return self._steps(np.vstack([rays, lines]))
        return self._steps(np.vstack([rays, np.eye(self.dimension)]))

    def _cone(self, x: Array, radius: float) -> tuple[Array, Array]:
        frame = self._frame
        blur = 1e-12 * frame.magnitude(np.abs(x) + self._system.unit)
        near = (frame.slack(x) <= radius * frame.reach + blur)[frame.faces]
        return cone_generators(self.faces[0][near], zlib.crc32(np.append(x, radius).tobytes()))

    def _steps(self, free: Array) -> Array:
        steps = free @ self._frame.null_space.T
        steps[np.abs(steps) < 1e-14] = 0.0  # so that a step along a bound stays on it
        return steps * self.scale


class Lattice(IntegerPoints):
    """The points of a region at which the integer, discrete and choice variables are whole.

    A component reads it as `context.region.lattice`, which is `None` if all variables are
    continuous. A search need not use it, because the context rounds every point that it evaluates.

    Attributes:
        integers: Which variables are an `Integer`, a `Discrete` or a `Choice`.
        unordered: Which variables are a `Choice`, whose neighbouring positions are not alike.
    """

    def __init__(
        self,
        region: Polytope,
        integers: Mask,
        unordered: Mask,
        levels: Mapping[int, Array],
        guesses: Sequence[Array],
        row_names: Sequence[str] = (),
    ) -> None:
        super().__init__(region._system, integers, levels, region.equalities, region.center)
        self.integers: Mask = read_only(integers)
        self.unordered: Mask = read_only(unordered)
        self._region = region
        self._anchor = self._first_point([*guesses, region.center], row_names)

    def __reduce__(self) -> tuple[Any, ...]:
        return Lattice, (self._region, self.integers, self.unordered, self._levels, [self._anchor])

    def __repr__(self) -> str:
        return f"<Lattice: {self.integers.sum()} of {self._region.size} variables>"

    def slice(self, x: Array) -> Polytope:
        """Return the continuous region that is left when the `integers` are held as in `x`."""
        region, free = self._region, self._coupling.continuous
        part = self._coupling.slice(x[self._grid.columns])
        lower, upper, matrix = x.copy(), x.copy(), np.zeros((len(part.matrix), region.size))
        matrix[:, free] = part.matrix
        # A variable that has only one value stays at x, which may differ from it by rounding.
        room = (part.lower < part.upper) & ~np.isin(free, self._dependent.columns)
        lower[free[room]] = np.minimum(part.lower, x[free])[room]
        upper[free[room]] = np.maximum(part.upper, x[free])[room]
        lower = np.where(lower == self._system.lower, region.lower, lower)
        upper = np.where(upper == self._system.upper, region.upper, upper)
        # The limits have lost digits in the subtraction, and must still admit the point itself.
        at, equal = matrix @ x, part.row_lower == part.row_upper
        row_lower = np.where(equal, at, np.minimum(part.row_lower, at))
        row_upper = np.where(equal, at, np.maximum(part.row_upper, at))
        return Polytope(lower, upper, matrix, row_lower, row_upper, reference=x)


def _check_ranges(lower: Array, upper: Array, names: Sequence[str]) -> None:
    for i in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        raise InfeasibleError(
            f"No value of {names[int(i)]} is at least {lower[i]:g} and at most {upper[i]:g}. "
            "Correct its limits."
        )
