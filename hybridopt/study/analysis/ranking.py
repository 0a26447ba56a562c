"""The order in which runs rank, and which runs only repeat others."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from hybridopt.study.analysis.data import Data, resolution
from hybridopt.study.running.record import RunRecord
from hybridopt.study.wording import listing

By = Literal["evaluations", "value"]
Places = NDArray[np.int64]
_Standing = tuple[int, float]
_SOLVED, _AT_FLOOR, _FEASIBLE, _INFEASIBLE, _FAILED = range(5)


@attrs.frozen(eq=False)
class Sample:
    """One solver's runs on one problem, by seed.

    Attributes:
        seeds: Their seeds.
        places: Where each stands among all the runs on the problem and on the other instances of
            its function. Lower is better.
        distinct: The places again, with one for each set of runs that repeat one another.
        repeated: Whether each run belongs to such a set.
    """

    seeds: tuple[int, ...]
    places: Places
    distinct: Places
    repeated: tuple[bool, ...]

    @property
    def repeats(self) -> int:
        """The number of runs that add nothing to the others."""
        return self.places.size - self.distinct.size


class Ranking:
    """A study's runs in order, which is all that the tests see of them.

    Attributes:
        timed: Whether the evaluations to a target play a part in the order.
        samples: The runs by problem and solver.
    """

    def __init__(self, data: Data, by: By, floor: float) -> None:
        if by not in ("evaluations", "value"):
            raise ValueError(f'by must be "evaluations" or "value", not {by!r}.')
        self.data, self.by, self.floor = data, by, floor
        self.timed = by == "evaluations" and len(data.aimless) < len(data.problems)
        self.samples: dict[str, dict[str, Sample]] = {problem: {} for problem in data.problems}
        for instances in data.functions.values():
            self._rank(instances)

    def note(self) -> str:
        """Say in words how runs are ordered."""
        data, note = self.data, "Feasible runs rank by final value"
        if self.timed:
            note = (
                "Runs that reach the target rank first, by the evaluations that they needed; "
                "other feasible runs follow, by final value"
            )
        note += f", with ties within {self.floor:g} of the best in each group"
        if self.by == "value" and data.stopped:
            note += " and below the target at which runs were stopped"
        if data.infeasible or data.failed:
            note += (
                f"; infeasible runs (here {data.infeasible}) come next, by violation, and failed "
                f"runs (here {data.failed}) last"
            )
        return note + "."

    def repeat_notes(self) -> list[str]:
        """Say which solvers have repeats, if any has."""
        runs = Counter(run.solver for run in self.data.runs)
        repeats = Counter[str]()
        for samples in self.samples.values():
            repeats.update({solver: sample.repeats for solver, sample in samples.items()})
        cases = [f"{s} ({runs[s]} runs count as {runs[s] - n})" for s, n in repeats.items() if n]
        note = "Runs with the same points up to the moment that is ranked are repeats, and count "
        return [f"{note}once in a test: {listing(cases)}."] if cases else []

    def _rank(self, instances: list[str]) -> None:
        """Put the runs on all these problems in one order, as if they had the first's optimum."""
        data, standings, courses = self.data, {}, {}
        for problem in instances:
            target = data.problems[problem].target if self.timed else None
            bottom = data.reference(problem) + data.floor(problem, self.floor)
            shift = data.reference(problem) - data.reference(instances[0])
            for solver, cell in data.cells_on(problem).items():
                digested = all(run.courses or run.failed for run in cell)
                standings[problem, solver] = [_standing(r, target, bottom, shift) for r in cell]
                courses[problem, solver] = [_course(r, (target, bottom), digested) for r in cell]
        place = _places(set().union(*standings.values()), self.floor)
        for (problem, solver), own in standings.items():
            places = [place[standing] for standing in own]
            # The same points can end in different places, if the objective is noisy.
            keys = list(zip(courses[problem, solver], places, strict=True))
            sizes = Counter(keys)
            self.samples[problem][solver] = Sample(
                seeds=tuple(run.seed for run in data.cells[problem, solver]),
                places=np.array(places),
                distinct=np.array([key[1] for key in sizes]),
                repeated=tuple(sizes[key] > 1 for key in keys),
            )


def _standing(run: RunRecord, target: float | None, bottom: float, shift: float) -> _Standing:
    if run.failed:
        return _FAILED, 0.0
    if not run.feasible:
        return _INFEASIBLE, math.inf if math.isnan(run.violation) else run.violation
    if needed := run.evaluations_to(target):
        return _SOLVED, needed
    return (_AT_FLOOR, 0.0) if run.fun <= bottom else (_FEASIBLE, run.fun - shift)


def _places(standings: Iterable[_Standing], floor: float) -> dict[_Standing, int]:
    """Number the standings from the best. A place takes in all within the floor of its first.

    So runs that end in one local minimum tie, and are not ranked by their rounding.
    """
    places, place, limit = {}, 0, (-1, 0.0)
    for kind, value in sorted(standings):
        if (kind, value) > limit:
            place, limit = place + 1, (kind, value + (kind != _SOLVED) * resolution(value, floor))
        places[kind, value] = place
    return places


def _course(run: RunRecord, goals: Iterable[float | None], digested: bool) -> Hashable:
    """Identify the points of a run up to the first of `goals` that it reached, or to its end.

    Without digests of the points, runs that the records cannot tell apart are taken as repeats.
    """
    if run.failed:
        return run.error, run.nfev
    for goal in goals:
        if goal is not None and (reached := np.flatnonzero(run.improved_to <= goal)).size:
            end = reached[0] + 1
            trace = run.improved_at[:end].tobytes(), run.improved_to[:end].tobytes()
            return run.courses[end - 1] if digested else trace
    whole = run.improved_at.tobytes(), run.improved_to.tobytes(), run.x.tobytes(), run.nfev
    return run.courses[-1] if digested else whole
