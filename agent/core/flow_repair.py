"""Running integrals on a flow's links, which let the next message make up for any that were lost or late."""

import math
from collections.abc import Callable, Mapping

from agent.laws.base import Flow
from agent.numerics.values import RunningSum, State, flatten, plain
from topology.graph import Neighbours


class _Integral:
    """∫ a dt, and ∫ a y dt for each output y, on one link."""

    def __init__(self, example: State) -> None:
        self.weight = RunningSum()
        self.parts = [RunningSum(value - value) for value in example]

    def add(self, weight: float, values: State) -> None:
        self.weight.add(weight)
        for total, value in zip(self.parts, values, strict=True):
            total.add(weight * value)


def _on(links: dict[int, _Integral], neighbour: int, example: State) -> _Integral:
    if neighbour not in links:
        links[neighbour] = _Integral(example)
    return links[neighbour]


class FlowRepair:
    """For flows: the sender adds F = ∫ a ŷ dt and W = ∫ a dt to each message; the receiver compares F with its U."""

    def __init__(self) -> None:
        self.sent: dict[int, _Integral] = {}
        self.used: dict[int, _Integral] = {}

    def integrate(
        self, span: float, ins: Neighbours, outs: Neighbours, own: Callable[[int], State], heard: Mapping[int, State]
    ) -> None:
        """`own` gives the node's held value on its link with a neighbour."""
        for receiver, weight in outs:
            value = own(receiver)
            _on(self.sent, receiver, value).add(weight * span, value)
        for sender, weight in ins:
            value = heard.get(sender) or own(sender)
            _on(self.used, sender, value).add(weight * span, value)

    def stamp(self, receiver: int, values: State) -> tuple[State, State]:
        link = _on(self.sent, receiver, values)
        return values, (*(total.value for total in link.parts), link.weight.value)

    def take(self, sender: int, payload: State) -> tuple[State, State]:
        """The sender's outputs, and true − U for each of them."""
        values, integrals = payload[: len(payload) // 2], payload[len(payload) // 2 : -1]
        link = _on(self.used, sender, values)
        since = link.weight.value - payload[-1]
        true = [integral + value * since for value, integral in zip(values, integrals, strict=True)]
        missed = tuple([(now - used.value) - used.error for now, used in zip(true, link.parts, strict=True)])
        link.parts = [RunningSum(now) for now in true]
        return values, missed


def longest_safe_delay(law: Flow, degree: float) -> float:
    """The delay τ, in seconds, beyond which the repair may make a stable flow unstable: k d τ² = ½.

    The repair takes a neighbour's value to have held while it travelled. That feeds k d τ times the delayed value into
    the state, where k is the gain of `repaired`, and no term in the node's own value balances it. The linearised
    built-in laws, on undirected graphs, become unstable at k d τ² from 0.7 on.
    """
    start = plain(law.start())
    missed = tuple([value - value + 1.0 for value in plain(law.output(plain(start)))])
    moved = zip(flatten(law.repaired(plain(start), missed)), flatten(start), strict=True)
    gain = max(abs(after - before) for after, before in moved) * degree
    return math.sqrt(0.5 / gain) if gain > 0 else math.inf
