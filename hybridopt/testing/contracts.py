"""What each kind of component promises. Every check is a search, run on each problem."""

import itertools
from collections.abc import Generator
from typing import Any

import numpy as np

from hybridopt.core import Context, Population, Search, Trial
from hybridopt.geometry import Array, Polytope
from hybridopt.testing.harness import ConformanceError
from hybridopt.toolkit import predict

_OFF_THE_EQUALITIES = 1e-7


def check_local_search(search: Any, context: Context) -> Search[None]:
    """It is a generator, and returns a `Trial` that is no worse than its start."""
    start = yield from context.evaluate(context.initial_points(1)[0])
    steps = search.improve(context, start)
    if not isinstance(steps, Generator):
        raise ConformanceError(
            "has an `improve` that is no generator. Write `yield from context.evaluate(x)`."
        )
    end = yield from steps
    if not isinstance(end, Trial):
        raise ConformanceError(
            f"returns {type(end).__name__} from `improve`. End it with `return best`, where "
            "`best` is a Trial from context.evaluate."
        )
    if not context.has_nonlinear and context.better(start, end):
        raise ConformanceError(
            "returns a point that is worse than its start. Keep the best so far: "
            "`if context.better(trial, best): best = trial`."
        )


def check_directions(direction_set: Any, context: Context) -> Search[None]:
    """They are finite rows that keep the equalities, and span the space that those leave."""
    region, rng = context.region, context.rng
    corners = region.project(region.center + 5 * region.scale * rng.normal(size=(2, region.size)))
    points = [region.center, *region.sample(rng, 1), *corners]
    for x, (step_size, failures) in itertools.product(points, [(0.1, 0), (1e-3, 1), (1e-9, 7)]):
        x = (yield from context.evaluate(x)).x
        rows = np.asarray(direction_set.directions(context, x, step_size, failures), dtype=float)
        if rows.ndim != 2 or rows.shape[1] != region.size or not np.isfinite(rows).all():
            got = f"shape {rows.shape}" if np.isfinite(rows).all() else "NaN or inf"
            raise ConformanceError(
                f"must return finite directions as rows of {region.size} numbers, but returned "
                f"{got}. Note that region.basis holds its directions as columns."
            )
        _check_span(direction_set, region, rows, x)


def _check_span(direction_set: Any, region: Polytope, rows: Array, x: Array) -> None:
    rows = rows / region.scale
    lengths = np.linalg.norm(rows, axis=1)
    kept = lengths > 1e-12 * lengths.max(initial=0.0)
    rows = rows[kept] / lengths[kept, None]
    basis = region.basis / region.scale[:, None]
    along = rows @ basis
    off = np.abs(rows - along @ basis.T).max(initial=0.0)
    if off > _OFF_THE_EQUALITIES and not _ignores_rows(direction_set):
        raise ConformanceError(
            "returns directions that leave the null space of the equalities. Build them as "
            "`weights @ context.region.basis.T`. If that is on purpose, give the class the "
            "attribute `ignores_linear_constraints = True`."
        )
    rank = np.linalg.matrix_rank(along, 1e-9) if len(along) else 0
    if rank < region.dimension:
        raise ConformanceError(
            f"returns directions that span only {rank} of the {region.dimension} free dimensions "
            f"at x = {x}, so a search would stall. Return at least `context.region.dimension` "
            "independent ones, for instance by adding the rows of `context.region.basis.T`."
        )


def check_repair(repair: Any, context: Context) -> Search[None]:
    """It brings near and far points into the region."""
    region = context.region
    spread = np.repeat([1e-3, 0.3, 1.0, 100.0], 5)[:, None] * region.scale
    points = region.sample(context.rng, 20) + spread * context.rng.normal(size=spread.shape)
    repaired = yield from context.evaluate_batch(points)
    if not region.contains_each(repaired.x).all() and not _ignores_rows(repair):
        raise ConformanceError(
            "returns points outside the linear constraints. End with "
            "`return context.region.project(points)`. If that is on purpose, give the class the "
            "attribute `ignores_linear_constraints = True`."
        )


def _ignores_rows(component: Any) -> bool:
    return bool(getattr(component, "ignores_linear_constraints", False))


def check_handler(handler: Any, context: Context) -> Search[None]:
    """Its order prefers better points, and does not depend on how they are grouped."""
    if not context.has_nonlinear:
        return
    points = yield from context.evaluate_batch(context.region.sample(context.rng, 60))
    if np.isnan(np.asarray(handler.scores(context, points), dtype=float)).any():
        raise ConformanceError("gives a score of NaN. Give inf to a point that should rank last.")
    _check_dominance(context, points)
    if not getattr(handler, "stochastic", False):
        _check_consistency(context, points)
        context.adapt(points)
        _check_consistency(context, points)


def _check_dominance(context: Context, points: Population) -> None:
    equalities, inequalities = points.residuals(linear=False)
    faults = np.column_stack([points.fun, np.abs(equalities), inequalities])
    for good, bad in np.argwhere((faults[:, None] < faults[None]).all(axis=2))[::3]:
        if context.better(points[bad], points[good]):
            raise ConformanceError(
                f"prefers {points[bad]} to {points[good]}, which is better in the objective and "
                "in every constraint. A lower score is better: check the signs."
            )


def _check_consistency(context: Context, points: Population) -> None:
    for _ in range(3):
        shuffled = points[context.rng.permutation(len(points))]
        ranked = shuffled[context.order(shuffled)]
        for gap in (1, 7):
            for first, second in zip(ranked[:-gap], ranked[gap:], strict=True):
                if context.better(second, first):
                    raise ConformanceError(
                        "gives an inconsistent ordering: two points change places when they are "
                        "compared alone. Score each point by its own values, and move whatever "
                        "depends on the whole population to `adapt`. If the order is random on "
                        "purpose, give the class the attribute `stochastic = True`."
                    )


def check_model(model: Any, context: Context) -> Search[None]:
    """It predicts from any points, leaves them as they are, and learns which way a plane falls."""
    yield from context.evaluate(context.region.center)
    rng, size = context.rng, context.region.dimension
    slopes, wanted = rng.normal(size=(size, 2)), rng.uniform(-0.7, 0.7, (30, size))
    many = rng.uniform(-1, 1, (10 * size + 10, size))
    fitted = model.fit(many.copy(), many @ slopes)
    first = predict(model, fitted, wanted, 2).copy()
    awkward = {
        "one point": many[:1],
        "two points": many[:2],
        "repeated points": many[[0, 1, 2] * 4],
    }
    for what, points in {**awkward, "scattered points": many}.items():
        given, values = points.copy(), 1 + points[:, :1] ** 2
        try:
            found = predict(model, model.fit(given, values), wanted, 1)
        except np.linalg.LinAlgError:
            found = np.full(1, np.nan)
        if not np.isfinite(found).all():
            raise ConformanceError(
                f"cannot predict finite values from {what}. Solve by least squares, or add a "
                "small ridge, and guard each division."
            )
        if not (np.array_equal(given, points) and np.array_equal(values, 1 + points[:, :1] ** 2)):
            raise ConformanceError("changes the arrays that `fit` is given. Work on copies.")
    if not np.array_equal(fitted(wanted), first):
        raise ConformanceError(
            "changes its earlier predictions when it is fitted again. Keep what is learnt in the "
            "function that `fit` returns, and not on `self`."
        )
    if not (((first - first.mean(axis=0)) * (wanted @ slopes)).sum(axis=0) > 0).all():
        raise ConformanceError(
            "does not learn which way a plane falls. Check the signs, and that each column of "
            "`values` is predicted in the same column."
        )
