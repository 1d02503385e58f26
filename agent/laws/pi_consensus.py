"""Kia, Cortés and Martínez: the proportional-integral law and its distributed trigger."""

import math
from typing import ClassVar

from agent.laws.base import Flow
from agent.numerics.values import State, Value
from agent.triggers.base import Held, Trigger


class SpreadTrigger(Trigger):
    """Theorem 13: fire when 4 d_i ‖x − x̂‖² > Σ_j a_ij ‖x̂_i − x̂_j‖² + ε²."""

    name = "spread"
    defaults: ClassVar = {"epsilon": 0.002}

    def threshold(self, held: Held) -> float:
        return (held.spread + self.gains.epsilon**2) / (4 * held.degree) if held.degree > 0 else math.inf


class PiConsensus(Flow):
    """ẋ = −α ∇f(x) − β g(x) − v,  v̇ = α β g(x)."""

    name = "pi-consensus"
    defaults: ClassVar = {"alpha": 1.0, "beta": 1.0}
    columns = ("x", "v")
    trigger = SpreadTrigger
    affine = vectorised = True

    def start(self) -> State:
        return self.node.start, self.node.auxiliary

    def rate(self, state: State, disagreement: State) -> State:
        x, v = state
        alpha, pull = self.gains.alpha, self.gains.beta * disagreement[0]
        return -alpha * self.cost.gradient(x) - pull - v, alpha * pull

    def conserved(self, state: State) -> Value:
        return state[1]

    def repaired(self, state: State, missed: State) -> State:
        return state[0], state[1] - self.gains.alpha * self.gains.beta * missed[0]
