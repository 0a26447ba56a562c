"""Figures of progress against evaluations, drawn on matplotlib axes."""

import math
from typing import Any

import numpy as np

from hybridopt.study.analysis.data import Data, Floats
from hybridopt.study.analysis.runtimes import run_lengths, runtimes
from hybridopt.study.output import style
from hybridopt.study.running.record import RunRecord
from hybridopt.study.wording import count
from hybridopt.support.extras import require

_GRID_POINTS = 160  # of a curve; more would swell the file and not show
_MOST_STEPS = 1000  # of a distribution; more would swell the file and not show
_FALLBACK_TOLERANCE = 1e-6  # a study's default, for the profiles of a problem with no target
_LOWEST_GAP = (1e-16, 1e-10)  # relative, to an optimum and to the best value found, whose gap is 0
_BUDGETS_SIMULATED = 10  # how far the ECDF goes on with simulated restarts


def convergence(
    data: Data, ax: "style.Axes", problem: str, solvers: list[str], band: float
) -> float:
    """Draw the median gap against evaluations, and a band that holds a share of the runs."""
    info = data.problems[problem]
    optimum, target, cells = data.optimum(problem), info.target, data.cells_on(problem)
    reference = data.reference(problem)
    floor = _LOWEST_GAP[optimum is None] * max(1.0, abs(reference))
    if info.stop_at_target and target is not None:
        floor = max(floor, target - reference)
    # The axis spans the improvements, not the wait for a feasible point or a long flat tail.
    moments = np.concatenate([run.improved_at for cell in cells.values() for run in cell])
    first, last = (moments.min(), moments.max()) if moments.size else (1, info.max_evaluations)
    first, last = max(1, int(first / 1.1)), max(first + 1, min(2 * last, info.max_evaluations))
    counts = np.unique(np.geomspace(first, last, _GRID_POINTS).round())
    levels = style.band_levels(ax, problem, band)
    curves = {}
    for solver, cell in cells.items():
        values = np.array([_best_so_far(run, counts) for run in cell])
        gaps = np.maximum(values - reference, floor)
        curves[solver] = np.quantile(gaps, levels, axis=0, method="inverted_cdf")
    # The limits come from all the solvers, so that panels of a few can be compared.
    finite = np.concatenate([curve[np.isfinite(curve)] for curve in curves.values()])
    bottom, top = (finite.min() / 4, finite.max() * 4) if finite.size else (0.1, 10.0)
    ax.set(xscale="log", yscale="log", xlim=(first, last), ylim=(bottom, top))
    ax.minorticks_off()  # they would take much of the time of a report
    entries = []
    for solver in (name for name in solvers if name in curves):
        median = np.where(np.isfinite(curves[solver][1]), curves[solver][1], np.nan)
        line = style.banded(data, ax, solver, counts, median, curves[solver][::2].clip(max=top))
        entries.append((line, solver + " (mostly no feasible point)" * math.isnan(median[-1])))
    if target is not None and bottom < target - reference < top:
        entries.append((ax.axhline(target - reference, color="0.45", lw=0.9, ls=":"), "target"))
    gap = "best value found" if optimum is None else "optimum"
    return style.finish(ax, "evaluations", f"best feasible value minus {gap}", entries)


def profile(data: Data, ax: "style.Axes", *, relative: bool) -> float:
    """Draw a performance profile if `relative`, else a data profile."""
    problems, solvers = _shared(data), list(data.solvers)
    costs: dict[str, list[Floats]] = {solver: [] for solver in solvers}
    end = 2.0
    for problem in problems:
        info = data.problems[problem]
        target = _target(data, problem)
        needed = {
            s: {run.seed: run.evaluations_to(target) or np.inf for run in data.cells[problem, s]}
            for s in solvers
        }
        for solver, own in needed.items():
            units: Any = info.size + 1
            if relative:
                fewest = [min(n.get(seed, np.inf) for n in needed.values()) for seed in own]
                units = np.minimum(fewest, info.max_evaluations)
            cost = np.array(list(own.values())) / units
            costs[solver].append(cost)
            reach = 1.3 * cost[np.isfinite(cost)].max(initial=1)
            end = max(end, reach if relative else info.max_evaluations / units)
    least = min(cost.min() for each in costs.values() for cost in each)
    entries = _distributions(data, ax, costs, 1.0 if relative else min(least, end / 10) / 2, end)
    ax.set_title(("Performance profile" if relative else "Data profile") + _scope(data, problems))
    unit = "fewest that any solver needed" if relative else "(variables + 1)"
    return style.finish(
        ax, f"evaluations / {unit}", "share of runs that reached the target", entries
    )


