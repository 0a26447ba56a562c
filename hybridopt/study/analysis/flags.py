"""What a reader should know before trusting a study's findings."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from statistics import median

from hybridopt.study.analysis import variants
from hybridopt.study.analysis.data import Data
from hybridopt.study.analysis.ranking import Ranking
from hybridopt.study.analysis.statistics import ALPHA, smallest_p_value
from hybridopt.study.tables.table import Table
from hybridopt.study.wording import count, listing


def flags(ranking: Ranking) -> Table:
    """Gather the flags of a study."""
    data = ranking.data
    found = {
        "solved at once": solved_at_once(data, ranking.floor),
        "repeats": ranking.repeat_notes(),
        "identical runs": variants.identical(data),
        "more than one change": variants.side_effects(data),
        **unused_parts(data),
        "failed runs": _tally([r.solver for r in data.runs if r.failed], "failed"),
        "skipped errors": _skipped_errors(data),
        "infeasible runs": _tally(
            [r.solver for r in data.runs if not r.feasible and not r.failed], "ended infeasible"
        ),
        "missing runs": _missing(data),
        "too few seeds": _too_few_seeds(data),
        "noise": _estimated(data),
        "optimum": _doubtful_optima(data),
    }
    rows = tuple((name, text) for name, texts in found.items() for text in texts)
    return Table("Flags", ("flag", "detail"), rows, () if rows else ("Nothing is flagged.",))


def solved_at_once(data: Data, floor: float) -> list[str]:
    """Name the problems that some solver's first point solves in most of its runs."""
    solvers, problems = {}, {}
    for (problem, solver), cell in data.cells.items():
        goal = data.problems[problem].target
        if goal is None:
            goal = data.reference(problem) + data.floor(problem, floor)
        if 2 * sum(run.evaluations_to(goal) == 1 for run in cell) > len(cell):
            solvers[solver] = problems[problem] = True
    note = (
        f"The first evaluation of {listing(solvers)} solves {listing(problems)}: the optimum is "
        "at the start, which is often the centre of the box. Study(random_starts=True) gives all "
        "solvers the same random starts."
    )
    return [note] if problems else []


def unequal_runs(data: Data) -> list[str]:
    """Return the problems on which some solvers have more runs than others."""
    return [p for p in data.problems if len(set(map(len, data.cells_on(p).values()))) > 1]


def unused_parts(data: Data) -> dict[str, list[str]]:
    """Return, by flag, a note on each chosen part that a solver used in no run on some problem."""
    idle: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for (problem, solver), cell in data.cells.items():
        runs = [run for run in cell if run.plan]
        for path, sentence in runs[0].unused.items() if runs else ():
            if all(path in run.unused for run in runs):
                idle[path, sentence][solver].append(problem)
    alike = defaultdict(list)  # The variants of a design mostly share a note.
    for (path, sentence), solvers in idle.items():
        for solver, problems in solvers.items():
            alike[path, data.scope(problems), sentence].append(solver)
    notes = defaultdict(list)
    for (path, scope, sentence), names in alike.items():
        who = listing(names, most=len(names))
        flag, fact = "part unused", f"The {path} of {who} went unused"
        if path == "global_search":
            flag, fact = "global search unused", f"The global search of {who} got no evaluation"
        notes[flag].append(f"{fact} on {scope}. {sentence}")
    return notes


def _tally(solvers: list[str], what: str) -> Iterator[str]:
    if solvers:
        each = listing(f"{solver} ({n})" for solver, n in Counter(solvers).most_common())
        yield f"{count(len(solvers), 'run')} {what}: {each}."


def _skipped_errors(data: Data) -> Iterator[str]:
    if runs := [run for run in data.runs if run.skipped is not None]:
        worst = max(runs, key=lambda run: run.failures / run.nfev)
        yield (
            f"{count(len(runs), 'run')} lost evaluations to errors; at worst {worst.failures} of "
            f"{worst.nfev}, for {worst.solver} on {worst.problem} with seed {worst.seed}. "
            f"Its first was {worst.skipped}"
        )


def _too_few_seeds(data: Data) -> Iterator[str]:
    tests, seeds = len(data.cells) - len(data.problems), max(map(len, data.cells.values()))
    if tests > 0:
        needed = next(n for n in itertools.count(1) if smallest_p_value(n, n) <= ALPHA / tests)
        if seeds < needed:
            yield (
                f"With {count(seeds, 'seed')}, no solver can be shown to differ from a baseline on "
                f"one problem, under Holm's correction over {count(tests, 'test')}. That takes "
                f"{needed} seeds or more."
            )


def _missing(data: Data) -> Iterator[str]:
    if unshared := data.unshared:
        yield f"Not every solver ran on {listing(unshared)}. Ranks and profiles leave those out."
    if unequal := unequal_runs(data):
        yield f"The solvers have unequal numbers of runs on {listing(unequal)}."


def _estimated(data: Data) -> Iterator[str]:
    errors = defaultdict(list)
    for run in data.runs:
        if run.standard_error > 0:
            errors[run.problem].append(run.standard_error)
    if errors:
        typical = listing(f"{name} ({median(each):.2g})" for name, each in errors.items())
        yield (
            f"Values are means of fresh draws, with these median standard errors: {typical}. A "
            "smaller error or difference is chance, as is the lead of a solver's best run. Curves "
            "and successes count a run only at its end, and at three standard errors above its "
            "mean. Raise draws, or give noise_free."
        )


def _doubtful_optima(data: Data) -> Iterator[str]:
    unknown = [problem for problem in data.problems if data.optimum(problem) is None]
    instead = "Errors there are measured from the best value found."
    if absent := [p for p in unknown if data.problems[p].optimum is None]:
        yield f"No optimum is stated for {listing(absent)}. {instead}"
    if beaten := [p for p in unknown if data.problems[p].optimum is not None]:
        yield f"Feasible runs went well below the stated optimum of {listing(beaten)}. {instead}"
