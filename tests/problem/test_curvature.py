import math

import pytest

from agent.numerics.costs import Function
from optemu.problem.curvature import Curvature, estimate
from optemu.problem.expression import parse_cost


def test_a_quadratic_has_exact_bounds_everywhere():
    found = estimate(parse_cost("x1^2 + x1*x2/2 + x2^2/2", 2), [0, 0], [1, 1])
    assert found == Curvature(pytest.approx(1.5 - 0.5**0.5), pytest.approx(1.5 + 0.5**0.5), "exact", None)
    assert estimate(parse_cost("(0.1x1 + 0.7x2)^2", 2), [0, 0], [1, 1]).low == 0


@pytest.mark.parametrize(
    ("text", "lows", "highs", "low", "high"),
    [
        ("x^3", [0.5], [2], 3, 12),
        ("x^2 + sin(x)", [-4], [5], 1, 3),
        ("cos(x)", [-4], [5], -1, 1),
        ("(x-0.3)^4", [-1], [2], 0, 12 * 1.7**2),
        ("x^2 + exp(x)", [0], [100], 3, math.exp(100)),
        ("x*ln(x)", [-1], [4], 0.25, math.inf),
        ("|x| + x^2", [-1], [2], 2, math.inf),
        ("x^2 - |x-0.1|", [-1], [2], -math.inf, math.inf),
        ("max(0, x)^2", [-1], [2], 0, 2),
        ("sqrt(x1^2 + x2^2)", [-1, -1], [2, 3], 0, math.inf),
        ("ln(exp(2x1) + exp(-0.2x2))", [-3, -3], [4, 5], 0, 1.01),
        ("cosh(x1) + cosh(x2) + cosh(x3)", [-1, -1, -1], [1, 1, 2], 1, math.cosh(2)),
    ],
)
def test_other_costs_are_estimated_over_the_box(text, lows, highs, low, high):
    found = estimate(parse_cost(text, len(lows)), lows, highs)
    assert (found.low, found.high) == pytest.approx((low, high), rel=1e-6, abs=0)
    assert (found.source, found.region) == ("estimated", (tuple(lows), tuple(highs)))


def test_the_noise_of_differences_is_not_curvature():
    found = estimate(Function(lambda x: 3 * x + 1, None, 1), [-2], [5])
    assert (found.low, found.high) == (0, 0)
