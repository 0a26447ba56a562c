"""Time and peak memory of `Hybrid()` on a large problem, and over long runs.

Run `python examples/benchmarks/scaling.py`, or add `--share 0.01` for a quick look. Each run has
a process of its own, so its peak memory is its own. Needs Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import time

import numpy as np

import hybridopt as ho

# Variables, equalities, evaluations.
RUNS = [(1000, 50, 20_000), (10, 1, 100_000), (10, 1, 300_000), (10, 1, 1_000_000)]


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def measure(variables, equalities, evaluations):
    """Minimise a rugged function in the unit box, cut by dense random equalities."""
    rng = np.random.default_rng(0)
    rows, optimum = rng.standard_normal((equalities, variables)), rng.random(variables)
    levels = rows @ optimum

    def rastrigin(x):
        z = 10 * (x - optimum)
        return float(np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z)))

    hybrid = ho.Hybrid()
    before, started = peak_megabytes(), time.perf_counter()
    problem = ho.Problem(rastrigin, [(0, 1)] * variables, ho.LinearEquality(rows, levels))
    result = hybrid.minimize(problem, max_evaluations=evaluations, seed=0)
    seconds, peak = time.perf_counter() - started, peak_megabytes()
    return (
        f"| {variables:,} | {equalities} | {result.nfev:,} | {seconds:.1f} "
        f"| {1e6 * seconds / result.nfev:.0f} | {peak:.0f} "
        f"| {1e6 * (peak - before) / result.nfev:.0f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="the share of each budget to use")
    share = parser.parse_args().share
    print(
        "| Variables | Equalities | Evaluations | Seconds | Microseconds each "
        "| Peak MB | Added bytes each |\n" + "|---:" * 7 + "|"
    )
    for variables, equalities, evaluations in RUNS:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            budget = max(1, round(share * evaluations))
            print(pool.apply(measure, (variables, equalities, budget)), flush=True)


if __name__ == "__main__":
    main()
