"""How much faster two workers make a population search whose objective takes 50 ms.

The times include starting and ending the worker processes.

Usage: python examples/benchmarks/workers.py [--evaluations 1500] [--sleep]
"""

import argparse
import functools
import time

import numpy as np

import hybridopt as ho

SECONDS = 0.05


def slow_rastrigin(x: np.ndarray, sleep: bool) -> float:
    """Take 50 ms of processor time or, like a call of another machine, of waiting."""
    if sleep:
        time.sleep(SECONDS)
    else:
        end = time.thread_time() + SECONDS
        while time.thread_time() < end:
            pass
    return float(np.sum(x**2 + 10 * (1 - np.cos(2 * np.pi * x))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--evaluations", type=int, default=1500)
    parser.add_argument("--sleep", action="store_true", help="wait instead of computing")
    arguments = parser.parse_args()

    objective = functools.partial(slow_rastrigin, sleep=arguments.sleep)
    problem = ho.Problem(objective, [(-5, 5)] * 10, ho.LinearEquality(np.ones(10), 1))
    hybrid = ho.Hybrid(global_search=ho.GeneticAlgorithm(population_size=50), local_search=None)
    seconds, points = {}, {}
    for workers in (1, 2):
        start = time.perf_counter()
        result = hybrid.minimize(
            problem, max_evaluations=arguments.evaluations, seed=0, workers=workers
        )
        seconds[workers], points[workers] = time.perf_counter() - start, result.history.x
        print(f"workers={workers}: {seconds[workers]:.1f} s for {result.nfev} evaluations")
    print(f"Speed-up: {seconds[1] / seconds[2]:.2f}")
    print(f"Same run: {np.array_equal(points[1], points[2])}")


if __name__ == "__main__":
    main()
