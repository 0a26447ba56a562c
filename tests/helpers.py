"""Helpers shared by the tests."""

import pathlib
import time
import zlib

import numpy as np

import hybridopt as ho
from hybridopt import defaults
from hybridopt.core import Context, Population, Stage
from hybridopt.core.scope import Scope
from hybridopt.handlers import FeasibilityRules
from hybridopt.records.log import Log
from hybridopt.repair import BoundsRepair

NAMES = {name: getattr(ho, name) for name in ho.__all__}


def ripples(x):
    return float(np.sum((x - 0.7) ** 2 + 3 * (1 - np.cos(4 * (x - 0.7)))))


def jittery(x):
    """Noise that depends on the point alone, so that two runs can be compared."""
    return ripples(x) + zlib.crc32(x.tobytes()) / 2**32


def same_run(first, second):
    return np.array_equal(first.history.x, second.history.x)


def built_in(protocol):
    """A default instance of each public class that implements `protocol`."""
    classes = [getattr(ho, name) for name in ho.__all__]
    return [each() for each in classes if isinstance(each, type) and protocol in each.__mro__[1:]]


class Recorder:
    """A function that keeps a copy of every point that it is called at."""

    def __init__(self, function):
        self.function = function
        self.calls = []

    def __call__(self, x):
        self.calls.append(np.array(x))
        return self.function(x)

    @property
    def points(self):
        return np.array(self.calls)


class Bench:
    """A context outside any run, for trying one component by hand."""

    def __init__(self, problem, *, handler=None, repair=None, budget=10**6, seed=0):
        self.problem = problem
        self.log = Log(problem)
        self.context = Context(
            self.log,
            Scope(budget, np.random.SeedSequence(seed)),
            np.empty((0, problem.region.size)),
            handler or FeasibilityRules(),
            repair or BoundsRepair(),
        )
        self.context._resolver = defaults.resolver(defaults.Call(problem, budget, 1))

    def drive(self, search):
        """Run a generator, without a cache, and give its return value."""
        returned = []

        def keep():
            returned.append((yield from search))

        steps, reply = Stage(self.context, keep(), "the test").advance(), None
        while True:
            try:
                message = steps.send(reply)
            except StopIteration:
                return returned[0] if returned else None
            reply = message if isinstance(message, Population) else self._answer(message)

    def evaluate(self, points):
        """Give the Population of some rows."""
        return self.drive(self.context.evaluate_batch(points))

    def _answer(self, request):
        indices = []
        asked = zip(request.points, request.inside, request.stages, strict=True)
        for x, inside, stage in list(asked)[: request.limit]:
            values = [np.ravel(each.function(x)).astype(float) for each in self.problem.nonlinear]
            fun = float(self.problem.objective(x))
            indices.append(self.log.append(x, inside, stage, (fun, values or None, None)))
        request.spent = len(indices)
        return indices


def wait_for(condition):
    """Say whether `condition()` comes true within a minute."""
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def has_ended(pid):
    """Whether a Linux process is gone, or only waits to be reaped."""
    try:
        return pathlib.Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True
