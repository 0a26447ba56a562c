"""Small searches and problems for the driver's tests, independent of the built-in defaults."""

import attrs
import numpy as np

import hybridopt as ho


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def box(objective=bowl, constraints=(), **keywords):
    return ho.Problem(objective, [(-1, 1)] * 3, constraints, **keywords)


@attrs.frozen
class Script:
    """Asks for the given batches, and ends."""

    batches: list

    def explore(self, context):
        for batch in self.batches:
            yield from context.evaluate_batch(batch)


@attrs.frozen
class Cloud:
    """Samples around the best point. It never looks at the budget."""

    size: int = 8

    def explore(self, context):
        points = yield from context.evaluate_batch(context.initial_points(self.size))
        while True:
            steps = 0.1 * context.rng.normal(size=points.x.shape)
            points = yield from context.evaluate_batch(context.best_of(points).x + steps)
            points = yield from context.publish(points)


def alone(search):
    return ho.Hybrid(global_search=search, local_search=None)


CLOUD = alone(Cloud())
TWO_STAGES = attrs.evolve(CLOUD, local_search=ho.HookeJeeves(), schedule=ho.GlobalThenLocal())


def assert_same(first, second):
    for name in ("x", "fun", "constraints", "violation", "feasible", "stage", "improvements"):
        np.testing.assert_array_equal(getattr(first.history, name), getattr(second.history, name))
    assert (first.status, first.message, first.seed) == (second.status, second.message, second.seed)
