"""Tables that say whether a difference between two solvers on one problem is real."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from statistics import mean, stdev
from typing import Literal

import attrs
import numpy as np

from hybridopt.study.analysis import flags, statistics
from hybridopt.study.analysis.ranking import Ranking, Sample
from hybridopt.study.tables.table import Cell, Score, Table
from hybridopt.study.wording import count, listing
from hybridopt.support.validation import check_number

Holm = Literal["table", "problem"] | None
_MARKS = {"better": "+", "worse": "-"}
_CORRECTIONS = {
    "table": "Holm's correction over the whole table ({})",
    "problem": "Holm's correction within each problem",
    None: "no correction for their number ({})",
}


def pairwise(ranking: Ranking, baseline: str | None, alpha: float, holm: Holm) -> Table:
    """Test solvers against each other, or against a baseline, on each problem."""
    check_number("alpha", alpha, 0, 1, "()")
    if holm not in tuple(_CORRECTIONS):
        raise ValueError(f'holm must be "table", "problem" or None, not {holm!r}.')
    pairs, families = statistics.pairs(ranking.data.solvers, baseline), defaultdict(list)
    for problem, samples in ranking.samples.items():
        for a, b in (pair for pair in pairs if samples.keys() >= set(pair)):
            family = {"table": None, "problem": problem, None: (problem, a, b)}[holm]
            families[family].append(((problem, a, b), samples[a], samples[b]))
    rows: list[tuple[Cell, ...]] = []
    for cases in families.values():
        tests = [_test(first, second) for _, first, second in cases]
        for (names, first, second), test in zip(cases, statistics.with_holm(tests), strict=True):
            verdict = statistics.verdict(test[0] - 0.5, test[-1] <= alpha)
            if test[-1] > alpha:
                verdict = _why_not(first, second, alpha / len(cases)) or verdict
            rows.append((*names, *test, verdict))
    correction = _CORRECTIONS[holm].format(count(len(rows), "test"))
    notes = (
        f"Two-sided Mann-Whitney tests at level {alpha:g}, with {correction}.",
        "A12 is the chance that a run of the solver beats one of its rival, ties counting half.",
        ranking.note(),
        *ranking.repeat_notes(),
        *flags.solved_at_once(ranking.data, ranking.floor),
    )
    table = Table(
        "Pairwise tests",
        ("problem", "solver", "rival", "A12", "p", "p (Holm)", "verdict"),
        tuple(rows),
        notes if rows else ("There is nothing to test: no two solvers ran on the same problem.",),
    )
    return table if holm else table.select(*(c for c in table.columns if c != "p (Holm)"))


def comparison(ranking: Ranking, baseline: str | None, alpha: float, holm: Holm) -> Table:
    """Tabulate means and deviations, a column for each solver, with the verdicts of `pairwise`."""
    data = ranking.data
    tests = pairwise(ranking, baseline, alpha, holm) if baseline is not None else None
    if ranking.by == "value":
        return _scoreboard(ranking, list(data.problems), tests, timed=False)
    if not ranking.timed:
        raise ValueError('No problem has an optimum or a target, so compare with by="value".')
    aimed = [problem for problem in data.problems if problem not in data.aimless]
    table = _scoreboard(ranking, aimed, tests, timed=True)
    note = f"Left out, for want of an optimum or target: {listing(data.aimless)}."
    return attrs.evolve(table, notes=(*table.notes, note)) if data.aimless else table


def as_ranked(ranking: Ranking, tests: Table | None) -> Iterator[Table]:
    """Compare each problem's runs by the measure that decides their order there."""
    data = ranking.data
    solved = {run.problem for run in data.runs if ranking.timed and data.needed(run)}
    if solved:
        yield _scoreboard(ranking, [p for p in data.problems if p in solved], tests, timed=True)
    if others := [problem for problem in data.problems if problem not in solved]:
        table = _scoreboard(ranking, others, tests, timed=False)
        title = "Final errors where no run reached a target" if ranking.timed else table.title
        yield attrs.evolve(table, title=title)


