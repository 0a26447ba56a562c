"""Find the portfolio with the least conditional value at risk (CVaR) for a required return.

CVaR, the mean loss over the worst scenarios, has a kink wherever two scenarios change places.
It can also be minimised as a linear program, which gives the exact answer to compare with.

Usage: python examples/portfolio.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linprog

import hybridopt as ho

ASSETS, SCENARIOS, WORST, CAP = 8, 1000, 50, 0.3

# Monthly returns in per cent: one market factor and heavy tails.
rng = np.random.default_rng(0)
risk = np.linspace(0.3, 1.5, ASSETS)
shocks = 1.5 * rng.standard_t(4, (SCENARIOS, 1)) + 2.5 * rng.standard_t(4, (SCENARIOS, ASSETS))
expected = 0.2 + 0.6 * risk + rng.normal(0, 0.1, ASSETS)
returns = expected + risk * (shocks - shocks.mean(axis=0))
required = expected.mean()


def cvar(weights):
    return -np.partition(returns @ weights, WORST)[:WORST].mean()


problem = ho.Problem(
    cvar,
    bounds=[(0, CAP)] * ASSETS,
    constraints=[
        ho.LinearEquality(np.ones(ASSETS), 1),
        ho.LinearInequality(expected, lower=required),
    ],
)
result = ho.Hybrid().minimize(problem, max_evaluations=10_000, seed=0)

# The variables are the weights, the value at risk, and each scenario's loss beyond it.
padding = np.zeros(1 + SCENARIOS)
beyond = np.column_stack([returns, np.ones(SCENARIOS), np.eye(SCENARIOS)])
exact = linprog(
    np.r_[np.zeros(ASSETS), 1, np.full(SCENARIOS, 1 / WORST)],
    A_ub=-np.vstack([beyond, np.r_[expected, padding]]),
    b_ub=np.r_[np.zeros(SCENARIOS), -required],
    A_eq=[np.r_[np.ones(ASSETS), padding]],
    b_eq=[1],
    bounds=[(0, CAP)] * ASSETS + [(None, None)] + [(0, None)] * SCENARIOS,
)
equal = np.full(ASSETS, 1 / ASSETS)
print(f"CVaR: {result.fun:.6f}% found, {exact.fun:.6f}% exact, {cvar(equal):.6f}% equal weights")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
assets = np.arange(1, ASSETS + 1)
left.bar(assets, result.x, color="#56B4E9", label="found")
left.plot(assets, exact.x[:ASSETS], "k_", markersize=24, mew=2, label="linear program")
left.set(xlabel="asset, from least to most volatile", ylabel="weight")
left.legend()
ranks = np.arange(1, WORST + 1)
for weights, label, style in [
    (equal, "equal weights", {"color": "#D55E00", "linestyle": "--"}),
    (result.x, "found", {"color": "#0072B2"}),
]:
    tail = -np.sort(returns @ weights)[:WORST]
    right.plot(ranks, tail, label=f"{label}: CVaR {cvar(weights):.2f}%", **style)
right.set(xlabel=f"worst {WORST} of {SCENARIOS} scenarios", ylabel="loss (%)")
right.legend()

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "portfolio.png", dpi=90)
print(f"Wrote {folder / 'portfolio.png'}")
