"""How a flow's state moves while its inputs are held: in closed form, by an ODE solver, or by forward Euler."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from operator import mul
from typing import Any

import numpy as np

from agent.laws.base import Flow
from agent.numerics.costs import Quadratic
from agent.numerics.crossing import LOOKAHEAD, RATIO, Gap, Sight, Step, first_crossing
from agent.numerics.exponential import ExponentialIntegral
from agent.numerics.ode import Ode
from agent.numerics.values import SECOND, Layout, State, flatten, is_bounded, plain


class Motion(ABC):
    """Spans are nanoseconds from `state`. `drive` is the disagreement, which stays as it is."""

    def __init__(self, law: Flow, example: State) -> None:
        self.law = law
        self.layout = Layout(example)

    @abstractmethod
    def states(self, state: State, drive: State, spans: Sequence[int]) -> list[State]: ...

    @abstractmethod
    def crossing(self, state: State, drive: State, gap: Gap, after: int, horizon: int) -> tuple[int, Sight]:
        """The first span from `after` on with gap ≥ 0, or else how far it looked."""


class Euler(Motion):
    def __init__(self, law: Flow, example: State, step: int) -> None:
        super().__init__(law, example)
        self.step = step

    def _next(self, state: State, drive: State) -> State:
        if not is_bounded(state):
            return state
        try:
            return plain(self.law.euler(state, drive, self.step / SECOND))
        except (OverflowError, FloatingPointError):
            return tuple([value * math.nan for value in state])

    def states(self, state: State, drive: State, spans: Sequence[int]) -> list[State]:
        found, reached = [], 0
        for span in spans:
            while reached < span:
                state, reached = self._next(state, drive), reached + self.step
            found.append(state)
        return found

    def crossing(self, state: State, drive: State, gap: Gap, after: int, horizon: int) -> tuple[int, Sight]:
        span = 0
        while span < min(horizon, LOOKAHEAD * self.step) and is_bounded(state):
            if span >= after and gap(span / SECOND, state) >= 0:
                return span, Sight.CROSSING
            state, span = self._next(state, drive), span + self.step
        return span, Sight.NOTHING


class _Exact(Motion):
    @abstractmethod
    def _scan(self, state: State, drive: State) -> Iterator[Step]: ...

    def crossing(self, state: State, drive: State, gap: Gap, after: int, horizon: int) -> tuple[int, Sight]:
        time, found = first_crossing(state, self._scan(state, drive), gap, after / SECOND, horizon / SECOND)
        if found is Sight.CROSSING and time <= after / SECOND:
            return after, found
        return max(math.ceil(time * SECOND), 1), found


class Solved(_Exact):
    def _ode(self, state: State, drive: State) -> Ode:
        rate, unflatten = self.law.rate, self.layout.unflatten
        flat: Callable[[State], list[float]] = list if self.layout.scalar else flatten
        return Ode(lambda y: flat(rate(unflatten(y), drive)), flatten(state), not self.law.cost.smooth)

    def states(self, state: State, drive: State, spans: Sequence[int]) -> list[State]:
        rows = self._ode(state, drive).solve([span / SECOND for span in spans])
        return [self.layout.unflatten(row) for row in rows]

    def _scan(self, state: State, drive: State) -> Iterator[Step]:
        def within(dense: Callable[[float], Any]) -> Callable[[float], State]:
            return lambda time: self.layout.unflatten(dense(time))

        return ((end, within(dense)) for end, dense in self._ode(state, drive).steps())


class ClosedForm(_Exact):
    """For ṡ = A s + b:  s(t) = s(0) + Φ(t) ṡ(0), with Φ(t) = ∫ exp(A τ) dτ over [0, t]."""

    def __init__(self, law: Flow, example: State) -> None:
        super().__init__(law, example)
        size, rest = self.layout.size, tuple([value - value for value in plain(law.output(example))])
        # A large power of two as the probe keeps the rounding error of b out of A.
        probes = np.vstack([np.zeros(size), np.eye(size) * 2.0**40])
        rates = np.array([flatten(law.rate(self.layout.unflatten(probe), rest)) for probe in probes])
        self.matrix = (rates[1:] - rates[0]).T / 2.0**40
        integral = ExponentialIntegral(self.matrix)
        self._phi = lru_cache(maxsize=256)((lambda time: integral(time).tolist()) if self.layout.scalar else integral)

    @cached_property
    def _pace(self) -> tuple[float, float]:
        """The first step of a scan, and the longest: twenty to each oscillation."""
        modes = np.linalg.eigvals(self.matrix)
        return 0.01 / max(float(np.abs(modes).max()), 1.0), 0.3 / max(float(np.abs(modes.imag).max()), 1e-12)

    def _path(self, state: State, drive: State) -> Callable[[float], State]:
        rates, phi = self.law.rate(state, drive), self._phi
        if self.layout.scalar:
            return lambda time: tuple(
                [float(value + sum(map(mul, row, rates))) for value, row in zip(state, phi(time), strict=True)]
            )
        start, slope = np.array(flatten(state)), np.array(flatten(rates))
        return lambda time: self.layout.unflatten(start + phi(time) @ slope)

    def states(self, state: State, drive: State, spans: Sequence[int]) -> list[State]:
        path = self._path(state, drive)
        return [path(span / SECOND) for span in spans]

    def _scan(self, state: State, drive: State) -> Iterator[Step]:
        path, (time, longest) = self._path(state, drive), self._pace
        yield time, path
        while is_bounded(path(time)):
            time = min(time * RATIO, time + longest)
            yield time, path


def motion_of(law: Flow, example: State, step: int) -> Motion:
    if step:
        return Euler(law, example, step)
    if law.affine and isinstance(law.cost, Quadratic):
        closed = ClosedForm(law, example)
        if np.isfinite(closed.matrix).all():
            return closed
    return Solved(law, example)
