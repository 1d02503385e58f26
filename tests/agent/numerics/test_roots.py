import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.numerics.roots import increasing_root, minimise


def logarithm(x):
    return math.log(x) if x > 0 else math.nan


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.floats(-1e6, 1e6), st.floats(-1e6, 1e6), st.sampled_from([math.atan, math.cbrt, np.sign, lambda u: u**3]))
def test_a_root_or_a_jump_is_found_to_rounding(root, near, shape):
    assert increasing_root(lambda x: float(shape(x - root)), near) == pytest.approx(root, rel=1e-14, abs=1e-25)


def test_the_root_is_clipped_to_the_limits():
    assert increasing_root(lambda x: x - 5, 0.0, -1.0, 2.0) == 2
    assert increasing_root(lambda x: x + 5, 9.0, -1.0, 2.0) == -1
    assert increasing_root(lambda x: math.tanh(x) - 2, 0.0) == math.inf


@pytest.mark.parametrize("near", [50.0, -3.0])
def test_the_search_stays_in_the_domain(near):
    assert increasing_root(lambda x: logarithm(x) + 20, near) == pytest.approx(math.exp(-20), rel=1e-13)


def test_a_slope_defined_nowhere_has_no_root():
    assert math.isnan(increasing_root(lambda x: math.nan, 0.0))


def test_newton_converges_from_where_its_full_step_would_diverge():
    found = minimise(lambda x: np.arctan(x - [1, 2]), lambda x: np.diag(1 / (1 + (x - [1, 2]) ** 2)), [40, -90])
    assert found == pytest.approx([1, 2], abs=1e-13)


def test_a_function_without_a_minimum_gives_nan():
    assert np.isnan(minimise(lambda x: np.tanh(x) - 2, lambda x: np.diag(np.cosh(x) ** -2), [0, 0])).all()
