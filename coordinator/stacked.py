"""The whole network as one instance of a law, whose values have a row for each node."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from agent.core.spec import Spec
from agent.laws.base import Law, Local
from agent.numerics.costs import Cost, Quadratic
from agent.numerics.values import State, Value
from topology.graph import Graph


def stack(values: Sequence[Value]) -> Any:
    return np.array(values, dtype=float).reshape(len(values), -1)


def rows(value: Any) -> list[Value]:
    """Each node's own value, as a node would hold it."""
    return value[:, 0].tolist() if value.shape[1] == 1 else list(value)


class StackedCost(Cost):
    """Applies each node's cost to that node's row."""

    def __init__(self, costs: Sequence[Cost]) -> None:
        self.costs, self.dimension, self.smooth = costs, costs[0].dimension, all(cost.smooth for cost in costs)

    def _by_row(self, method: str, *arguments: Value) -> Value:
        columns = [rows(given) if np.ndim(given) else [given] * len(self.costs) for given in arguments]
        return stack([getattr(cost, method)(*given) for cost, *given in zip(self.costs, *columns, strict=True)])

    def value(self, x: Value) -> Value:
        return self._by_row("value", x)

    def gradient(self, x: Value) -> Value:
        return self._by_row("gradient", x)

    def hessian(self, x: Value) -> Value:
        return self._by_row("hessian", x)

    def solve(self, x: Value, direction: Value, floor: Value = 0.0) -> Value:
        return self._by_row("solve", x, direction, floor)

    def inverse(self, price: Value, near: Value, lower: Value = -math.inf, upper: Value = math.inf) -> Value:
        return self._by_row("inverse", price, near, lower, upper)

    def prox(self, point: Value, step: float, near: Value | None = None) -> Value:
        return self._by_row("prox", point, step, near)


def _stacked_cost(costs: Sequence[Cost]) -> Cost:
    parabolas = [cost for cost in costs if isinstance(cost, Quadratic) and cost.dimension == 1 and cost.curvature > 0]
    if len(parabolas) < len(costs):
        return StackedCost(costs)
    return Quadratic(stack([cost.curvature for cost in parabolas]), stack([cost.slope for cost in parabolas]), 0.0, 1)


def stacked_law(specs: Sequence[Spec]) -> Law:
    names = [entry.name for entry in fields(Local) if entry.name != "cost"]
    data = {name: stack([getattr(spec.local, name) for spec in specs]) for name in names}
    return specs[0].law(Local(_stacked_cost([spec.local.cost for spec in specs]), **data), specs[0].gains)


def spread(values: Sequence[Value], size: int) -> State:
    """Gives a row for each node to values that a law wrote as plain numbers."""
    return tuple([value if np.ndim(value) == 2 else np.tile(value, (size, 1)).astype(float) for value in values])


def sum_at_receivers(graph: Graph, terms: Any) -> Any:
    """Adds a term for each edge in the order of the senders, as a node does, so the rounding is the same."""
    sums = [np.bincount(graph.receivers, column, graph.size) for column in terms.T]
    return np.stack(sums, axis=1, dtype=float)


def disagreement(graph: Graph, value: Any, weighted: bool = True) -> Any:
    gaps = value[graph.receivers] - value[graph.senders]
    return sum_at_receivers(graph, graph.weights[:, None] * gaps if weighted else gaps)


def sample(law: Law, state: State) -> Any:
    conserved = law.conserved(state)
    return np.hstack(spread([*law.report(state), *(() if conserved is None else (conserved,))], len(state[0])))
