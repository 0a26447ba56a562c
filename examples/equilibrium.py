"""Find the equilibrium of methane and steam by minimising Gibbs energy under atom balances.

The energy is undefined for a negative amount, and the default hybrid never asks for one.

Usage: python examples/equilibrium.py [OUTPUT_FOLDER]
"""

import sys
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import xlogy

import hybridopt as ho

SPECIES = ["CH$_4$", "H$_2$O", "CO", "CO$_2$", "H$_2$"]
ATOMS = np.array([[1, 0, 1, 1, 0], [4, 2, 0, 0, 2], [0, 1, 1, 2, 0]])  # C, H and O
FEED = np.array([1.0, 2.0, 0, 0, 0])  # mol
REACTIONS = np.array([[-1, -1, 1, 0, 3], [0, -1, -1, 1, 1]])  # reforming, water-gas shift

# Rounded enthalpies (kJ/mol) and entropies (kJ/mol/K) of formation, taken as constant: enough
# for an illustration, not for design.
ENTHALPY = np.array([-90, -248, -112, -395, 0])
ENTROPY = np.array([-0.109, -0.055, 0.088, 0.001, 0])
GAS_CONSTANT = 8.314e-3


def potentials(temperature):
    return (ENTHALPY - temperature * ENTROPY) / (GAS_CONSTANT * temperature)


def gibbs_energy(temperature, amounts):
    """G / RT for an ideal gas at 1 bar."""
    return amounts @ potentials(temperature) + xlogy(amounts, amounts / amounts.sum()).sum()


temperatures = np.linspace(650, 1100, 10)
fractions, errors, start = [], [], FEED
for temperature in temperatures:
    problem = ho.Problem(
        partial(gibbs_energy, temperature),
        bounds=[(0, None)] * len(SPECIES),
        constraints=[ho.LinearEquality(ATOMS, ATOMS @ FEED)],
        x0=start,
    )
    start = ho.Hybrid().minimize(problem, max_evaluations=500, seed=0).x
    fractions.append(start / start.sum())
    # The law of mass action, which the search knows nothing of, makes these zero.
    errors.append(REACTIONS @ (potentials(temperature) + np.log(fractions[-1])))
print(f"Largest relative error in an equilibrium constant: {np.abs(errors).max():.0e}")

figure, axes = plt.subplots(figsize=(6.5, 3.6), layout="constrained")
colours = ["#0072B2", "#56B4E9", "#D55E00", "#E69F00", "#009E73"]
for name, values, colour, marker in zip(
    SPECIES, np.transpose(fractions), colours, "os^vD", strict=True
):
    axes.plot(temperatures, values, color=colour, marker=marker, markersize=5, label=name)
axes.set(xlabel="temperature (K)", ylabel="mole fraction at equilibrium")
figure.legend(loc="outside right upper")

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "equilibrium.png", dpi=90)
print(f"Wrote {folder / 'equilibrium.png'}")
