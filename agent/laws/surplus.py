"""Xu et al.: resource allocation with a nonnegative surplus, its feasibility test, and the signed baseline."""

from typing import ClassVar

import numpy as np

from agent.laws.base import Inbox, Rounds
from agent.numerics.values import State, Value, minimum, select


class Surplus(Rounds):
    """Algorithm 1. The state is (x, λ, s); a message is (λ, b s), with b = 1/(out-links + 1)."""

    name = "surplus"
    problem = "allocation"
    defaults: ClassVar[dict[str, float | None]] = {"c": 0.5}
    columns = ("x", "price", "surplus")
    shares = (1,)
    limits = vectorised = True

    def start(self) -> State:
        node = self.node
        return node.start, self.marginal(node.start) + 0.0 * node.resource, node.surplus

    def marginal(self, x: Value) -> Value:
        return self.cost.gradient(x)

    def respond(self, price: Value, x: Value) -> Value:
        return self.cost.inverse(price, x, self.node.lower, self.node.upper)

    def price_change(self, pull: Value, kept: Value, surplus: Value) -> Value:
        return minimum(pull, 0.0) + self.gains.c * self.node.least_curvature * kept

    def send(self, state: State, out_links: Value) -> State:
        return state[1], state[2] / (out_links + 1)

    def update(self, state: State, inbox: Inbox) -> State:
        x, price, surplus = state
        resource = self.node.resource
        kept = surplus / (inbox.out_links + 1)
        pull = -inbox.disagreement(0, weighted=False) / (inbox.heard + 1)
        price = price + self.price_change(pull, kept, surplus)
        moved = self.respond(select(resource, price), x)
        return moved, price, kept + inbox.total(1) - resource * (moved - x)

    def conserved(self, state: State) -> Value:
        return self.node.resource * state[0] + state[2]


class SignedSurplus(Surplus):
    """The baseline of Yang, Tan and Xu, as Xu et al. describe it: no min, and one gain ε."""

    name = "signed-surplus"
    defaults: ClassVar = {"c": 0.5, "epsilon": None}

    def price_change(self, pull: Value, kept: Value, surplus: Value) -> Value:
        if self.gains.epsilon is None:
            return pull + self.gains.c * self.node.least_curvature * kept
        return pull + self.gains.epsilon * surplus


class Feasibility(Surplus):
    """Algorithm 2. The price is η, the share of its range that each unit uses; the limits do not clip x."""

    name = "feasibility"
    defaults: ClassVar = {"c": 0.5, "settle": None, "patience": None}

    def marginal(self, x: Value) -> Value:
        span = self.node.upper - self.node.lower
        return (x - self.node.lower) / (span + (span == 0))

    def respond(self, price: Value, x: Value) -> Value:
        return self.node.lower + (self.node.upper - self.node.lower) * price

    def is_quiet(self, state: State) -> bool:
        return bool(np.abs(state[2]).max() <= self.gains.settle)
