"""Newton steps back onto the nonlinear constraints."""

import attrs
import numpy as np

from hybridopt.core import Context, Population, Repair, Search, Trial
from hybridopt.repair.sparse import SparseRepair
from hybridopt.toolkit import HUGE, Array, Chart, Linearization, component, integer

_RECENT = 10  # points for each free dimension that are looked through: more cost time
_FITTED = 4  # likewise, the nearest that a plane is fitted to: more are steadier, and less local


@attrs.frozen(kw_only=True)
class LinearizedRepair(Repair):
    """Moves each point that violates a nonlinear constraint onto the constraints' tangent planes.

    The planes are fitted to the nearest points already evaluated, so a step costs one evaluation,
    which counts against the budget. Steps keep the bounds and linear constraints.

    Args:
        linear: The repair for the bounds and linear constraints. `None` leaves them to the repair
            that follows, as in `Context.using`.
        steps: The most steps that one point gets.
    """

    linear: Repair | None = attrs.field(
        default=SparseRepair(), validator=component(Repair, optional=True)
    )
    steps: int = attrs.field(default=4, validator=integer(1))

    def repair(self, context: Context, points: Array) -> Array:
        """Apply the linear repair."""
        return points if self.linear is None else context.use(self.linear).repair(context, points)

    def correct(self, context: Context, points: Population) -> Search[Population]:
        """Step from each infeasible point until it is feasible or stops getting closer."""
        chart = Chart(context.region)
        moving = np.flatnonzero(~points.feasible & ~points.failed)
        for _ in range(self.steps):
            if not len(moving) or not chart.dimension:
                break
            known = context.evaluated(_RECENT * chart.dimension + _FITTED * len(points))
            table = np.hstack(known.residuals(linear=False))
            usable = (np.abs(table) < HUGE).all(axis=1) & ~known.failed
            x, table = known.x[usable], table[usable]
            stepped = yield from context.evaluate_batch(
                [_newton_step(context, chart, trial, x, table) for trial in points[moving]]
            )
            closer = stepped.violation < points.violation[moving]
            points = points.replace(moving[closer], stepped[closer])
            moving = moving[closer & ~stepped.feasible]
        return points


def _newton_step(context: Context, chart: Chart, trial: Trial, known: Array, table: Array) -> Array:
    equalities, inequalities = Population.of(trial).residuals(linear=False)
    values = np.append(equalities, inequalities)
    steps = chart.steps(trial.x, known)
    squares = np.einsum("ij,ij->i", steps, steps)
    order = squares.argsort(kind="stable")
    nearest = order[squares[order] > 1e-28][: _FITTED * chart.dimension]
    if not len(nearest) or np.abs(values).max() >= HUGE:
        return trial.x
    # A plane's error grows with the squared distance, so that is what divides each equation.
    weights = 1 / squares[nearest, None]
    slopes = np.linalg.lstsq(
        weights * steps[nearest], weights * (table[nearest] - values), rcond=1e-12
    )[0]
    linear = Linearization.of(values, slopes.T, equalities.shape[1])
    return chart.point(trial.x, linear.restore(*chart.faces(trial.x, 1.0), 1.0))
