"""Running integrals on a flow's links, which let the next message make up for any that were lost or late."""

from collections import defaultdict
from collections.abc import Mapping

from agent.numerics.values import RunningSum, State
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


class FlowRepair:
    """For flows: the sender adds F = ∫ a ŷ dt and W = ∫ a dt to each message; the receiver compares F with its U."""

    def __init__(self, output: State) -> None:
        self.outputs = len(output)
        self.sent: dict[int, _Integral] = defaultdict(lambda: _Integral(output))
        self.used: dict[int, _Integral] = defaultdict(lambda: _Integral(output))

    def integrate(self, span: float, ins: Neighbours, outs: Neighbours, own: State, heard: Mapping[int, State]) -> None:
        for receiver, weight in outs:
            self.sent[receiver].add(weight * span, own)
        for sender, weight in ins:
            self.used[sender].add(weight * span, heard.get(sender, own))

    def stamp(self, receiver: int, values: State) -> tuple[State, State]:
        link = self.sent[receiver]
        return values, (*(total.value for total in link.parts), link.weight.value)

    def take(self, sender: int, payload: State) -> tuple[State, State]:
        """The sender's outputs, and true − U for each of them."""
        values, integrals, link = payload[: self.outputs], payload[self.outputs : -1], self.used[sender]
        since = link.weight.value - payload[-1]
        true = [integral + value * since for value, integral in zip(values, integrals, strict=True)]
        missed = tuple([(now - used.value) - used.error for now, used in zip(true, link.parts, strict=True)])
        link.parts = [RunningSum(now) for now in true]
        return values, missed
