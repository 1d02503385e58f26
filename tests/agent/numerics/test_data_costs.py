import pickle

import numpy as np
import pytest

from agent.numerics.costs import Function
from agent.numerics.data_costs import LeastSquares, Logistic

LOSSES = {Logistic: lambda z, t: np.log1p(np.exp(-t * z)), LeastSquares: lambda z, t: (z - t) ** 2 / 2}


@pytest.fixture(params=[(kind, rows) for kind in LOSSES for rows in (3, 40)], ids=str)
def cost(request):
    """With fewer rows than unknowns, and with more."""
    kind, rows = request.param
    rng = np.random.default_rng(rows)
    return kind(rng.normal(size=(rows, 5)) * [1, 3, 0.1, 1, 1], rng.choice([-1.0, 1.0], rows), 0.01, 0.002)


def test_the_derivatives_are_those_of_the_formula(cost):
    def value(x):
        return 0.01 * LOSSES[type(cost)](cost.features @ x, cost.targets).sum() + 0.001 * x @ x

    x, formula = np.linspace(-1, 1, 5), Function(value, None, 5)
    assert cost.value(x) == pytest.approx(value(x))
    assert cost.gradient(x) == pytest.approx(formula.gradient(x), abs=1e-9)
    assert cost.hessian(x) == pytest.approx(formula.hessian(x), abs=1e-7)
    assert (cost.hessian(x) + 0.3 * np.eye(5)) @ cost.solve(x, x, 0.3) == pytest.approx(x)


@pytest.mark.parametrize("step", [1e-3, 1.0, 1e4])
@pytest.mark.parametrize("size", [0.1, 300.0])
def test_prox_and_inverse_solve_their_equations_from_near_and_far(cost, step, size):
    point = size * np.linspace(-1, 2, 5)
    for near in (None, -point):
        x = cost.prox(point, step, near)
        assert x / step + cost.gradient(x) == pytest.approx(point / step, rel=1e-10, abs=1e-10)
    assert cost.gradient(cost.inverse(point / 100, point)) == pytest.approx(point / 100, abs=1e-10)


def test_the_range_of_curvature_is_the_tightest_that_holds_everywhere(cost):
    at_zero, far = (np.linalg.eigvalsh(cost.hessian(np.full(5, size))) for size in (0.0, 1e5))
    assert cost.curvature_range == pytest.approx((far[0], at_zero[-1]))


def test_a_huge_margin_does_not_overflow():
    cost = Logistic(np.array([[1.0, 0.0], [-1.0, 0.0]]), np.ones(2), 1.0, 0.0)
    with np.errstate(over="raise", invalid="raise"):
        assert cost.value(np.array([1e6, 0.0])) == 1e6
        assert cost.gradient(np.array([1e6, 0.0])) == pytest.approx([1, 0])


def test_a_copy_for_a_node_holds_the_rows_and_nothing_worked_out(cost):
    fresh = pickle.dumps(cost)
    cost.prox(np.ones(5), 1.0), cost.curvature_range
    assert pickle.dumps(cost) == fresh
