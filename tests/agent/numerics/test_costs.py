import math
import pickle

import numpy as np
import pytest

from agent.numerics.costs import Expression, Function, Quadratic, add

X, Y = ("var", 0), ("var", 1)
SOFTPLUS = ("logaddexp", X, ("num", 0.0))


def test_a_quadratic_has_closed_forms():
    cost = Quadratic(np.array([[2.0, 1], [1, 4]]), np.array([1.0, -1]), 3.0, 2)
    x = np.array([1.0, 2])
    assert (cost.value(x), cost.gradient(x).tolist()) == (13, [5, 8])
    assert cost.inverse(np.array([5.0, 8]), 0 * x) == pytest.approx(x)
    assert cost.prox(x + 0.5 * np.array([5, 8]), 0.5) == pytest.approx(x)


def test_a_linear_unit_answers_a_price_with_a_limit():
    cost = Quadratic(0.0, 3.0, 0.0, 1)
    assert [cost.inverse(price, 0.5, 0.0, 1.0) for price in (2.0, 3.0, 4.0)] == [0, 0.5, 1]
    assert math.isnan(cost.solve(0.0, 1.0))


def test_the_inverse_of_a_bounded_gradient_is_not_finite_outside_its_range():
    scalar, vector = Expression(SOFTPLUS, 1, True), Expression(("add", SOFTPLUS, ("cosh", Y)), 2, True)
    assert scalar.inverse(0.999, -30.0) == pytest.approx(math.log(999))
    assert scalar.inverse(1.5, 0.0) == math.inf
    assert vector.inverse(np.array([0.999, 2]), np.array([-9.0, 9])) == pytest.approx([math.log(999), math.asinh(2)])
    assert not np.isfinite(vector.inverse(np.array([1.5, 2]), np.zeros(2))).any()


def test_the_proximal_step_of_an_absolute_value_is_soft_thresholding():
    scalar, vector = Expression(("abs", X), 1, False), Expression(("add", ("abs", X), ("abs", Y)), 2, False)
    assert [scalar.prox(point, 0.5) for point in (2.0, 0.3, -0.7)] == pytest.approx([1.5, 0, -0.2], abs=1e-14)
    assert vector.prox(np.array([0.2, -3]), 0.5) == pytest.approx([0, -2.5], abs=1e-5)


def test_a_proximal_step_returns_to_the_domain():
    assert Expression(("mul", ("num", -1.0), ("log", X)), 1, True).prox(-1.0, 2.0) == pytest.approx(1)


@pytest.mark.parametrize("gradient", [None, lambda x: [x[1] * math.exp(x[0]), math.exp(x[0])]])
def test_a_python_function_is_differentiated_numerically(gradient):
    cost, x = Function(lambda x: x[1] * math.exp(x[0]), gradient, 2), np.array([0.0, 3])
    assert cost.gradient(x) == pytest.approx([3, 1], abs=1e-10)
    assert cost.hessian(x) == pytest.approx(np.array([[3, 1], [1, 0]]), abs=1e-7)


@pytest.mark.parametrize("function", [math.log, lambda x: x**1.5])
def test_a_python_function_is_nan_outside_its_domain(function):
    assert math.isnan(Function(function, None, 1).value(-1.0))


def test_a_sum_merges_its_quadratics_and_keeps_its_kinks():
    square = Quadratic(2.0, 1.0, 0.5, 1)
    assert vars(add(square, square)) == vars(Quadratic(4.0, 2.0, 1.0, 1))
    total = add(square, Expression(("abs", X), 1, False))
    assert (total.smooth, total.value(-2.0), total.gradient(-2.0)) == (False, 4.5, -4)
    assert total.rounded().hessian(0.0) == pytest.approx(2 + 1e6)


@pytest.mark.parametrize(
    "cost", [Quadratic(2.0, 1.0, 0.5, 1), Expression(SOFTPLUS, 1, True), Function(math.cosh, math.sinh, 1)]
)
def test_many_points_at_once_and_a_copy_give_the_same_numbers(cost):
    points = [-1.0, 0.0, 2.0]
    expected = np.array([[cost.value(x), cost.gradient(x), cost.hessian(x)] for x in points])
    copy, column = pickle.loads(pickle.dumps(cost)), np.array(points)[:, None]
    found = np.column_stack([copy.values(column), copy.gradients(column), copy.hessians(column)[:, 0]])
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("dimension", [1, 2, 30])
def test_the_prox_of_a_quadratic_solves_its_linear_equation(dimension):
    rng = np.random.default_rng(dimension)
    root, (slope, point) = rng.normal(size=(dimension, dimension)), rng.normal(size=(2, dimension))
    curvature = root @ root.T
    expected = np.linalg.solve(np.eye(dimension) + 0.7 * curvature, point - 0.7 * slope)
    if dimension == 1:
        curvature, slope, point = curvature.item(), slope.item(), point.item()
    assert Quadratic(curvature, slope, 0.0, dimension).prox(point, 0.7) == pytest.approx(expected, abs=1e-12)


def test_terms_are_added_from_left_to_right_on_every_python():
    assert add(*(Quadratic(0.0, slope, 0.0, 1) for slope in (1e16, 1.0, -1e16))).slope == 0


@pytest.mark.parametrize("near", [None, np.array([0.1, 0.2]), np.array([-40.0, 90.0])])
def test_prox_solves_its_equation_from_any_start(near):
    cost, point = Expression(("logaddexp", X, ("mul", ("num", -3.0), Y)), 2, True), np.array([1.0, -2.0])
    x = cost.prox(point, 50.0, near)
    assert x + 50 * cost.gradient(x) == pytest.approx(point, abs=1e-11)