def ecdf(data: Data, ax: "style.Axes", errors: Floats, *, restarts: bool) -> float:
    """Draw the share of problems, targets and runs reached, against evaluations per variable."""
    aims = {}
    for problem in _shared(data):
        # A run that was stopped at the study's target had no chance of the harder ones.
        least = data.floor(problem, 0) if data.problems[problem].stop_at_target else 0
        aims[problem] = errors[errors >= least * (1 - 1e-6)].clip(least)
        if not aims[problem].size:
            raise ValueError(f"Runs on {problem!r} were stopped before any of these targets.")
    sizes = {problem: data.problems[problem].size for problem in aims}
    end = max(data.problems[p].max_evaluations / n for p, n in sizes.items())
    end *= _BUDGETS_SIMULATED if restarts else 1
    costs = {
        solver: [
            runtimes(data, p, solver, aims[p], restarts * end * n).ravel() / n
            for p, n in sizes.items()
        ]
        for solver in data.solvers
    }
    entries = _distributions(data, ax, costs, min(1.0, end / 10), end)
    if restarts:
        for line, solver in entries:
            x = np.median([run_lengths(data, p, solver).max() / n for p, n in sizes.items()])
            y = line.get_ydata()[max(0, np.searchsorted(line.get_xdata(), x, side="right") - 1)]
            ax.scatter(x, y, s=130, marker="x", color=line.get_color(), lw=1.6, zorder=3)
        cross = require("matplotlib.lines", "study").Line2D(
            [], [], c="0.3", marker="x", ls="", ms=9
        )
        entries.append((cross, "simulated restarts begin"))
    used = np.unique(np.concatenate(list(aims.values())))
    title = f"Targets from {used[-1]:.3g} to {used[0]:.3g}{_scope(data, list(aims))}"
    if unknown := sum(data.optimum(problem) is None for problem in aims):
        title += f"\n(on {unknown}, above the best value found)"
    ax.set_title(title)
    return style.finish(ax, "evaluations / variables", "share of targets reached", entries)


def _shared(data: Data) -> list[str]:
    partial = set(data.partial_problems())
    if not (problems := [problem for problem in data.problems if problem not in partial]):
        raise ValueError("This figure needs a problem that all the solvers ran on. Use select().")
    return problems


def _scope(data: Data, problems: list[str]) -> str:
    if len(problems) < len(data.problems):
        return f" on {len(problems)} of {len(data.problems)} problems"
    return f" on {count(len(problems), 'problem')}"


def _distributions(
    data: Data, ax: "style.Axes", costs: dict[str, list[Floats]], start: float, end: float
) -> list[tuple[Any, str]]:
    """Draw each solver's distribution of costs, in which every problem has the same weight."""
    ax.set(xscale="log", xlim=(start, end), ylim=(-0.03, 1.03))
    entries = []
    for solver, each in costs.items():
        steps, index = np.unique(np.concatenate(each), return_inverse=True)
        weights = np.concatenate([np.full(cost.size, 1 / cost.size) for cost in each])
        shares = np.append(0, np.bincount(index, weights).cumsum() / len(each))
        shown = steps[(start <= steps) & (steps <= end)]
        shown = shown[:: 1 + shown.size // _MOST_STEPS]
        grid = np.union1d(np.geomspace(start, end, _GRID_POINTS), shown)
        heights = shares[np.searchsorted(steps, grid, side="right")]
        entries.append((style.curve(data, ax, solver, grid, heights), solver))
    return entries


def _target(data: Data, problem: str) -> float | None:
    """Return the problem's target or, as is usual for profiles, one by the best value found."""
    target, best = data.problems[problem].target, data.best_found(problem)
    if target is None and best is not None:
        return best + _FALLBACK_TOLERANCE * data.unit(problem, best)
    return target


def _best_so_far(run: RunRecord, counts: Floats) -> Floats:
    values = np.concatenate([[np.inf], run.improved_to])
    return values[np.searchsorted(run.improved_at, counts, side="right")]
