import contextlib
import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from agent.numerics.costs import Expression, Quadratic
from optemu.errors import InputError
from optemu.problem.expression import MAX_DEPTH, MAX_LENGTH, parse_cost

X = 1.7


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2x", 2 * X),
        ("2(x+1)", 2 * (X + 1)),
        ("(x+1)(x-1)", X * X - 1),
        ("3X² − 2×x₁ + x_1·x1", 4 * X * X - 2 * X),
        ("x\u00a0+\u202f1e-3\n+ .5E+1", X + 5.001),
        ("-x^2", -(X**2)),
        ("2^x^2", 2 ** (X**2)),
        ("x**-2 + x⁻¹", X**-2 + 1 / X),
        ("x^2/2", X * X / 2),
        ("8/x/2*3", 12 / X),
        ("1 - x - 2 - -x", -1),
        ("2e^x + xe^{2x}", 2 * math.exp(X) + X * math.exp(2 * X)),
        ("x^2 LN(x)", X * X * math.log(X)),
        ("log(x) + log10(x) + log2(x)", math.log(X) + math.log10(X) + math.log2(X)),
        ("2|x-3| + ||x|-5|", 2 * (3 - X) + 5 - X),
        ("max(0,5-x) + min(x, 1, 2x)", 6 - X),
        ("pow(x, 3) + Sin(2πx)^2", X**3 + math.sin(2 * math.pi * X) ** 2),
        ("ln(2exp(x)/3 + 2^x + 5)", math.log(2 * math.exp(X) / 3 + 2**X + 5)),
        ("ln(cosh(x)) + ln(exp(x) - 1)", math.log(math.cosh(X) * math.expm1(X))),
    ],
)
def test_typed_forms_mean_what_they_do_on_paper(text, expected):
    assert parse_cost(text, 1).value(X) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/2x", r"ambiguous division at character 4 .*\(1/2\)\*x"),
        ("e^2x", "ambiguous exponent"),
        ("0,5x^2", "decimals with a point"),
        ("exp(0,5x)", "decimals with a point"),
        ("max(0,5x, 1)", "ambiguous comma"),
        ("|x - 2|x| + 1|", "ambiguous bars"),
        ("x2", r"written x\^2"),
        ("x[0]", "index"),
        ("(x+1)2", "no operator"),
        ("sin x", r"write sin\("),
        ("sqr(x)", "did you mean sqrt"),
        ("y^2", "unknown name 'y'"),
        ("f(x) = x", "expression alone"),
        ("(x + 1", "unclosed"),
        ("x + 1)", "unmatched"),
        ("x +", "at the end"),
        ("max(x)", "two or more"),
        (" ", "empty"),
        ("x/(1 - 1)", "division by zero"),
        ("__import__('os')", "unknown name"),
        ("9^9^9^9", "too large"),
        ("1e999*x", "too large"),
        ("(1e200*x)^2", "too large"),
        ("x + ln(-1)", "undefined"),
        pytest.param("(" * 10_000 + "x" + ")" * 10_000, "too deep", id="brackets"),
        pytest.param("x^" * 10_000 + "x", "too deep", id="powers"),
        pytest.param("1" + "/x" * 10_000, "too deep", id="quotients"),
        pytest.param("x" * (MAX_LENGTH + 1), "the limit is", id="length"),
    ],
)
def test_unclear_or_oversized_text_gets_a_message(text, message):
    with pytest.raises(InputError, match=message):
        parse_cost(text, 1)


def test_a_vector_cost_names_its_components():
    with pytest.raises(InputError, match="use x1 to x3"):
        parse_cost("x^2", 3)


@pytest.mark.parametrize(
    ("text", "coefficients"),
    [("4", (0, 0, 4)), ("3x", (0, 3, 0)), ("(x+1)^3 - x^3", (6, 3, 1)), ("|x-1|^2/2 + 0*x^3", (1, -1, 0.5))],
)
def test_a_polynomial_up_to_degree_two_is_a_quadratic(text, coefficients):
    cost = parse_cost(text, 1)
    assert (cost.curvature, cost.slope, cost.constant) == coefficients


def test_large_real_costs_are_within_the_limits():
    matrix = np.random.default_rng(0).normal(size=(50, 50))
    cost = parse_cost(" + ".join(f"{c}*x{i + 1}*x{j + 1}" for (i, j), c in np.ndenumerate(matrix)), 50)
    assert isinstance(cost, Quadratic)
    assert cost.curvature == pytest.approx(matrix + matrix.T)
    tangents = parse_cost(f"max({', '.join(f'{2 * k}*x - {k * k}' for k in range(100))})", 1)
    assert (tangents.value(40.0), tangents.gradient(40.2)) == (1600, 80)


def test_the_deepest_expression_can_be_differentiated_and_sent():
    cost = pickle.loads(pickle.dumps(parse_cost("sin(-" * MAX_DEPTH + "x" + ")" * MAX_DEPTH, 1)))
    assert (cost.gradient(0.0), cost.hessian(0.0)) == (1, 0)


def test_the_logarithm_of_exponentials_does_not_overflow():
    cost = parse_cost("ln(exp(2x) + 3e^(-x) + 1)", 1)
    assert (cost.value(1e4), cost.gradient(1e4), cost.gradient(-1e4), cost.hessian(1e4)) == (2e4, 2, -1, 0)


@pytest.mark.parametrize("text", ["|x1|^1.5", "max(0, x1)^2", "min(x1, 0)^2", "(x1^2 + x2^2)^1.5", "sqrt(x1^2 + 1)"])
def test_costs_with_a_continuous_gradient_are_smooth(text):
    cost = parse_cost(text, 2)
    assert isinstance(cost, Expression)
    assert cost.smooth
    assert cost.gradient(np.zeros(2)).tolist() == [0, 0]


@pytest.mark.parametrize("text", ["|x1|", "max(1, x1)^2", "(|x1| - 1)^2", "sqrt(x1^2 + 2x2*x2)", "min(x1, x2)"])
def test_costs_with_kinks_are_not(text):
    cost = parse_cost(text, 2)
    assert not cost.smooth
    assert np.isfinite(cost.gradient(np.zeros(2))).all()


FORMS = ["{}+{}", "{}-{}", "{}*{}", "({})/(2+({})**2)", "-({})**2*{}", "max({}, {})", "min({}, {})", "abs({})*sin({})"]
FORMS += ["log(exp({})+2*exp({}))", "sqrt(({})**2+({})**2)", "({})**3-({})"]
python = st.recursive(
    st.sampled_from(["x1", "x2", "0", "1", "2.5", "pi"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=8,
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(python)
def test_values_agree_with_python(text):
    try:
        expected = eval(text, {"x1": 0.7, "x2": -1.3} | vars(math))
    except (OverflowError, ValueError):
        assume(False)
    assert parse_cost(text, 2).value(np.array([0.7, -1.3])) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"x0129.e+-*/^()[]|, ²⁻_π", "max(", "ln(", "sqrt("]) | st.characters(), max_size=10))
def test_any_text_gives_a_cost_or_a_message(pieces):
    with contextlib.suppress(InputError):
        assert isinstance(parse_cost("".join(pieces), 1).gradient(0.5), float)
