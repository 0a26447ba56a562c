"""A trust region whose models are fitted to the nearest points, as in Powell's methods."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from hybridopt.core import Context, Population, Search, Trial
from hybridopt.local_search.trust_region.state import Attempt, Plan, TrustRegion
from hybridopt.local_search.trust_region.step import CompositeStep
from hybridopt.local_search.trust_region.taylor import TaylorModel
from hybridopt.models import Model, Quadratic
from hybridopt.toolkit import Array, Chart, Indices, eigen, null_space, unit_rows

_MOST_STRETCH = 1e6  # beyond which the chart would lose too many digits
_STRETCH_RATE = 0.2  # the power of the curvatures that one stretch undoes: speed against jitter
_STRETCH_LIMIT = 0.4  # the logarithm of the most that one stretch changes an axis
_MOST_POINTS = 240  # in one fit, whose cost grows with their cube
_KEPT = 2  # fits' worth of points that are remembered: more cost time, fewer are forgotten sooner
_SAME = 1e-5  # a distance from the centre, in radii, that reveals nothing
_REVEALED = 0.1  # how far, in radii, known points must reach along a direction to spare a probe
_DOUBTFUL = 2.0  # a doubt from `blind_spots` that is worth an evaluation
_DEFLECTED = 1.4  # the same for a step that a face has turned aside
_BLOCKED = 1e-6  # a reach, in radii, that is not worth a first probe
_THIN = 1e-4  # nor a later one
_THIRD_ORDER = 1e-2  # the variance of third-order terms that is feared when judging the points
_JITTER = 1 + 1e-12  # on the kernel's diagonal, so that repeated points leave it regular
_FLAT = 3.0  # curvatures below this many times forecast / length^2 do not shape the region


class Quadratics(TaylorModel):
    """A gradient and a dense Hessian for each function."""

    def __init__(self, functions: int, chart: Chart) -> None:
        super().__init__(functions, chart.dimension)
        self.hessians: Array = np.zeros((functions, chart.dimension, chart.dimension))
        self._chart = chart

    def turn(self, step: Array) -> Array:
        """Return by how much each gradient is expected to change over `step`."""
        return self.hessians @ step

    def hessian(self, weights: Array) -> Array:
        """Return the sum of the functions' Hessians, each times its weight."""
        return weights @ self.hessians.transpose(1, 0, 2)

    def curvatures(self) -> Array:
        """Return the largest entry of each Hessian."""
        sizes: Array = np.abs(self.hessians).max(axis=(1, 2))
        return sizes

    def even_out(self, floor: float) -> None:
        """Stretch the chart a little towards one in which curvatures above `floor` are equal.

        The trust region and the measure of change then follow a narrow valley.
        """
        if np.abs(self._chart.axes / self._chart.region.scale[:, None]).max() > _MOST_STRETCH:
            return
        values, vectors = eigen(self.hessian(self.weights))
        logs = np.log(np.abs(values) + floor)
        logs = _STRETCH_RATE * (logs.sum() / len(logs) - logs)
        logs = np.minimum(np.maximum(logs, -_STRETCH_LIMIT), _STRETCH_LIMIT)
        factors = np.exp(logs - logs.sum() / len(logs))
        self._chart.stretch(vectors, factors)
        change = vectors * factors
        self.gradients = self.gradients @ change
        self.hessians = change.T @ self.hessians @ change

    def fit(self, model: Model, steps: Array, changes: Array, radius: float) -> None:
        """Make the quadratics explain the `changes` seen over `steps`."""
        unit = 2.0 ** round(math.log2(radius))  # Scaling by a power of two loses no digits.
        origin, level = np.zeros(steps.shape[1]), np.zeros(changes.shape[1])
        if following := getattr(model, "following", None):
            # Likely changes: the identity in the chart, the identity in the user's units, a
            # rescaling of the present Hessian, and a diagonal in the user's variables.
            axes, scale = self._chart.axes, self._chart.region.scale
            shapes = np.array([np.eye(len(origin)), axes.T @ axes, self.hessian(self.weights)])
            old = Quadratic(origin, level, self.gradients, self.hessians)
            model = following(old, shapes, axes / scale[:, None], radius, unit)
        points, values = np.vstack([origin, steps / unit]), np.vstack([level, changes])
        with np.errstate(all="ignore"):  # The model's arithmetic is its author's business.
            new = Quadratic.from_model(model, points, values)
        if not (np.isfinite(new.gradients).all() and np.isfinite(new.hessians).all()):
            raise FloatingPointError  # as for any wild model
        # No point can reveal a skew part, so one left by the rounding of huge values would stay.
        self.hessians = 0.5 * (new.hessians + new.hessians.transpose(0, 2, 1)) / unit**2
        self.gradients = new.gradients / unit


