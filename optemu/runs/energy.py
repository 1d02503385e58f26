"""What a dispatch that follows changes fails to supply, and what it costs, integrated over the run."""

import numpy as np

from agent.numerics.values import SECOND, Floats, Ints
from optemu.problem.problem import Problem
from optemu.scenario.phases import Phase

_HOUR = 3600 * SECOND


def shortfall(problem: Problem, x: Floats) -> Floats:
    """Each total less its supply, for x of the shape (times, nodes, dimension)."""
    if problem.dimension > 1:
        return problem.total - x.sum(axis=1)
    return problem.total - x[:, :, 0] @ np.eye(len(problem.total))[problem.resource]


class Energy:
    """Time is in hours, so that MW become MWh and hourly costs become costs.

    With `stepwise`, as in rounds, each state holds until the next; otherwise x is taken to move in a straight line.
    """

    def __init__(self, stepwise: bool) -> None:
        self.stepwise = stepwise
        self.not_served = self.in_excess = self.cost_above_optimum = 0.0
        self._last: tuple[Ints, Floats] | None = None

    def add(self, phase: Phase, times: Ints, x: Floats) -> None:
        if self._last:
            times, x = np.concatenate([self._last[0], times]), np.concatenate([self._last[1], x])
        self._last, problem = (times[-1:], x[-1:]), phase.problem
        # The state from before a change meets the new limits at once: a unit that trips gives nothing.
        x = x.clip(problem.lower[:, None], problem.upper[:, None])
        short = shortfall(problem, x)
        cost = np.sum([cost.values(x[:, k]) for k, cost in enumerate(problem.costs)], axis=0)
        rates = np.array([short.clip(min=0).sum(axis=1), -short.clip(max=0).sum(axis=1), cost - phase.optimum.cost])
        means = rates[:, :-1] if self.stepwise else (rates[:, :-1] + rates[:, 1:]) / 2
        missing, excess, dearer = (means @ np.diff(times) / _HOUR).tolist()
        self.not_served += missing
        self.in_excess += excess
        self.cost_above_optimum += dearer
