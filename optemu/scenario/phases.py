"""The stretches into which the changes cut a run, each with its own problem and optimum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from agent.core.spec import Timing
from agent.numerics.costs import Cost
from agent.numerics.values import Floats
from optemu.problem.optimum import Optimum, solve
from optemu.problem.problem import Problem

_CAUSES_NAMED = 4


class Offer(NamedTuple):
    """What one node can do, and at what cost."""

    cost: Cost
    lower: float
    upper: float


class Step(NamedTuple):
    """What one change does to the problem."""

    time: int
    cause: str
    total: Floats
    node: int | None = None
    offer: Offer | None = None

    def applied(self, problem: Problem) -> Problem:
        if self.node is None or self.offer is None:
            return replace(problem, total=self.total)
        costs, lower, upper = list(problem.costs), problem.lower.copy(), problem.upper.copy()
        costs[self.node], lower[self.node], upper[self.node] = self.offer
        return replace(problem, total=self.total, costs=tuple(costs), lower=lower, upper=upper)


@dataclass(frozen=True, eq=False)
class Phase:
    """Its records are those in (start, end]: the one at an instant of change shows the state just before it."""

    start: int
    end: int
    problem: Problem
    optimum: Optimum
    cause: str  # the changes that begin it


@dataclass(frozen=True, eq=False)
class Phases:
    """Each optimum is found when its phase is reached, so that a long profile takes no more memory than a short one."""

    problem: Problem  # before any change, like `optimum`
    optimum: Optimum
    steps: Sequence[Step]  # in order of time
    timing: Timing

    def __len__(self) -> int:
        return len(self.timing.cuts) + 1

    def __iter__(self) -> Iterator[Phase]:
        start, problem, cause = 0, self.problem, ""
        for time, steps in groupby(self.steps, lambda step: self.timing.acts(step.time)):
            if time >= self.timing.duration:
                break
            if time:
                yield self._phase(start, time, problem, cause)
            causes = []
            for step in steps:
                problem = step.applied(problem)
                causes.append(step.cause)
            if len(causes) > _CAUSES_NAMED:
                causes[: 1 - _CAUSES_NAMED] = [f"{len(causes) + 1 - _CAUSES_NAMED} changes"]
            start, cause = time, "; ".join(causes)
        yield self._phase(start, self.timing.duration, problem, cause)

    def _phase(self, start: int, end: int, problem: Problem, cause: str) -> Phase:
        return Phase(start, end, problem, self.optimum if problem is self.problem else solve(problem), cause)
