import numpy as np
import pytest

from hybridopt.toolkit import Merit

RNG = np.random.default_rng(0)
ROWS, SCALES = RNG.normal(size=(50, 4)), np.array([0.5, 2.0, 3.0])
F, H, G = ROWS[:, 0], ROWS[:, 1:2], ROWS[:, 2:]


@pytest.mark.parametrize("norm", [1, 2])
def test_without_multipliers_it_is_the_exact_penalty(norm):
    misses = np.maximum(np.hstack([np.abs(H), G]) - 0.1, 0) / SCALES
    expected = F + 7 * np.linalg.norm(misses, norm, axis=1)
    merit = Merit(1, SCALES, 7, tolerances=0.1, norm=norm)
    assert merit(ROWS) == pytest.approx(expected)
    assert merit.gain(ROWS[0], ROWS[1]) == pytest.approx(expected[0] - expected[1])


def test_with_multipliers_it_is_the_augmented_lagrangian():
    multipliers, rho = np.array([-1.0, 2.0, 0.0]), 2 * 7 / SCALES**2
    residuals = np.hstack([H, np.maximum(G, -multipliers[1:] / rho[1:])])
    expected = F + residuals @ multipliers + residuals**2 @ rho / 2
    merit = Merit(1, SCALES, 7, multipliers=multipliers)
    assert merit(ROWS) == pytest.approx(expected)
    assert merit.gain(ROWS[0], ROWS[1]) == pytest.approx(expected[0] - expected[1])


def test_a_failed_row_comes_last():
    assert Merit(1, SCALES, 7)(np.full((1, 4), np.nan)) == np.inf
