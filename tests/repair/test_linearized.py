import numpy as np
import pytest

import hybridopt as ho
from tests.helpers import Recorder


def test_a_population_method_reaches_a_curve_and_pays_for_it():
    curve = Recorder(lambda x: x @ x - 1)
    problem = ho.Problem(
        lambda x: x[0], [(-1, 1)] * 3, [ho.LinearEquality([1, 1, 1], 0), ho.Equality(curve)]
    )
    hybrid = ho.Hybrid(
        global_search=ho.GeneticAlgorithm(population_size=20),
        local_search=None,
        repair=ho.LinearizedRepair(),
    )
    result = hybrid.minimize(problem, max_evaluations=800, seed=0)
    assert result.feasible
    assert result.fun == pytest.approx(-((2 / 3) ** 0.5), abs=1e-2)
    assert len(curve.calls) == result.nfev == 800
    assert np.abs(curve.points.sum(axis=1)).max() < 1e-12
