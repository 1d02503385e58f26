import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.numerics.calculus import Tape

X, Y = ("var", 0), ("var", 1)
SYMBOLS = sympy.symbols("x y", real=True)
UNARY = ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh"]
BINARY = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
    "logaddexp": lambda a, b: sympy.log(sympy.exp(a) + sympy.exp(b)),
}


def symbolic(tree):
    name, *operands = tree
    if name in ("num", "var"):
        return sympy.Rational(operands[0]) if name == "num" else SYMBOLS[operands[0]]
    return (BINARY.get(name) or getattr(sympy, name))(*map(symbolic, operands))


def derivatives(tree, rounding=0.0):
    """f, f_x, f_y, f_xx and f_xy."""
    tape = Tape(rounding)
    f = tape.record(tree)
    fx = tape.derivative(f, 0)
    return tape.compile([f, fx, tape.derivative(f, 1), tape.derivative(fx, 0), tape.derivative(fx, 1)], 2)


def assert_agrees_with_sympy(tree):
    f, (x, y), compiled = symbolic(tree), SYMBOLS, derivatives(tree)
    expected = [float(g.subs({x: 0.3, y: 0.8})) for g in (f, f.diff(x), f.diff(y), f.diff(x, x), f.diff(x, y))]
    assert compiled(0.3, 0.8) == pytest.approx(expected, rel=1e-9, abs=1e-11)
    assert compiled.many(np.array([[0.3, 0.8]]))[0] == pytest.approx(expected, rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("name", [*UNARY, *BINARY])
def test_each_rule_agrees_with_sympy(name):
    assert_agrees_with_sympy((name, ("mul", X, Y), *[("add", X, Y)] * (name in BINARY)))


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    st.recursive(
        st.sampled_from([X, Y, ("num", 0.0), ("num", 1.0), ("num", -1.5)]),
        lambda inner: (
            st.tuples(st.sampled_from(["sin", "tanh", "atan"]), inner)
            | st.tuples(st.sampled_from(["add", "sub", "mul", "logaddexp"]), inner, inner)
        ),
        max_leaves=6,
    )
)
def test_compositions_agree_with_sympy(tree):
    assert_agrees_with_sympy(tree)


@pytest.mark.parametrize("tree", [("log", X), ("sqrt", X), ("pow", X, ("num", 1.5)), ("max", Y, ("log", X))])
def test_value_and_slope_are_nan_outside_the_domain(tree):
    assert np.isnan(derivatives(tree)(-1.0, 0.0)[:2]).all()


def test_overflow_gives_infinity():
    assert derivatives(("exp", X))(1000.0, 0.0)[:2] == [math.inf, math.inf]


def test_the_slope_on_a_kink_is_a_subgradient():
    assert derivatives(("abs", X))(0.0, 0.0)[1] == 0
    assert derivatives(("max", X, Y))(1.0, 1.0)[:3] == (1, 0.5, 0.5)


def test_rounding_changes_a_kink_only_nearby():
    rounded = derivatives(("abs", X), 1e-6)
    assert rounded(0.0, 0.0) == pytest.approx([1e-6, 0, 0, 1e6, 0])
    assert rounded(-1.0, 0.0) == pytest.approx([1, -1, 0, 0, 0], abs=1e-11)


def test_a_derivative_grows_in_proportion_to_its_expression():
    tree, tape = X, Tape()
    for _ in range(100):
        tree = ("sin", ("mul", tree, X))
    tape.derivative(tape.derivative(tape.record(tree), 0), 0)
    assert len(tape.steps) < 20 * 200
