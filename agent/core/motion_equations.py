"""A flow's methods, checked, and as the functions of flat vectors that the solvers call.

Each call gets arrays of its own, so a law that changes its arguments in place does no harm. Numbers in a vector
after the law's own are ignored.
"""

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from agent.core.returns import values_from
from agent.errors import misreturned
from agent.laws.base import Flow
from agent.numerics.dop853 import MOST_UNROLLED
from agent.numerics.tracing import Formula, Trace, TracedCost, moves
from agent.numerics.values import Layout, Rate, State, Vector, flatten, plain

_Call = Callable[[Flow, Vector, Vector], State]
"""One of the law's methods, at a state and a disagreement."""


class _Flat(NamedTuple):
    formula: Formula
    steady: frozenset[int] = frozenset()  # the results that are known not to depend on the state


class Equations:
    def __init__(self, law: Flow, example: State) -> None:
        self.law, self.example = law, flatten(example)
        self.layout = Layout(example)
        self.outputs = Layout(values_from(law, "output", law.output(plain(example))))

    @cached_property
    def _rates(self) -> _Flat:
        return self._flattened("rate", self._rate, self.layout)

    def rate(self, drive: Vector) -> Rate:
        """The time derivative as a function of the state."""
        return self._rates.formula(drive)

    @property
    def steady(self) -> frozenset[int]:
        return self._rates.steady

    @cached_property
    def output(self) -> Rate:
        flat = self._flattened("output", lambda law, y, _: law.output(self.layout.unflatten(y)), self.outputs)
        return flat.formula([0.0] * self.outputs.size)

    def rate_at(self, state: State, drive: State) -> State:
        """`rate` for a single use, with values that are already in shape."""
        result = self.law.rate(self.layout.copy(state), self.outputs.copy(drive))
        return values_from(self.law, "rate", result, len(state))

    def euler(self, state: State, drive: State, step: float) -> State:
        try:
            result = self.law.euler(self.layout.copy(state), self.outputs.copy(drive), step)
        except (OverflowError, FloatingPointError):
            return tuple([value * math.nan for value in state])
        except (TypeError, ValueError):
            self.rate_at(state, drive)  # the likely cause, put clearly
            raise
        return values_from(self.law, "euler", result, len(state))

    def _rate(self, law: Flow, y: Vector, drive: Vector) -> State:
        return law.rate(self.layout.unflatten(y), self.outputs.unflatten(drive))

    def _numbers(self, method: str, result: State, layout: Layout) -> Vector:
        if layout.scalar and type(result) is tuple and len(result) == layout.size:
            try:
                return tuple(map(float, result))
            except TypeError:
                pass
        flat = flatten(values_from(self.law, method, result, len(layout.parts)))
        if len(flat) != layout.size:
            raise misreturned(f"{self.law.name}.{method}", result, f"values of the shapes {layout.shapes}")
        return flat

    def _flattened(self, method: str, call: _Call, layout: Layout) -> _Flat:
        """Traced if the law is vectorised, and so is plain arithmetic; checked against the law itself at one point."""

        def direct(drive: Vector) -> Rate:
            return lambda y: self._numbers(method, call(self.law, y, drive), layout)

        if not self.law.vectorised or self.layout.size > MOST_UNROLLED:
            return _Flat(direct)
        trace, law = Trace(self.outputs.size, self.layout.size), copy.copy(self.law)
        law.cost = TracedCost(law.cost, trace)
        attributes, drive = dict(vars(law)), [0.5] * self.outputs.size
        try:
            results = flatten(call(law, trace.moving, trace.fixed))  # type: ignore[arg-type]
            traced = trace.compile(results, direct)
            pairs = zip(traced(drive)(self.example), direct(drive)(self.example), strict=True)
            same = all(math.isclose(ours, theirs, rel_tol=1e-12) for ours, theirs in pairs)
        except Exception:  # it is more than arithmetic, or it is faulty and will say so when it is called
            return _Flat(direct)
        unchanged = all(attributes.get(name) is value for name, value in vars(law).items())
        steady = frozenset(position for position, result in enumerate(results) if not moves(result))
        return _Flat(traced, steady) if same and unchanged else _Flat(direct)
