import numpy as np
import pytest

import optemu
from agent.core.motion_equations import Equations
from agent.laws.base import Local
from agent.laws.ifp_allocation import IfpAllocation
from agent.laws.pi_consensus import PiConsensus
from agent.numerics.costs import Function, Quadratic
from agent.numerics.values import flatten

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GAINS = {"alpha": 1.5, "beta": 0.5}
OPERATIONS = [{"period": 0.25}, {"policy": "event"}, {"policy": "continuous"}]


def equations(kind, cost, start):
    law = kind(Local(cost, start, start * 0, demand=start * 2), GAINS)
    return Equations(law, law.start())


def run(law, communication, dimension=1, step=None, engine="inline"):
    costs = ["cosh(x)", "(x - 1)^2"] if dimension == 1 else ["cosh(x1) + x2^2", "(x1 - 1)^2 + (x2 + 1)^2"]
    scenario = optemu.Scenario(
        problem={"dimension": dimension},
        algorithm={"name": law, "step": step},
        communication=communication,
        topology={"graphs": [["1 -- 2"]]},
        run={"duration": 1, "record": 0.5},
        node=[{"cost": cost} for cost in costs],
    )
    return optemu.run(scenario, engine="ideal" if communication.get("policy") == "continuous" else engine)


@pytest.mark.parametrize("kind", [PiConsensus, IfpAllocation])
def test_a_traced_law_gives_the_very_numbers_of_the_law_without_calling_it(kind, monkeypatch):
    flow = equations(kind, Function(lambda x: np.cosh(x[0] - x[1]) + x @ x, None, 2), np.array([0.1, 0.2]))
    state, drive = (np.array([0.7, -0.4]), np.array([2.0, 3.0])), (np.array([0.3, -0.2]),)
    expected, rate = flatten(flow.law.rate(state, drive)), flow.rate(flatten(drive))
    monkeypatch.setattr(kind, "rate", None)
    assert list(rate(flatten(state))) == expected
    assert flow.steady == {2, 3}


def test_a_traced_law_gives_nan_where_the_law_does():
    flat = equations(IfpAllocation, Function(lambda x: x**4, lambda x: 4 * x**3 * (x > 0.5), 1), 1.0)
    flat.law.node = Local(flat.law.cost, 1.0, greatest_curvature=0.0)
    assert np.isnan(flat.rate([0.0])([0.0, 1.0])[0])


class Branching(PiConsensus):
    def rate(self, state, disagreement):
        return 1.0 if state[0] == 2 else -1.0, max(state[1], 0.0)


class Counting(PiConsensus):
    calls = 0

    def rate(self, state, disagreement):
        self.calls += 1
        return float(self.calls > 3), 0.0


def test_a_law_that_is_more_than_arithmetic_is_called_as_it_is():
    cost = Quadratic(1.0, 0.0, 0.0, 1)
    assert equations(Branching, cost, 0.0).rate([0.0])([2.0, -5.0]) == (1.0, 0.0)
    rate = equations(Counting, cost, 0.0).rate([0.0])
    assert [rate([0.0, 0.0])[0] for _ in range(5)][-1] == 1.0


class InPlace(PiConsensus):
    name = "in-place"
    affine = vectorised = False

    def output(self, state):
        x, v = state
        v *= 0
        return (x,)

    def rate(self, state, disagreement):
        (x, v), (pull,) = state, disagreement
        v += self.cost.gradient(x)
        pull *= -1
        return pull - v, -pull


@pytest.mark.parametrize("step", [None, 0.05])
@pytest.mark.parametrize("communication", OPERATIONS)
def test_a_law_may_change_its_arguments_in_place(communication, step):
    ours, plain = (run(law, communication, 2, step) for law in (InPlace, "pi-consensus"))
    assert ours.states("v") == pytest.approx(plain.states("v"), abs=1e-8)
    assert ours.x == pytest.approx(plain.x, abs=1e-8)


@pytest.mark.parametrize("step", [None, 0.05])
@pytest.mark.parametrize("communication", OPERATIONS)
@pytest.mark.parametrize(("result", "words"), [(None, "None .is a `return` missing"), ((0.0,), "1 value, .* of 2")])
def test_a_rate_that_returns_the_wrong_thing_is_named(communication, step, result, words):
    faulty = type("Faulty", (PiConsensus,), {"name": "faulty", "rate": lambda *_: result})
    with pytest.raises(optemu.RunError, match=f"faulty.rate returned {words}"):
        run(faulty, communication, step=step)


def test_many_unknowns_follow_the_known_solution():
    # Alone, ẋ = −sinh x gives tanh(x/2) = tanh(x(0)/2) exp(−t).
    start = np.linspace(-1, 2, 12)
    scenario = optemu.Scenario(
        problem={"dimension": 12},
        algorithm={"name": "pi-consensus"},
        communication={"policy": "event", "epsilon": 0.5},
        topology={"graphs": [["1 -- 2"]]},
        run={"duration": 2, "record": 0.3},
        node=[{"cost": " + ".join(f"cosh(x{k + 1})" for k in range(12)), "start": start.tolist()}] * 2,
    )
    result = optemu.run(scenario, engine="inline")
    expected = 2 * np.arctanh(np.tanh(start / 2) * np.exp(-result.times[:, None]))
    assert result.states()[:, 0] == pytest.approx(expected, abs=1e-8)
