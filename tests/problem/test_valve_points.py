import pytest

from optemu.errors import InputError
from optemu.problem import dispatch, regularize
from optemu.problem.optimum import solve, total_cost

# The three units of Walters and Sheble, whose best known cost at 850 MW is 8234.07.
COSTS = [
    "0.001562*x^2 + 7.92*x + 561 + abs(300*sin(0.0315*(100 - x)))",
    "0.00194*x^2 + 7.85*x + 310 + abs(200*sin(0.042*(100 - x)))",
    "0.00482*x^2 + 7.97*x + 78 + abs(150*sin(0.063*(50 - x)))",
]


def test_a_small_search_finds_the_optimum_and_a_curvature_is_chosen_without_repeating_it(build, monkeypatch):
    problem = build(COSTS, 850, lower=[100, 100, 50], upper=[600, 400, 200])
    optimum = solve(problem)
    assert optimum.cost == pytest.approx(8234.07, abs=0.005)
    monkeypatch.delattr(regularize, "solve")
    changed = regularize.regularized(problem, [0, 1, 2], regularize.choose_curvature(problem, [0, 1, 2], optimum))
    assert 0 < total_cost(changed, optimum.x) - optimum.cost <= regularize.COST_GAP * optimum.cost


def test_a_long_search_ends_at_its_bound_and_says_that_the_costs_are_not_convex(build, monkeypatch):
    monkeypatch.setattr(dispatch, "MAX_WORK", 30)
    with pytest.raises(InputError, match="the costs are not convex"):
        solve(build(["0.003*x^2 + 7.6*x + abs(140*sin(0.06*(50 - x)))"] * 6, 1000, lower=50, upper=300))
