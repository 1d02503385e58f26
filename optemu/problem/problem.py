"""A validated problem, with every node's data side by side. No node ever receives it."""

from dataclasses import dataclass

from agent.numerics.costs import Cost
from agent.numerics.values import Floats, Ints


@dataclass(frozen=True, eq=False)
class Problem:
    """`consensus` minimises Σ f_i(x). `allocation` minimises Σ f_i(x_i), with the x_i summing to `total`.

    Limits and several resources occur only in allocation problems of dimension 1.
    """

    kind: str
    costs: tuple[Cost, ...]
    start: Floats  # (nodes, dimension)
    total: Floats  # an entry for each resource, or for each component of a vector x; empty for consensus
    lower: Floats  # (nodes,), −inf where there is no limit
    upper: Floats
    resource: Ints  # (nodes,), counted from 0

    @property
    def dimension(self) -> int:
        return self.costs[0].dimension
