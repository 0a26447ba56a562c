import numpy as np
import pytest

from hybridopt.repair import BoundsRepair, ProjectionRepair
from tests.geometry.regions import context_of, polytope


def test_the_bounds_repair_ignores_the_rows():
    context = context_of(polytope([0, 0], [1, 1], [1, 1], [1]))
    assert BoundsRepair().repair(context, np.array([[2.0, 0.5]])).tolist() == [[1, 0.5]]


@pytest.mark.parametrize(("scaled", "expected"), [(True, [0.2, 0.8]), (False, [0.5, 0.5])])
def test_projection_uses_the_chosen_metric(scaled, expected):
    context = context_of(polytope([0, 0], [1, 2], [1, 1], [1], [3]))
    repaired = ProjectionRepair(scaled=scaled).repair(context, np.array([[0.0, 0.0]]))
    np.testing.assert_allclose(repaired[0], expected)
