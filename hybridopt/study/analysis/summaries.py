"""Tables that describe runs."""

import math
import statistics
from collections.abc import Iterator

import numpy as np

from hybridopt.study.analysis.data import Data
from hybridopt.study.running.record import RunRecord
from hybridopt.study.tables.table import Cell, Table
from hybridopt.study.wording import check_names, count, listing

_SPREAD = ("runs", "feasible", "failed", "best", "median", "mean", "worst", "std")
_RUN = ("problem", "solver", "seed", "fun", "violation", "feasible", "nfev")
_SUCCESS = ("target", "solved", "evaluations_to_target")
_CONDUCT = ("off_linear", "seconds", "failed", "error", "failures", "skipped")


def runs(data: Data) -> Table:
    """A row for each run."""
    columns = _RUN + _SUCCESS + _CONDUCT + ("standard_error",) * data.noisy
    rows = []
    for run in data.runs:
        target, needed = data.problems[run.problem].target, data.needed(run)
        solved = None if target is None else needed is not None
        extra = dict(zip(_SUCCESS, (target, solved, needed), strict=True))
        rows.append(tuple(extra[name] if name in extra else getattr(run, name) for name in columns))
    return Table("Runs", columns, tuple(rows))


def summary(data: Data) -> Table:
    """The final values of each solver on each problem."""
    rows = []
    for pair, cell in data.cells.items():
        values = [run.fun for run in cell if run.feasible]
        violation = max((run.violation for run in cell if not run.failed), default=None)
        rows.append((*pair, *_spread(values, cell), violation))
    notes = ["The violation is the largest at any run's final point."]
    if data.stopped:
        notes.append("Runs were stopped at the target, so values below it do not rank solvers.")
    columns = ("problem", "solver", *_SPREAD, "violation")
    return Table("Final values", columns, tuple(rows), (*notes, *_spread_notes(data)))


def errors(data: Data, floor: float) -> Table:
    """The final errors of each solver on each problem."""
    rows = [(*pair, *_spread(data.errors(*pair, floor), cell)) for pair, cell in data.cells.items()]
    notes = (data.error_note(floor), *_spread_notes(data))
    table = Table("Final errors", ("problem", "solver", *_SPREAD), tuple(rows), notes, digits=3)
    return table.select(*(column for column in table.columns if column != "failed"))


def costs(data: Data) -> Table:
    """How often and how soon each solver reaches each problem's target."""
    rows = []
    for (problem, solver), cell in data.cells.items():
        figures: tuple[Cell, ...] = (None, None, None)
        if data.problems[problem].target is not None:
            needed = np.array([data.needed(run) or math.inf for run in cell])
            solved, median = int(np.isfinite(needed).sum()), float(np.median(needed))
            spent = float(np.minimum(needed, data.spent(problem, solver)).sum())
            figures = (solved / len(cell), median, spent / solved if solved else math.inf)
        feasible = sum(run.feasible for run in cell) / len(cell)
        off_linear = statistics.fmean(run.off_linear for run in cell)
        rows.append((problem, solver, feasible, *figures, off_linear))
    notes = [
        "A run succeeds at its first feasible point that reaches the target; a miss counts as inf "
        "in the median. The expected evaluations are all that the runs spent before success, per "
        "success; a failed run is charged its whole budget. Off linear is the share of "
        "evaluations outside the bounds or linear constraints."
    ]
    if aimless := data.aimless:
        notes.append(f"With no optimum or target, success is undefined on: {listing(aimless)}.")
    columns = ("problem", "solver", "feasible rate", "success rate", "median evaluations")
    columns_ = (*columns, "expected evaluations", "off linear")
    return Table("Evaluations to the target", columns_, tuple(rows), tuple(notes))


def ratio(data: Data, solver: str, reference: str) -> float:
    """The geometric mean over problems of the ratio of median evaluations to the target."""
    names = check_names([solver, reference], data.solvers, "solver")
    logs = []
    for problem, info in data.problems.items():
        ran = [name for name in names if (problem, name) in data.cells]
        if not ran:
            continue
        if info.target is None or len(ran) < 2:
            cause = "has no optimum or target" if info.target is None else "lacks one's runs"
            raise ValueError(
                f"No ratio of {solver!r} to {reference!r}: problem {problem!r} {cause}. Leave it "
                "out with select(problems=...)."
            )
        miss, cells = 2 * info.max_evaluations, (data.cells[problem, name] for name in names)
        medians = [statistics.median(data.needed(run) or miss for run in cell) for cell in cells]
        logs.append(math.log(medians[0] / medians[1]))
    return math.exp(statistics.fmean(logs))


def stages(data: Data) -> Table:
    """Each stage's share of each solver's evaluations and progress."""
    measures = ("evaluations", "improvements", "decrease")
    rows = []
    for solver in data.solvers:
        finished = [run for run in data.runs if run.solver == solver and not run.failed]
        labels = dict.fromkeys(label for run in finished for label in run.stages)
        roots = [label.partition("/")[0] for label in labels]
        for stage in sorted(labels, key=lambda label: roots.index(label.partition("/")[0])):
            rows.append((solver, stage, *(_share(finished, stage, m) for m in measures)))
    notes = [
        "Shares of a run's evaluations, of the times that its best feasible value fell, and of "
        "the total fall after its first feasible point, averaged over runs and problems."
    ]
    if any("/" in str(row[1]) for row in rows):
        notes.append(
            "A label a/b is the part b of the stage a, whose own row leaves that part out."
        )
    if any(None in row for row in rows):
        notes.append("A dash means that no run improved on its first feasible point.")
    if data.noisy:
        notes.append("Improvements are not counted on noisy problems, where they are mostly luck.")
    if data.failed:
        notes.append(f"This leaves out {count(data.failed, 'failed run')}.")
    return Table("Shares of the stages", ("solver", "stage", *measures), tuple(rows), tuple(notes))


def failures(data: Data) -> Table:
    """The runs that failed, and why."""
    rows = tuple((run.problem, run.solver, run.seed, run.error) for run in data.runs if run.failed)
    notes = () if rows else ("No run failed.",)
    return Table("Failed runs", ("problem", "solver", "seed", "error"), rows, notes)


def _spread(values: list[float], cell: list[RunRecord]) -> tuple[Cell, ...]:
    """Return the columns of `_SPREAD`, given a value for each feasible run."""
    ranked = sorted(values) + [math.inf] * (len(cell) - len(values))
    return (
        *(len(cell), len(values), sum(run.failed for run in cell)),
        *(ranked[0], statistics.median(ranked), statistics.mean(values) if values else None),
        *(ranked[-1], statistics.stdev(values) if len(values) > 1 else None),
    )


def _spread_notes(data: Data) -> Iterator[str]:
    if lost := data.infeasible + data.failed:
        yield (
            f"Infeasible and failed runs ({lost} of {len(data.runs)}) count as inf in the best, "
            "median and worst, and are left out of the mean and the standard deviation (std)."
        )
    if any(sum(run.feasible for run in cell) == 1 for cell in data.cells.values()):
        yield "One feasible run is too few for a standard deviation."


def _share(runs: list[RunRecord], stage: str, measure: str) -> float | None:
    shares = []
    for run in runs:
        amounts = {name: float(totals[measure]) for name, totals in run.stages.items()}
        if 0 < (total := sum(amounts.values())) < math.inf:
            shares.append(amounts.get(stage, 0.0) / total)
    return float(np.mean(shares)) if shares else None
