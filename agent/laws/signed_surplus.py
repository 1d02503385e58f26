"""The baseline of Yang, Tan and Xu, as Xu et al. describe it."""

from typing import ClassVar

from agent.laws.surplus import Surplus
from agent.numerics.values import Value


class SignedSurplus(Surplus):
    """The surplus law without the min, and with one gain ε."""

    name = "signed-surplus"
    defaults: ClassVar = {"c": 0.5, "epsilon": None}
    allowed: ClassVar = {"c": "positive", "epsilon": "positive"}
    negative_surplus = True

    def price_change(self, pull: Value, kept: Value, surplus: Value) -> Value:
        if self.gains.epsilon is None:
            return pull + self.gains.c * self.node.least_curvature * kept
        return pull + self.gains.epsilon * surplus
