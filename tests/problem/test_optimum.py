import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, linprog, minimize
from scipy.special import expit

from agent.numerics.costs import Function
from optemu.errors import InputError
from optemu.problem.optimum import infeasibility, solve, total_cost

quick = settings(max_examples=20, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32)


def error(optimum, x):
    return optimum.errors(np.reshape(x, (1, *optimum.x.shape)))[0]


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        (["(x-1)^2", "3(x-5)^2", "4"], [4]),
        (["exp(x)", "(x-3)^2", "(x+3)^2", "x^4"], [brentq(lambda x: math.exp(x) + 4 * x + 4 * x**3, -1, 1)]),
        (["|x|", "|x-2|", "|x-7|"], [2]),
        (["-x^2", "3(x-2)^2 + 5sin(x)", "-5sin(x)"], [3]),
        (["-ln(x)", "2x"], [0.5]),
        (["1/(10-x)", "-x"], [9]),
        (["x^1.5", "x"], [0]),
        (["(x-1)^4"], [1]),
        (["cosh(x-900)"], [900]),
        (["min((x-1)^2 + 1, (x-9)^2)"], [9]),
        (["100(x2 - x1^2)^2", "(1-x1)^2"], [1, 1]),
        (["-ln(x1) - ln(x2)", "x1 + 2x2"], [1, 0.5]),
        (["|x1| + |x2|", "(x1-0.5)^2 + (x2-3)^2"], [0, 2.5]),
        (["sqrt(x1^2+x2^2)", "sqrt((x1-2)^2+x2^2)", "sqrt((x1-1)^2+(x2-3)^2)"], [1, 3**-0.5]),
        (["max(x1, x2, 3-x1-x2)"], [1, 1]),
    ],
)
def test_consensus_finds_the_minimiser(build, costs, expected):
    optimum = solve(build(costs, dimension=len(expected)))
    assert optimum.x == pytest.approx(np.tile(expected, (len(costs), 1)), abs=2e-8)
    assert optimum.price is None
    assert optimum.unique


@pytest.mark.parametrize(
    ("costs", "total", "limits", "x", "price"),
    [
        (["x^2", "x^2/2"], 3, {}, [1, 2], 2),
        (
            ["x^3", "x^3", "x^3+3x^2", "x^2"],
            6,
            {"lower": [0.5, 0.5, -0.5, -1], "upper": [2, 2, 1, 1]},
            [2, 2, 1, 1],
            12,
        ),
        (["x^2 + 5x", "7x"], 0, {"lower": 0, "upper": 1}, [0, 0], 5),
        (["x", "2x", "3x"], 0.1 + 0.2, {"lower": 0, "upper": [0.3, 1, 1]}, [0.3, 0, 0], 1),
        (["x^2", "x"], 5, {}, [0.5, 4.5], 1),
        (["x^2", "9x"], 5, {"lower": [0, 4], "upper": [math.inf, 4]}, [1, 4], 2),
        (["max(x, 3x-2)", "2x"], 2, {"lower": 0, "upper": 2}, [1, 1], 2),
        (["-ln(x)", "-2ln(x)"], 3, {}, [1, 2], -1),
        (["1/(10-x)", "1/(5-x)"], 12, {"lower": 0}, [8.5, 3.5], 4 / 9),
        (["-x^2", "3x^2"], 1, {"lower": -5, "upper": 5}, [1.5, -0.5], -3),
        (["x^2", "x^2", "2x^2"], [6, 1], {"resource": [0, 1, 0]}, [4, 1, 2], [8, 2]),
        (["x1^2+x2^2", "x1+x2"], [3, 2], {"dimension": 2}, [0.5, 0.5, 2.5, 1.5], [1, 1]),
        (["|x1|+|x2|", "x1^2+x2^2"], [3, 0.2], {"dimension": 2}, [2.5, 0, 0.5, 0.2], [1, 0.4]),
        (["-ln(x1-2)+x2^2", "-ln(x1)+x2^2"], [3, 2], {"dimension": 2}, [2.5, 1, 0.5, 1], [-2, 2]),
    ],
)
def test_allocation_finds_the_shares_and_the_least_price(build, costs, total, limits, x, price):
    optimum = solve(build(costs, total, **limits))
    assert optimum.x.ravel() == pytest.approx(x, abs=1e-7)
    assert optimum.price == pytest.approx(np.ravel(price), abs=1e-6)
    assert optimum.unique


