"""How a flow's state moves while its inputs are held: in closed form, by an ODE solver, or by forward Euler.

Spans are nanoseconds since the inputs last changed. `drive` is the disagreement, which stays as it is.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import count, tee

import numpy as np

from agent.core.motion_equations import Equations
from agent.laws.base import Flow
from agent.numerics.costs import Quadratic
from agent.numerics.crossing import Gap, Sight, Sightings, sightings
from agent.numerics.exponential import ExponentialIntegral
from agent.numerics.stepper import Stepper
from agent.numerics.values import SECOND, Floats, Piece, Solution, State, Vector, is_bounded, within_bounds

TriggerRate = Callable[[float, Vector], Vector]
"""The derivative of the triggers' states, which follow the law's in the vector, at a time since the start."""


class Path:
    """One stretch of motion, worked out as far as anyone looks. How far that is changes nothing in it."""

    def __init__(self, start: Vector, pieces: Iterator[Piece]) -> None:
        self.start = start
        (self._later,) = tee(pieces, 1)
        self._piece: Piece = (0.0, lambda _: start, 0.0)

    def at(self, span: int) -> Vector:
        """NaN beyond the path's end. It lets go of what lies before `span`."""
        time = span / SECOND
        while self._piece[0] < time:
            self._piece = next(self._later, None) or (math.inf, lambda _: [math.nan] * len(self.start), 0.0)
        return self._piece[1](time)

    @property
    def stride(self) -> float:
        """The solver's step at the span last asked for, or 0."""
        return self._piece[2]

    def pieces(self) -> Iterator[Piece]:
        return copy.copy(self._later)

    def preview(self, spans: Sequence[int]) -> list[Vector]:
        """`at` each span, with nothing let go."""
        ahead = copy.copy(self)
        ahead._later = self.pieces()
        return [ahead.at(span) for span in spans]


class Motion(ABC):
    def __init__(self, equations: Equations) -> None:
        self.equations, self.layout = equations, equations.layout

    @abstractmethod
    def states(self, state: State, drive: State, spans: Sequence[int]) -> list[State]:
        """At the ascending `spans`, where the inputs are known to change at the last."""

    @abstractmethod
    def path(self, start: Vector, drive: State, trigger_rate: TriggerRate | None, expected: int) -> Path:
        """Where nobody knows when the inputs will change, though it is `expected` after about this span."""

    def leave(self, path: Path) -> None:  # noqa: B027 (only a solver has anything to carry over)
        """The inputs change at the span that `path` was last asked for."""

    def sightings(self, path: Path, gap: Gap, after: int) -> Sightings:
        return sightings(path.start, path.pieces(), gap, after)


class Euler(Motion):
    """A state within a step is the one at its end."""

    def __init__(self, equations: Equations, step: int) -> None:
        super().__init__(equations)
        self.step = step

    def states(self, state: State, drive: State, spans: Sequence[int]) -> list[State]:
        found, reached = [], 0
        for span in spans:
            while reached < span and (not reached or is_bounded(state)):
                state, reached = self.equations.euler(state, drive, self.step / SECOND), reached + self.step
            found.append(state)
        return found

    def path(self, start: Vector, drive: State, trigger_rate: TriggerRate | None, expected: int) -> Path:
        return Path(start, self._pieces(start, drive, trigger_rate))

    def _pieces(self, y: Vector, drive: State, trigger_rate: TriggerRate | None) -> Iterator[Piece]:
        layout, seconds, state = self.layout, self.step / SECOND, self.layout.unflatten(y)
        for span in count(0, self.step):
            rates = trigger_rate(span / SECOND, y) if trigger_rate else ()
            others = [y[layout.size + position] + seconds * rate for position, rate in enumerate(rates)]
            state = self.equations.euler(state, drive, seconds)
            y = (*layout.flatten(state), *others)
            yield (span + self.step) / SECOND, _constant(y), 0.0
            if not within_bounds(y):
                return

    def sightings(self, path: Path, gap: Gap, after: int) -> Sightings:
        span, y, pieces = 0, path.start, path.pieces()
        while within_bounds(y):
            if span >= after and gap(span / SECOND, y) >= 0:
                yield span, Sight.CROSSING
                return
            span += self.step
            yield span, Sight.NOTHING
            y = next(pieces)[1](span / SECOND)
        yield span, Sight.END


