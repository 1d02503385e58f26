import math

import numpy as np
import pytest
from scipy.linalg import expm

from agent.core.motion import ClosedForm, Solved, motion_of
from agent.core.motion_equations import Equations
from agent.laws.base import Local
from agent.laws.ifp_consensus import IfpConsensus
from agent.laws.pi_consensus import PiConsensus
from agent.numerics.costs import Function, Quadratic
from agent.numerics.crossing import Sight
from agent.numerics.exponential import ExponentialIntegral
from agent.numerics.values import SECOND, RunningSum

GAINS = {"alpha": 1.0, "beta": 1.0}


def law(cost, kind=IfpConsensus, start=0.0):
    return kind(Local(cost, start, auxiliary=start * 0), GAINS)


def first_sight(kind, flow, start, drive, gap):
    motion = kind(Equations(flow, start))
    sights = motion.sightings(motion.path(start, drive, None, 0), gap, 0)
    return next((span, sight) for span, sight in sights if sight is not Sight.NOTHING or span > 100 * SECOND)


@pytest.mark.parametrize("time", [1e-9, 0.3, 7.0, 500.0])
def test_the_exponential_integral_agrees_with_scipy(time):
    matrix = np.array([[-2.0, -1.0, 0.5], [0.0, 0.0, 0.0], [-3.0, 1.0, -0.1]])
    expected = expm(np.block([[matrix, np.eye(3)], [np.zeros((3, 6))]]) * time)[:3, 3:]
    assert ExponentialIntegral(matrix)(time) == pytest.approx(expected, rel=1e-11, abs=1e-13 * time)


def test_a_slow_mode_survives_beside_a_stiff_one():
    phi = ExponentialIntegral(np.diag([-1e12, -1.0]))(2.0)
    assert np.diag(phi) == pytest.approx([1e-12, 1 - math.exp(-2)], rel=1e-12)


@pytest.mark.parametrize("motion", [ClosedForm, Solved])
def test_a_quadratic_cost_under_a_held_input_follows_the_known_solution(motion):
    # ẋ = −x − λ and λ̇ = 2 from (1, 0) give x = 2 − 2t − exp(−t).
    states = motion(Equations(law(Quadratic(1.0, 0.0, 0.0, 1)), (1.0, 0.0))).states(
        (1.0, 0.0), (2.0,), [SECOND // 2, 3 * SECOND]
    )
    assert states == [pytest.approx((2 - 2 * t - math.exp(-t), 2 * t), abs=1e-8) for t in (0.5, 3)]


def test_the_closed_form_and_the_solver_agree_on_vectors():
    flow = law(Quadratic(np.array([[2.0, 1], [1, 3]]), np.array([1.0, -1]), 0.0, 2), PiConsensus, np.ones(2))
    state, drive = flow.start(), (np.array([0.3, -0.2]),)
    assert isinstance(motion_of(flow, state, 0), ClosedForm)
    closed, solved = (
        kind(Equations(flow, state)).states(state, drive, [2 * SECOND])[0] for kind in (ClosedForm, Solved)
    )
    assert np.array(closed) == pytest.approx(np.array(solved), abs=1e-8)


def test_a_stiff_cost_takes_few_evaluations():
    calls = []
    cost = Function(lambda x: 1e8 * math.cosh(x), lambda x: calls.append(x) or 1e8 * math.sinh(x), 1)
    (x, _), *_ = Solved(Equations(law(cost), (1.0, 0.0))).states((1.0, 3e8), (0.0,), [100 * SECOND])
    assert x == pytest.approx(-math.asinh(3), abs=1e-9)
    assert len(calls) < 5000


@pytest.mark.parametrize("motion", [ClosedForm, Solved])
def test_a_firing_time_is_located_and_rounded_up_to_the_nanosecond(motion):
    # x = exp(−t) has moved by a half at ln 2.
    found = first_sight(
        motion, law(Quadratic(1.0, 0.0, 0.0, 1)), (1.0, 0.0), (0.0,), lambda _, state: abs(state[0] - 1) - 0.5
    )
    assert found == (
        pytest.approx(math.ceil(math.log(2) * SECOND), abs=0 if motion is ClosedForm else 1),
        Sight.CROSSING,
    )


@pytest.mark.parametrize("motion", [ClosedForm, Solved])
def test_a_threshold_that_is_barely_touched_is_not_stepped_over(motion):
    # With f = 0, x = t − t²/2 peaks at ½, and a solver can cross that parabola in one step.
    found, sight = first_sight(
        motion, law(Quadratic(0.0, 0.0, 0.0, 1)), (0.0, -1.0), (1.0,), lambda _, state: abs(state[0]) - 0.49995
    )
    assert sight is Sight.CROSSING
    assert found / SECOND == pytest.approx(0.99, abs=1e-6)


@pytest.mark.parametrize("motion", [ClosedForm, Solved])
@pytest.mark.parametrize("margin", [1e-3, 1e-7, -1e-7])
def test_a_grazing_crossing_is_caught_wherever_it_falls_among_the_steps(motion, margin):
    # From λ = −p with λ̇ = 1, x = (1 + p)(1 − exp(−t)) − t peaks at t = ln(1 + p).
    flow = law(Quadratic(1.0, 0.0, 0.0, 1))
    for push in np.geomspace(0.003, 30, 60).tolist():
        level = push - math.log1p(push) - margin * min(push * push, 1)
        span, sight = first_sight(motion, flow, (0.0, -push), (1.0,), lambda _, y, level=level: y[0] - level)
        time = span / SECOND
        assert (sight is Sight.CROSSING) == (margin > 0)
        if margin > 0:
            assert time <= math.log1p(push)
            assert -(1 + push) * math.expm1(-time) - time == pytest.approx(level, abs=1e-8)


def test_the_closed_form_adds_in_order_whatever_the_version_of_python():
    class Three(IfpConsensus):
        def rate(self, state, disagreement):
            return state[1] + state[2], 2.0**61, -(2.0**61)

    # The terms are 1, 2⁶⁰ and −2⁶⁰. The compensated sum() of Python 3.12 would keep the 1.
    start = (0.0, 1.0, 0.0)
    flow = Equations(law(Quadratic(1.0, 0.0, 0.0, 1), Three), start)
    assert ClosedForm(flow).states(start, (0.0,), [SECOND])[0][0] == 0.0


def test_a_running_sum_keeps_its_accuracy_over_a_million_terms():
    total = RunningSum()
    for _ in range(1_000_000):
        total.add(0.1)
    assert total.value == math.fsum([0.1] * 1_000_000)