def test_a_price_near_the_edge_of_a_bounded_gradient(build):
    optimum = solve(build(["ln(1+exp(x1)) + x2^2", "x1^2/2 + x2^2"], [12, 2], dimension=2))
    x = brentq(lambda x: expit(x) - (12 - x), 0, 20, xtol=1e-14)
    assert optimum.x.ravel() == pytest.approx([x, 1, 12 - x, 1], abs=1e-10)


def test_valve_point_costs_get_their_global_minimum(build):
    problem = build(["x^2 + 9|sin(2x)|", "2x^2 + 7|sin(3x)|"], 4.4, lower=0, upper=4.4)
    x = np.linspace(0, 4.4, 400_001)
    values = x**2 + 9 * np.abs(np.sin(2 * x)) + 2 * (4.4 - x) ** 2 + 7 * np.abs(np.sin(3 * (4.4 - x)))
    assert solve(problem).x[0, 0] == pytest.approx(x[values.argmin()], abs=2e-5)


@pytest.mark.parametrize(
    ("costs", "options", "x", "distance"),
    [
        (["0", "0"], {}, [5, 5], 0),
        (["0", "0"], {}, [4, 7], 1.5),
        (["|x-1|", "|x-3|"], {}, [1.2, 1.2], 0),
        (["|x-1|", "|x-3|"], {}, [3.5, 2.9], 0.5),
        (["max(0, x-1)^2"], {}, [-50], 0),
        (["(x^2-1)^2"], {}, [0.9], 0.1),
        (["(x^2-1)^2"], {}, [-0.9], 0.1),
        (["(x1+x2-1)^2"], {"dimension": 2}, [7, -5], 0.5),
        (["cosh(x1+x2-1)"], {"dimension": 2}, [70, -69], 0),
        (["max(0, x1)^2 + x2^2"], {"dimension": 2}, [-9, 0.1], 0.1),
        (["|x1-1|+|x2|", "|x1-3|+|x2-2|"], {"dimension": 2}, [3.25, 0.1] * 2, 0.25),
        (["x", "x", "3x"], {"total": 1, "lower": 0, "upper": 1}, [0.9, 0.1, 0], 0),
        (["x", "x", "3x"], {"total": 1, "lower": 0, "upper": 1}, [0.3, 0.3, 0.1], 0.2),
        (["max(x, 3x-2)", "x"], {"total": 2, "lower": 0, "upper": 2}, [1.5, 0.5], 0.5),
        (["x1^2+x2", "x1^2+x2"], {"total": [2, 2], "dimension": 2}, [1, 9, 1, -6], 0.5),
    ],
)
def test_error_is_the_distance_to_the_set_of_minimisers(build, costs, options, x, distance):
    optimum = solve(build(costs, **options))
    assert not optimum.unique
    assert error(optimum, x) == pytest.approx(distance, abs=1e-8)
    assert not np.isfinite(error(optimum, np.full(len(x), math.nan)))


@pytest.mark.parametrize(
    ("costs", "options"),
    [
        *[(costs, {}) for costs in (["x", "1"], ["-x^2"], ["exp(x)"], ["ln(1+e^x) - x"], ["x^3", "x^2"], ["1/x"])],
        (["ln(x)", "x^2"], {}),
        *[([cost], {"dimension": 2}) for cost in ("x1 + x2^2", "exp(x1+x2) + (x1-x2)^2", "|x1| + exp(x2)", "x1*x2")],
        *[(costs, {"total": 1}) for costs in (["x", "2x"], ["exp(x)", "0"], ["ln(1+e^x)", "x"])],
        (["ln(1+exp(x1)) + x2^2", "2x1 + x2^2"], {"total": [1, 1], "dimension": 2}),
    ],
)
def test_a_cost_that_keeps_falling_is_bad_input(build, costs, options):
    with pytest.raises(InputError, match="no minimum"):
        solve(build(costs, **options))