class Interpolation(TrustRegion[Quadratics]):
    """Fits the `model` anew for each step, and probes where the gradient is least known."""

    def __init__(
        self,
        context: Context,
        chart: Chart,
        start: Trial,
        step: CompositeStep,
        model: Model,
        known: Population,
        tolerance_share: float,
    ) -> None:
        super().__init__(context, chart, start, step, tolerance_share)
        self._model = model
        points, size = Population.of(known, start), chart.dimension
        self._x, self._table = points.x, points.standard_form
        self._capacity = min(size * (size + 3) // 2 + 2 * size, max(_MOST_POINTS, 2 * size))

    def survey(self, radius: float) -> Search[None]:
        """Evaluate what a linear model needs besides the known points."""
        for step in self._first_steps(radius):
            yield from self._probe(step)

    def mend(self, radius: float, goal: float, poor: bool) -> Search[float]:
        """After a poor step, probe once. The more probes are owed, the less the radius falls."""
        owed = (yield from self._probe_blind_spot(goal)) if poor else 0
        return float(radius * (goal / radius) ** (1 / max(owed, 1)))

    def verify(self, radius: float) -> Search[bool]:
        """Say whether the points reveal the gradient; if not, probe once."""
        return not (yield from self._probe_blind_spot(radius))

    # Choosing points

    def _first_steps(self, radius: float) -> Iterator[Array]:
        """Yield a step from the centre, as it then is, for each direction that is not revealed."""
        unknown = null_space(self._nearest(radius)[0] / radius, _REVEALED).T
        while len(unknown):
            step = self._chart.widest_step(self.center.x, radius * unknown[0])
            seen, first, unknown = unknown @ step, unknown[0], unknown[1:]
            if abs(seen[0]) > _BLOCKED * radius:
                # A step that a face deflected reveals another direction than the one wished for.
                if np.abs(seen[1:]).max(initial=0.0) > 1e-9 * radius:
                    unknown = np.linalg.qr((unknown - np.outer(seen[1:] / seen[0], first)).T)[0].T
                yield step

    def _revealing_step(self, radius: float) -> tuple[Array | None, int]:
        """Return a step along which the gradient is least known, and how many are doubtful."""
        doubts, directions = blind_spots(self._nearest(radius)[0] / radius)
        count = int(np.count_nonzero(doubts > _DOUBTFUL))
        slope = self._models.weights @ self._models.gradients
        for direction in directions[:count]:
            wish = -math.copysign(radius, slope @ direction) * direction
            step = self._chart.widest_step(self.center.x, wish)
            # In a thin region, a direction that no step can follow does not matter either.
            doubt = np.linalg.norm(doubts * (directions @ step)) / (np.linalg.norm(step) + 1e-300)
            if abs(direction @ step) > _THIN * radius and doubt > _DEFLECTED:
                return step, count
        return None, 0

    def _nearest(self, radius: float) -> tuple[Array, Array]:
        """Return the steps to the nearest points and their values, and forget the farthest."""
        steps = self._chart.steps(self.center.x, self._x)
        nearest, order = self._closest(steps, radius)
        values = self._table[nearest]
        if len(order) > (_KEPT + 1) * self._capacity:
            kept = order[: _KEPT * self._capacity]
            self._x, self._table = self._x[kept], self._table[kept]
        return steps[nearest], values

    def _closest(self, steps: Array, radius: float) -> tuple[Indices, Indices]:
        """Return the positions of the steps that a fit would use, and of all, shortest first."""
        squares = np.einsum("ij,ij->i", steps, steps)
        order = squares.argsort(kind="stable")
        return order[squares[order] > (_SAME * radius) ** 2][: self._capacity], order

    # Evaluating them

    def _try(self, plan: Plan, radius: float) -> Search[Attempt]:
        trial = yield from self._context.evaluate(self._chart.point(self.center.x, plan.step))
        gain = self._learn(trial)
        self._shape_region(plan)
        return plan.outcome(gain)

    def _shape_region(self, plan: Plan) -> None:
        self._models.even_out(_FLAT * plan.forecast / float(plan.step @ plan.step) + 1e-300)

    def _probe_blind_spot(self, radius: float) -> Search[int]:
        """Return how many directions were doubtful, or 0 if no probe could help."""
        step, count = self._revealing_step(radius)
        before = self._context.used
        learnt = step is not None and (yield from self._probe(step))
        return count if learnt and self._context.used > before else 0

    def _probe(self, step: Array) -> Search[bool]:
        """Learn from the point at `step` or, if that fails, from the opposite one."""
        for move in (step, -step):
            trial = yield from self._context.evaluate(self._chart.point(self.center.x, move))
            if self._learn(trial) > -math.inf:
                return True
        return False

    # Learning

    def _learn(self, trial: Trial) -> float:
        """Keep a point, move there if it has more merit, and return the gain in merit."""
        values = self._measure(trial)
        if values is None:
            return -math.inf
        self._x = np.concatenate([self._x, trial.x[None]])
        self._table = np.concatenate([self._table, (values + self._aims)[None]])
        return self._move_if_better(trial, values)

    def _blank_models(self) -> Quadratics:
        return Quadratics(len(self._values), self._chart)

    def _fit(self, radius: float) -> None:
        steps, values = self._nearest(radius)
        if len(steps):
            changes = values - self._aims - self._values
            self._models.fit(self._context.use(self._model), steps, changes, radius)


def blind_spots(steps: Array) -> tuple[Array, Array]:
    """Return how poorly `steps` reveal the gradient, worst first, and the directions as rows.

    Steps are in units of the trust radius. A lone step of length 1 leaves a doubt of 1 along it.
    """
    if not len(steps):
        return np.full(steps.shape[1], 1e6), np.eye(steps.shape[1])
    units, reach = unit_rows(steps)
    kernel = (units @ units.T) ** 2
    np.fill_diagonal(kernel, kernel.diagonal() * _JITTER + _THIRD_ORDER * reach**2)
    factor = lapack.dpotrf(kernel, lower=True)[0]
    whitened = lapack.dtrtrs(factor, units / reach[:, None], lower=True)[0]
    values, directions = eigen(whitened.T @ whitened)
    return np.maximum(values, 1e-12) ** -0.5, directions.T
