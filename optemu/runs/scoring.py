"""Scores the recorded states of one phase against its optimum."""

import math
from collections.abc import Callable

import numpy as np
from msgspec import structs

from agent.numerics.values import SECOND, Floats, Ints
from optemu.problem.optimum import total_cost
from optemu.runs.trend import Score
from optemu.scenario.phases import Phase
from optemu.storage.summary import Optimum, PhaseSummary, Reached, finite, numbers

_TREND = 512


class Scorer:
    def __init__(self, phase: Phase, tolerance: float) -> None:
        self.phase, self.tolerance = phase, tolerance
        self.error = math.nan
        self.x: Floats | None = None  # the last one, like `error`
        self.reached: Reached | None = None
        self.stayed = True  # within the tolerance throughout
        self.trend: list[Score] = []  # thinned evenly
        self._stride, self._seen, self._travel = 1, 0, 0.0

    def add(self, times: Ints, x: Floats, prices: Floats | None, reached_at: Callable[[int], Reached]) -> Floats:
        """Gives the errors. `x` and `prices` have the shape (times, nodes, components)."""
        errors = self.phase.optimum.errors(x)
        outside = np.flatnonzero(~(errors <= self.tolerance))
        if outside.size or self.reached is None:
            first = outside[-1] + 1 if outside.size else 0
            self.reached = reached_at(int(times[first])) if first < len(times) else None
        self._follow(times, errors, x, prices)
        self.error, self.x, self.stayed = float(errors[-1]), x[-1], self.stayed and not outside.size
        return errors

    @property
    def cost(self) -> float:
        return math.nan if self.x is None else total_cost(self.phase.problem, self.x)

    @property
    def recovery(self) -> float | None:
        """Seconds from the phase's start until the error stayed within the tolerance."""
        if self.reached is None:
            return None
        return 0.0 if self.stayed else round(self.reached.time - self.phase.start / SECOND, 9)

    def summary(self, by_node: bool) -> PhaseSummary:
        phase, reached = self.phase, self.reached
        return PhaseSummary(
            start=phase.start / SECOND,
            end=phase.end / SECOND,
            cause=phase.cause,
            optimum=self.optimum(by_node),
            cost=finite(self.cost),
            error=finite(self.error),
            reached=reached if by_node or not reached else structs.replace(reached, by_node=None),
            recovery=self.recovery,
        )

    def optimum(self, by_node: bool = True) -> Optimum:
        best = self.phase.optimum
        price = None if best.price is None else numbers(best.price)
        return Optimum(best.x.tolist() if by_node else [], price, finite(best.cost), best.unique)

    def _follow(self, times: Ints, errors: Floats, x: Floats, prices: Floats | None) -> None:
        steps = np.diff(x, axis=0, prepend=x[:1] if self.x is None else self.x[None])
        travel = self._travel + np.abs(steps).max(axis=(1, 2)).cumsum()
        kept = slice(-self._seen % self._stride, None, self._stride)
        self._seen, self._travel = self._seen + len(times), float(travel[-1])
        gaps, best = errors[kept] * math.nan, self.phase.optimum.price
        if prices is not None and best is not None and prices.shape[2] == len(best):
            gaps = np.abs(prices[kept].mean(axis=1) - best).max(axis=1, initial=0.0)
        self.trend += map(
            Score._make, np.column_stack([times[kept] / SECOND, errors[kept], gaps, travel[kept]]).tolist()
        )
        while len(self.trend) > _TREND:
            self.trend, self._stride = self.trend[::2], 2 * self._stride
