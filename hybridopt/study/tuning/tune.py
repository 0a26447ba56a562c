"""Tuning a solver's settings on some problems."""

import functools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Generic, TypeVar

import attrs
import numpy as np

from hybridopt.core.automatic import is_automatic
from hybridopt.driver.options import check_choice
from hybridopt.hybrid import Hybrid
from hybridopt.statement import Problem
from hybridopt.statement.variables import Variable
from hybridopt.study.analysis.ranking import By
from hybridopt.study.designs import describe, grid, labels_of
from hybridopt.study.results import Results
from hybridopt.study.running.execution import StudyExecution
from hybridopt.study.study import Study, progress_bar
from hybridopt.study.tables.table import Cell, Table
from hybridopt.study.tuning.proposals import Candidate, Proposer
from hybridopt.study.tuning.race import Race
from hybridopt.study.tuning.space import values_at
from hybridopt.study.wording import listing
from hybridopt.support.notices import warn
from hybridopt.support.validation import check_integer

_Solver = TypeVar("_Solver")
_FOLDERS = ("candidates", "comparison")
_CHECK_SHARE = 0.15  # of the runs, for the winner against the base
_CASES = 10  # that the winner has run, if affordable: with fewer it is chosen by luck
_BATCH = 4  # candidates drawn at once: more suit workers, fewer learn sooner
_RUNS_PER_PLACE = 250  # in a long tuning, a batch has one place for each this many runs
_RUNS_PER_CASE = 50  # and there is one case for each this many


@attrs.frozen(eq=False, repr=False)
class Tuned(Generic[_Solver]):
    """What `tune` found. Printing it shows the settings, and the winner against the base.

    Attributes:
        best: The winner, which is the base itself if nothing ranked ahead of it.
        settings: The winner's value for each path that applies to it.
        results: The runs of "base" and "tuned" on seeds that played no part in the choice.
        candidates: Every candidate with its settings, its runs and its mean rank.
        runs: The number of runs in the whole tuning, including those taken from a folder.
    """

    best: _Solver
    settings: Mapping[str, Any]
    results: Results
    candidates: Table
    runs: int

    def __repr__(self) -> str:
        winner = next(iter(self.candidates))
        head = f"The best of {len(self.candidates.rows)} candidates, after {self.runs} runs"
        if winner["solver"] == "base":
            return f"{head}, is the base."
        found = "\n".join([f"{head}:", *(f"  {path} = {winner[path]}" for path in self.settings)])
        tables = [self.results.comparison("base")]
        if any(
            run.evaluations_to(self.results._data.problems[run.problem].target)
            for run in self.results.runs
        ):
            tables.append(self.results.comparison("base", by="evaluations"))
        return "\n\n".join([found, "On new seeds:", *map(str, tables)])


