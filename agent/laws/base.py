"""What a law or a trigger implements. The built-in ones use the same interface as a user's."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import ClassVar, Protocol

from agent.numerics.costs import Cost
from agent.numerics.values import State, Value
from agent.triggers.base import Trigger


@dataclass(frozen=True)
class Local:
    """All that a node knows before the run."""

    cost: Cost
    start: Value
    auxiliary: Value = 0.0
    demand: Value = 0.0
    lower: Value = -math.inf
    upper: Value = math.inf
    least_curvature: Value = 0.0
    greatest_curvature: Value = math.inf
    resource: Value = 1.0  # C_i, the unit vector of the node's resource
    surplus: Value = 0.0
    max_degree: Value = 0.0  # the greatest weighted in-degree of any node in any graph: the one global fact


class Law(ABC):
    """What flows and round-based laws share. A state is a tuple of values, the decision x first."""

    name: ClassVar[str]
    problem: ClassVar[str] = "consensus"
    defaults: ClassVar[Mapping[str, float | None]] = {}
    """The law's keys under [algorithm], with their default values."""
    columns: ClassVar[tuple[str, ...]] = ("x",)
    """Names for what `report` returns. The one called `price` is the node's price."""
    limits: ClassVar[bool] = False
    """Whether the law keeps a scalar x between `lower` and `upper`, and can share several resources."""
    vectorised: ClassVar[bool] = False
    """Whether the formulas also work on arrays with a row for each node."""

    def __init__(self, node: Local, gains: Mapping[str, object]) -> None:
        self.node = node
        self.cost = node.cost
        self.gains = SimpleNamespace(**gains)

    @abstractmethod
    def start(self) -> State: ...

    def report(self, state: State) -> State:
        return state

    def conserved(self, state: State) -> Value | None:
        """This node's part of the sum that the law keeps constant over a perfect network."""
        return None

    @classmethod
    @abstractmethod
    def repairable(cls) -> bool: ...


class Flow(Law):
    """A law that is a differential equation, driven by the disagreement of sampled outputs."""

    trigger: ClassVar[type[Trigger] | None] = None
    affine: ClassVar[bool] = False
    """Whether `rate` is affine in the state when the cost is quadratic, which allows a closed form."""

    def output(self, state: State) -> State:
        return state[:1]

    @abstractmethod
    def rate(self, state: State, disagreement: State) -> State:
        """The time derivative, given g_i = Σ_j a_ij (ŷ_i − ŷ_j) for each output."""

    def euler(self, state: State, disagreement: State, step: float) -> State:
        return tuple([value + step * rate for value, rate in zip(state, self.rate(state, disagreement), strict=True)])

    def repaired(self, state: State, missed: State) -> State:
        """The state once ∫ a_ij (true ŷ_j − the value used) dt, for each output, is accounted for."""
        raise NotImplementedError

    @classmethod
    def repairable(cls) -> bool:
        return cls.repaired is not Flow.repaired


class Inbox(Protocol):
    """The messages that one round takes. `part` is a position in what `Rounds.send` returns."""

    @property
    def heard(self) -> Value:
        """How many senders were heard."""

    @property
    def out_links(self) -> Value: ...

    def values(self, part: int) -> list[Value]:
        """The newest value from each sender heard. Not for vectorised laws."""

    def total(self, part: int) -> Value:
        """The sum of every share taken, or of the newest value from each sender."""

    def disagreement(self, part: int, weighted: bool = True) -> Value:
        """Σ_j a_ij (own value − newest value from j), over the senders heard."""


class Rounds(Law):
    """A law that sends once, and then updates once, in each round."""

    shares: ClassVar[tuple[int, ...]] = ()
    """The parts of a message that are handed over, not copied. The repair makes up for lost ones. The first is the
    one that `conserved` counts."""

    @abstractmethod
    def send(self, state: State, out_links: Value) -> State: ...

    @abstractmethod
    def update(self, state: State, inbox: Inbox) -> State: ...

    def is_quiet(self, state: State) -> bool:
        """For a law with a stopping rule: whether this node has nothing left to do."""
        return False

    @classmethod
    def repairable(cls) -> bool:
        return bool(cls.shares)
