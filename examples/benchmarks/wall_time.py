"""Time each evaluation of two hybrids and of scipy's differential evolution, side by side.

The objective takes about 10 microseconds. The hybrids keep the variables summing to 1; scipy has
the bounds only. Run this on an idle machine.
"""

import argparse
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

import hybridopt as ho
from hybridopt.study import Study, Table

PEER = "differential_evolution"


def rastrigin(centre, x):
    shifted = 10 * (x - centre)
    return shifted @ shifted + 10 * np.sum(1 - np.cos(2 * np.pi * shifted))


def problem(size):
    centre = np.random.default_rng(size).dirichlet(np.ones(size))
    return ho.Problem(
        partial(rastrigin, centre),
        [(0, 1)] * size,
        [ho.LinearEquality(np.ones(size), 1)],
        name=f"{size} variables",
    )


def time_scipy(problem, evaluations, seed):
    """Return seconds per evaluation. It runs outside the study, whose counter would slow it."""
    generations = max(1, round(evaluations / (15 * len(problem.bounds))) - 1)
    start = timeit.default_timer()
    result = differential_evolution(
        problem.objective, problem.bounds, maxiter=generations, tol=0, polish=False, rng=seed
    )
    return (timeit.default_timer() - start) / result.nfev


def main():
    hybrids = {"ga_sahj": ho.presets.ga_sahj(), "hybrid": ho.Hybrid()}
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--output", type=Path, default=Path("output"))
    options.add_argument("--solvers", nargs="+", choices=hybrids, default=list(hybrids))
    options.add_argument("--evaluations", type=int, default=50_000)
    options.add_argument("--seeds", type=int, default=3)
    arguments = options.parse_args()
    seeds, budget = range(arguments.seeds), arguments.evaluations
    solvers = {name: hybrids[name] for name in arguments.solvers}

    rows = []
    for each in map(problem, (10, 100)):
        alone = min(timeit.repeat(partial(each.objective, each.region.center), number=1000)) / 1000
        peer = np.median([time_scipy(each, budget, seed) for seed in seeds])
        runs = Study([each], solvers, seeds=seeds, max_evaluations=budget).run().to_frame()
        times = {"the objective alone": alone, PEER: peer}
        times |= (runs.seconds / runs.nfev).groupby(runs.solver).median().to_dict()
        rows += [(each.name, name, float(1e6 * t), float(t / peer)) for name, t in times.items()]
    columns = ("problem", "solver", "microseconds per evaluation", "ratio to scipy")
    arguments.output.mkdir(parents=True, exist_ok=True)
    print(Table("Wall time", columns, tuple(rows)).to_markdown(arguments.output / "wall_time.md"))


if __name__ == "__main__":
    main()