def _constant(y: Vector) -> Solution:
    return lambda _: y


class Solved(Motion):
    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self.stepper = Stepper(not equations.law.cost.smooth, equations.steady)

    def states(self, state: State, drive: State, spans: Sequence[int]) -> list[State]:
        rate, times = self.equations.rate(self.equations.outputs.flatten(drive)), [span / SECOND for span in spans]
        return [self.layout.unflatten(y) for y in self.stepper.solve(rate, self.layout.flatten(state), times)]

    def path(self, start: Vector, drive: State, trigger_rate: TriggerRate | None, expected: int) -> Path:
        own = self.equations.rate(self.equations.outputs.flatten(drive))
        if trigger_rate is None:
            return Path(start, self.stepper.pieces(own, start, expected / SECOND))

        def rate(y: Vector) -> Vector:
            return (*own(y), *trigger_rate(y[-1], y), 1.0)

        # The solvers take autonomous equations, so the time is one more unknown.
        return Path(start, self.stepper.pieces(rate, (*start, 0.0), expected / SECOND))

    def leave(self, path: Path) -> None:
        self.stepper.stride = path.stride or self.stepper.stride


class ClosedForm(Motion):
    """For ṡ = A s + b:  s(t) = s(0) + Φ(t) ṡ(0), with Φ(t) = ∫ exp(A τ) dτ over [0, t]."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        size, rate = equations.layout.size, equations.rate([0.0] * equations.outputs.size)
        # A large power of two as the probe keeps the rounding error of b out of A.
        rates = np.array([rate(probe) for probe in np.vstack([np.zeros(size), np.eye(size) * 2.0**40]).tolist()])
        self.matrix = (rates[1:] - rates[0]).T / 2.0**40
        integral = ExponentialIntegral(self.matrix)
        self._phi = lru_cache(maxsize=256)(integral)
        self._phi_rows = lru_cache(maxsize=256)(lambda time: integral(time).tolist())

    @cached_property
    def _pace(self) -> tuple[float, float]:
        """The first piece of a path, and the longest: twenty to each oscillation."""
        modes = np.linalg.eigvals(self.matrix)
        return 0.3 / max(float(np.abs(modes).max()), 1.0), 0.3 / max(float(np.abs(modes.imag).max()), 1e-12)

    def _on_arrays(self, state: State, drive: State) -> Callable[[float], Floats]:
        start, slope = (np.concatenate(values, axis=None) for values in (state, self.equations.rate_at(state, drive)))
        return lambda time: start + self._phi(time) @ slope

    def _on_floats(self, start: Vector, drive: State) -> Solution:
        rates, positions = self.equations.rate(drive)(start), range(len(start))

        def solution(time: float) -> Vector:
            y: list[float] = []
            for row in self._phi_rows(time):
                change = 0.0  # sum() would round differently from Python 3.12 on
                for position in positions:
                    change += row[position] * rates[position]
                y.append(start[len(y)] + change)
            return y

        return solution

    def states(self, state: State, drive: State, spans: Sequence[int]) -> list[State]:
        if self.layout.scalar:
            on_floats = self._on_floats(state, drive)
            return [tuple(on_floats(span / SECOND)) for span in spans]
        on_arrays = self._on_arrays(state, drive)
        return [self.layout.unflatten(on_arrays(span / SECOND)) for span in spans]

    def path(self, start: Vector, drive: State, trigger_rate: TriggerRate | None, expected: int) -> Path:
        if self.layout.scalar:
            return Path(start, self._pieces(self._on_floats(start, drive)))
        on_arrays = self._on_arrays(self.layout.unflatten(start), drive)
        return Path(start, self._pieces(lambda time: on_arrays(time).tolist()))

    def _pieces(self, solution: Solution) -> Iterator[Piece]:
        time, longest = self._pace
        yield time, solution, 0.0
        while within_bounds(solution(time)):
            time = min(1.4 * time, time + longest)
            yield time, solution, 0.0


def motion_of(law: Flow, example: State, step: int, with_trigger_state: bool = False) -> Motion:
    equations = Equations(law, example)
    if step:
        return Euler(equations, step)
    if law.affine and isinstance(law.cost, Quadratic) and not with_trigger_state:
        closed = ClosedForm(equations)
        if np.isfinite(closed.matrix).all():
            return closed
    return Solved(equations)
