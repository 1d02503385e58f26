import gc
import math
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import DOP853

from agent.numerics.dop853 import MOST_UNROLLED, dop853
from agent.numerics.ode import Ode
from agent.numerics.stepper import Stepper


def at(pieces, time):
    return next(solution(time) for end, solution, _ in pieces if time <= end)


def counted(rate):
    def counting(y):
        counting.calls += 1
        return rate(y)

    counting.calls = 0
    return counting


@pytest.mark.parametrize(("size", "steady"), [(1, []), (3, []), (3, [1]), (MOST_UNROLLED + 1, [1])])
def test_a_step_and_the_solution_within_it_are_scipys(size, steady):
    def rate(y):
        return np.where(np.isin(range(size), steady), 0.7, np.sin(np.roll(y, 1)) - np.square(y)).tolist()

    start, method = np.linspace(0.5, 1.5, size), dop853(size, frozenset(steady))
    theirs = DOP853(lambda _, y: rate(y), 2.0, start, 9.0, rtol=1e-6, atol=1e-8, first_step=0.25)
    theirs.step()
    error, after, stages = method.step(rate, 0.25, start.tolist(), 1e-6, 1e-8)
    assert after == pytest.approx(theirs.y, abs=1e-14)
    assert 0.9 * 0.25 * error**-0.125 == pytest.approx(theirs.h_abs, rel=1e-4)
    within = method.within(rate, 2.0, 0.25, start.tolist(), after, stages)
    assert within(2.1) == pytest.approx(theirs.dense_output()(2.1), abs=1e-13)


def test_a_restart_keeps_its_step():
    stepper, rate, y = Stepper(kinked=False), counted(lambda y: [-(y[0] ** 2)]), [1.0]
    for _ in range(100):
        (y,) = stepper.solve(rate, y, [0.05])
    assert y[0] == pytest.approx(1 / 6, abs=1e-11)
    assert rate.calls <= 12 * 102


def test_a_trial_step_outside_the_domain_is_only_rejected():
    # From 5, ẏ = −40 ln y would pass 0 within the step that the stepper brings along.
    stepper = Stepper(kinked=False)
    stepper.stride = 1.0
    assert stepper.solve(lambda y: [-40 * math.log(y[0])], [5.0], [2.0])[0] == pytest.approx([1.0], abs=1e-9)


@pytest.mark.parametrize("edge", [0.0, 1.0])
@pytest.mark.parametrize("way", [1, -1])
def test_a_path_ends_at_the_edge_of_the_domain_and_does_not_stand_still_there(edge, way):
    def rate(y):
        return [way if way * (edge - y[0]) > 0 else math.nan]

    ends = [end for end, *_ in Stepper(kinked=False).pieces(rate, [edge - way * 0.5], 0.0)]
    assert ends[-1] == pytest.approx(0.5, abs=1e-6)


def test_stiff_paths_that_take_turns_do_not_disturb_each_other():
    # y follows the clock z with a lag of 1/λ.
    lags = (1e-4, 1e-7)
    paths = [Stepper(False).pieces(lambda y, lag=lag: [(y[1] - y[0]) / lag, 1.0], [1.0, 0.0], 0.0) for lag in lags]
    for time in (0.01, 30.0):
        for lag, path in zip(lags, paths, strict=True):
            assert at(path, time)[0] == pytest.approx(time - lag, abs=1e-9)


def test_a_lively_solution_stays_with_the_explicit_method():
    rate = counted(lambda y: [y[1], -y[0]])
    assert at(Stepper(kinked=False).pieces(rate, [1.0, 0.0], 0.0), 200.0)[0] == pytest.approx(math.cos(200), abs=1e-7)
    assert rate.calls < 15_000


@pytest.mark.parametrize("kinked", [False, True])
def test_resting_on_a_kink_takes_few_evaluations(kinked):
    rate, rest = counted(lambda y: [0.3 - y[0] / math.hypot(y[0], 1e-6)]), 1e-6 * 0.3 / math.sqrt(1 - 0.09)
    stepper, y = Stepper(kinked), [rest]
    for _ in range(50):
        (y,) = stepper.solve(rate, y, [2.0])
    assert y[0] == pytest.approx(rest, abs=1e-11)
    assert rate.calls < 50 * 100


def test_restarts_of_the_fallback_leave_no_memory_behind():
    def memory_after_restarts():
        for _ in range(100):
            next(Stepper(kinked=False).pieces(lambda y: [-1e9 * y[0], 1.0], [1.0, 0.0], expected=1e3))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    memory_after_restarts()
    tracemalloc.start()
    once, twice = memory_after_restarts(), memory_after_restarts()
    tracemalloc.stop()
    assert twice - once < 100 * 200  # the work arrays of an LSODA stepper take 700 bytes


@pytest.mark.parametrize("kinked", [False, True])
def test_an_error_in_the_rate_comes_out_of_the_solvers(kinked):
    def rate(y):
        return [1.0] if y[0] < 0.5 else [{}["missing"]]

    for solve in (
        lambda: Ode(rate, [0.0], kinked).solve([1.0]),
        lambda: Stepper(kinked).solve(rate, [0.0], [1.0]),
        lambda: at(Stepper(kinked).pieces(rate, [0.0], 0.0), 1.0),
    ):
        with pytest.raises(KeyError, match="missing"):
            solve()