def tune(
    base: _Solver,
    space: Mapping[str, Variable],
    problems: Problem | Iterable[Problem] | Mapping[str, Problem],
    *,
    max_evaluations: int | Callable[[Problem], int],
    max_runs: int,
    seed: int = 0,
    by: By = "evaluations",
    workers: int = 1,
    executor: Any = None,
    directory: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    retry_failed: bool = False,
    verify: bool = True,
    **rules: Any,
) -> Tuned[_Solver]:
    """Search for the settings of `base` that rank best on `problems`. It needs the `tune` extra.

    Optuna's TPE sampler draws candidates. A candidate runs on one problem and seed after another,
    until Optuna's `WilcoxonPruner` finds it behind the best so far. Only the order of the runs on
    each problem and seed counts, so every problem has the same weight.

    If Ctrl-C or an error ends the tuning, the finished runs are the exception's `results`.

    Args:
        base: A `Hybrid`, or any other solver that is an attrs class. It is the first candidate.
        space: A variable for each dotted path, as in `grid`. A path below a `Choice` applies to
            the options that have that field. An option may also be a pair of a component and a
            space of its own. A variable with a `size` gives a tuple.
        problems: As for `Study`.
        max_evaluations: The budget of each run, as for `Study`.
        max_runs: The most runs in all, the final comparison and saved runs included.
        seed: The seed that fixes the candidates and the seeds of their runs.
        by: How runs are ordered, as in `Results`.
        workers: As for `Study.run`. The outcome does not depend on it.
        executor: As for `Study.run`.
        directory: Where runs are saved, in the study folders `candidates` and `comparison`.
        progress: As for `Study.run`.
        retry_failed: As for `Study.run`.
        verify: As for `Study.run`. The test makes at least one run of each saved candidate again.
        rules: Further keywords of `Study`, such as `random_starts` or `timeout`.
    """
    max_runs = check_integer("max_runs", max_runs, 1)
    rng = np.random.default_rng(check_integer("seed", seed, 0))
    check_choice("by", by, "evaluations", "value")
    if "seeds" in rules:
        raise TypeError("tune chooses the seeds of its runs. Give it one `seed` and `max_runs`.")
    known = [name for name in Study.__init__.__kwdefaults__ or () if name != "seeds"]
    for name in rules.keys() - known:
        raise TypeError(f"tune has no keyword {name!r}. From Study it takes: {', '.join(known)}.")
    if isinstance(problems, Iterable) and not isinstance(problems, Mapping):
        problems = list(problems)
    study: Callable[..., Study] = functools.partial(
        Study, problems, max_evaluations=max_evaluations, **rules
    )
    first = study({"base": base})
    base = _as_tuned(base, space, first._problems)
    infos = {name: first._problem_info(name) for name in first._problems}
    tuning_seeds, new_seeds = _seeds(len(infos), max_runs, rng)
    proposer, race = Proposer(base, space, rng), Race(infos, tuning_seeds, by)
    budget = max_runs - 2 * len(infos) * len(new_seeds)
    size = max(_BATCH, budget // _RUNS_PER_PLACE)

    folders = [None if directory is None else Path(directory, name) for name in _FOLDERS]

    with (
        StudyExecution(first._problems, workers, executor) as execution,
        progress_bar(progress, 0, max_runs) as advance,
    ):
        batch = [Candidate("base", base)]
        while batch:
            part = study({each.name: each.solver for each in batch}, seeds=tuning_seeds)
            with part._opened(execution, folders[0], retry_failed, verify) as get:
                race.run(batch, functools.partial(get, advance=advance), proposer, rng)
            affordable = (budget - len(race.records)) // len(race.cases)
            batch = proposer.propose(min(size, affordable), race.mean_ranks())
        winner = race.leader()
        assert winner is not None
        final = study({"base": base, "tuned": winner.solver}, seeds=new_seeds)
        with final._opened(execution, folders[1], retry_failed, verify) as get:
            runs = len(race.records) + len(get(final._keys(), advance))
        _warn_of_losses(race, proposer)
        results = final._results(execution, saved=directory is not None)
        paths = list(dict.fromkeys(path for each in race.runs for path in each.settings))
        settings = values_at(winner.solver, winner.settings or paths)
        return Tuned(winner.solver, settings, results, _table(race, paths), runs)


def _as_tuned(base: Any, space: Mapping[str, Variable], problems: Mapping[str, Problem]) -> Any:
    """Return a base that runs the tuned parts on every problem, as the candidates will."""
    own = values_at(base, space) if isinstance(base, Hybrid) and isinstance(space, Mapping) else {}
    if not own:
        return base
    (written,) = grid(base, {path: [value] for path, value in own.items()}).values()
    others = [
        name for name, each in problems.items() if written.resolve(each) != base.resolve(each)
    ]
    if others:
        warn(
            f"On {listing(others)}, the base would replace or leave out a part that the space "
            "reaches into. Every candidate keeps that part, and so does the base here. To tune the "
            "parts that the base chooses there, start from base.resolve(problem)."
        )
    return written if others else base


def _seeds(problems: int, max_runs: int, rng: np.random.Generator) -> tuple[range, range]:
    """Return the seeds to tune on, which are even, and those to compare on, which are odd."""
    if max_runs < 4 * problems:
        raise ValueError(
            f"max_runs={max_runs} is too few: the base and one candidate need {4 * problems} runs "
            "to be tried and compared on each problem. Tuning wants several times as many."
        )
    new = max(round(_CHECK_SHARE * max_runs / (2 * problems)), 1)
    left = max_runs - 2 * problems * new
    cases = max(min(_CASES, left // _CASES), left // _RUNS_PER_CASE)
    start = 2 * int(rng.integers(2**20))
    used = max(math.ceil(cases / problems), 1)
    return range(start, start + 2 * used, 2), range(start + 1, start + 2 * new, 2)


def _table(race: Race, paths: list[str]) -> Table:
    ranks = race.mean_ranks()
    base, *drawn = ranks
    columns = [
        _cells({base: values_at(base.solver, paths)}, path)
        | _cells({each: each.settings for each in drawn}, path)
        for path in paths
    ]
    rows = [
        (each.name, len(race.runs[each]), ranks[each], *(cells.get(each) for cells in columns))
        for each in sorted(ranks, key=lambda c: (len(race.runs[c]) < len(race.cases), ranks[c]))
    ]
    note = (
        "Ranks run from 0, the best, to 1. Candidates with fewer runs were dropped early, and "
        "follow the others. The winner's rank flatters it, since it was chosen for that."
    )
    return Table("Candidates", ("solver", "runs", "mean rank", *paths), tuple(rows), (note,))


def _cells(settings: Mapping[Candidate, Mapping[str, Any]], path: str) -> dict[Candidate, Cell]:
    """Return the values of a path, with its components named as `grid` names them."""
    values = {each: own[path] for each, own in settings.items() if path in own}
    options = {id(value): value for value in values.values() if attrs.has(type(value))}
    names = dict(zip(options, labels_of([*options.values()]), strict=True))
    return {each: names.get(id(value)) or _cell(value) for each, value in values.items()}


def _cell(value: object) -> Cell:
    if is_automatic(value):
        return "auto"
    return value if isinstance(value, str | int | float) else describe(value)


def _warn_of_losses(race: Race, proposer: Proposer) -> None:
    if refusals := proposer.refusals:
        warn(f"{len(refusals)} draws made no solver, and were skipped. The first: {refusals[0]}")
    if failed := [run for run in race.records if run.failed]:
        warn(
            f"{len(failed)} of the candidates' {len(race.records)} runs failed, and ranked last. "
            f"The first was {failed[0].solver!r} on {failed[0].problem!r}: {failed[0].error}"
        )