def _scoreboard(
    ranking: Ranking, problems: list[str], tests: Table | None, *, timed: bool
) -> Table:
    """Tabulate evaluations if `timed`, and else errors, marked by tests against one baseline."""
    data = ranking.data
    marks = {
        (row["problem"], row["solver"]): _MARKS.get(row["verdict"], "=") for row in tests or ()
    }
    rows = [(problem, *_scores(ranking, problem, marks, timed=timed)) for problem in problems]
    notes = ["Mean (standard deviation) over the runs, with the best in bold."]
    notes += [] if timed else [data.error_note(ranking.floor)]
    if any(isinstance(cell, Score) and cell.share for row in rows for cell in row):
        notes.append(
            f"[k/n]: only k of n runs {'reached the target' if timed else 'ended feasible'}; "
            "the figures are theirs, and the best has the largest share of such runs."
        )
    if tests is not None and marks:
        baseline = next(iter(tests))["rival"]
        tally = Counter((s, marks.get((p, s))) for p in problems for s in data.solvers)
        totals = {s: "/".join(str(tally[s, mark]) for mark in "+=-") for s in data.solvers}
        rows.append(("total +/=/-", *("" if s == baseline else totals[s] for s in totals)))
        method, _, *others = tests.notes
        notes += [f"+ is better than {baseline}, - is worse, and = is no difference shown.", method]
        notes += [*others, *undecided(tests)]
    else:
        notes += flags.solved_at_once(data, ranking.floor)
    title = "Evaluations to the target compared" if timed else "Final errors compared"
    columns = ("problem name" if "problem" in data.solvers else "problem", *data.solvers)
    return Table(title, columns, tuple(rows), tuple(notes), totals=bool(marks))


def undecided(tests: Table) -> list[str]:
    """Say how many pairwise tests had too few runs to find anything."""
    few = sum(row["verdict"].startswith("too few") for row in tests)
    note = f"In {few} of {count(len(tests.rows), 'test')}, the runs are too few to show anything."
    return [note] if few else []


def _test(first: Sample, second: Sample) -> tuple[float, float]:
    """Return the effect size over all the runs, and the p-value over the distinct ones."""
    effect = statistics.a12(first.places, second.places)
    if first.repeats or second.repeats:
        # Counting repeats once may weaken the evidence, but must not turn it round.
        turned = (effect - 0.5) * (statistics.a12(first.distinct, second.distinct) - 0.5) <= 0
        if turned:
            return effect, 1.0
    return effect, statistics.mann_whitney(first.distinct, second.distinct)


def _why_not(first: Sample, second: Sample, level: float) -> str | None:
    """Say why a test that needed a p-value of `level` could find nothing, if that is so."""
    if np.array_equal(np.sort(first.places), np.sort(second.places)):
        return "identical"
    if statistics.smallest_p_value(first.distinct.size, second.distinct.size) <= level:
        return None
    return "too few distinct runs" if first.repeats or second.repeats else "too few seeds"


def _scores(
    ranking: Ranking, problem: str, marks: dict[tuple[str, str], str], *, timed: bool
) -> list[Cell]:
    """Return a row's cells. Means that print alike share the bold."""
    data, parts, merits = ranking.data, {}, {}
    for solver, cell in data.cells_on(problem).items():
        needed = filter(None, map(data.needed, cell))
        values = [*needed] if timed else data.errors(problem, solver, ranking.floor)
        centre = _figure(mean(values), None if timed else 2) if values else "none"
        spread = _figure(stdev(values), None if timed else 1) if len(values) > 1 else ""
        share = f"{len(values)}/{len(cell)}" if len(values) < len(cell) else ""
        parts[solver] = centre, spread, share, marks.get((problem, solver), "")
        if values:
            merits[solver] = -len(values) / len(cell), float(centre)
    best = min(merits.values(), default=(0, math.inf))
    scores = {solver: Score.of(*parts[solver], merits.get(solver) == best) for solver in parts}
    return [scores.get(solver) for solver in data.solvers]


def _figure(value: float, decimals: int | None) -> str:
    """Return 1.23e-4, or a whole number if there are to be no decimals."""
    if decimals is None or value == 0:
        return f"{value:.0f}"
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    return f"{mantissa}e{int(exponent)}"
