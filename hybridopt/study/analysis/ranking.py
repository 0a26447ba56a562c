"""The order in which runs rank, and which runs only repeat others."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from typing import Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from hybridopt.study.analysis.data import Data, resolution
from hybridopt.study.running.record import RunRecord
from hybridopt.study.wording import listing

By = Literal["evaluations", "value"]
Places = NDArray[np.int64]
_SOLVED, _FEASIBLE, _INFEASIBLE, _FAILED = range(4)


@attrs.frozen(eq=False)
class Sample:
    """One solver's runs on one problem, by seed.

    Attributes:
        seeds: Their seeds.
        places: Where each stands among all the runs on the problem. Lower is better.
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
    """A study's runs in order, which is all that the tests see of them."""

    def __init__(self, data: Data, by: By, floor: float) -> None:
        if by not in ("evaluations", "value"):
            raise ValueError(f'by must be "evaluations" or "value", not {by!r}.')
        self.data, self.by, self.floor = data, by, floor
        self.samples = {problem: dict(self._rank(problem)) for problem in data.problems}

    def note(self) -> str:
        """Say in words how runs are ordered."""
        data, note = self.data, "Feasible runs rank by final value"
        if self.by == "evaluations" and any(p.target is not None for p in data.problems.values()):
            note = (
                "Runs that reach the target rank first, by the evaluations that they needed; "
                "other feasible runs follow, by final value"
            )
        note += f", with ties within {self.floor:g}"
        if self.by == "value" and any(p.stop_at_target for p in data.problems.values()):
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

    def _rank(self, problem: str) -> Iterator[tuple[str, Sample]]:
        data, cells = self.data, self.data.cells_on(problem)
        target = data.problems[problem].target if self.by == "evaluations" else None
        bottom = data.reference(problem) + data.floor(problem, self.floor)
        standings = {s: [_standing(run, target, bottom) for run in cells[s]] for s in cells}
        place = _places(set().union(*standings.values()), bottom, self.floor)
        for solver, cell in cells.items():
            places = [place[standing] for standing in standings[solver]]
            digested = all(run.courses or run.failed for run in cell)
            courses = [_course(run, (target, bottom), digested) for run in cell]
            # The same points can end in different places, if the objective is noisy.
            keys = list(zip(courses, places, strict=True))
            sizes = Counter(keys)
            sample = Sample(
                seeds=tuple(run.seed for run in cell),
                places=np.array(places),
                distinct=np.array([key[1] for key in sizes]),
                repeated=tuple(sizes[key] > 1 for key in keys),
            )
            yield solver, sample


def _standing(run: RunRecord, target: float | None, bottom: float) -> tuple[int, float]:
    if run.failed:
        return _FAILED, 0.0
    if not run.feasible:
        return _INFEASIBLE, math.inf if math.isnan(run.violation) else run.violation
    needed = run.evaluations_to(target)
    return (_FEASIBLE, max(run.fun, bottom)) if needed is None else (_SOLVED, needed)


def _places(
    standings: Iterable[tuple[int, float]], bottom: float, floor: float
) -> dict[tuple[int, float], int]:
    """Number the standings from the best. A place takes in all within the floor of its first.

    So runs that end in one local minimum tie, and are not ranked by their rounding.
    """
    places, place, limit = {}, 0, (-1, 0.0)
    for standing in sorted(standings):
        if standing > limit:
            kind, value = standing
            exact = kind == _SOLVED or standing == (_FEASIBLE, bottom)
            place, limit = place + 1, (kind, value + (0 if exact else resolution(value, floor)))
        places[standing] = place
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