def test_infeasibility_gives_the_total_and_the_range(build):
    problem = build(["x^2", "x^2"], 9, lower=1, upper=[2, 3.5])
    assert "total is 9" in infeasibility(problem)
    with pytest.raises(InputError, match=r"2 to 5\.5"):
        solve(problem)
    assert infeasibility(build(["x", "x"], 0.3, lower=[0.1, 0.2])) is None
    with pytest.raises(InputError, match="where their costs are defined"):
        solve(build(["-ln(x)", "-ln(x)"], -1))


def test_costs_may_be_python_functions(build):
    costs = [Function(lambda x: -math.log(x), None, 1), Function(lambda x: x**1.5 / 1.5, None, 1)]
    assert solve(build(costs)).x == pytest.approx(1, abs=1e-9)


@quick
@given(seeds)
def test_linear_units_agree_with_a_linear_program(build, seed):
    rng = np.random.default_rng(seed)
    slopes, lower = rng.integers(-2, 4, 6), rng.integers(-3, 3, 6)
    upper = lower + rng.integers(0, 4, 6)
    total = rng.integers(lower.sum(), upper.sum() + 1)
    optimum = solve(build([f"{slope}*x" for slope in slopes], total, lower=lower, upper=upper))
    bounds, ones, eye = np.column_stack([lower, upper]).tolist(), np.ones((6, 1)), np.eye(6)
    best = linprog(slopes, A_eq=ones.T, b_eq=[total], bounds=bounds).fun
    assert optimum.cost == pytest.approx(best, abs=1e-9)
    # The least t for which some optimal y has |y − x| ≤ t.
    x = rng.uniform(lower - 1, upper + 1)
    rows, sums = np.block([[eye, -ones], [-eye, -ones]]), [[*[1] * 6, 0], [*slopes, 0]]
    nearest = linprog([0] * 6 + [1], rows, [*x, *-x], sums, [total, best], [*bounds, (0, None)])
    assert error(optimum, x) == pytest.approx(nearest.fun, abs=1e-8)


@quick
@given(seeds)
def test_least_absolute_deviations_agree_with_a_linear_program(build, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(-2, 3, (4, 2)), rng.integers(-9, 9, 4)
    optimum = solve(build([f"|{p}*x1 + {q}*x2 - {r}|" for (p, q), r in zip(a, b, strict=True)], dimension=2))
    best = linprog([0, 0, 1, 1, 1, 1], np.block([[a, -np.eye(4)], [-a, -np.eye(4)]]), [*b, *-b], bounds=(None, None))
    assert optimum.cost == pytest.approx(best.fun, abs=1e-9)
    assert error(optimum, np.tile(best.x[:2], 4)) < 1e-7


@quick
@given(seeds)
def test_smooth_units_do_no_worse_than_slsqp(build, seed):
    rng = np.random.default_rng(seed)
    costs = [f"{a}*x^2 + {b}*exp({c - 1}*x)" for a, b, c in rng.uniform(0.1, 2, (4, 3))]
    problem = build(costs, rng.uniform(-3, 7), lower=-1, upper=2)
    constraint = {"type": "eq", "fun": lambda x: x.sum() - problem.total[0]}
    other = minimize(
        lambda x: total_cost(problem, x), np.zeros(4), bounds=[(-1, 2)] * 4, constraints=constraint, tol=1e-12
    )
    optimum = solve(problem)
    assert optimum.x.sum() == pytest.approx(problem.total[0], abs=1e-12)
    assert optimum.cost <= other.fun + 1e-9
    assert error(optimum, other.x) < 1e-4


def test_solving_does_not_import_scipy():
    script = "import sys, optemu.problem.regularize, optemu.problem.curvature; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
